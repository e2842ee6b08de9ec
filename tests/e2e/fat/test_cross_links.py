"""Cross-links that a reader must see without scanning a large volume, and exFAT tables that are no
tables."""
import shutil
import struct

from harness import BUILD, Case, noise, read_tree


class LargeVolume(Case):
    """The damage lies behind more files than the scan for one small file gets through."""

    def make(self, kind):
        for name in "ONE", "TWO", "A/SAME", "B/SAME":
            self.write(f"src/Z/{name}", name.encode().ljust(1500, b"."))
        self.write("src/Z/SHORT", b"s" * 700)
        self.write("src/Z/FINE", b"fine")
        self.fatsh("i", "mkfs", "--force", "-t", kind, "-s", "4M", "--cluster-size", "512")
        self.script("i", "mkdir FULL; touch " + " ".join(f"FULL/{n}" for n in range(1200)) + "; cpin -r src/Z /")

    def field(self, name):
        return self.read("i").index(name.ljust(11)) + 26

    def no_way_gives(self, path):
        self.write("copy", b"good")
        for command in f"cat {path}", f"head -c 1 {path}", f"cpout {path} copy", f"cat {path} > copy":
            with self.subTest(command):
                self.assertIn("shares block", self.fatsh("i", "-c", command, status=1).err)
        self.tool(BUILD / "mtools/mcopy", "-n", "-i", "i", "::" + path, "copy", status=1)
        self.assertEqual(self.read("copy"), b"good")
        self.assertEqual(self.fatsh("i", "cat", "Z/FINE").stdout, b"fine")

    def test_an_entry_that_leads_to_a_neighbour(self):
        self.make("fat16")
        self.patch("i", self.field(b"TWO"), self.read("i", self.field(b"ONE"), 2))
        self.no_way_gives("Z/TWO")

    def test_an_entry_that_leads_into_a_chain_of_another_directory(self):
        self.make("fat16")
        first, = struct.unpack("<H", self.read("i", self.field(b"SAME"), 2))
        self.patch("i", self.field(b"SHORT"), struct.pack("<H", first + 1))
        self.no_way_gives("Z/SHORT")

    def test_an_entry_or_a_link_that_leads_to_the_start_of_a_far_file(self):
        self.make("fat16")
        self.script("i", "cp Z/SHORT FAR")
        sound = self.read("i")
        self.patch("i", self.field(b"SHORT"), self.read("i", self.field(b"FAR"), 2))
        self.no_way_gives("Z/SHORT")
        self.write("i", sound)
        reserved, first = (struct.unpack("<H", self.read("i", at, 2))[0] for at in (14, self.field(b"ONE")))
        self.patch("i", 512 * reserved + 2 * first, self.read("i", self.field(b"FAR"), 2))
        self.no_way_gives("Z/ONE")

    def test_two_files_of_a_tree(self):
        self.make("fat16")
        self.patch("i", self.field(b"TWO"), self.read("i", self.field(b"SAME"), 2))
        self.fatsh("i", "cpout", "-r", "Z", "out", status=1)
        self.assertEqual([name for name in read_tree(self.dir / "out") if "TWO" in name], ["/TWO.partial"])

    def test_a_directory_that_leads_to_another(self):
        self.make("fat16")
        self.patch("i", self.field(b"A          \x10"), self.read("i", self.field(b"B          \x10"), 2))
        self.no_way_gives("Z/A/SAME")

    def test_an_entry_that_leads_back_up_leaves_the_files_readable(self):
        self.make("fat16")
        self.patch("i", self.field(b"A          \x10"), self.read("i", self.field(b"Z          \x10"), 2))
        self.fatsh("i", "cpout", "-r", "/", "out", status=1)
        self.assertEqual(self.read("out/Z/ONE"), self.read("src/Z/ONE"))


class Mirror(Case):
    def test_a_doubtful_file_does_not_get_its_own_name(self):
        self.write("src/ONE", b"1")
        self.write("src/TWO", b"2")
        self.fatsh("i", "mkfs", "-s", "360K", "--from", "src")
        one, two = (self.read("i").index(name.ljust(11)) + 26 for name in (b"ONE", b"TWO"))
        self.patch("i", two, self.read("i", one, 2))
        self.fatsh("i", "mirror", "--out", "/", "out", status=1)
        self.assertEqual(read_tree(self.dir / "out"), {"/ONE.partial": b"1", "/TWO.partial": b"1"})
        shutil.rmtree(self.dir / "out")
        self.write("out/ONE", b"1")
        self.fatsh("i", "mirror", "--out", "/", "out", status=1)
        self.assertEqual(read_tree(self.dir / "out"), {"/ONE": b"1", "/TWO.partial": b"1"})


class ExfatTables(Case):
    def setUp(self):
        super().setUp()
        self.write("new", noise(9000))
        self.script("i", "mkfs -t exfat -s 4M --cluster-size 4K; cpin new a; cpin new b")
        fat, _, heap, self.clusters, root = struct.unpack("<5I", self.read("i", 80, 20))
        self.bitmap = heap * 512
        self.after_root = fat * 512 + 4 * (root + 1)

    def refused_until_repaired(self, words):
        before = self.read("i")
        self.assertIn(words, self.fatsh("i", "cpin", "new", status=1).err)
        self.assertEqual(self.read("i"), before)
        self.assertEqual(self.fatsh("i", "cat", "b").stdout, self.read("new"))
        self.fatsh("i", "check", "--repair", status=None)
        self.script("i", "cpin new; check")

    def test_noise_in_the_bitmap(self):
        self.patch("i", self.bitmap + 2, noise(self.clusters // 8 - 2))
        self.refused_until_repaired("bitmap holds something other")

    def test_lost_clusters_on_a_full_volume_are_no_noise(self):
        self.write("large", bytes(800 * 4096))
        self.fatsh("i", "cpin", "large")
        self.patch("i", self.bitmap + 105, b"\x55" * 12)
        self.fatsh("i", "rm", "a")
        self.assertIn("[lost]", self.fatsh("i", "check", status=1).out)

    def test_noise_over_the_chains(self):
        self.script("i", "cat b >> a:a")
        self.patch("i", self.after_root, noise(2000))
        self.refused_until_repaired("FAT holds something other")

    def test_entries_of_no_chain_may_hold_anything(self):
        self.patch("i", self.after_root, noise(2000))
        self.patch("i", self.bitmap + 50, b"\xff")
        self.fatsh("i", "cpin", "new")
