"""The rows of bench.py that time reading one small file of an .img.xz against testing it with xz."""
import lzma
import os
import random
import shutil
import tty
from functools import partial
from pathlib import Path

from timing import Side, run

MIB = 1 << 20
DISK_MIB, BOOT_MIB, BLOCK_MIB = 600, 64, 24  # `xz -T0` makes blocks of that size
CONFIG = b"dtparam=audio=on\n"


def program_like(mib):
    """Bytes that pack to about a third, as those of a system's files do."""
    rng = random.Random(mib)
    words = [rng.randbytes(rng.randrange(2, 12)) for _ in range(20000)]
    return b"".join(rng.choices(words, k=mib * MIB // 6))[: mib * MIB]


def make_disk(table):
    """A FAT32 partition with 32 MiB of files, and a Linux partition that is full."""
    disk, data = Path("packed.img"), program_like(8)
    disk.unlink(missing_ok=True)
    run("truncate", "-s", f"{DISK_MIB}M", disk)
    first = "c" if table == "dos" else "U"
    run("sfdisk", disk, input=f"label: {table}\n4M,{BOOT_MIB}M,{first}\n{4 + BOOT_MIB}M,,L\n".encode())
    run("mkfs.fat", "-F", 32, "-s", 1, "--offset", 4 * MIB // 512, disk, BOOT_MIB << 10)
    Path("config.txt").write_bytes(CONFIG)
    Path("kernel.img").write_bytes(data * 4)
    run("mcopy", "-i", f"{disk}@@4M", "config.txt", "kernel.img", "::")
    with open(disk, "r+b") as file:
        for at in range(4 + BOOT_MIB, DISK_MIB - 1):
            file.seek(at * MIB)
            file.write(data[at % 8 * MIB :][:MIB])
    return disk


def packed(table, indexed):
    """The image is made once and kept. Its repeats are too far apart for the fastest preset."""
    path = Path(f"{table}-{'blocks' if indexed else 'stream'}.img.xz")
    if path.exists():
        return path
    disk = make_disk(table)
    if indexed:
        # Each block is a stream of its own, so that equal ones are packed only once.
        streams, result = {}, bytearray()
        with open(disk, "rb") as file:
            while block := file.read(BLOCK_MIB * MIB):
                if block not in streams:
                    streams[block] = lzma.compress(block, preset=0)
                result += streams[block]
    else:
        result = run("xz", "-0", "-T1", "-c", disk)
    path.write_bytes(result)
    disk.unlink()
    return path


def small_file(fatsh, table, indexed, kind, peer=False):
    if kind != "fat32":
        return None
    image = packed(table, indexed)
    if peer:
        return Side([[shutil.which("xz"), "-t", "-T1", image]])

    # Anywhere but on a terminal, cat waits for the checksum, and so takes as long as xz does.
    screen, terminal = os.openpty()
    tty.setraw(terminal)

    def verify():
        if os.read(screen, 2 * len(CONFIG)) != CONFIG:
            raise SystemExit(f"wrong result: config.txt of {image}")

    return Side([[fatsh, image, "cat", "config.txt"]], verify=verify, output=os.ttyname(terminal))


def against_peers(fatsh):
    return [
        ("cat to a terminal of a small file in a 600 MiB .img.xz of one block, MBR", "xz -t", 3,
         partial(small_file, fatsh, "dos", False)),
        ("the same with blocks of 24 MiB, GPT", "xz -t", 3, partial(small_file, fatsh, "gpt", True)),
    ]
