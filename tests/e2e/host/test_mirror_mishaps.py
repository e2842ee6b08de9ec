"""mirror and its relatives with mistaken operands, damage, and no room to spare."""
import os
import re
import shutil
import unittest

from harness import FATSH, Case, read_tree


class MishapCase(Case):
    def setUp(self):
        super().setUp()
        self.write("src/ONE", b"1")
        self.write("src/TWO", b"2")
        self.fatsh("i", "mkfs", "-s", "360K", "--from", "src")

    def lines(self, *words):
        return self.fatsh("i", *words).out.splitlines()

    def entry(self, name):
        return self.read("i").index(name.ljust(11))


class Outward(MishapCase):
    def test_a_cross_linked_file_replaces_no_good_copy(self):
        self.patch("i", self.entry(b"TWO") + 26, self.read("i", self.entry(b"ONE") + 26, 2))
        self.write("out/TWO", b"2")
        done = self.fatsh("i", "mirror", "--out", "/", "out", status=1)
        self.assertIn("nothing was deleted or replaced", done.err)
        self.assertEqual(read_tree(self.dir / "out"), read_tree(self.dir / "src"))

    def test_other_damage_does_not_stop_a_replacement(self):
        self.patch("i", self.entry(b"TWO"), b"\xe5")  # its cluster is now lost
        self.write("out/ONE", b"old")
        self.lines("mirror", "--out", "/", "out")
        self.assertEqual(self.read("out/ONE"), b"1")

    def test_a_wrong_size_replaces_no_good_copy_of_any_file(self):
        self.write("out/ONE", b"1" * 3000)
        self.write("out/TWO", b"older")
        self.lines("cpin", "out/ONE", "/")
        self.patch("i", self.entry(b"ONE") + 29, b"\0")
        before = read_tree(self.dir / "out")
        done = self.fatsh("i", "mirror", "--out", "/", "out", status=1)
        self.assertIn("nothing was deleted or replaced", done.err)
        self.assertEqual({name: self.read("out" + name) for name in before}, before)

    def test_lost_blocks_may_be_the_end_of_a_file(self):
        self.write("out/ONE", b"1" * 30000)
        self.fatsh("c", "mkfs", "-t", "contiguous", "--from", "out")
        self.patch("c", self.read("c").index((30000).to_bytes(2, "big")), b"\1")
        self.fatsh("c", "mirror", "--out", "/", "out", status=1)
        self.assertEqual(self.read("out/ONE"), b"1" * 30000)

    def test_a_path_may_be_longer_than_the_host_takes_at_once(self):
        path = "/".join(f"{level:0200}" for level in range(25))
        self.script("i", f"mkdir -p {path}; cp ONE TWO {path}; mirror --out / out; cp ONE {path}/TWO; rm {path}/ONE")
        self.assertEqual([line.split()[0] for line in self.lines("mirror", "--out", "--delete", "-v", "/", "out")],
                         ["remove", "copy"])
        self.script("i", "mkfs --force -s 1M; mirror out /; diff --host out; rm -r *; cpin -r out/. /")
        self.assertEqual(self.lines("cat", path + "/TWO"), ["1"])

    def test_names_too_long_for_the_host_are_copied_once(self):
        path = "/" + "é" * 200 + "/" + "ü" * 200
        self.lines("mkdir", os.path.dirname(path))
        for source in ("ONE", "TWO"):
            self.lines("cp", source, path)
            self.lines("mirror", "--out", "--delete", "/", "out")
            self.assertEqual(self.lines("mirror", "--out", "--delete", "-v", "/", "out"), [])
            saved = [file.read_bytes() for file in self.dir.glob("out/*/*")]
            self.assertEqual(saved, [self.read("src/" + source)])

    def test_a_dry_run_sees_that_the_parent_is_missing(self):
        self.refused("i", "mirror", "--out", "-n", "/", "missing/out", saying="missing/out: no such")

    @unittest.skipUnless(os.geteuid() == 0, "chroot needs root")
    def test_nothing_is_deleted_from_the_root(self):
        """The root is the scratch folder, so that a failure here harms nothing."""
        libraries = self.tool("ldd", FATSH).out
        if "libasan" in libraries:
            self.skipTest("the sanitizers need /proc")
        for library in re.findall(r"(?<!\S)/\S+", libraries):
            shutil.copy(library, self.write(library[1:]))
            os.chmod(self.dir / library[1:], 0o755)
        shutil.copy(FATSH, self.dir / "fatsh")
        if self.tool("chroot", ".", "/fatsh", "--version", status=None).returncode == 125:
            self.skipTest("chroot is not permitted")
        for root in ("/", "src/.."):
            done = self.tool("chroot", ".", "/fatsh", "i", "mirror", "--out", "--delete", "/", root,
                             status=1)
            self.assertIn("host's root directory", done.err)
        self.assertEqual(self.read("src/ONE"), b"1")


class Inward(MishapCase):
    def test_a_new_spelling_gets_the_space_of_a_replaced_file(self):
        shutil.rmtree(self.dir / "src")
        for name in ("AB", *(f"F{number}" for number in range(28))):
            self.write("src/D/" + name)
        self.write("src/D/Z", bytes(353 * 1024))  # the directory and the volume are now full
        self.lines("mirror", "--delete", "src")
        os.rename(self.dir / "src/D/AB", self.dir / "src/D/Ab")
        self.write("src/D/Z", b"small")
        self.lines("mirror", "src")
        self.fsck_fat("i")
        self.assertEqual(self.mtools_extract("i"), read_tree(self.dir / "src"))

    def test_a_corrected_time_is_reported(self):
        os.utime(self.dir / "src/ONE", (1_600_000_000, 1_600_000_000))
        for option in ("-n", "-v"):
            self.assertEqual(self.lines("mirror", "--quick", option, "src"), ["copy src/ONE -> /ONE"])
        self.assertEqual(self.lines("mirror", "--quick", "-v", "src"), [])

    def test_a_dry_run_sees_that_the_format_is_flat(self):
        self.write("src/sub/file")
        self.fatsh("flat", "mkfs", "-t", "indexed")
        self.refused("flat", "mirror", "-n", "src", saying="no subdirectories")

    def test_a_trial_repair_is_not_reported(self):
        self.patch("i", self.entry(b"TWO"), b"\xe5")
        self.assertEqual(self.lines("mirror", "-v", "src"), ["copy src/TWO -> /TWO"])


class Operands(MishapCase):
    def test_cpin_needs_its_working_directory(self):
        for source in ("src/ONE", "-r src"):
            done = self.script("i", f"mkdir d\ncd d\nrmdir /d\ncpin {source}\n", status=1)
            self.assertIn("/d: no such directory", done.err)
            self.assertEqual(self.lines("ls"), ["ONE", "TWO"])

    def test_layouts_are_of_whole_volumes(self):
        done = self.fatsh("i", "diff", "--layout", "a:/ONE", "a:/TWO", status=2)
        self.assertIn("whole volumes", done.err)
        self.lines("diff", "--layout", "a:/", "a:")
