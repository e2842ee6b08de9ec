"""check and the other checkers pass what trim, undelete and resize leave."""
from dos_case import TYPES, DosCase
from fat_image import Exfat
from harness import noise


class OwnWriting(DosCase):
    def assert_sound(self, image):
        self.assertEqual(self.fatsh(image, "check").out.splitlines()[0], "clean")
        self.fsck(image)

    def test_an_emptied_directory_stays_a_directory(self):
        self.write("f", noise(3000))
        names = " ".join(f"d/a{number}" for number in range(9))
        for kind in TYPES:
            for script in (f"touch {names}; cpin f d/last; rm d/a*; trim; rm d/last",
                           "cpin f d/note; rm d/note; undelete d/note /back",
                           f"cpin f d/{'n' * 250}; rm d/n*; undelete d/n* /; sort -R /"):
                with self.subTest(kind=kind, script=script[:20]):
                    image = self.make(kind)
                    self.fatsh(image, "-c", f"mkdir d; {script}")
                    self.assert_sound(image)
                    self.fatsh(image, "check", "--repair")
                    self.assertEqual(self.fatsh(image, "find", "-type", "d").out.split(), ["/", "/d"])

    def test_the_structures_of_exfat_stay_in_one_piece(self):
        for cluster in "1K", "4K", "32K":
            with self.subTest(cluster):
                self.write("exfat.img")
                self.tool("truncate", "-s", "4M", "exfat.img")
                self.tool("mkfs.exfat", "-c", cluster, "exfat.img")
                for size in "2M", "min", "9M", "min":
                    self.fatsh("exfat.img", "resize", size)
                    volume, raw = self.volume("exfat.img"), Exfat(self.dir / "exfat.img")
                    for kind in 0x81, 0x82:
                        chain = volume.chain(raw.number(raw.special(kind) + 20, 4))
                        self.assertEqual(chain, list(range(chain[0], chain[0] + len(chain))))
                    self.assert_sound("exfat.img")

    def test_a_size_that_would_split_the_up_case_table_is_refused(self):
        self.fatsh("exfat.img", "mkfs", "-t", "exfat", "-s", "2M", "--cluster-size", "512")
        raw = Exfat(self.dir / "exfat.img")
        # The table moves to the volume's end, and every fourth cluster before it is bad.
        field, end = raw.special(0x82) + 20, raw.number(92, 4) + 2
        old = self.volume("exfat.img").chain(raw.number(field, 4))
        new = range(end - len(old), end)
        raw.put(raw.cluster(new[0]), raw.get(raw.cluster(old[0]), len(old) * 512))
        raw.set_number(field, 4, new[0])
        links = dict.fromkeys(old, 0) | dict(zip(new, [*new[1:], 0xFFFFFFFF]))
        links |= {bad: 0xFFFFFFF7 for bad in range(old[0], new[0], 4) if bad != raw.number(96, 4)}
        for cluster, link in links.items():
            raw.set_link(cluster, link)
            raw.mark(cluster, link != 0)
        self.assert_sound("exfat.img")
        self.refused("exfat.img", "resize", "2040K", saying="bad blocks leave no room")
        self.fatsh("exfat.img", "resize", "min")
        self.assert_sound("exfat.img")
