"""Listing, saving and restoring deleted files, one kind of evidence at a time."""
import gzip
import hashlib
import os
import re
import tarfile

from harness import CORPUS, Case, needs_corpus, noise, read_tree
from terminal import Terminal

IMAGE = "disk.img"


class DeletedCase(Case):
    def make(self, kind, script, **files):
        for name, size in files.items():
            self.write(name, noise(size, name).replace(b"\0", b"\1"))
        size = {"fat12": "1M", "fat32": "40M", "exfat": "4M"}[kind]
        self.fatsh(IMAGE, "mkfs", "--force", "-t", kind, "-s", size, "--cluster-size", 512)
        self.script(IMAGE, script)

    def states(self, image=IMAGE):
        return {e["path"]: e["state"] for e in self.json(image, "find", "--deleted", "--json")}

    def saved(self, path):
        return self.fatsh(IMAGE, "cpout", "--deleted", path, "-").stdout

    def fsck(self, kind):
        self.fatsh(IMAGE, "check")
        if kind == "exfat":
            self.assertNotIn("ERROR", self.tool("fsck.exfat", "-n", IMAGE).out)
        else:
            self.fsck_fat(IMAGE)


class Evidence(DeletedCase):
    def test_only_known_blocks_are_intact_and_a_guess_is_called_one(self):
        self.make("fat12", "cpin a Small; cpin b Large; rm Small Large", a=300, b=3000)
        before = self.digest(IMAGE)
        self.assertEqual(self.fatsh(IMAGE, "ls", "--deleted").out, "guessed  Large\nintact   Small\n")
        done = self.fatsh(IMAGE, "cpout", "--deleted", "-r", "/", "out")
        self.assertRegex(done.err, r"\A[^\n]*/Large: guessed: [^\n]*\n\Z")
        self.assertEqual(read_tree(self.dir / "out"), {"/Small": self.read("a"), "/Large": self.read("b")})
        self.assertEqual(self.digest(IMAGE), before)
        self.assertIn("guessed", self.fatsh(IMAGE, "undelete", "Large").err)

    def test_padding_in_the_middle_of_a_file_shows_that_another_was_written_there(self):
        # A later, shorter file leaves zeros up to the end of a sector. A file with zeros elsewhere
        # too may have them all of its own.
        for zeros, state in ([], "intact"), ([900], "guessed"), ([100, 900], "intact"):
            with self.subTest(zeros):
                data = bytearray(noise(3000).replace(b"\0", b"\1"))
                for start in zeros:
                    data[start:start + 124] = bytes(124)
                self.write("a", data)
                self.make("exfat", "cpin a Old; rm Old")
                self.assertEqual(self.states()["/Old"], state)

    def test_a_trace_lists_what_the_search_for_deleted_files_counts(self):
        for kind in ("fat12", "exfat"):
            self.make(kind, "cpin a Note; rm Note", a=3000)
            for command in "ls --deleted", "find --deleted", "cpout -f --deleted Note out", "undelete N*":
                with self.subTest(kind=kind, command=command):
                    out = self.fatsh("--trace", "--stats", IMAGE, "-c", command).out
                    runs = re.findall(r"^read (\d+)(?:-(\d+))? ", out, re.M)
                    self.assertIn(f"Reads: {sum(int(last or first) - int(first) + 1 for first, last in runs)}\n", out)
                    self.assertTrue(runs)

    def test_blocks_that_another_deleted_file_reused(self):
        for kind in ("fat12", "exfat"):
            self.make(kind, "mkdir d; cpin a d/Old; rm d/Old", a=300, b=200)
            self.script(IMAGE, "cpin b New")
            self.refused(IMAGE, "undelete", "d/Old", saying="overwritten: its blocks are in use")
            self.refused(IMAGE, "cpout", "--deleted", "d/Old", "out", saying="overwritten")
            self.script(IMAGE, "rm New")
            states = self.states()
            self.assertNotIn("intact", states.values())
            self.assertEqual(self.saved("New"), self.read("b"))

    def test_a_move_leaves_no_file_behind(self):
        for kind in ("fat12", "exfat"):
            self.make(kind, "mkdir d; cpin a File; mv File d", a=300)
            self.assertEqual(self.states(), {})

    def test_zeroed_blocks_are_not_intact(self):
        self.make("exfat", "cpin a File; rm File", a=3000)
        self.assertEqual(self.states(), {"/File": "intact"})
        self.patch(IMAGE, self.read(IMAGE).index(self.read("a")), bytes(3000))
        self.assertEqual(self.states(), {"/File": "guessed"})

    def test_a_file_is_followed_around_a_live_one(self):
        for kind in ("fat12", "exfat"):
            self.make(kind, "cpin a Split; cpin a Live; cat Live >> a:Split; rm Split", a=700)
            self.assertEqual(self.states(), {"/Split": "guessed"})
            self.assertEqual(self.saved("Split"), self.read("a") * 2)

    def test_a_cleared_high_word_of_the_first_cluster(self):
        self.make("fat32", "truncate -s 33M filler; cpin a HIGH.BIN; rm HIGH.BIN", a=300)
        self.patch(IMAGE, self.read(IMAGE, 0, 1 << 20).index(b"\xe5IGH    BIN") + 20, bytes(2))
        self.assertEqual(self.states(), {"/_IGH.BIN": "guessed"})
        self.script(IMAGE, "undelete HIGH.BIN")
        self.assertEqual(self.fatsh(IMAGE, "cat", "HIGH.BIN").stdout, self.read("a"))

    def test_a_directory_without_an_entry_is_an_orphan(self):
        self.make("fat12", "mkdir D; cpin a D/Inner; rm -r D; touch E", a=300)
        self.assertEqual(self.states()["/orphans/2/Inner"], "intact")
        self.script(IMAGE, "undelete /orphans")
        self.assertEqual(self.extract(IMAGE)["/orphans/2/Inner"], self.read("a"))
        self.fsck("fat12")


class Restoring(DeletedCase):
    def test_a_directory_of_many_blocks_comes_back_whole_or_file_by_file(self):
        for number in range(20):
            self.write(f"Tree/Sub/A long name, number {number}", noise(100 + 97 * number))
        whole = {"/Tree": None, **{"/Tree" + p: d for p, d in read_tree(self.dir / "Tree").items()}}
        for kind in ("fat12", "fat32", "exfat"):
            with self.subTest(kind):
                self.make(kind, "cpin -r Tree /; rm -r Tree; undelete Tree")
                self.assertEqual(self.extract(IMAGE), whole)
                self.script(IMAGE, "rm -r Tree; undelete Tree/Sub/*7")
                self.assertEqual(len(self.extract(IMAGE)), 4)
                self.fsck(kind)
                self.script(IMAGE, "undelete Tree/Sub/*")
                self.assertEqual(self.extract(IMAGE), whole)
                self.assertEqual(self.states(), {})
                self.fsck(kind)

    def test_entries_of_one_name_and_a_name_in_use(self):
        self.make("fat12", "cpin a AX; cpin b BX; cpin a _X; rm AX BX", a=100, b=200)
        self.fatsh(IMAGE, "cpout", "--deleted", "*", ".")
        self.assertEqual({self.read("_X"), self.read("_X~2")}, {self.read("a"), self.read("b")})
        self.refused(IMAGE, "undelete", "AX", saying="any of several")
        self.refused(IMAGE, "undelete", "_X", saying="in use; undelete PATH NEW")
        self.script(IMAGE, "undelete _X~2 'A much longer name'; undelete _X Other")
        tree = self.extract(IMAGE)
        self.assertEqual((tree["/A much longer name"], tree["/Other"]), (self.read("_X~2"), self.read("_X")))
        self.fsck("fat12")

    def test_transactions_and_undo(self):
        self.make("exfat", "cpin a File", a=3000)
        self.script(IMAGE, "begin; rm File; undelete File; commit")
        self.assertEqual(self.extract(IMAGE), {"/File": self.read("a")})
        self.fatsh("-i", IMAGE, stdin="rm File\nundelete File\nundo\n")
        self.script(IMAGE, "begin; undelete File; rollback; ls --deleted > a:list")
        self.assertEqual(self.extract(IMAGE), {"/list": b"intact  File\n"})

    def test_other_formats_are_refused(self):
        self.fatsh(IMAGE, "mkfs", "-t", "sffs", "-s", "1M")
        self.refused(IMAGE, "ls", "--deleted", saying="FAT and exFAT")

    def test_tab_offers_deleted_names(self):
        self.make("fat12", "cpin a Gone; cpin a Good; rm Gone", a=100)
        terminal = Terminal(self, IMAGE)
        terminal.ends_with(">")
        terminal.tmux("send-keys", "undelete Go", "Tab", "|")
        terminal.ends_with("undelete Gone |")


@needs_corpus
class Corpus(DeletedCase):
    def test_every_listed_file_is_recovered(self):
        names = ("dftt-6-fat-undel.dd", "fatcat-deleted.img.gz", "dfir-exfat_orphan.raw.gz")
        found = {}
        with tarfile.open(CORPUS / "wrapped.tar.xz") as archive:
            for member in archive:
                if os.path.basename(member.name).startswith(names):
                    found[os.path.basename(member.name)] = archive.extractfile(member).read()
        for name in names:
            with self.subTest(name):
                self.write(IMAGE, gzip.decompress(found[name]) if name.endswith("gz") else found[name])
                self.fatsh(IMAGE, "cpout", "--deleted", "-r", "/", name)
                # Some names have lost their first letter.
                ours = [
                    (hashlib.sha256(data).hexdigest(), os.path.basename(path)[1:])
                    for path, data in read_tree(self.dir / name).items()
                    if data is not None
                ]
                lines = [line.split(None, 2) for line in found[name + ".0.manifest"].decode().splitlines()]
                self.assertCountEqual(ours, [(line[0], os.path.basename(line[2])[1:]) for line in lines])
