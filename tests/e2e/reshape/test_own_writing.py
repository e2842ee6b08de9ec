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
