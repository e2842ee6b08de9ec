"""The rows of bench.py that time resize, defrag, sort and trim."""
import json
import os
import random
import shutil
from functools import partial
from pathlib import Path

from timing import Side, run

MIB, GIB = 1 << 20, 1 << 30
IMAGE = "disk.img"
MCOPY, MKFS, FATRESIZE, FATSORT = map(shutil.which, ("mcopy", "mkfs.fat", "fatresize", "fatsort"))


def require(condition, what):
    if not condition:
        raise SystemExit(f"wrong result: {what}")


def without_messages(command):
    """fatresize and fatsort print warnings even with -q."""
    return ["/bin/sh", "-c", f"exec {command} 2>&1"]


def restore(template):
    run("rm", "-rf", IMAGE, "rebuilt")
    run("cp", "--sparse=always", template, IMAGE)


def halve_fat32(image):
    """Cuts a partition's volume to 1 GiB and keeps its FATs, which a resize would make smaller."""
    with open(image, "r+b") as file:
        # The size in the boot sector and its backup, and FSInfo's count of free clusters as unknown.
        for offset, value in (32, GIB // 512), (6 * 512 + 32, GIB // 512), (512 + 488, 0xFFFFFFFF):
            file.seek(MIB + offset)
            file.write(value.to_bytes(4, "little"))
    run("sfdisk", "-N", 1, image, input=f"size={GIB // 512}".encode())


class Rows:
    """`given` and `holds` are bench.py's: the first gives an input, and the second judges IMAGE."""

    def __init__(self, fatsh, given, holds):
        self.fatsh, self.given, self.holds = fatsh, given, holds

    def fact(self, key, image=IMAGE):
        return json.loads(run(self.fatsh, image, "info", "--json"))[key]

    def filled(self, kind, source, size, room=0):
        """With `room`, the volume is in a partition that can grow to that size, as fatresize needs."""
        image = f"{kind}-{source.name}-{size}-{room}.img"
        run("rm", "-f", image)
        run("truncate", "-s", size, image)
        run(*([MKFS, "-F", 32, "-s", 8] if kind == "fat32" else ["mkfs.exfat", "-c", "4K"]), image)
        run(*([MCOPY, "-sm", "-i", image, source, "::"] if kind == "fat32" else
              [self.fatsh, image, "cpin", "-r", source, "/"]))
        if room:
            run("dd", f"if={image}", "of=partitioned.img", "bs=4K", "seek=256", "conv=sparse")
            os.replace("partitioned.img", image)
            run("truncate", "-s", room + 2 * MIB, image)
            run("sfdisk", image, input=f"start=2048, size={size // 512}, type={'c' if kind == 'fat32' else 7}".encode())
        return image

    def side(self, template, commands, kind, sources, check):
        def verify():
            require(check(), commands)
            if self.fact("offset"):
                run("dd", f"if={IMAGE}", "of=bare.img", "bs=4K", "skip=256", "conv=sparse")
                os.replace("bare.img", IMAGE)
            self.holds(kind, *sources)

        os.sync()
        return Side(commands, partial(restore, template), verify)

    def has_size(self, size):
        return lambda: abs(self.fact("sectors") * 512 - size) < 8 * MIB

    def grow(self, kind, peer=False):
        tree = self.given("tree")
        commands = [[self.fatsh, IMAGE, "resize", "2G"]]
        if peer:
            commands = [[MCOPY, "-sm", "-i", IMAGE, "::tree", "rebuilt"], [shutil.which("rm"), IMAGE],
                        [MKFS, "-C", "-F", 32, IMAGE, 2 << 20], [MCOPY, "-sm", "-i", IMAGE, "rebuilt", "::tree"]]
        return self.side(self.filled(kind, tree, GIB), commands, kind, [tree], self.has_size(2 * GIB))

    def resize_command(self, size, peer):
        if peer:
            return without_messages(f"{FATRESIZE} -f -q -n 1 -s {size // MIB}Mi {IMAGE}")
        return [self.fatsh, IMAGE, "resize", size]

    def resize_partition(self, old, new, kind, peer=False):
        tree = self.given("tree")
        return self.side(self.filled(kind, tree, old, 2 * GIB), [self.resize_command(new, peer)], kind, [tree],
                         self.has_size(new))

    def grow_within_table(self, kind, peer=False):
        """A volume of 1 GiB has the room before its clusters that one of 2 GiB needs, so no file may move."""
        tree = self.given("tree")
        template = self.filled(kind, tree, 2 * GIB, 2 * GIB)
        if kind == "fat32":
            halve_fat32(template)
        else:
            run(self.fatsh, template, "resize", "1G")
            run("truncate", "-s", 2 * GIB + 2 * MIB, template)

        def places(image):
            extents = map(json.loads, run(self.fatsh, image, "map", "--json").splitlines())
            return sorted((each["path"], each["sector"]) for each in extents if each["use"] == "file")

        return self.side(template, [self.resize_command(2 * GIB, peer)], kind, [tree],
                         lambda: self.has_size(2 * GIB)() and (peer or places(IMAGE) == places(template) != []))

    def sort(self, name, kind, peer=False):
        source = self.given(name)
        template = self.filled(kind, source, GIB) if name.startswith("tree") else self.filled_by_fatsh(kind, source)
        run(self.fatsh, template, "sort", "-R", "--reverse")
        folder = min(path for path in source.rglob("*") if path.is_file()).parent
        expected = "".join(f"{name}\n" for name in sorted(os.listdir(folder))).encode()
        command = without_messages(f"{FATSORT} -q -c -o a {IMAGE}") if peer else [self.fatsh, IMAGE, "sort", "-R"]
        return self.side(template, [command], kind, [source],
                         lambda: run(self.fatsh, IMAGE, "ls", "-U", folder.relative_to(source.parent)) == expected)

    def filled_by_fatsh(self, kind, source, *first):
        """mcopy would take minutes over many similar names. `first` are commands that come before the copy."""
        image = f"{kind}-{source.name}-{len(first)}.img"
        lines = [f"mkfs --force -t {kind} -s 1G --cluster-size 4K", *first, f"cpin -r '{source}' /"]
        run(self.fatsh, image, input="\n".join(lines).encode())
        return image

    def tree(self, scale):
        return self.given("tree-small" if scale == 1 else "tree")

    def grow_by_scale(self, kind, scale):
        size, tree = 300 * MIB * scale, self.tree(scale)
        return self.side(self.filled(kind, tree, size), [[self.fatsh, IMAGE, "resize", 2 * size]], kind, [tree],
                         self.has_size(2 * size))

    def shrink_by_scale(self, kind, scale):
        """Every file lies in the part that is cut off."""
        tree = self.tree(scale)
        template = self.filled_by_fatsh(kind, tree, "truncate -s 800M /filler")
        run(self.fatsh, template, "rm", "/filler")
        return self.side(template, [[self.fatsh, IMAGE, "resize", "512M"]], kind, [tree], self.has_size(512 * MIB))

    def defrag(self, kind, scale):
        """Files of four clusters, none of which adjoins the next."""
        source, spacers = Path(f"scattered-{scale}"), self.given("similar-2000")
        source.mkdir(exist_ok=True)
        for number in range(500 * scale):
            (source / f"{number}.bin").write_bytes(random.Random(number).randbytes(4 * 4096))
        template, folders = f"{kind}-{source}.img", range(2 * scale + 1)
        lines = [f"mkfs --force -t {kind} -s 400M --cluster-size 4K", *(f"cpin -r '{spacers}' /{each}" for each in folders)]
        run(self.fatsh, template, input="\n".join(lines).encode())
        lines = [f"truncate -s {self.fact('free_bytes', template)} /filler",
                 *(f"rm /{each}/*[02468].json" for each in folders), f"cpin -r {source} /", "rm /filler"]
        run(self.fatsh, template, input="\n".join(lines).encode())

        def pieces(image):
            extents = map(json.loads, run(self.fatsh, image, "map", "--json").splitlines())
            return sum(each["use"] == "file" and each["path"].startswith(f"/{source}/") for each in extents)

        return self.side(template, [[self.fatsh, IMAGE, "defrag"]], kind, [source],
                         lambda: pieces(template) > 1500 * scale and pieces(IMAGE) == 500 * scale)

    def trim(self, kind, scale):
        tree = self.tree(scale)
        template = self.filled_by_fatsh(kind, tree, f"cpin -r '{tree}' /deleted")
        run(self.fatsh, template, "rm", "-r", "/deleted")
        return self.side(template, [[self.fatsh, IMAGE, "trim"]], kind, [tree],
                         lambda: os.stat(IMAGE).st_blocks < 0.6 * os.stat(template).st_blocks)

    def against_peers(self):
        return [
            ("resize of the tree's image from 1 to 2 GiB", "mcopy, mkfs.fat, mcopy", 7, self.grow),
            ("that resize in a partition", "fatresize", 7, partial(self.resize_partition, GIB, 2 * GIB)),
            ("that resize, where the table has room", "fatresize", 7, self.grow_within_table),
            ("resize from 2 GiB to 1", "fatresize", 7, partial(self.resize_partition, 2 * GIB, GIB)),
            ("sort -R of the tree", "fatsort", 11, partial(self.sort, "tree")),
            ("sort of 10,000 names in one directory", "fatsort", 5, partial(self.sort, "similar-10000")),
        ]

    def against_itself(self):
        kinds = "fat32", "exfat"
        return [
            ("resize to twice the size, with 1,000 and 10,000 files", kinds, self.grow_by_scale),
            ("resize that must move all of those files", kinds, self.shrink_by_scale),
            ("defrag of 2,000 and 20,000 pieces", kinds, self.defrag),
            ("trim beside 1,000 and 10,000 files", kinds, self.trim),
        ]
