"""The makefile's list of the mtools programs agrees with the binary's own."""
from harness import BUILD
from shell_case import ShellCase


class Links(ShellCase):
    def test_each_program_has_a_link(self):
        names = self.tool(BUILD / "mtools/mtools", status=1).err.partition("The programs are:")[2].split()
        self.assertIn("mcopy", names)
        self.assertEqual([name for name in names if not (BUILD / "mtools" / name).is_symlink()], [])
