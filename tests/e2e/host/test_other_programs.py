"""Another program renames, rewrites or repartitions an image while fatsh waits, or wants its lock."""
import fcntl
import mmap
import os
import pty
import subprocess
import termios

from harness import BUILD, FATSH
from host_case import SMALL, HostCase

# File times may be as coarse as a clock tick, so the writer leaves an unmistakable one.
ADD = "mcopy -o -i disk.img in/small ::theirs && touch -d 2001-01-01 disk.img"
REPLACE = "cp --backup=simple new.img disk.img"


class Waiting(HostCase):
    def launch(self, *words, program=FATSH, **options):
        options = {"stdin": subprocess.PIPE, **options}
        process = subprocess.Popen([program, *words], cwd=self.dir, env=self.env, text=True,
                                   stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def outcome(self, process):
        return process.communicate(timeout=60)[1], process.returncode

    def names(self, image, *options):
        return self.fatsh(*options, image, "ls").out.split()


class TheName(Waiting):
    def setUp(self):
        super().setUp()
        self.fatsh("new.img", "mkfs", "-s", "1M")
        self.original = self.read("disk.img")

    def test_a_file_that_has_lost_its_name_is_only_read(self):
        for action, old in (REPLACE, "disk.img~"), ("mv disk.img moved.img", "moved.img"), \
                           ("ln disk.img link.img && rm disk.img", "link.img"):
            for change in "rm small", "poke 0 3 41", "trim", "echo x > a:x", "resize +1M":
                with self.subTest(action=action, change=change):
                    done = self.sh(f"ls; !{action}; ls; {change}", status=1)
                    self.assertEqual(done.out.split(), ["large", "small"] * 2)
                    self.assertIn("renamed, removed or replaced", done.err)
                    self.assertEqual(self.read(old), self.original)
                    (self.dir / old).replace(self.dir / "disk.img")

    def test_a_link_that_leads_elsewhere_now(self):
        (self.dir / "latest").symlink_to("disk.img")
        self.fatsh("latest", "-c", "ls; lcd in; !ln -sf new.img ../latest; rm small", status=1)
        self.assertEqual((self.names("disk.img"), self.names("new.img")), (["large", "small"], []))

    def test_harmless_changes_of_name_and_mode(self):
        self.sh("begin; mkdir a; lcd in; !chmod 600 ../disk.img; !ln ../disk.img ../link; commit; "
                "!mv ../disk.img x; ls; !mv x ../disk.img; mkdir b")
        self.assertEqual(self.names("disk.img"), ["a", "b", "large", "small"])

    def test_a_writer_that_sets_the_time_back(self):
        self.sh("ls; !touch -r disk.img time; !sleep 0.02; !mcopy -i disk.img in/small ::theirs; "
                "!touch -r time disk.img; mkdir ours")
        self.assertEqual(self.names("disk.img"), ["large", "ours", "small", "theirs"])

    def test_a_new_volume_does_not_replace_what_has_come_since(self):
        for action in REPLACE, ADD:
            with self.subTest(action):
                done = self.sh(f"begin; mkfs --force -s 2M; !{action}; !cp disk.img after; commit", status=1)
                self.assertIn("another program", done.err)
                self.assertEqual(self.digest("disk.img"), self.digest("after"))

    def test_a_rollback_leaves_the_other_programs_file_whole(self):
        self.fatsh("big.img", "mkfs", "-s", "24M")
        self.sh("begin; resize +1M; !cp big.img disk.img; rollback; mkdir d")
        self.assertEqual((self.dir / "disk.img").stat().st_size, 24 << 20)
        self.assertEqual(self.names("disk.img"), ["d"])
        self.assert_no_litter()

    def test_another_file_system_is_left_alone(self):
        for bits in 16, 32:
            with self.subTest(bits):
                (self.dir / "disk.img").unlink()
                self.mkfs_fat(bits=bits)
                self.sh("ls; !mkswap disk.img >/dev/null 2>&1; !cp disk.img after; mkdir d", status=1)
                self.assertEqual(self.digest("disk.img"), self.digest("after"))

    def test_a_volume_of_another_format_is_followed(self):
        self.fatsh("exfat.img", "mkfs", "-t", "exfat", "-s", "2M")
        self.assertIn("exfat", self.sh("ls; !cp exfat.img disk.img; mkdir d; mounts").out)
        self.assertEqual(self.names("disk.img"), ["d"])

    def test_within_a_command(self):
        self.tool("mkfifo", "pipe")
        for action in REPLACE, ADD:
            # The editor and the writer of the pipe act once fatsh has come to wait for them.
            self.write("act", f"{action}; cp disk.img after")
            for script in ("cpin -v in/small new | sh -c 'cat; sh act'",
                           "ls; !(exec 3>pipe; sleep 0.1; sh act; echo new >&3) >/dev/null 2>&1 &\ncpin pipe new"):
                with self.subTest(action=action, script=script):
                    self.write("disk.img", self.original)
                    self.assertIn("another program", self.sh(script, status=1).err)
                    self.assertEqual(self.digest("disk.img"), self.digest("after"))

    def test_while_results_wait_for_their_reader(self):
        self.write("big", bytes(200_000))
        self.tool("mkfifo", "pipe")
        for command in "cat big", "cat big > pipe", "cpout big pipe":
            with self.subTest(command):
                self.fatsh("disk.img", "-c", "mkfs --force -s 1M; cpin big")
                process = self.launch("disk.img", "-c", f"mkdir a; {command}; mkdir b")
                with open(self.dir / "pipe") if "pipe" in command else process.stdout as results:
                    results.read(1)
                    self.tool("sh", "-c", ADD)
                    results.read()
                self.assertEqual(process.wait(60), 0)
                self.assertEqual(self.names("disk.img"), ["a", "b", "big", "theirs"])

    def test_while_the_list_of_changes_waits_for_its_reader(self):
        names = " ".join(f"{'d' * 200}/{'f' * 200}{number}" for number in range(200))
        for action in REPLACE, ADD:
            with self.subTest(action):
                self.fatsh("disk.img", "-c", f"mkfs --force -s 1M; mkdir {'d' * 200}; touch {names}")
                process = self.launch("disk.img", "rm", "-v", *names.split())
                os.read(process.stdout.fileno(), 1)
                self.tool("sh", "-c", f"{action}; cp disk.img after")
                message, status = self.outcome(process)
                self.assertEqual((status, self.digest("disk.img")), (1, self.digest("after")))
                self.assertIn("another program" if action == ADD else "replaced", message)

    def test_a_write_through_a_mapping_that_leaves_the_times_alone(self):
        for kind, size in ("fat12", "200K"), ("exfat", "2M"), ("sffs", "200K"):
            for mode in (), ("-i",):
                with self.subTest(kind=kind, mode=mode):
                    self.fatsh("disk.img", "mkfs", "--force", "-t", kind, "-s", size)
                    self.write("theirs.img", self.read("disk.img"))
                    self.fatsh("theirs.img", "cpin", "in/small", "theirs")
                    with open(self.dir / "disk.img", "r+b") as file, mmap.mmap(file.fileno(), 0) as image:
                        image[:] = image[:]  # only the first store to a page changes the times
                        process = self.launch(*mode, "disk.img")
                        print("ls; echo waiting", file=process.stdin, flush=True)
                        self.assertIn("waiting", process.stdout.readline())
                        image[:] = self.read("theirs.img")
                        print("cpin in/small ours", file=process.stdin)
                        self.assertEqual(self.outcome(process), ("", 0))
                    self.assertEqual(sorted(self.names("disk.img")), ["ours", "theirs"])
                    self.fatsh("disk.img", "check")

    def edit(self, editor, status):
        self.write("editor", editor)
        return self.sh("edit small", status=status, env={"EDITOR": "sh editor"})

    def test_while_a_file_is_edited(self):
        self.edit(f'{ADD}; echo edited >"$1"', 0)
        self.assertEqual(self.fatsh("disk.img", "cat", "small", "theirs").stdout, b"edited\n" + SMALL)
        self.fsck_fat("disk.img")
        overwrite = "echo theirs | mcopy -o -i disk.img - ::small && touch -d 2002-01-01 disk.img"
        self.edit(overwrite, 0)
        self.assertEqual(self.sh("cat small; cpin in/small").out, "theirs\n")
        self.env["TMPDIR"] = str(self.dir)
        for action in overwrite, REPLACE:
            self.assertIn("the edited copy is kept", self.edit(f'{action}; echo ours >"$1"', 1).err)
        self.assertEqual(self.fatsh("disk.img~", "cat", "small").out, "theirs\n")

    def answer_after(self, action, *words, program=FATSH):
        """Run a program on a terminal, and say yes to its question once the action is done."""
        master, terminal = pty.openpty()
        self.addCleanup(os.close, master)
        self.addCleanup(os.close, terminal)
        process = subprocess.Popen([program, *words], cwd=self.dir, env=self.env, stdin=terminal,
                                   stderr=terminal, start_new_session=True,
                                   preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0))
        self.addCleanup(process.kill)
        seen = b""
        while b"(y/n)" not in seen:
            seen += os.read(master, 1000)
        self.tool("sh", "-c", f"{action}; cp disk.img after")
        os.write(master, b"y\n")
        return process.wait(60)

    def test_during_a_question(self):
        self.sh("attrib +r small")
        original = self.read("disk.img")
        for action in REPLACE, ADD:
            for program, *words in ((FATSH, "disk.img", "cpin", "-if", "in/large", "small"),
                                    (BUILD / "mtools/mdel", "-i", "disk.img", "::large", "::small")):
                with self.subTest(action=action, program=program):
                    self.write("disk.img", original)
                    self.assertEqual(self.answer_after(action, *words, program=program), 1)
                    self.assertEqual(self.digest("disk.img"), self.digest("after"))
                    self.assertEqual(self.names("disk.img~"), ["large", "small"])

    def test_during_the_wait_for_a_lock(self):
        (self.dir / "latest").symlink_to("disk.img")
        with open(self.dir / "disk.img") as held:
            fcntl.flock(held, fcntl.LOCK_EX)
            process = self.launch("latest", "mkdir", "d")
            self.assertIn("waiting", process.stderr.readline())
            self.tool("ln", "-sf", "new.img", "latest")
        self.assertEqual(self.outcome(process), ("", 0))
        self.assertEqual((self.names("disk.img"), self.names("new.img")), (["large", "small"], ["d"]))


class ThePartition(Waiting):
    def setUp(self):
        super().setUp()
        self.fatsh("two.img", "-c", "mkpart --table mbr -s 4M; mkpart -s 4M")
        self.tool("truncate", "-s", "16M", "two.img")

    def repartition(self, table, image, *options, status, then=":"):
        self.write("table", table)
        self.tool("cp", image, "used.img")
        action = "sfdisk -q --wipe never --wipe-partitions never used.img <table; touch -d 2001-01-01 used.img"
        self.write("act", f"{then}; {action}; cp used.img after")
        return self.fatsh(*options, "used.img", "-c", "ls; !sh act; cpin in/small", status=status)

    def test_one_that_is_not_the_same_is_not_used(self):
        first = "start=2048, size=8192\n"
        for table in ("start=2048\n", first + "start=12288, size=8192\n", first + "start=10240, size=4096\n",
                      "start=10240, size=8192\n", "label: dos\n", "label: gpt\n"):
            for options in ("-p", 2), ("--offset", "5M"):
                with self.subTest(table=table, options=options):
                    self.assertIn("another program", self.repartition(table, "two.img", *options, status=1).err)
                    self.assertEqual(self.digest("used.img"), self.digest("after"))

    def test_one_that_has_grown_or_lost_a_neighbour_is_followed(self):
        for table in "start=2048, size=8192\nstart=10240\n", "start=2048, size=100\nstart=10240, size=8192\n":
            with self.subTest(table):
                self.repartition(table, "two.img", "-p", 2, status=0)
                self.assertEqual(self.names("used.img", "-p", 2), ["small"])

    def test_a_table_over_a_whole_disk(self):
        for table in "start=2048\n", "label: gpt\nstart=2048\n":
            with self.subTest(table):
                self.repartition(table, "disk.img", status=1, then="mkfs.fat --offset 2048 used.img")
                self.assertEqual(self.digest("used.img"), self.digest("after"))


class Locks(Waiting):
    def test_a_lock_that_is_refused_is_held_whatever_the_error(self):
        for error in "EACCES", "EPERM", "EBUSY", "EIO":
            for command in "ls", "touch":
                with self.subTest(error=error, command=command):
                    done = self.failing(f"flock:error={error}:when=1..3", "disk.img", command, "small")
                    self.assertEqual(done.err, "")
                    self.assertRegex(self.read(".trace").decode(), r"flock\(.*LOCK_NB\) += 0")

    def side_by_side(self, *runs):
        """Each run is an image with options, and two scripts. All run their first before any its second."""
        processes = [self.launch(*words) for words, _, _ in runs]
        for process, (_, first, _) in zip(processes, runs):
            print(f"{first}; echo ready", file=process.stdin, flush=True)
        for process in processes:
            self.assertIn("ready\n", iter(process.stdout.readline, ""))
        for process, (_, _, second) in zip(processes, runs):
            print(f"{second}; exit", file=process.stdin, flush=True)
        for process in processes:
            message, status = self.outcome(process)
            self.assertEqual(status, 0, message)

    def test_two_scripts_that_mount_two_images_in_opposite_orders(self):
        self.tool("cp", "disk.img", "other.img")
        self.side_by_side((["disk.img"], "mkdir 1; open small", "mount other.img b; cp small b:1; read 3 1; mkdir 11"),
                          (["other.img"], "mkdir 2; open small", "mount disk.img b; cp small b:2; read 3 1; mkdir 22"))
        for image, own in ("disk.img", "11"), ("other.img", "22"):
            self.assertCountEqual(self.names(image), ["1", "2", own, "large", "small"])
            self.fsck_fat(image)

    def test_a_script_with_uncommitted_changes_is_let_through(self):
        self.tool("cp", "disk.img", "other.img")
        for busy, idle in ("disk.img", "other.img"), ("other.img", "disk.img"):
            self.side_by_side(([busy], "begin; mkdir 1", f"mount {idle} b; commit; rmdir 1"),
                              ([idle], "ls", f"mount {busy} b"))

    def test_two_readers_that_both_become_writers(self):
        self.fatsh("two.img", "-c", "mkpart -s 2M; mkpart -s 2M")
        self.side_by_side(*[([], "mount -r -p 1 two.img", f"mount -p 2 two.img b; mkdir b:{name}") for name in "xy"])
        self.assertEqual(self.names("two.img", "-p", 2), ["x", "y"])

    def test_a_lock_is_kept_while_there_is_no_deadlock(self):
        self.tool("cp", "disk.img", "other.img")
        with open(self.dir / "disk.img") as one, open(self.dir / "other.img") as other:
            # The script takes the locks out of order.
            wanted, held = sorted([one, other], key=lambda file: os.fstat(file.fileno()).st_ino)
            fcntl.flock(wanted, fcntl.LOCK_EX)
            process = self.launch(held.name, "-c", f"ls; mount {wanted.name}")
            self.assertIn("waiting", process.stderr.readline())
            self.assertRaises(BlockingIOError, fcntl.flock, held, fcntl.LOCK_SH | fcntl.LOCK_NB)
        self.assertEqual(self.outcome(process), ("", 0))

    def test_mtools_programs_that_name_two_drives_in_opposite_orders(self):
        self.tool("cp", "disk.img", "other.img")
        self.write(".mtoolsrc", 'drive a: file="disk.img"\ndrive b: file="other.img"\n')
        self.env["ASAN_OPTIONS"] += ":detect_leaks=0"
        slow = ["-o", "/dev/null", "--inject=flock:delay_exit=300000:when=1"]
        for program, *calls in (("mcopy", "in/small a:large b:d", "in/small b:large a:d"), ("mmd", "a:1 b:1", "b:2 a:2")):
            for image in "disk.img", "other.img":
                self.fatsh(image, "mkdir", "-p", "d")
            processes = [self.launch(*slow, BUILD / "mtools" / program, *call.split(), program="strace") for call in calls]
            self.assertEqual([self.outcome(process)[1] for process in processes], [0, 0])
        for image in "disk.img", "other.img":
            self.assertEqual(set(self.mtools_extract(image)), {"/1", "/2", "/d", "/d/large", "/d/small", "/large", "/small"})
