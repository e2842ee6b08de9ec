"""A process skips the scan for damage only if the tables and the directories are as they were."""
import mmap
import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from fat_image import Exfat, Fat
from harness import Case, noise

SIZES = {"fat16": "16M", "fat32": "40M", "exfat": "8M"}


class Fingerprint(Case):
    def make(self, kind, cluster="512"):
        for index in range(300):
            self.write(f"tree/D{index % 10}/F{index}", noise(600, index))
        self.write("tree/TOP", noise(3000))
        self.write("new", noise(3000, 1))
        size = SIZES[kind] if cluster == "512" else "300M"
        self.fatsh("i", "mkfs", "--force", "-t", kind, "-s", size, "--cluster-size", cluster, "--from", "tree")
        self.raw = (Exfat if kind == "exfat" else Fat)(self.dir / "i")
        self.scan_reads = self.reads("touch", "/first")

    def reads(self, *words):
        return int(re.search(r"Reads: (\d+)", self.fatsh("--stats", "i", *words).out).group(1))

    def assert_not_scanned(self):
        self.assertLess(self.reads("attrib", "+a", "/first") * 2, self.scan_reads)

    def entry(self, name):
        if isinstance(self.raw, Exfat):
            return self.raw.find(b"\xc1\0" + name.encode("utf-16-le") + b"\0\0") - 64
        return self.raw.find(name.ljust(11).encode())

    @contextmanager
    def unnoticed(self, offset, data):
        """Changes bytes through a mapping whose page is dirty already, so that the file's times stay."""
        with open(self.dir / "i", "r+b") as file, mmap.mmap(file.fileno(), 0) as image:
            old = image[offset:offset + len(data)]
            image[offset:offset + len(data)] = old
            self.fatsh("i", "-c", "attrib -a /first; attrib +a /first")
            self.assert_not_scanned()
            image[offset:offset + len(data)] = data
            yield
            image[offset:offset + len(data)] = old

    def assert_seen(self, offset, data, saying):
        with self.unnoticed(offset, data):
            self.refused("i", "cpin", "new", "/", saying=saying)

    def assert_end_marker_seen(self, name):
        self.assert_seen(self.entry(name), b"\0", "early-end")

    def test_damage_to_the_tables_and_to_any_directory_is_seen(self):
        for kind in SIZES:
            with self.subTest(kind):
                self.make(kind)
                raw = self.raw
                if kind == "exfat":
                    self.assert_seen(raw.cluster(raw.number(raw.special(0x81) + 20, 4)) + 20, b"\0", "marked free")
                else:
                    self.assert_seen(raw.table + 1024, bytes(64), "marked free")
                for name in "D8", "F107", "F83":
                    self.assert_end_marker_seen(name)

    def test_directories_that_our_own_changes_made_are_covered(self):
        for kind, cluster in ("fat16", "512"), ("exfat", "512"), ("fat16", "16K"):
            with self.subTest(kind=kind, cluster=cluster):
                self.make(kind, cluster)
                self.script("i", "mkdir /NEW\ntouch " + " ".join(f"/NEW/N{n}" for n in range(150)) +
                            "\ncpin new /NEW/LAST")
                self.assert_not_scanned()
                self.assert_end_marker_seen("N140")

    def test_the_slot_that_ends_a_directory_is_covered(self):
        for kind, cluster, slots, deleted in ("fat16", "16K", 1, b"\xe5"), ("exfat", "4K", 3, b"\x05"):
            with self.subTest(kind):
                self.make(kind, cluster)
                self.script("i", "mkdir /NEW\ntouch /NEW/LAST")
                self.raw = type(self.raw)(self.dir / "i")
                with self.unnoticed(self.entry("LAST") + 32 * slots, deleted):
                    self.assertGreater(self.reads("attrib", "+a", "/first") * 2, self.scan_reads)

    def test_a_directory_that_was_undeleted_is_covered(self):
        self.make("exfat")
        self.script("i", "mkdir /BACK\ntouch /BACK/A /BACK/B\nrm /BACK/*\nrmdir /BACK")
        self.fatsh("i", "undelete", "/BACK")
        self.assertGreaterEqual(self.reads("touch", "/second"), self.scan_reads)

    def test_damage_between_two_of_our_commits_is_not_vouched_for(self):
        self.make("fat16", "16K")
        at = self.entry("F297")
        os.mkfifo(self.dir / "go")
        with open(self.dir / "i", "r+b") as file, mmap.mmap(file.fileno(), 0) as image, ThreadPoolExecutor() as pool:
            image[at] = image[at]
            # The second commit writes another sector of the page that is damaged meanwhile.
            # Only the file's times are compared after a wait for the reader of results.
            session = pool.submit(self.script, "i", f"attrib +h /D7/F117\ncat {'TOP ' * 40} > go\nattrib -h /D7/F117\n")
            with open(self.dir / "go", "rb", buffering=0) as results:
                image[at] = 0
                results.read()
            session.result()
        self.refused("i", "cpin", "new", "/", saying="early-end")

    def test_damage_during_a_wait_is_seen_by_the_same_mount(self):
        os.mkfifo(self.dir / "go")
        for kind in SIZES:
            self.make(kind)
            at = self.entry("F107")
            with self.subTest(kind), open(self.dir / "i", "r+b") as file, \
                    mmap.mmap(file.fileno(), 0) as image, ThreadPoolExecutor() as pool:
                image[at] = image[at]
                session = pool.submit(self.fatsh, "i", "-c", "attrib +h /TOP\n!cat go\ncpin new /", status=1)
                with open(self.dir / "go", "wb"):
                    image[at] = 0
                self.assertIn("early-end", session.result().err)

    def test_the_fingerprint_follows_every_ordinary_change(self):
        for kind in SIZES:
            self.make(kind)
            for command in ("mkdir -p /a/b", "cpin new /a/b/c", "echo more >> a:/a/b/c", "mv /a/b /D1", "rm /D2/F*",
                            "truncate -s 100 /TOP", "label NEW", "sort -r /D3", "begin; mkdir /x; rollback"):
                with self.subTest(kind=kind, command=command):
                    self.fatsh("i", "-c", command)
                    self.assert_not_scanned()

    def test_a_record_that_is_cut_or_garbled_only_costs_a_scan(self):
        self.make("fat16")
        record, = (self.dir / ".cache/fatsh").iterdir()
        good = record.read_bytes()
        for number, bad in enumerate((b"", good[:-4], good[:24] + b"\xff" * 8 + good[32:], good[:32] + noise(400))):
            record.write_bytes(bad)
            self.assertGreaterEqual(self.reads("attrib", "+a", "/first"), self.scan_reads - 8, number)
