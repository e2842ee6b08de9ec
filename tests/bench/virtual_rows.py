"""The row of bench.py that times adding a file to a qcow2 against converting it there and back."""
import random
import shutil
from functools import partial
from pathlib import Path

from timing import Side, run

MIB = 1 << 20
ORIGINAL, IMAGE, RAW, ADDED = map(Path, ("full.qcow2", "changed.qcow2", "converted.img", "added.bin"))


def make_disk():
    """2 GiB of FAT32 with 1,024 files of 1 MiB. It is made once and kept."""
    if ORIGINAL.exists():
        return
    folder = Path("megabytes")
    folder.mkdir(exist_ok=True)
    data = random.Random(0).randbytes(MIB)
    for number in range(1024):
        (folder / f"{number}.bin").write_bytes(data)
    ADDED.write_bytes(data[:100_000])
    RAW.unlink(missing_ok=True)
    run("mkfs.fat", "-C", "-F", 32, RAW, 2 << 20)
    run("mcopy", "-s", "-i", RAW, folder, "::")
    shutil.rmtree(folder)
    run("qemu-img", "convert", "-f", "raw", "-O", "qcow2", RAW, ORIGINAL)


def add_file(fatsh, kind, peer=False):
    if kind != "fat32":
        return None

    def prepare():
        make_disk()
        RAW.unlink(missing_ok=True)
        shutil.copy(ORIGINAL, IMAGE)

    def verify():
        run("qemu-img", "check", IMAGE)
        run("qemu-img", "convert", "-f", "qcow2", "-O", "raw", IMAGE, RAW)
        if run("mtype", "-i", RAW, f"::{ADDED}") != ADDED.read_bytes():
            raise SystemExit(f"wrong result: {ADDED} in {IMAGE}")

    if not peer:
        return Side([[fatsh, IMAGE, "cpin", ADDED, "/"]], prepare, verify)
    convert = [shutil.which("qemu-img"), "convert"]
    return Side([[*convert, "-f", "qcow2", "-O", "raw", IMAGE, RAW],
                 [shutil.which("mcopy"), "-i", RAW, ADDED, "::"],
                 [*convert, "-f", "raw", "-O", "qcow2", RAW, IMAGE]], prepare, verify)


def against_peers(fatsh):
    return [("one file into a 2 GiB qcow2 with 1 GiB in use", "qemu-img, mcopy", 3, partial(add_file, fatsh))]
