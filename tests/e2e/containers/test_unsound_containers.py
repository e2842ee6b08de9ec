"""Containers that are cut short, corrupt or half changed give no wrong bytes with status 0."""
import gzip
import os
import shutil
import subprocess

from harness import BUILD, FATSH, noise, read_tree
from virtual_case import KINDS, VirtualCase, some

TEXT = b"".join(b"%d\n" % number for number in range(50_000))
EARLY, LATE = b"hello\n", noise(3_000_000)


class WrongChecksum(VirtualCase):
    def setUp(self):
        super().setUp()
        self.write("text", TEXT)
        self.fatsh("disk.img", "-c", "mkfs -s 9M; cpin text; touch empty")
        packed = bytearray(gzip.compress(self.read("disk.img"), 0))
        packed[packed.index(b"\n25000\n") + 1] ^= 1
        self.write("packed", bytes(packed))

    def test_every_way_out_fails(self):
        self.fatsh("other.img", "mkfs", "-s", "2M")
        for command in ("cat text", "cat empty", "head -1 text", "tail -c 0 text", "grep -l 1 text", "grep -r 7 /",
                        "dump 0", "explain 0", "explain text", "diff --host text text",
                        "hexdump text", "less text", "cpout text -", "cat text > text", "open text; read 3 4",
                        "mount other.img b; cat a:text > b:new", "mount other.img b; cp a:text b:new"):
            with self.subTest(command):
                self.assertIn("gzip data is corrupt", self.fatsh("packed", "-c", command, status=1).err)
        for words in ["mtype", "::text"], ["mcopy", "::text", "-"], ["mcopy", "-nt", "::text", "text"]:
            done = self.tool(BUILD / "mtools" / words[0], "-i", "packed", *words[1:], status=1)
            self.assertIn("gzip data is corrupt", done.err)
        self.assertEqual(self.read("text"), TEXT)
        self.assertEqual(self.fatsh("other.img", "ls").out, "")

    def test_a_pipe_has_its_bytes_before_the_checksum_is_reached(self):
        done = subprocess.run([FATSH, "packed", "head", "-2", "text"], cwd=self.dir, env=self.env,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False)
        self.assertRegex(done.stdout, rb"\A0\n1\nfatsh: .*corrupt")


class CutShort(VirtualCase):
    def setUp(self):
        super().setUp()
        self.write("from/early", EARLY)
        self.write("from/late", LATE)
        self.fatsh("disk.img", "mkfs", "-s", "16M", "--table", "gpt", "--from", "from")

    def cut_inside_late(self, name):
        os.truncate(self.dir / name, self.read(name).index(LATE[2_000_000:2_000_016]))

    def only_early_comes_out(self, image):
        shutil.rmtree(self.dir / "out", ignore_errors=True)
        self.assertIn("cut short, and this data is missing", self.fatsh(image, "cpout", "-r", "/", "out", status=1).err)
        saved = read_tree(self.dir / "out")
        partial = saved.pop("/late.partial")
        self.assertEqual(saved, {"/early": EARLY})
        self.assertTrue(LATE.startswith(partial) and len(partial) > 2_000_000 - 512)
        self.assertEqual(self.fatsh(image, "cat", "early").stdout, EARLY)
        self.fatsh(image, "head", "-c", "1", "late", status=1)
        self.assertRegex(self.fatsh(image, "check", status=1).out, r"is cut short \[container\]")

    def test_each_kind(self):
        for variant, _ in some({**KINDS, "split": None, "old": None}, 4, "qcow2", "vhd"):
            with self.subTest(variant):
                image = self.convert(variant)
                self.cut_inside_late(f"{image}-s001" if variant == "split" else image)
                self.only_early_comes_out(image)

    def test_a_backing_file_counts_where_it_shows(self):
        self.convert("vdi", "base")
        self.tool("qemu-img", "create", "-f", "qcow2", "-b", "base", "-F", "vdi", "top")
        self.fatsh("top", "cpin", "from/late", "/again")
        self.cut_inside_late("base")
        self.assertEqual(self.fatsh("top", "cat", "again").stdout, LATE)
        self.fatsh("top", "cat", "late", status=1)

    def test_a_raw_backing_file(self):
        self.tool("qemu-img", "create", "-f", "qcow2", "-b", "disk.img", "-F", "raw", "top", "64M")
        self.assertEqual(self.fatsh("top", "cat", "late").stdout, LATE)
        self.cut_inside_late("disk.img")
        self.only_early_comes_out("top")
        self.fatsh("disk.img", "mkfs", "--force", "-s", "16M", "--from", "from")
        self.cut_inside_late("disk.img")
        self.only_early_comes_out("top")

    def test_a_raw_backing_file_of_another_format(self):
        for kind in "exfat", "360fs":
            with self.subTest(kind):
                self.fatsh(kind, "-c", f"mkfs -t {kind} -s 16M; cpin from/early; cpin from/late")
                self.tool("qemu-img", "create", "-f", "qcow2", "-b", kind, "-F", "raw", "top")
                self.cut_inside_late(kind)
                self.assertEqual(self.fatsh("top", "cat", "early").stdout, EARLY)
                self.assertIn("cut short", self.fatsh("top", "cat", "late", status=1).err)
                self.assertIn("[container]", self.fatsh("top", "check", status=1).out)

    def test_a_raw_backing_file_without_its_free_end(self):
        for options in "-t fat16", "-t exfat", "--table mbr":
            with self.subTest(options):
                self.fatsh("base", "-c", f"mkfs --force {options} -s 16M; cpin from/early")
                os.truncate(self.dir / "base", 3 << 20)
                self.tool("qemu-img", "create", "-f", "qcow2", "-b", "base", "-F", "raw", "top", "16M")
                self.assertEqual(self.fatsh("top", "cpin", "from/late").err, "")
                self.assertEqual(self.fatsh("top", "cat", "early", "late").stdout, EARLY + LATE)
                self.fatsh("top", "check")

    def test_the_last_sector_of_a_compressed_cluster(self):
        self.write("text", TEXT)
        self.fatsh("plain", "-c", "mkfs -s 4M; cpin text")
        for method in "zlib", "zstd":
            with self.subTest(method):
                self.tool("qemu-img", "convert", "-c", "-O", "qcow2", "-o", f"compression_type={method}", "plain", "top")
                unpadded = len(self.read("top").rstrip(b"\0"))
                os.truncate(self.dir / "top", unpadded + 4)
                self.assertEqual(self.fatsh("top", "cat", "text").stdout, TEXT)
                self.fatsh("top", "check")
                os.truncate(self.dir / "top", unpadded - 8)
                self.assertIn("cut short", self.fatsh("top", "cat", "text", status=1).err)

    def test_a_lost_table_is_no_blank_part(self):
        image = self.convert("qcow2")
        l1_table = int.from_bytes(self.read(image, 40, 8), "big")
        os.truncate(self.dir / image, l1_table + 100)
        self.assertIn("cut short, and this data is missing", self.fatsh(image, "ls", status=1).err)

    def test_the_last_byte_of_a_data_file(self):
        image = self.convert("data")
        os.truncate(self.dir / "data.raw", (self.dir / "data.raw").stat().st_size - 1)
        self.refused(image, "ls", saying="data file 'data.raw' is cut short")


class OtherTrouble(VirtualCase):
    def test_marked_as_corrupt(self):
        image = self.convert("qcow2")
        self.tool("qemu-img", "create", "-f", "qcow2", "-b", image, "-F", "qcow2", "top")
        self.patch(image, 79, b"\2")
        for name in image, "top":
            self.assertIn("first.txt", self.fatsh(name, "ls").out)
            self.assertIn("may be wrong", self.fatsh(name, "cat", "first.txt", status=1).err)
            self.assertIn("marked as corrupt [container]", self.fatsh(name, "check", status=1).out)
        self.assertIn("qemu-img check -r all", self.fatsh(image, "mkdir", "new", status=1).err)

    def test_a_part_with_a_journal(self):
        flat = self.convert("flat")
        self.tool("qemu-img", "create", "-f", "qcow2", "-b", "disk.img", "-F", "raw", "top")
        for image, part in ("top", "disk.img"), (flat, f"{flat}-flat"):
            self.write(f"{part}.fatsh-journal", "begun")
            self.refused(image, "ls", saying=f"{part} has the journal of an interrupted change")
            self.write(f"{part}.fatsh-journal")
            self.fatsh(image, "ls")

    def test_a_long_descriptor_is_kept_from_an_old_qemu(self):
        image = self.convert("flat")
        self.write(image, self.read(image).rstrip(b"\0") + b"# a comment\n" * 900)
        for version, status in ("7.2.7", 1), ("8.1.0", 1), ("10.0.2", 0):
            env = self.wrap_server(f"exec echo qemu-nbd {version} #", "--version")
            done = self.fatsh(image, "mkdir", "new", env=env, status=status)
            self.assertEqual("needs QEMU 7.2.8" in done.err, status == 1)

    def test_an_extent_in_place_of_its_descriptor(self):
        self.refused(self.convert("split") + "-s001", "ls", saying="only an extent of a disk; open the descriptor")

    def test_archives_made_from_a_pipe(self):
        self.fatsh("disk.img", "-c", "mkfs -s 360K; echo hello > a:note")
        self.tool("7zz", "a", "-mx=1", "-sicard.img", "piped.7z", stdin=self.read("disk.img"))
        self.tool("zip", "-q", "piped.zip", "-", stdin=self.read("disk.img"))
        for name in "piped.7z", "piped.zip":
            self.assertEqual(self.fatsh(name, "cat", "note").out, "hello\n")

    def test_floppy_archives_are_named(self):
        for head, name in ((b"TD\0\1\x15", "TeleDisk"), (b"td\0\1\x0b", "TeleDisk"), (b"CQ\x14", "CopyQM"),
                           (b"IMD LibDsk", "ImageDisk"), (b"HXCPICFE", "HFE"), (b"EXTENDED CPC DSK", "CPCEMU")):
            self.write("floppy", head + noise(9000))
            self.refused("floppy", "ls", saying=f"this is an? {name} image; convert it")
