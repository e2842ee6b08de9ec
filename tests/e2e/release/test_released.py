"""Programs and files of releases 1.0.0 and 1.1.0 still work. tests/released/README.md describes them."""
import os
import re

from harness import BUILD, ROOT, Case

RELEASED = ROOT / "tests" / "released"


def numbers(last):
    return "".join(f"{number}\n" for number in range(1, last + 1)).encode()


class ReleasedHeader(Case):
    CLIENT = RELEASED / "client.c"

    def run_client(self, *libraries):
        """Build and run the program, and return its dynamic section."""
        sanitizers = os.environ.get("FATSH_SANITIZE")
        self.tool("cc", *[f"-fsanitize={sanitizers}"] * bool(sanitizers), "-o", "client",
                  self.CLIENT, *libraries)
        self.assertEqual("fatsh " + self.tool("./client").out, self.fatsh("--version").out)
        self.fsck_fat("client.img")
        self.assertEqual(self.mtools_extract("client.img")["/out/A long name.txt"], b"Hello\n")
        return self.tool("readelf", "--dynamic", "client").out

    def test_static_library(self):
        self.assertNotIn("libfatsh", self.run_client(f"-L{BUILD}", "-lfatsh", "-lutf8proc", "-ldl", "-pthread"))

    def test_shared_library(self):
        self.assertIn("[libfatsh.so.1]", self.run_client(BUILD / "libfatsh.so.1", f"-Wl,-rpath,{BUILD}"))


class SecondReleasedHeader(ReleasedHeader):
    CLIENT = RELEASED / "1.1" / "client.c"

    def test_the_client_makes_every_call_that_the_release_added(self):
        script = (ROOT / "src/packaging/libfatsh.map").read_text()
        added = re.findall(r"(\w+);", re.search(r"FATSH_1\.1 \{(.*?)\}", script, re.S)[1])
        self.assertEqual(set(added) - set(re.findall(r"\b(\w+)\(", self.CLIENT.read_text())), set())


class ReleasedFiles(Case):
    BEFORE_THE_COMMIT = {"/A long name.txt": b"kept as it was\n", "/docs": None,
                         "/docs/numbers.txt": numbers(2000)}
    CONTIGUOUS = {"/first": numbers(30), "/in-the-gap": numbers(30), "/third": numbers(200), "/empty": b""}

    def setUp(self):
        super().setUp()
        self.tool("tar", "-xf", RELEASED / "images.tar.xz")
        self.journal = self.dir / "killed.img.fatsh-journal"

    def test_a_killed_commit_is_undone(self):
        self.tool("fsck.fat", "-n", "killed.img", status=1)
        self.fatsh("killed.img", "ls")
        self.assertFalse(self.journal.exists())
        self.fsck_fat("killed.img")
        self.assertEqual(self.mtools_extract("killed.img"), self.BEFORE_THE_COMMIT)

    def test_a_killed_commit_is_undone_in_memory_when_read_only(self):
        before = self.digest("killed.img")
        self.assertEqual(self.extract("killed.img", "-r"), self.BEFORE_THE_COMMIT)
        self.assertEqual(self.digest("killed.img"), before)
        self.assertTrue(self.journal.exists())

    def test_a_contiguous_image_is_recognised_read_and_changed(self):
        self.assertEqual(self.extract("contiguous.img"), self.CONTIGUOUS)
        self.fatsh("contiguous.img", "cpin", self.write("new", numbers(300)), "/")
        self.assertEqual(self.extract("contiguous.img"), {**self.CONTIGUOUS, "/new": numbers(300)})
        self.assertEqual(self.fatsh("contiguous.img", "check").out, "clean\n")


class SecondReleasedFiles(Case):
    BEFORE = {"/A long name.txt": b"kept as it was\n", "/docs": None, "/docs/numbers.txt": numbers(2000)}
    SIZE = 1440 * 1024

    def setUp(self):
        super().setUp()
        self.tool("tar", "-xf", RELEASED / "1.1" / "images.tar.xz")

    def version(self, image):
        return self.read(image + ".fatsh-journal", 8, 1)[0]

    def assert_undone(self, image):
        """A reader sees the old volume and changes nothing; then a recovery makes it so."""
        before = self.digest(image)
        self.assertEqual(self.extract(image, "-r"), self.BEFORE)
        self.assertEqual(self.digest(image), before)
        self.assertIn("undid a change", self.fatsh(image, "ls").err)
        self.assertFalse((self.dir / (image + ".fatsh-journal")).exists())
        self.assertEqual((self.dir / image).stat().st_size, self.SIZE)
        self.fsck_fat(image)
        self.assertEqual(self.mtools_extract(image), self.BEFORE)

    def test_a_sector_that_was_written_once_of_twice(self):
        self.assertEqual(self.version("interim.img"), 2)
        self.assert_undone("interim.img")

    def test_a_change_of_length(self):
        for image in "longer.img", "grown.img", "shrunk.img":
            with self.subTest(image):
                self.assertEqual(self.version(image), 3)
                self.assert_undone(image)

    def recover_group(self, *images):
        for image in images:
            self.assertEqual(len([*self.dir.glob("fatsh-journal-group-*")]), 1)
            self.assertEqual(self.version(image), 2)
            self.assert_undone(image)
        self.assertEqual([*self.dir.glob("fatsh-journal-group-*")], [])

    def test_a_group_in_the_order_of_writing(self):
        self.recover_group("first.img", "second.img")

    def test_a_group_in_the_other_order(self):
        self.recover_group("second.img", "first.img")
