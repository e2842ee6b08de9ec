"""Volumes that could be taken for something else, and other things that could be taken for volumes."""
import shutil
import struct

from harness import Case, noise

KIB = 1024
FIELDS = {"sector": (11, "<H"), "cluster": (13, "B"), "reserved": (14, "<H"), "fats": (16, "B"),
          "root": (17, "<H"), "total": (19, "<H"), "fat": (22, "<H")}


def floppy(kib, media, cluster, fat, root=112, fats=2, heads=2):
    """An empty FAT12 volume with exactly these parameters; mformat overrules some."""
    boot = b"\xEB\x3C\x90TESTS   " + struct.pack("<HBHBHHBHHH", 512, cluster, 1, fats, root, 2 * kib, media, fat, 8, heads)
    table = bytes([media, 255, 255]).ljust(512 * fat, b"\0")
    return (boot.ljust(510, b"\0") + b"\x55\xAA" + fats * table).ljust(kib * KIB, b"\0")


class Atari(Case):
    def make(self):
        (self.dir / "disk.img").unlink(missing_ok=True)
        self.tool("mkfs.fat", "-A", "-C", "disk.img", 4000)

    def judge(self):
        self.fatsh("disk.img", "check")
        self.assertEqual(self.json("disk.img", "info", "--json")[0]["type"], "fat16")
        self.assertNotRegex(self.tool("fsck.fat", "-A", "-n", "disk.img", status=None).out,
                            "(?i)out of range|truncating|reclaimed|differ")

    def test_a_small_hard_disk_has_16_bit_entries_through_every_change(self):
        self.make()
        self.write("one", noise(10))
        self.write("many", noise(9000))
        self.judge()
        for step in "cpin one", "cpin many", "rm one", "mkdir d; mv many d", "defrag", "rm -r d":
            self.script("disk.img", step)
            self.judge()

    def test_reserved_entries_of_zero(self):
        self.make()
        for copy in range(2):
            self.patch("disk.img", 512 + copy * 512 * struct.unpack("<H", self.read("disk.img", 22, 2))[0], bytes(4))
        self.fatsh("disk.img", "cpin", self.write("many", noise(9000)), "/")
        self.assertEqual(self.read("disk.img", 516, 4), b"\3\0\4\0")

    def test_a_roomy_12_bit_table_stays_so(self):
        self.write("disk.img", floppy(720, 0xF9, 2, 5))
        for name in "abc":
            self.fatsh("disk.img", "cpin", self.write(name, name), "/")
            self.assertEqual(self.json("disk.img", "info", "--json")[0]["type"], "fat12")
            self.assertEqual(self.mtools_extract("disk.img")["/" + name], name.encode())


class WithoutParameters(Case):
    def test_later_floppies_are_known_by_the_media_byte(self):
        self.write("F", noise(5000))
        for shape in ("-f 720", "-f 1200", "-f 1440", "-t 80 -h 1 -s 9 -m 0xf8 -c 2 -r 7 -L 2",
                      "-t 80 -h 2 -s 8 -m 0xfb -c 2 -r 7 -L 2",
                      "-t 77 -h 2 -s 8 -M 1024 -m 0xfe -c 1 -r 6"):
            with self.subTest(shape):
                (self.dir / "disk.img").unlink(missing_ok=True)
                self.tool("mformat", "-C", *shape.split(), "-i", "disk.img", "::")
                self.tool("mcopy", "-i", "disk.img", "F", "::")
                boot, bare = self.read("disk.img", 0, 512), b"\xEB\xFE\x90".ljust(512, b"\0")
                self.patch("disk.img", 0, bare)
                self.script("disk.img", "mkdir D; cp F D/G; label GAMES; check")
                self.assertEqual(self.read("disk.img", 0, 512), bare)
                self.patch("disk.img", 0, boot)
                self.assertEqual(self.mtools_extract("disk.img"), {"/F": noise(5000), "/D": None, "/D/G": noise(5000)})

    def test_one_side_of_eight_sectors(self):
        self.write("disk.img", floppy(320, 0xFA, 2, 1, heads=1))
        self.tool("mcopy", "-i", "disk.img", self.write("F", noise(5000)), "::")
        self.patch("disk.img", 0, bytes(512))
        self.assertEqual(self.extract("disk.img"), {"/F": noise(5000)})

    def test_the_second_fat_must_be_where_the_guess_has_it(self):
        self.write("disk.img", floppy(720, 0xF9, 2, 5))
        self.patch("disk.img", 0, bytes(512))
        self.refused("disk.img", "ls", saying="unknown format")


class X68000(Case):
    ROOT = 5120

    def setUp(self):
        super().setUp()
        self.tool("mformat", "-C", *"-t 77 -h 2 -s 8 -M 1024 -m 0xfe -c 1 -r 6".split(), "-i", "disk.img", "::")
        self.patch("disk.img", 0, b"\x60\x3C\x90X68IPL30")
        for index, tail in enumerate((b"BOX", b"0123456789")):
            self.tool("mcopy", "-i", "disk.img", self.write("f", tail), f"::F{index}")
            self.patch("disk.img", self.ROOT + 32 * index, b"DISKTOOLX  \x20" + tail.ljust(10, b"\0"))

    def names(self):
        slots = [self.read("disk.img", self.ROOT + 32 * index, 32) for index in range(8)]
        return {slot[:11] + slot[12:22].rstrip(b"\0") for slot in slots if slot[0] not in (0, 0xE5)}

    def test_names_are_read_whole_and_survive_changes(self):
        tree = {"/DISKTOOLBOX.X": b"BOX", "/DISKTOOL0123456789.X": b"0123456789"}
        before = self.names()
        self.assertEqual(self.extract("disk.img"), tree)
        self.script("disk.img", "check; touch DISKTOOLBOX.X; attrib +r disktool0123456789.x; check --repair; sort")
        self.assertEqual(self.names(), before)
        self.assertEqual(self.extract("disk.img"), tree)

    def test_new_names_are_stored_as_the_machine_stores_them(self):
        self.script("disk.img", "mv DISKTOOLBOX.X a.x; cp a.x LongerName.doc; rm DISKTOOL0*; mkdir DIRECTORY1; check")
        self.assertEqual(self.names(), {b"a       x  ", b"LongerNadocme", b"DIRECTOR   Y1"})

    def test_a_japanese_letter_can_straddle_the_two_parts(self):
        name = "A日本語の名前.doc"
        self.fatsh("--codepage", 932, "-c", f"touch {name}; check", "disk.img")
        stored = name[:-4].encode("cp932")
        self.assertIn(stored[:8] + b"doc" + stored[8:], self.names())
        self.assertIn(name, self.fatsh("--codepage", 932, "disk.img", "ls").out)

    def test_a_deleted_file_gets_its_tail_back(self):
        self.script("disk.img", "rm DISKTOOLBOX.X; undelete _ISKTOOLBOX.X; check")
        self.assertIn(b"_ISKTOOLX  BOX", self.names())

    def test_a_copy_to_a_pc_has_a_long_name(self):
        self.mkfs_fat("pc.img", 12)
        self.script("disk.img", "mount pc.img pc; cp DISKTOOLBOX.X pc:/")
        self.fsck_fat("pc.img")
        self.assertEqual(self.mtools_extract("pc.img"), {"/DISKTOOLBOX.X": b"BOX"})


class WrongParameter(Case):
    def fill(self, tree):
        shutil.rmtree(self.dir / "tree", ignore_errors=True)
        for name, size in tree.items():
            self.write("tree/" + name, noise(size).replace(b"\0", b"x"))
        self.tool("mcopy", "-s", "-i", "disk.img", *sorted((self.dir / "tree").iterdir()), "::")
        return self.mtools_extract("disk.img")

    def each(self, tree, wrong):
        sound = self.read("disk.img")
        for field, value in wrong:
            with self.subTest(field=field, value=value):
                self.write("disk.img", sound)
                self.patch("disk.img", FIELDS[field][0], struct.pack(FIELDS[field][1], value))
                self.assertIn("the boot sector gives", self.fatsh("disk.img", "ls").err)
                for name, data in tree.items():
                    if data is not None:
                        done = self.fatsh("disk.img", "cat", name, status=None)
                        self.assertTrue(done.stdout == data or done.returncode == 1, name)
                self.assertIn("contradicts", self.fatsh("disk.img", "mkdir", "new", status=1).err)
                self.assertIn("boot-region", self.fatsh("disk.img", "check", status=1).out)
                self.fatsh("disk.img", "check", "--repair")
                self.assertTrue(self.read("disk.img") == sound)

    def test_on_a_floppy(self):
        self.tool("mformat", "-C", "-f", 180, "-i", "disk.img", "::")
        self.each(self.fill({"b": 48000, "d/f": 3900}),
                  [("cluster", 2), ("reserved", 2), ("reserved", 3), ("fats", 1), ("fats", 3), ("fat", 1),
                   ("fat", 3), ("root", 112), ("root", 32), ("sector", 1024), ("sector", 256), ("total", 64)])

    def test_on_a_hard_disk(self):
        self.tool("mkfs.fat", "-C", "-F16", "-s2", "disk.img", 4608)
        self.each(self.fill({"b": 2200000, "d/f": 3900, "e/g": 10}),
                  [("cluster", 1), ("cluster", 4), ("reserved", 1), ("fats", 1), ("fat", 19), ("root", 256),
                   ("sector", 1024), ("total", 4000)])

    def test_with_small_files_alone(self):
        self.tool("mformat", "-C", "-f", 1440, "-i", "disk.img", "::")
        self.each(self.fill({"a": 100, "b": 200, "c": 300}), [("cluster", 2), ("root", 112), ("root", 512)])

    def test_in_fat32_and_in_its_backup(self):
        self.tool("mkfs.fat", "-C", "-F32", "-s1", "disk.img", 34000)
        tree = self.fill({"a": 100, "d/f": 3900})
        for sectors in (0,), (0, 6):
            for sector in sectors:
                self.patch("disk.img", sector * 512 + 13, b"\2")
            self.fatsh("disk.img", "check", "--repair")
            self.fsck_fat("disk.img")
            self.assertEqual(self.mtools_extract("disk.img"), tree)

    def test_an_odd_layout_is_not_wrong(self):
        for shape in (1440, 0xF0, 2, 9, 224), (1440, 0xF0, 1, 9, 64), (720, 0xF9, 1, 12), (360, 0xFD, 2, 2, 112, 1):
            self.write("disk.img", floppy(*shape))
            tree = self.fill({"a": 100, "b": 5000})
            self.assertEqual(self.fatsh("disk.img", "check").err, "")
            self.assertEqual(self.extract("disk.img"), tree)

    def test_one_short_chain_is_no_sign_of_larger_clusters(self):
        self.tool("mformat", "-C", "-f", 1440, "-r", 4, "-i", "disk.img", "::")
        self.fill({"a": 1000})
        for table in 512, 5120:
            self.patch("disk.img", table + 3, b"\xFF\x0F\0")
        self.assertNotIn("boot-region", self.fatsh("disk.img", "check", status=1).out)


class RangeOfTimes(Case):
    def test_each_format_keeps_the_dates_that_it_can(self):
        for kind, early, late in ("360fs", "1955-06-01", "2200-02-03"), ("fat", "1980-01-01", "2107-12-31"):
            self.script(kind, f"mkfs -t {kind} -s 1M; touch -d 1955-06-01 early; touch -d 2200-02-03 late")
            self.assertRegex(self.fatsh(kind, "ls", "-l").out, f"{early}.*early\n.*{late}.*late")


class NotVolumes(Case):
    def test_a_payload_in_place_of_the_tables_is_left_alone(self):
        self.write("f", "f")
        for first, last in (1, 1440), (2, 4), (7, 14):
            for payload in noise(720 * KIB), b"Insert the next disk and press a key. " * 20000:
                with self.subTest(first=first, text=payload[0] == 73):
                    (self.dir / "disk.img").unlink(missing_ok=True)
                    self.tool("mformat", "-C", "-f", 720, "-i", "disk.img", "::")
                    self.patch("disk.img", first * 512, payload[:(last - first) * 512])
                    self.refused("disk.img", "cpin", "f", saying="left alone")
                    if first == 1:
                        self.refused("disk.img", "check", "--repair", saying="not repaired")

    def test_tables_of_zeros_wait_for_a_repair(self):
        self.tool("mformat", "-C", "-f", 720, "-i", "disk.img", "::")
        self.patch("disk.img", 512, bytes(6 * 512))
        self.refused("disk.img", "mkdir", "d", saying="no FAT begins")
        self.script("disk.img", "check --repair; mkdir d")

    def test_a_file_that_begins_with_zeros_is_no_teaching_disk(self):
        for zeros, size in (32 * KIB, 2048 * KIB), (KIB, 200 * KIB), (256, 256 * KIB):
            self.write("disk.img", bytes(zeros) + b"\xFF" + noise(size - zeros - 1))
            self.refused("disk.img", "mkdir", "d", saying="unknown format")

    def test_a_foreign_signature_outweighs_a_few_links(self):
        self.write("disk.img", bytes(4096) + noise(252 * KIB))
        self.tool("mkswap", "disk.img")
        self.patch("disk.img", 2, b"\1\0")
        self.refused("disk.img", "rm", "2", saying="swap")
        self.refused("disk.img", "-t", "jdisk", "rm", "2", saying="swap")
