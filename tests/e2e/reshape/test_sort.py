"""sort: the order, and that nothing else changes."""
import random

from dos_case import TYPES, DosCase
from fat_image import Exfat, rotating_sum

NAMES = ["track 10.mp3", "Track 2.mp3", "track 02b.mp3", "B.TXT", "a.txt", "_intro", "Émile", "écho", "Zebra"]
PLAIN = ["_intro", "a.txt", "B.TXT", "track 02b.mp3", "track 10.mp3", "Track 2.mp3", "Zebra", "écho", "Émile"]
NATURAL = ["_intro", "a.txt", "B.TXT", "Track 2.mp3", "track 02b.mp3", "track 10.mp3", "Zebra", "écho", "Émile"]


def touch(names, folder=""):
    return "".join(f"touch '{folder}/{name}'\n" for name in names)


class Sort(DosCase):
    def test_only_the_order_changes(self):
        for kind in TYPES:
            with self.subTest(kind):
                image = self.make(kind)
                fill = "".join(f"echo '{name}' > 'a:{folder}/{name}'\n" for folder in ("/m/deep", "/m", "") for name in NAMES)
                self.script(image, f"mkdir -p m/deep\ntouch 'm/soon deleted'\n{fill}rm 'm/soon deleted'\nattrib +h B.TXT")
                before = self.volume(image)
                self.fatsh(image, "sort", "m")
                self.assertEqual(self.volume(image).names("/m/deep"), NAMES)
                self.assertEqual(self.volume(image).names("/"), before.names("/"))
                self.fatsh(image, "sort", "-R")
                after = self.volume(image)
                self.assertEqual(after.names("/m/deep"), PLAIN)
                self.assertEqual(after.names("/"), PLAIN[:3] + ["m"] + PLAIN[3:])
                for path, old in before.directories.items():
                    new = after.directories[path]
                    self.assertCountEqual([entry.raw for entry in new.entries], [entry.raw for entry in old.entries])
                    self.assertEqual([entry for entry in new.entries if not entry.name],
                                     [entry for entry in old.entries if not entry.name])
                    self.assertEqual(new.deleted, old.deleted)
                self.assertEqual(after.contents(), before.contents())
                self.fsck(image)
                if kind != "exfat":
                    listed = self.tool("mdir", "-b", "-i", image, "::m/deep").out.splitlines()
                    self.assertEqual(listed, [f"::/m/deep/{name}" for name in PLAIN])

    def test_orders(self):
        image = self.make("fat12")
        self.script(image, touch(NAMES))
        for options, expected in ("--natural", NATURAL), ("--reverse", PLAIN[::-1]), ("-nr", NATURAL[::-1]):
            self.fatsh(image, "sort", options)
            self.assertEqual(self.volume(image).names(), expected)

    def test_numbers_of_any_length(self):
        image = self.make("fat12")
        names = ["0", "00", "007", "7", "9" * 30, "1" + "0" * 30, "a"]
        self.script(image, touch(names[::-1]) + "sort --natural")
        self.assertEqual(self.volume(image).names(), names)

    def test_a_sorted_directory_is_not_written(self):
        image = self.make("fat12")
        self.script(image, "touch a b c\nrm b")
        modified = (self.dir / image).stat().st_mtime_ns
        self.fatsh(image, "sort", "-R")
        self.assertEqual((self.dir / image).stat().st_mtime_ns, modified)

    def test_boot_files_stay_first_and_the_label_follows(self):
        for first, second, attribute in ("IO.SYS", "MSDOS.SYS", "-s"), ("TBIOS.SYS", "TDOS.SYS", "+s"):
            image = self.make("fat12", label=None)
            self.script(image, f"touch {first} {second} Z.SYS B A\nattrib {attribute} *.SYS\nlabel DOS\nsort")
            entries = self.volume(image).directories["/"].entries
            self.assertEqual([(entry.slot, entry.name) for entry in entries],
                             list(enumerate([first, second, None, "A", "B", "Z.SYS"])))
            self.fsck(image)

    def test_each_name_of_a_boot_file_stays_first_and_only_in_the_root(self):
        for first, second in ("IBMBIO.COM", "IBMDOS.COM"), ("msdos.sys", "io.sys"):
            image = self.make("fat12", label=None)
            self.script(image, f"touch {first} {second} B\nmkdir A\ntouch A/{first} A/{second} A/B\nsort -R /")
            names = {path: [entry.name for entry in directory.entries if entry.name]
                     for path, directory in self.volume(image).directories.items()}
            self.assertEqual(names, {"/": [first, second, "A", "B"], "/A": ["B", *sorted([first, second])]})

    def test_only_two_files_count_as_boot_files(self):
        for script, order in (("touch Z Y X B A\nattrib +s X Y Z", "ZYABX"), ("mkdir Z\ntouch A\nattrib +s Z", "AZ")):
            image = self.make("fat12", label=None)
            self.script(image, f"{script}\nsort")
            self.assertEqual("".join(entry.name for entry in self.volume(image).directories["/"].entries), order)

    def test_unknown_exfat_entries_are_kept(self):
        image = self.make("exfat")
        self.script(image, "touch z 'a name that has two name entries' b")
        raw = Exfat(self.dir / image)
        entries = self.volume(image).directories["/"].entries
        end = raw.root + 32 * entries[-1].slot + len(entries[-1].raw)
        raw.put(end, b"\xe0\0" + b"vendor".ljust(30, b"\0"))
        raw.edit("b", 1, 1, 3)
        primary = bytearray(b"\xaa".ljust(6, b"\0") + b"unknown".ljust(26, b"\0"))
        primary[2:4] = rotating_sum(primary, 16, (2, 3)).to_bytes(2, "little")
        raw.put(end + 32, primary)
        before = self.volume(image).directories["/"].entries
        self.script(image, "sort\ncheck")
        after = self.volume(image).directories["/"].entries
        self.assertEqual([entry.raw for entry in after], [before[i].raw for i in (*range(len(before) - 4), -1, -3, -2, -4)])

    def test_no_exfat_entry_reaches_into_a_third_cluster(self):
        image = self.make("exfat")
        # These fill three clusters. Once sorted, the long one would start in slot 14, so it needs a fourth.
        names = ["m" * 255, "a", "b", "c" * 16, "d" * 16, *"vwxyz"]
        self.script(image, "mkdir d\n" + touch(names, "/d"))
        self.assertEqual(len(self.volume(image).directories["/"].entries[-1].clusters), 3)
        self.fatsh(image, "sort", "d")
        self.assertEqual(len(self.volume(image).directories["/"].entries[-1].clusters), 4)
        self.assertEqual(self.volume(image).names("/d"), sorted(names))
        generator = random.Random(1)
        names = [chr(97 + i) * generator.choice([1, 20, 240, 255]) for i in range(26)]
        self.script(image, "mkdir e\n" + touch(names, "/e") + "sort --reverse e\ntouch e/later\ncheck")
        volume = self.volume(image)
        self.assertEqual([name for name in volume.names("/e") if name != "later"], names[::-1])
        for entry in volume.directories["/d"].entries + volume.directories["/e"].entries:
            self.assertLessEqual(entry.slot % 16 + len(entry.raw) // 32, 32)
        self.fsck(image)

    def test_open_files_rollback_and_undo(self):
        for kind in "fat16", "exfat":
            with self.subTest(kind):
                image = self.make(kind)
                many = [f"file {i:04}" for i in range(600, 0, -1)]
                self.script(image, "begin\nmkdir d\n" + touch(many, "/d") + "commit")
                done = self.fatsh("-i", image, stdin="cd d\nopen 'file 0600' w\nbegin\nsort\nwrite 3 lost\nrollback\n"
                                  "write 3 one\nsort\nundo\nwrite 3 two\nrm 'file 0002'\nsort -R /\nwrite 3 three\n"
                                  "rm 'file 0001'\ntouch new\ncheck\n")
                self.assertEqual(done.err, "")
                volume = self.volume(image)
                self.assertEqual([name for name in volume.names("/d") if name != "new"], sorted(many)[2:])
                self.assertEqual({path: data for path, data in volume.contents().items() if data},
                                 {"/d/file 0600": b"onetwothree"})
                self.fsck(image)

    def test_refusals(self):
        image = self.make("fat12")
        self.script(image, "touch b a")
        self.refused(image, "sort", "a", saying=r"not a directory; .* cat FILE \| sort")
        self.refused(image, "sort", "missing", saying="no such")
        self.assertIn("read-only", self.fatsh("--read-only", image, "sort", status=1).err)
        self.patch(image, 512 + 300, b"\xff\x0f")
        self.refused(image, "sort", saying="damaged.*check --repair")
        self.fatsh("sffs.img", "mkfs", "-t", "sffs", "-s", "512K")
        self.refused("sffs.img", "sort", saying="only FAT and exFAT volumes can be sorted, and this one is sffs")
