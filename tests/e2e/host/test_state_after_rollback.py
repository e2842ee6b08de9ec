"""A rollback, a failure or a kill loses no mount, leaves nothing over, and is described truly."""
import signal

from harness import BUILD
from host_case import HostCase


class AfterRollback(HostCase):
    def test_a_change_after_one_that_was_undone_on_a_volume_with_a_lost_cluster(self):
        self.fatsh("old.img", "-c", "mkfs -t exfat -s 2M; mkdir d; poke 32 20 01")
        for undone in "begin; cpin in/small x; rollback", "-mkdir new d", "begin; begin; rmdir d; rollback; rollback":
            with self.subTest(undone):
                self.tool("cp", "old.img", "a.img")
                self.fatsh("a.img", "-c", f"{undone}; cpin in/small y", env={"MALLOC_PERTURB_": "165"})
                self.assertEqual(set(self.extract("a.img")), {"/d", "/y"})

    def test_a_mount_comes_back_although_what_chose_it_has_changed(self):
        for options, script in [
            ([], "mkfs --force -t fat16 -s 4200K; mkdir d; resize 1M"),
            (["-p", "OLD"], "mkdir d; label NEW"),
            ([], "mkdir d; mkpart -s 2M; umount p2"),
        ]:
            for failure in "begin; umount; lcd in; rollback", "-mkfs --force -s 1K":
                with self.subTest(script=script, failure=failure):
                    (self.dir / "a.img").unlink(missing_ok=True)
                    self.fatsh("a.img", "mkpart", "-s", "2M", "-L", "OLD")
                    self.assertEqual(self.fatsh(*options, "a.img", "-c", f"{script}; {failure}; ls").out, "d\n")

    def test_a_volume_that_a_poke_has_broken_comes_back_for_the_poke_that_mends_it(self):
        self.assertEqual(self.lines("poke 0 11 0000; begin; umount; rollback; poke 0 11 0002; ls"), ["large", "small"])

    def test_cutting_the_file_again_is_not_taken_for_another_programs_write(self):
        for growth in "resize +1M", "mkpart -s 2M", "mkpart --from in":
            with self.subTest(growth):
                (self.dir / "a.img").unlink(missing_ok=True)
                self.fatsh("a.img", "mkpart", "-s", "2M")
                size = (self.dir / "a.img").stat().st_size
                self.fatsh("a.img", "-c", f"begin; mkdir d; begin; {growth}; !sleep 0.02; rollback; commit")
                done = self.fatsh("-i", "a.img", stdin=f"rmdir d\nbegin\n{growth}\n!sleep 0.02\nrollback\nundo\n")
                self.assertIn("took back: rmdir d", done.out)
                self.assertEqual(self.fatsh("a.img", "ls").out, "d\n")
                self.assertEqual((self.dir / "a.img").stat().st_size, size)
                self.assert_no_litter()

    def test_a_format_that_lengthens_the_file_and_does_not_finish(self):
        self.fatsh("old.img", "-c", "mkfs -s 2M; mkdir d")
        for image in "a.img", "a.img@@3M":
            for fault, status in ("signal=KILL", -signal.SIGKILL), ("error=EIO", 1):
                for write in 1, 2, 3:
                    with self.subTest(image=image, fault=fault, write=write):
                        self.tool("cp", "old.img", "a.img")
                        self.tool("strace", "-o", "/dev/null", f"--inject=pwrite64:{fault}:when={write}",
                                  BUILD / "mtools/mformat", "-T", 9000, "-i", image, "::", status=status,
                                  env={"ASAN_OPTIONS": "detect_leaks=0"})
                        self.assertEqual(self.fatsh("a.img", "ls").out, "d\n")
                        self.assertEqual((self.dir / "a.img").stat().st_size, 2 << 20)
                        self.assert_no_litter()

    def test_a_transaction_left_open_beside_a_reader_leaves_the_old_length(self):
        self.fatsh("-c", "mkpart --table mbr -s 3M two.img; mkpart -s 720K")
        length = (self.dir / "two.img").stat().st_size
        for script in ("mount -p 2 two.img w; mount -r -p 1 two.img r", "mount -r -p 1 two.img r; mount -p 2 two.img w"):
            with self.subTest(script):
                done = self.fatsh("-i", stdin=f"{script}\ncd w:\nbegin\nresize +1M; echo grown\n")
                self.assertIn("grown", done.out)
                self.assertEqual((self.dir / "two.img").stat().st_size, length)
                self.assert_no_litter()

    def test_an_interrupted_trim_says_what_it_has_done(self):
        for script in "trim", "begin; trim; commit":
            with self.subTest(script):
                self.sh("cpin in/large gone; rm gone")
                done = self.tool("strace", "-o", "/dev/null", "--inject=fallocate:signal=INT:when=1", BUILD / "fatsh",
                                 "disk.img", "-c", script, status=None, env={"ASAN_OPTIONS": "detect_leaks=0"})
                self.assertRegex(done.err, "interrupted; no file is harmed, but not all deleted data")
                self.assertNotIn("rolled back", done.err)
