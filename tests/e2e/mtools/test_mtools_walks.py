"""mdir, mattrib and mdeltree in a tree whose directories share their clusters."""
from differential import Differential


class Loop(Differential):
    def populate(self):
        super().populate()
        image = self.read("img")
        outer, inner = image.index(b"DIR        \x10"), image.index(b"SUB        \x10")
        self.patch("img", inner + 26, image[outer + 26:outer + 28])

    def test_the_rest_is_listed(self):
        for line in "mdir -/ -b -i img ::", "mattrib -/ -i img ::":
            done = self.fails(line, "/dir/sub: damaged directory")
            self.assertEqual([done.stdout.count(name) for name in ("inner.txt", "data.bin")], [1, 1])

    def test_nothing_is_removed(self):
        for options in "", "-v":
            self.fails(f"mdeltree {options} -i img ::dir", "damaged|repair")
