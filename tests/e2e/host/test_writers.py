"""Every writer of a host file changes nothing but its bytes, by the same rules."""
import os
import shutil

from harness import BUILD
from host_case import COLLEAGUE, GROUP, HostCase, needs_root

TEXT = b"the new contents"
OLD = b"the old contents, which are longer than the new ones"
TARGET = "out/file"

# Each writes TEXT to TARGET, except as `Writers.expected` says.
WRITERS = {
    "cpout": "fatsh disk.img cpout d/file out/file",
    "export": "fatsh j export 1 out/file",
    "mirror": "fatsh disk.img mirror --out d out",
    ">": "fatsh -c 'cat d/file > out/file' disk.img",
    ">>": "fatsh -c 'cat d/file >> out/file' disk.img",
    "mcopy": "mcopy -n -i disk.img ::d/file out/file",
    "mcopy -t": "mcopy -n -t -i disk.img ::d/file out/file",
    "mkfs": "fatsh out/file mkfs --force -s 64K",
    "FAT": "FAT j export 1 out/file",
    "FATRW": "FATRW j export 1 out/file",
}


class Writers(HostCase):
    def setUp(self):
        super().setUp()
        self.env["PATH"] = f"{BUILD}:{BUILD}/mtools:{self.env['PATH']}"
        self.env["SOURCE_DATE_EPOCH"] = "1700000000"
        self.write("text", TEXT)
        self.sh("mkdir d; cpin text d/file")
        self.script("j", "mkfs -t jdisk -s 100K; import text")
        self.fatsh("model.img", "mkfs", "-s", "64K")

    def each_writer(self, but=()):
        """Gives each writer's name with a fresh TARGET, in a folder of its own."""
        for writer in WRITERS:
            if writer not in but:
                shutil.rmtree(self.dir / "out", ignore_errors=True)
                yield writer, self.write(TARGET, OLD)

    def run_writer(self, writer, *before, **options):
        return self.tool(*before, "bash", "-c", WRITERS[writer], **options)

    def expected(self, writer):
        return {">>": OLD + TEXT, "mkfs": self.read("model.img")}.get(writer, TEXT)

    def check_only_bytes_change(self, writer, *before):
        attributes = self.attributes(TARGET)
        self.run_writer(writer, *before)
        self.assertEqual(self.read(TARGET), self.expected(writer))
        self.assertEqual(self.attributes(TARGET), attributes)
        self.assert_no_litter()

    def test_the_mode_stays(self):
        for writer, path in self.each_writer():
            with self.subTest(writer):
                path.chmod(0o2751)
                self.check_only_bytes_change(writer)

    def test_extended_attributes_stay(self):
        for writer, path in self.each_writer():
            with self.subTest(writer):
                os.setxattr(path, "user.origin", b"here")
                self.check_only_bytes_change(writer)

    def test_an_acl_stays(self):
        for writer, path in self.each_writer():
            with self.subTest(writer):
                self.tool("setfacl", "-m", "u:77:rw,g::-", path)
                self.check_only_bytes_change(writer)

    def test_the_folder_s_default_acl_is_not_gained(self):
        for writer, path in self.each_writer():
            with self.subTest(writer):
                self.tool("setfacl", "-d", "-m", "u:77:rw", path.parent)
                self.check_only_bytes_change(writer)

    def test_a_hard_link_sees_the_new_bytes(self):
        for writer, path in self.each_writer(but=["mirror"]):
            with self.subTest(writer):
                os.link(path, path.with_name("other"))
                self.check_only_bytes_change(writer)
                self.assertEqual(self.read("out/other"), self.expected(writer))

    def test_a_symbolic_link_that_the_user_names_is_followed(self):
        for writer, path in self.each_writer(but=["mirror"]):
            with self.subTest(writer):
                os.setxattr(path, "user.origin", b"here")
                path.rename(path.with_name("real"))
                path.symlink_to("real")
                self.check_only_bytes_change(writer)
                self.assertEqual(os.readlink(path), "real")

    def test_a_mirror_writes_through_no_link(self):
        outside = self.write("outside", OLD)
        (self.dir / "out").mkdir()
        for link in os.link, os.symlink:
            with self.subTest(link.__name__):
                (self.dir / TARGET).unlink(missing_ok=True)
                link(outside, self.dir / TARGET)
                self.run_writer("mirror", status=None if link is os.symlink else 0)
                self.assertEqual(self.read("outside"), OLD)
                if link is os.link:
                    self.assertEqual(self.read(TARGET), TEXT)

    def test_a_new_file_gets_the_mode_of_the_umask(self):
        for writer, path in self.each_writer():
            with self.subTest(writer):
                path.unlink()
                self.tool("bash", "-c", "umask 027; " + WRITERS[writer])
                self.assertEqual(path.stat().st_mode & 0o7777, 0o640)

    def test_a_full_disk_leaves_the_old_file(self):
        full = "strace", "-f", "-o", ".trace", "--inject=pwrite64,copy_file_range:error=ENOSPC"
        for linked in False, True:
            for writer, path in self.each_writer():
                with self.subTest(writer, linked=linked):
                    if linked:
                        os.link(path, path.with_name("other"))
                    os.utime(path, (1000, 1000))
                    self.run_writer(writer, *full, status=1, env={"ASAN_OPTIONS": "detect_leaks=0"})
                    self.assertEqual((self.read(TARGET), path.stat().st_mtime), (OLD, 1000))
                    self.assert_no_litter()

    def colleague(self):
        """Lets another user run the programs, and gives the words that do so."""
        self.dir.chmod(0o755)
        (self.dir / "bin").mkdir()
        for program in "fatsh", "FAT", "FATRW", "mtools/mcopy":
            shutil.copy(BUILD / program, self.dir / "bin")
        self.env["PATH"] = f"{self.dir}/bin:{self.env['PATH']}"
        return "setpriv", "--reuid", COLLEAGUE, "--regid", COLLEAGUE, "--groups", GROUP

    @needs_root
    def test_another_user_s_file_stays_theirs(self):
        colleague = self.colleague()
        for folder_mode in 0o777, 0o755:
            # A new image needs a folder in which it can be built, or a file of its own size.
            for writer, _ in self.each_writer(but=["mkfs"] if folder_mode == 0o755 else []):
                with self.subTest(writer, folder=oct(folder_mode)):
                    self.shared(TARGET, OLD, folder_mode)
                    self.check_only_bytes_change(writer, *colleague)

    @needs_root
    def test_a_read_only_file_is_kept(self):
        colleague = self.colleague()
        for writer, path in self.each_writer(but=["mirror"]):
            with self.subTest(writer):
                self.shared(TARGET, OLD, 0o777).chmod(0o444)
                self.run_writer(writer, *colleague, status=1)
                self.assertEqual(self.read(TARGET), OLD)
                self.assert_no_litter()
