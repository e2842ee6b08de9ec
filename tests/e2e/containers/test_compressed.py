"""Compressed images, made by the formats' own tools."""
import gzip
import lzma
import os
import signal
import struct
import subprocess
import zipfile
import zlib

from harness import FATSH, Case, noise

MIB = 1 << 20
FILTERS = {
    "gzip": ["gzip", "-1"],
    "xz": ["xz", "-0"],
    "zstd": ["zstd", "-1"],
    "bzip2": ["bzip2", "-1"],
}
ARCHIVERS = {"zip": ["zip", "-1", "-qr"], "7z": ["7zz", "a", "-t7z", "-mx=1"]}
FILES = {"/first.txt": b"hello\n", "/noise.bin": noise(200_000)}


class CompressedCase(Case):
    def volume(self, name="disk.img", kib=1440):
        self.mkfs_fat(name, 12 if kib < 8192 else 16, kib)
        return self.fill(name)

    def fill(self, image):
        self.tool("mcopy", "-i", image, *(self.write(path[1:], data) for path, data in FILES.items()), "::")
        return image

    def disk(self, table="dos", second="L"):
        """24 MiB: a FAT partition that ends at 5 MiB, and another partition from 16 MiB on."""
        os.truncate(self.write("disk.img"), 24 * MIB)
        first = "c" if table == "dos" else "U"
        self.tool("sfdisk", "disk.img", stdin=f"label: {table}\n2048,8192,{first}\n32768,8192,{second}\n")
        self.patch("disk.img", MIB, self.read(self.volume("part.img", 4096)))
        self.patch("disk.img", 12 * MIB, noise(300_000))
        return "disk.img"

    def pack(self, kind, *names, options=()):
        """The result's name says nothing about its kind."""
        if kind in FILTERS:
            self.write("packed", self.tool(*FILTERS[kind], *options, "-c", *names).stdout)
        else:
            self.tool(*ARCHIVERS[kind], *options, f"archive.{kind}", *names)
            (self.dir / f"archive.{kind}").rename(self.dir / "packed")
        return "packed"

    def flip(self, name, offset):
        self.patch(name, offset, bytes([self.read(name, offset, 1)[0] ^ 0x55]))

    def size(self, name):
        return (self.dir / name).stat().st_size


class Reading(CompressedCase):
    def test_every_kind(self):
        for image in self.volume("floppy.img"), self.disk():
            for kind in *FILTERS, *ARCHIVERS:
                with self.subTest(kind=kind, image=image):
                    self.pack(kind, image)
                    out = self.script("packed", "cat first.txt\ninfo --json\ncheck\n").out
                    self.assertRegex(out, f'^hello\n.*"container": ?"{kind}"')
                    self.assertEqual(self.extract("packed"), FILES)

    def test_several_streams(self):
        data = self.read(self.volume())
        parts = [self.write(f"part{i}", part) for i, part in enumerate((data[:700], b"", data[700:99_999], data[99_999:]))]
        for kind in FILTERS:
            with self.subTest(kind=kind):
                self.write("packed", self.read(self.pack(kind, *parts)) + bytes(8))
                self.assertEqual(self.extract("packed"), FILES)

    def test_a_skippable_frame_first_and_a_long_window(self):
        frames = self.tool("zstd", "--long=30", stdin=self.read(self.volume())).stdout
        for lengths in [4], [4, 0], [100_000]:
            skipped = b"".join(struct.pack("<II", 0x184D2A50, length) + bytes(length) for length in lengths)
            self.assertEqual(self.extract(self.write("packed", skipped + frames)), FILES)

    def test_xz_blocks_in_any_order(self):
        self.disk("gpt", "U")
        self.patch("disk.img", 16 * MIB, self.read("part.img"))
        for size in "77KiB", "9MiB":
            self.pack("xz", "disk.img", options=[f"--block-size={size}"])
            done = self.fatsh("-c", "mount -p 2 packed b; mount -p 1 packed c; cat b:noise.bin c:noise.bin b:first.txt")
            self.assertEqual(done.stdout, 2 * FILES["/noise.bin"] + b"hello\n")
        self.refused("packed", "ls", saying=r"several partitions can be opened: 1 \(fat12.*, 2 \(fat12")

    def on_terminal(self, *words):
        """Runs fatsh with a terminal as its standard output, of which it must print little."""
        screen, terminal = os.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        done = subprocess.run([FATSH, *words], cwd=self.dir, env=self.env, stdin=subprocess.DEVNULL,
                              stdout=terminal, stderr=subprocess.PIPE, check=False)
        os.write(terminal, b"\0")
        shown = b""
        while not shown.endswith(b"\0"):
            shown += os.read(screen, 4096)
        done.out = shown[:-1].decode()
        return done

    def test_the_rest_of_the_disk_is_not_decoded(self):
        """Damage at 12 MiB goes unseen by a cat to a terminal, which would have to pass it to reach the end."""
        for table in "dos", "gpt":
            self.disk(table)
            (self.dir / "part.img").unlink()
            self.write("packed", self.read(self.pack("gzip", "disk.img"))[:-200_000])
            for options in [], ["-p", "1"], ["--offset", "1M"]:
                done = self.on_terminal(*options, "packed", "cat", "first.txt")
                self.assertEqual((done.returncode, done.out, done.stderr), (0, "hello\r\n", b""))
            self.refused("packed", "parts", saying="gzip data is cut short")

    def test_the_same_answers_as_the_raw_image(self):
        self.disk("gpt")
        self.pack("zstd", "disk.img")
        for command in "parts", "explain --disk 1", "map", "ls -l":
            self.assertEqual(self.script("packed", command).out.replace("packed", "disk.img"),
                             self.script("disk.img", command).out)
        self.flip("disk.img", 24 * MIB - 500)
        self.assertIn("backup GPT", self.fatsh(self.pack("zstd", "disk.img"), "check", status=1).out)
        self.flip("disk.img", 24 * MIB - 500)
        self.flip("disk.img", 530)
        done = self.fatsh(self.pack("zstd", "disk.img"), "cat", "first.txt")
        self.assertEqual(done.out, "hello\n")
        self.assertIn("primary GPT is damaged", done.err)

    def test_a_disk_that_was_truncated_before_it_was_packed(self):
        self.volume(kib=20480)
        self.tool("mcopy", "-i", "disk.img", self.write("long", bytes(12 * MIB)), "::")
        os.truncate(self.dir / "disk.img", 10 * MIB)
        self.pack("zstd", "disk.img")
        self.refused("packed", "cat", "long", saying="truncated: it ends at 10.0 MiB")
        self.assertIn("ends 10.0 MiB before the volume does", self.fatsh("packed", "check", status=1).out)

    def test_formats_that_are_known_by_their_size(self):
        for kind in "jdisk", "indexed":
            self.fatsh(kind, "mkfs", "-t", kind, *(["-s", "8M"] if kind == "jdisk" else []))
            self.assertEqual(self.json(self.pack("zstd", kind), "info", "--json")[0]["type"], kind)


class Archives(CompressedCase):
    def test_the_one_member_that_is_an_image(self):
        self.write("folder/a-notes.txt", "FAT16 " * 512)
        self.write("folder/z-notes.txt", noise(3001))
        self.volume("folder/Größe.dat")
        for kind in ARCHIVERS:
            self.assertEqual(self.extract(self.pack(kind, "folder")), FILES)
        self.assertEqual(self.fatsh("packed", "cat", "first.txt", env={"LC_ALL": "C"}).out, "hello\n")

    def test_several_images_or_none(self):
        self.volume("one.img")
        self.disk()
        for kind in ARCHIVERS:
            self.refused(self.pack(kind, "disk.img", "noise.bin", "one.img"), "ls",
                         saying="holds several images: disk.img, one.img; unpack")
            self.refused(self.pack(kind, "first.txt", "noise.bin"), "ls",
                         saying="has no raw image .* among first.txt, noise.bin")

    def test_names_that_are_not_ascii(self):
        with zipfile.ZipFile(self.dir / "packed", "w") as archive:
            data = self.read(self.volume())
            for name in "Größe.img", "\x1b[1m日本.img":
                archive.writestr(name, data)
        self.refused("packed", "ls", saying=r"several images: Größe.img, \\x1b\[1m日本.img;")

    def test_encrypted(self):
        self.volume()
        for kind, options in ("zip", ["-P", "word"]), ("7z", ["-pword"]), ("7z", ["-pword", "-mhe=on"]):
            self.refused(self.pack(kind, "disk.img", options=options), "ls", saying=f"{kind} archive is encrypted")

    def test_a_method_that_libarchive_lacks(self):
        self.tool("7zz", "a", "-tzip", "-mm=Deflate64", "packed.zip", self.volume())
        self.refused("packed.zip", "ls", saying="libarchive cannot decode this zip archive")

    def test_containers_inside_are_named(self):
        self.tool("tar", "-czf", "packed", self.volume())
        self.refused("packed", "ls", saying="a tar archive inside a gzip file; unpack it first")
        self.tool("qemu-img", "convert", "-O", "qcow2", "disk.img", "disk.qcow2")
        self.refused(self.pack("xz", "disk.qcow2"), "ls", saying="qcow2 virtual disk inside an xz file")
        self.refused(self.pack("zip", "disk.qcow2"), "ls", saying="qcow2 virtual disk inside a zip archive")


class Damage(CompressedCase):
    def assert_never_copied(self, image, saying):
        self.refused(image, "check", saying=saying)
        self.refused(image, "cpout", "noise.bin", "out", saying=saying)
        self.assertEqual(list(self.dir.glob("out*")), [])

    def test_cut_or_corrupt(self):
        self.volume()
        for kind in *FILTERS, *ARCHIVERS:
            whole = self.read(self.pack(kind, "disk.img"))
            with self.subTest(kind=kind):
                for length in len(whole) // 2, len(whole) - 3:
                    self.refused(self.write("packed", whole[:length]), "ls", saying="cut short")
                self.flip(self.write("packed", whole), len(whole) // 2)
                self.refused("packed", "ls", saying="corrupt")

    def test_wrong_bytes_that_only_the_checksum_shows(self):
        self.disk()
        with zipfile.ZipFile(self.dir / "packed.zip", "w") as archive:
            archive.write(self.dir / "disk.img", "disk.img")
        self.write("packed.gz", gzip.compress(self.read("disk.img"), 0))
        self.write("packed.xz", lzma.compress(self.read("disk.img"), preset=0))
        for image in "packed.zip", "packed.gz", "packed.xz":
            with self.subTest(image=image):
                self.flip(image, self.read(image).index(FILES["/noise.bin"][100_000:100_016]))
                self.assert_never_copied(image, "corrupt")
        self.refused("packed.gz", "mirror", "--out", "/", "out", saying="corrupt")
        self.volume("other.img")
        self.assertIn("corrupt", self.script("other.img", "mount packed.gz b\ncp b:noise.bin a:copy", status=1).err)

    def test_only_check_decodes_the_xz_blocks_that_are_not_needed(self):
        self.pack("xz", self.disk(), options=["--block-size=1MiB"])
        self.flip("packed", self.size("packed") - 100_000)
        self.assertEqual(self.extract("packed"), FILES)
        self.refused("packed", "check", saying="xz data is corrupt")

    def test_check_tells_of_what_follows_the_last_member(self):
        whole = self.read(self.pack("gzip", self.volume()))
        self.assertEqual(self.fatsh(self.write("packed", whole + bytes(100_000)), "check").err, "")
        self.write("packed", whole + bytes(100_000) + whole)
        self.assertIn("other than gzip data", self.fatsh("packed", "check").err)
        self.assertEqual(self.fatsh("packed", "ls").err, "")

    def test_more_than_the_limit(self):
        """The index claims a block of 2^42 bytes."""
        start = lzma.compress(b"", check=lzma.CHECK_CRC32)[:12]
        index = b"\0\1\x10" + b"\x80" * 6 + b"\1\0\0"
        footer = struct.pack("<I", 3) + start[6:8]
        self.write("packed", start + bytes(16) + index + struct.pack("<II", zlib.crc32(index), zlib.crc32(footer))
                   + footer + b"YZ")
        self.refused("packed", "ls", saying="more than 256.0 GiB")


class Host(CompressedCase):
    def test_no_room_to_unpack(self):
        self.pack("gzip", self.volume())
        self.refused("packed", "ls", env={"TMPDIR": "missing"}, saying="cannot unpack it into missing: no such")
        done = self.tool("sh", "-c", 'ulimit -f 100; trap "" XFSZ; exec "$0" packed ls', FATSH, status=1)
        self.assertIn("file too large; TMPDIR chooses another folder", done.err)

    def test_a_pipe_is_named(self):
        self.assertIn("is a pipe", self.tool("sh", "-c", 'echo | "$0" /dev/stdin ls', FATSH, status=1).err)

    def test_a_missing_library_is_named_with_its_package(self):
        self.pack("bzip2", self.volume())
        self.write("broken/libbz2.so.1", "not a library")
        done = self.fatsh("packed", "ls", env={"LD_LIBRARY_PATH": str(self.dir / "broken")}, status=1)
        self.assertRegex(done.err, "needs libbz2.so.1.* package libbz2-1.0")

    def session(self, image):
        process = subprocess.Popen([FATSH, "-i", image], cwd=self.dir, env=self.env, stdin=subprocess.PIPE,
                                   stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        process.stdin.write(b"cat first.txt\n")
        process.stdin.flush()
        while not (line := process.stdout.readline()).endswith(b"hello\n"):
            self.assertTrue(line)
        return process

    def test_a_session_keeps_no_reader_out_and_sees_a_new_file(self):
        process = self.session(self.pack("gzip", self.volume()))
        self.assertEqual(self.script("packed", "cat first.txt").out, "hello\n")
        self.tool("mcopy", "-i", "disk.img", self.write("later.txt", "news\n"), "::")
        self.write("packed", gzip.compress(self.read("disk.img")))
        self.assertIn(b"news\n", process.communicate(b"cat later.txt\n")[0])

    def test_a_signal_ends_the_unpacking(self):
        """The file holds 200 GiB, so check is still at work when the signal comes."""
        start = self.read(self.pack("zstd", self.disk()))
        self.write("packed", start + self.tool("zstd", stdin=bytes(64 * MIB)).stdout * 3200)
        process = self.session("packed")
        process.stdin.write(b"check\n")
        process.stdin.flush()
        with self.assertRaises(subprocess.TimeoutExpired):
            process.wait(0.2)
        process.terminate()
        self.assertIn(process.wait(10), (-signal.SIGTERM, 128 + signal.SIGTERM))


class Changes(CompressedCase):
    def test_each_change_is_refused(self):
        self.pack("xz", self.volume())
        for words in ["rm", "first.txt"], ["mkfs", "--force"], ["check", "--repair"], ["poke", 0, 3, "41"], ["label", "X"]:
            self.refused("packed", *words, saying="an xz file can only be read; .* unxz < packed > packed.unpacked$")

    def test_the_command_in_the_message_unpacks_it(self):
        data = self.read(self.volume())
        for name, result in ("it's $(a) b.gz", "it's $(a) b"), ("-x.gz", "-x"), ("a;b", "a;b.unpacked"):
            self.write(name, gzip.compress(data, 1))
            self.tool("sh", "-c", self.fatsh("--", name, "mkdir", "d", status=1).err.split("unpack it with: ")[1])
            self.assertEqual(self.read(result), data)


class Choice(CompressedCase):
    def test_a_volume_that_begins_like_a_container_stays_raw(self):
        self.volume()
        self.patch("disk.img", 0, b"\x1F\x8B\x08")
        self.assertEqual(self.extract("disk.img"), FILES)
        self.tool("sfdisk", self.write("table.img", b"PK\3\4" + bytes(4 * MIB - 4)), stdin="2048,,c\n")
        self.fatsh("table.img", "mkfs", "-p", "1")
        self.assertEqual(self.read("table.img", 0, 4), b"PK\3\4")
        self.assertEqual(self.json("table.img", "info", "--json")[0]["container"], "raw")

    def test_raw_by_choice(self):
        self.pack("gzip", self.disk())
        self.refused("packed", "--container", "raw", "ls", saying="unknown format")
        self.assertEqual(len(self.json("-c", "parts --json packed")), 2)
        self.assertEqual(self.json("-c", "parts --json --container raw packed"), [])
        self.refused("packed", "--container", "xz", "ls", saying="this is not an xz file")
        self.assertIn("already mounted as gzip",
                      self.script("packed", "ls\nmount --container raw packed", status=1).err)
        self.refused("packed", "mkfs", "--container", "raw", "-s", "1440K", saying="holds data")
        self.script("packed", "ls\nmkfs --container raw --force -s 1440K")
        self.fsck_fat("packed")

    def test_a_compressed_image_cannot_be_made(self):
        self.assertIn("cannot be made", self.fatsh("new", "mkfs", "-s", "1M", "--container", "gzip", status=1).err)
        self.assertFalse((self.dir / "new").exists())
