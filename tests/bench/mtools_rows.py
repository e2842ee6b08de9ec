"""The rows of bench.py that time our mtools programs against the host's, with the same words."""
import shutil
from functools import partial
from pathlib import Path

from timing import Side, run

RUNS = 300


def against_peers(build, image, given, filled, format_volume, holds):
    def program(name, peer):
        return shutil.which(name) if peer else build / "mtools" / name

    def copy_in(name, kind, peer=False):
        command = [program("mcopy", peer), "-s", "-i", image, given(name), "::"]
        return Side([command], partial(format_volume, kind), partial(holds, kind, given(name)))

    def one_a_process(name, beside_tree, kind, peer=False):
        start, trees = f"start-{kind}.img", [given("tree")] if beside_tree else []
        if beside_tree:
            Path(filled(kind, *trees)).replace(start)
        else:
            format_volume(kind, start)
        run(build / "fatsh", start, "mkdir", "/singles")
        files = sorted(given("singles").iterdir())[:RUNS]
        operands = {"mcopy": [[file, "::/singles/"] for file in files],
                    "mmd": [[f"::/singles/d{number}"] for number in range(RUNS)],
                    "mdir": [["::/tree" if beside_tree else "::/singles"]] * RUNS}[name]

        def prepare():
            run("rm", "-f", image)
            run("cp", "--sparse=always", start, image)

        def verify():
            holds(kind, *trees, *([given("singles")] if name == "mcopy" else []))
            found = {"mcopy": RUNS,
                     "mmd": run(build / "fatsh", image, "ls", "/singles").count(b"\n"),
                     "mdir": Path("output.txt").read_bytes().count(b"Directory for")}[name]
            if found != RUNS:
                raise SystemExit(f"wrong result: {found} of {RUNS} runs of {name} did their work")

        return Side([[program(name, peer), "-i", image, *words] for words in operands],
                    prepare, verify)

    return [
        *((f"our {name}, {RUNS} runs {place}", name, 7,
           partial(one_a_process, name, beside_tree))
          for name in ("mcopy", "mmd", "mdir")
          for place, beside_tree in (("on an empty image", False), ("beside the tree", True))),
        ("our mcopy -s of the tree", "mcopy -s", 11, partial(copy_in, "tree")),
        ("our mcopy -s of the 1,000 similar names", "mcopy -s", 5,
         partial(copy_in, "similar-1000")),
    ]
