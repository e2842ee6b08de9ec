"""The fields of mkfs, label --serial and setpart, judged by fsck, minfo, blkid and sfdisk."""
from disk_case import DiskCase


class Fields(DiskCase):
    def test_each_field_on_each_type(self):
        self.write("tree/file", b"contents")
        fields = "--geometry 4/32 --fats 1 --reserved 4 --media f9 --from tree --force"
        for options in "-s 1440K --root-entries 64", "-s 20M --root-entries 64", "-s 40M -t fat32":
            with self.subTest(options):
                self.fatsh("a.img", "mkfs", *options.split(), *fields.split())
                self.fsck_fat("a.img")
                lines = self.tool("minfo", "-i", "a.img").out.splitlines()
                slots = 0 if "fat32" in options else 64
                for line in ("heads: 4", "sectors per track: 32", "fats: 1", "reserved (boot) sectors: 4",
                             "media descriptor byte: 0xf9", f"max available root directory slots: {slots}"):
                    self.assertIn(line, lines)

    def test_refusals(self):
        self.mkfs_fat("a.img")
        for options, saying in (("--fats 0", "1 to 4 FATs"), ("--root-entries 17", "multiple of 16"),
                                ("-t fat32 --root-entries 16", "no fixed"), ("--media 12", "F0"),
                                ("-t fat32 --reserved 1", "2 reserved"), ("--geometry 4/64", "1 to 63"),
                                ("-t exfat --fats 1", "does not have")):
            self.refused("a.img", "mkfs", "--force", *options.split(), saying=saying)

    def test_serial(self):
        for kind, checker, backup in ("fat32", "fsck.fat", 6), ("exfat", "fsck.exfat", 12):
            self.fatsh("a.img", "mkfs", "--force", "-s", "40M", "-t", kind)
            self.assertIn("1234-ABCD", self.script("a.img", "label --serial 1234abcd\ninfo\n").out)
            self.tool(checker, "-n", "a.img")
            self.assertIn('UUID="1234-ABCD"', self.tool("blkid", "-p", "a.img").out)
            self.assertEqual(self.read("a.img", 0, 512), self.read("a.img", backup * 512, 512))
            self.fatsh("a.img", "check")


class Entries(DiskCase):
    def setUp(self):
        super().setUp()
        self.tool("truncate", "-s", "8M", "a.img")
        self.tool("sfdisk", "-q", "a.img", stdin=b"2048,4096,1\n6144,2048,83\n")
        self.fatsh("a.img", "mkfs", "-p", "1")

    def table(self):
        return [line.replace(" ", "") for line in self.tool("sfdisk", "-d", "a.img").out.splitlines()
                if line.startswith("a.img")]

    def test_changes(self):
        self.script("a.img", "setpart --active --part-type ef 1\nsetpart --delete 2\n"
                             "setpart --start 4M -s 1M --part-type 0c 3\n"
                             "begin\nsetpart --inactive 1\nrollback\n")
        self.assertEqual(self.table(), ["a.img1:start=2048,size=4096,type=ef,bootable",
                                        "a.img3:start=8192,size=2048,type=c"])

    def test_undo(self):
        before = self.digest("a.img")
        self.fatsh("-i", "a.img", stdin="setpart --delete 2\nundo\n")
        self.assertEqual(self.digest("a.img"), before)

    def test_from_another_partition(self):
        self.fatsh("a.img", "mkfs", "-p", "2")
        self.fatsh("-p", "2", "a.img", "setpart", "--delete", "1")
        self.assertEqual(self.table(), ["a.img2:start=6144,size=2048,type=83"])

    def test_refusals(self):
        for options, saying in (("--delete 1", "mounted"), ("--start 2M 2", "overlap partition 1"),
                                ("-s 6M 2", "would need a disk"), ("--active 3", "no partition 3"),
                                ("--active 5", "1 to 4"), ("-s 100 2", "whole sectors")):
            self.refused("a.img", "setpart", *options.split(), saying=saying)
