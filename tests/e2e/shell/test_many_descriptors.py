"""Descriptors across nested rollbacks, and files that stay cached between appends."""
from harness import Case, noise


class Descriptors(Case):
    def setUp(self):
        super().setUp()
        self.fatsh("disk.img", "-c", "mkfs -s 2M; echo abcdef > a:one; echo uvwxyz > a:two")

    def test_each_level_restores_its_own_state(self):
        done = self.script("disk.img", """open one; open two; seek 3 1
            begin; seek 3 2; close 4
            begin; seek 3 3; open one; open one; rollback
            fds
            begin; seek 3 4; commit
            rollback
            fds; open two""")
        self.assertEqual([line.split() for line in done.out.splitlines()[4:]],
                         [["3", "r+", "2", "/one"], ["3", "r+", "1", "/one"], ["4", "r+", "0", "/two"], ["5"]])

    def test_a_file_that_was_moved_and_then_closed(self):
        done = self.script("disk.img", "open one; begin; mv one three; close 3; rollback; read 3")
        self.assertEqual(done.out, "3\nabcdef\n")


class Appends(Case):
    def test_a_large_file_is_still_right_after_other_commands(self):
        large = noise(200_000)
        self.write("large", large)
        self.write("tree/log", "short\n")
        start = "mkdir d; cpin large /d/log; echo 1 >> a:d/log; echo 2 >> a:d/log"
        for kind in "fat16", "exfat", "sffs":
            for commands, wanted in (("cpin tree/log /d/", b"short\n"), ("mirror tree /d", b"short\n"),
                                     ("rm -r d; mkdir d", b""), ("truncate -s 3 d/log", large[:3]),
                                     ("begin; echo x >> a:d/log; rollback", large + b"1\n2\n"),
                                     ("mv d/log d/old", b"")):
                with self.subTest(kind=kind, commands=commands):
                    self.fatsh("disk.img", "mkfs", "--force", "-t", kind, "-s", "3M", "--cluster-size", "512")
                    done = self.script("disk.img", f"{start}; {commands}; echo 3 >> a:d/log; cat d/log")
                    self.assertEqual(done.stdout, wanted + b"3\n")
                    self.fatsh("disk.img", "check")
