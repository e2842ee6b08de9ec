"""The rows of bench.py that time a mirror with nothing to do against rsync between two folders."""
import os
import shutil
from functools import partial
from pathlib import Path

from timing import Side, run


def nothing_to_do(fatsh, given, filled, quick, kind, peer=False):
    tree = given("tree")
    if peer:
        command = [shutil.which("rsync"), "-a" if quick else "-ac", "-i", f"{tree}/", "rsync-copy/"]
    else:
        command = [fatsh, filled(kind, tree), "mirror", "-v", *(["--quick"] if quick else []),
                   tree, "/tree"]
    run(*command)
    os.sync()

    def verify():
        if Path("output.txt").read_bytes():
            raise SystemExit(f"wrong result: {command} found something to do")

    return Side([command], verify=verify)


def against_peers(fatsh, given, filled):
    side = partial(nothing_to_do, fatsh, given, filled)
    return [
        ("mirror of the tree, with nothing to do", "rsync -ac", 11, partial(side, False)),
        ("the same mirror with --quick", "rsync -a", 21, partial(side, True)),
    ]
