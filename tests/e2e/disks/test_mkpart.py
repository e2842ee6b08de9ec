"""mkpart, judged by sfdisk, blkid, fsck and mtools."""
import json
import os

from disk_case import KIB, MIB, DiskCase
from harness import noise

EPOCH = {"SOURCE_DATE_EPOCH": "1700000000"}
GPT_TAIL = 20 * KIB
THREE = """mkpart --esp -L BOOT --from tree
mkpart --raw root.bin --name 'root é' --part-type 'Linux root (x86-64)'
mkpart -t exfat -s 3M -L Data --active
cpin tree/file /later
"""


class MkpartCase(DiskCase):
    def setUp(self):
        super().setUp()
        self.write("tree/file", noise(70000))
        self.root = noise(5000) + bytes(2 * MIB) + noise(777)
        self.write("root.bin", self.root)

    def table(self, image="d.img"):
        verdict = self.tool("sfdisk", "--verify", image)
        self.assertEqual(verdict.err, "")
        self.assertRegex(verdict.out, "No errors detected|^[^\n]*\n(Remaining .*\n)?$")
        return json.loads(self.tool("sfdisk", "--json", image).out)["partitiontable"]["partitions"]

    def layout(self):
        """The number, start in MiB, size in KiB and type of each partition."""
        return [(int(row["node"][len("d.img"):]), row["start"] / 2048, row["size"] / 2, row["type"])
                for row in self.table()]

    def judge_partition(self, row):
        self.judge(self.cut("d.img", row["start"] * 512, row["size"] * 512))

    def sfdisk(self, size, script):
        self.tool("sfdisk", "-q", self.blank("d.img", size), stdin=script)

    def mkpart(self, *words, **options):
        return self.fatsh("d.img", "mkpart", *words, **options)


class NewDisks(MkpartCase):
    def test_a_script_builds_a_whole_disk(self):
        self.fatsh("--atomic", "d.img", stdin=THREE)
        boot, root, data = rows = self.table()
        self.assertEqual([(row["type"][:8], row["name"]) for row in rows],
                         [("C12A7328", "BOOT"), ("4F68BCE3", "root é"), ("EBD0A0A2", "Data")])
        self.assertEqual([row["start"] / 2048 for row in rows], [1, 2, 5])
        self.assertEqual(data["attrs"], "LegacyBIOSBootable")
        self.assertEqual(self.size("d.img"), 8 * MIB + GPT_TAIL)
        self.judge_partition(boot)
        self.judge_partition(data)
        self.assertEqual(self.mtools_extract("d.img@@1M"), {"/file": noise(70000)})
        self.assertEqual(self.extract("d.img", "-p", "3"), {"/later": noise(70000)})
        self.assertEqual(self.read("d.img", 2 * MIB, root["size"] * 512).rstrip(b"\0"), self.root)
        self.assertLess(os.stat(self.dir / "d.img").st_blocks * 512, MIB)

    def test_the_same_bytes_and_distinct_identities(self):
        self.fatsh("--atomic", "d.img", stdin=THREE, env=EPOCH)
        self.fatsh("step by step.img", stdin=THREE, env=EPOCH)
        self.assertEqual(self.digest("d.img"), self.digest("step by step.img"))
        self.mkpart("-s", "1M", env=EPOCH)
        self.assertEqual(len({row["uuid"] for row in self.table()}), 4)
        self.assertEqual(len({self.blkid("d.img", at * MIB)["UUID"] for at in (1, 5, 8)}), 3)

    def test_a_failing_script_builds_nothing(self):
        before = self.files()
        self.fatsh("--atomic", "d.img", stdin=THREE + "mkpart --raw absent\n", status=1)
        self.assertEqual(self.files(), before)
        for size in 0, 4 * MIB, 20 * MIB:
            self.sfdisk(size, "label: gpt\n") if size else self.blank("d.img", 0)
            digest = self.digest("d.img")
            self.fatsh("--atomic", "d.img", stdin=THREE + "mkpart --raw absent\n", status=1)
            self.assertEqual(self.digest("d.img"), digest)
            self.assertEqual(self.files(), sorted(before + ["d.img"]))

    def test_more_than_four_partitions_in_an_mbr(self):
        three = "mkpart --table mbr -s 1M --active\nmkpart -s 9M --active\nmkpart -s 1M --raw /dev/null --part-type S\n"
        self.script("full.img", three + "mkpart --esp -s 1M")
        self.refused("full.img", "mkpart", "-s", "1M", saying="four entries.*'extended'")
        self.script("d.img", three + "mkpart --part-type extended\nmkpart --raw root.bin")
        self.mkpart("-s", "2M", "-t", "exfat")
        self.assertEqual(self.layout(), [(1, 1, 1024, "1"), (2, 2, 9216, "e"), (3, 11, 1024, "82"),
                                         (4, 12, 7168, "5"), (5, 13, 2054, "83"), (6, 17, 2048, "7")])
        self.assertEqual([row.get("bootable") for row in self.table()[:2]], [None, True])
        self.judge_partition(self.table()[5])

    def test_large_sectors(self):
        self.script("d.img", "mkpart --sector-size 4096 -s 2M\nmkpart --raw root.bin")
        listing = self.fdisk("d.img", 4096, ["p", "v", "q"])
        self.assertRegex(listing.out, r"d.img1 +256 +767 .*\nd.img2 +768 +1281 (.|\n)*No errors")
        self.assertEqual(self.parameters(self.cut("d.img", MIB, 2 * MIB)).sector, 4096)

    def test_bad_requests(self):
        self.mkpart("-s", "1M")
        for words, saying in (
            ("-s 1M --table mbr", "is gpt, not mbr"),
            ("-s 1M --part-type 0c", "'0c' is not a partition type of a GPT"),
            ("-s 1M --name " + "n" * 37, "at most 36"),
            ("--raw root.bin -L X", "no options for a new volume"),
            ("--raw root.bin -s 1M", "smallest size that works is 2054K"),
            ("--raw tree", "is a directory"),
            ("--raw d.img", "the image itself"),
            ("--raw /dev/null", "needs a size"),
            ("-s 1M -t fat32", "too small for fat32"),
            ("-s 1M -t jdisk", "does not have a partition type"),
            ("-s 2M --from tree -L 'a*b'", "label"),
            ("", "-s "),
        ):
            with self.subTest(words):
                self.refused("d.img", "mkpart", *words.split(), saying=saying)


class ExistingDisks(MkpartCase):
    def test_the_rest_of_the_disk_is_the_default(self):
        self.sfdisk(10 * MIB, "label: dos\nstart=63, size=2048\n")
        self.patch("d.img", 0, b"boot code")
        self.mkpart()
        self.assertEqual(self.layout()[1], (2, 2, 8192, "e"))
        self.assertEqual((self.size("d.img"), self.read("d.img", 0, 9)), (10 * MIB, b"boot code"))
        self.judge_partition(self.table()[1])

    def test_a_bare_volume_is_never_destroyed(self):
        self.mkfs_fat("fat.img", 12)
        self.fatsh("jdisk.img", "mkfs", "-t", "jdisk", "-s", "100K")
        self.tool("mkswap", self.blank("swap.img", MIB))
        for image in "fat.img", "jdisk.img", "swap.img":
            self.refused(image, "mkpart", "--force", "-s", "1M", saying="table would destroy")

    def test_what_a_deleted_partition_left_does_not_show(self):
        for label in "gpt", "dos":
            self.sfdisk(8 * MIB, f"label: {label}\nsize=1M\n")
            self.write("old.bin", noise(4 * MIB))
            self.tool("mkswap", "old.bin")
            self.patch("d.img", 2 * MIB, self.read("old.bin"))
            self.mkpart("--raw", "root.bin")
            self.assertEqual(self.read("d.img", 2 * MIB, len(self.root)), self.root)
            self.tool("sfdisk", "-q", "--delete", "d.img", "2")
            self.patch("d.img", 2 * MIB, self.read("old.bin"))
            self.mkpart("-s", "4M")
            self.assertEqual(self.blkid("d.img", 2 * MIB)["TYPE"], "vfat")
            self.judge_partition(self.table()[1])

    def test_unknown_data_needs_force(self):
        for table in "gpt", "mbr":
            (self.dir / "d.img").unlink(missing_ok=True)
            self.mkpart("--table", table, "-s", "1M")
            self.patch("d.img", self.size("d.img"), b"an appended signature")
            self.refused("d.img", "mkpart", "-s", "1M", saying="belongs to no partition.*--force")
            self.mkpart("-s", "1M", "--force")
            self.judge_partition(self.table()[1])

    def test_a_disk_whose_start_was_wiped(self):
        self.sfdisk(8 * MIB, "label: gpt\nsize=1M\nsize=1M\n")
        self.patch("d.img", 0, bytes(MIB))
        self.refused("d.img", "mkpart", "-s", "2M", saying="only the backup of its GPT.*--force")
        self.mkpart("-s", "2M", "--force", "--table", "mbr")
        self.assertEqual(self.layout(), [(1, 1, 2048, "1")])
        self.assertNotIn(b"EFI PART", self.read("d.img"))

    def test_a_flawed_table_is_refused(self):
        self.mkpart("-s", "1M")
        self.patch("d.img", self.size("d.img") - 512, b"damage")
        self.refused("d.img", "mkpart", "-s", "1M", saying="backup GPT is damaged; check --repair")
        self.sfdisk(8 * MIB, "label: dos\nsize=4M\n")
        os.truncate(self.dir / "d.img", 3 * MIB)
        self.refused("d.img", "mkpart", "-s", "1M", saying="partition 1 reaches past the end")

    def test_a_fixed_vhd_keeps_its_size(self):
        footer = (b"conectix".ljust(48, b"\0") + (4 * MIB).to_bytes(8, "big") + bytes(7) + b"\2").ljust(512, b"\0")
        self.patch(self.blank("d.img", 4 * MIB), 4 * MIB, footer)
        self.mkpart("-s", "1M")
        self.refused("d.img", "mkpart", "-s", "2M", saying="size is fixed, has 2031K free")
        self.mkpart()
        self.assertEqual(self.read("d.img", 4 * MIB), footer)
        self.tool("dd", "if=d.img", "of=inside.img", "bs=1M", "count=4")
        self.assertEqual(len(self.table("inside.img")), 2)


class Session(MkpartCase):
    def test_mounts_rollback_and_undo(self):
        self.mkpart("-s", "1M")
        before = self.digest("d.img")
        done = self.fatsh("-i", "d.img", stdin="begin\nmkpart -s 1M\nmkpart --raw root.bin\nrollback\nls\n")
        self.assertEqual((done.err, self.digest("d.img")), ("", before))
        done = self.fatsh("-i", "d.img", stdin="mkpart -s 1M\nmkpart --raw root.bin\nmkdir new\n"
                          "mkdir a:/old\nmkdir p2:/undone\nundo\n")
        self.assertEqual(self.extract("d.img", "-p", "1"), {"/old": None})
        self.assertEqual(self.extract("d.img", "-p", "2"), {"/new": None})
        done = self.fatsh("-i", "d.img", stdin="mkpart -s 1M\nundo\n", status=None)
        self.assertIn("it made a new volume", done.err)
        self.assertEqual(len(self.table()), 4)

    def test_a_jdisk_in_a_raw_file_can_be_read_at_once(self):
        self.fatsh("j.img", "mkfs", "-t", "jdisk", "-s", "360K")
        self.write("note", "a few words")
        first = self.fatsh("j.img", "cpin", "note").out.split()[-1]
        read = self.fatsh("d.img", stdin=f"mkpart --raw j.img\ncat {first}\n")
        self.assertEqual(read.out, "a few words")

    def test_one_byte_among_zeros_is_no_jdisk(self):
        self.write("byte", "x")
        mounts = self.fatsh("d.img", stdin="mkpart --raw byte -s 360K\nmounts\n")
        self.assertNotIn("jdisk", mounts.out)

    def test_a_volume_in_a_raw_file_can_be_changed_at_once(self):
        self.mkfs_fat("floppy.img", 12)
        self.fatsh("--atomic", "d.img", stdin="mkpart --raw floppy.img\ncpin tree/file /\n")
        self.assertEqual(self.mtools_extract("d.img@@1M"), {"/file": noise(70000)})
        self.judge_partition(self.table()[0])
