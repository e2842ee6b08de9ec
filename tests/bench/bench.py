"""Time fatsh against its peers, and against itself on ten times the work.

Usage: bench.py BUILD_FOLDER [PATTERN]. Prints Markdown tables. PATTERN is a regular expression that
picks rows by name, or whole tables as `peers`, `scaling` and `mkfs`. The environment may give:

  BENCH_DIR    the folder for inputs and images
  BASELINE     the build folder of another version, which then takes turns with this one
  ROW_SECONDS  the time after which a row starts no further round
"""
import filecmp
import json
import os
import random
import re
import shutil
import sys
from functools import partial
from pathlib import Path
from statistics import median

import compressed_rows
import inputs
import mirror_rows
import mtools_rows
import reshape_rows
import virtual_rows
from timing import ENVIRONMENT, Side, median_ratio, race, run

BUILD = Path(sys.argv[1]).resolve()
FATSH = BUILD / "fatsh"
WORK = Path(os.environ.get("BENCH_DIR", BUILD / "bench")).resolve()
BASELINE = os.environ.get("BASELINE") and Path(os.environ["BASELINE"]).resolve()
MCOPY, MDIR, SEVEN_ZIP, FSCK = map(shutil.which, ("mcopy", "mdir", "7zz", "fsck.fat"))
IMAGE, OUT = "disk.img", Path("out")
given = partial(inputs.get, WORK / "inputs")


def require(condition, what):
    if not condition:
        raise SystemExit(f"wrong result: {what}")


def clear(path):
    run("rm", "-rf", path)


def format_volume(kind, image=IMAGE):
    clear(image)
    if kind == "fat32":
        run("mkfs.fat", "-C", "-F", 32, image, 2 << 20)
    else:
        run("truncate", "-s", "2G", image)
        run("mkfs.exfat", "-c", "4K", image)  # as mkfs.fat chooses


def filled(kind, source):
    """A volume that holds an input, written by mtools where mtools can."""
    image = f"{kind}.img"
    format_volume(kind, image)
    run(*([MCOPY, "-sm", "-i", image, source, "::"] if kind == "fat32" else
          [FATSH, image, "cpin", "-r", source, "/"]))
    os.sync()
    return image


def fresh_out():
    clear(OUT)
    OUT.mkdir()


def same(source, copy):
    if source.is_file():
        require(filecmp.cmp(source, copy, shallow=False), copy)
    else:
        run("diff", "-r", source, copy)


def holds(kind, *sources):
    """Judge IMAGE with other people's tools."""
    run("fsck.fat" if kind == "fat32" else "fsck.exfat", "-n", IMAGE)
    fresh_out()
    if kind == "fat32":
        run(SEVEN_ZIP, "x", f"-o{OUT}", IMAGE)
    else:
        run("tsk_recover", "-a", IMAGE, OUT)
    for source in sources:
        same(source, OUT / source.name)
    clear(OUT)


def writing(kind, commands, *sources):
    return Side(commands, partial(format_volume, kind), partial(holds, kind, *sources))


def copy_in(name, kind, peer=False):
    source = given(name)
    command = [MCOPY, "-s", "-i", IMAGE, source, "::"] if peer else [
        FATSH, IMAGE, "cpin", "-r", source, "/"]
    return writing(kind, [command], source)


def copy_out(name, kind, peer=False):
    source = given(name)
    image = filled(kind, source)
    command = [FATSH, image, "cpout", "-r", name, OUT]
    if peer:
        command = [SEVEN_ZIP, "x", f"-o{OUT}", image] if source.is_file() else [
            MCOPY, "-sm", "-i", image, f"::{name}", OUT]
    return Side([command], fresh_out, partial(same, source, OUT / name))


def looking(ours, theirs, least_lines, kind, peer=False):
    image = filled(kind, given("tree"))
    command = [word.replace("IMAGE", image) for word in theirs] if peer else [FATSH, image, *ours]

    def verify():
        require(len(Path("output.txt").read_bytes().splitlines()) >= least_lines, command)

    return Side([command], verify=verify)


def many_lines(kind, peer=False):
    files = sorted(given("tree").glob("*/*/*"))[:1000]
    Path("script.fatsh").write_text("".join(f"cpin '{file}' /\n" for file in files))
    commands = [[MCOPY, "-i", IMAGE, file, "::"] for file in files] if peer else [
        [FATSH, "-f", "script.fatsh", IMAGE]]
    return writing(kind, commands, *files)


def one_process_a_file(replacing, kind, peer=False):
    """300 runs that each put a 9 KB file into a volume that already holds the large tree."""
    tree, files = given("tree"), sorted(given("singles").iterdir())
    full = filled(kind, tree)
    run(FATSH, full, "mkdir", "/singles")
    if replacing:
        run(FATSH, full, input="".join(
            f"truncate -s 9000 /singles/{file.name}\n" for file in files).encode())
    commands = [[MCOPY, "-o", "-i", IMAGE, file, "::/singles/"] if peer else
                [FATSH, IMAGE, "cpin", file, "/singles/"] for file in files]

    def prepare():
        clear(IMAGE)
        run("cp", "--sparse=always", full, IMAGE)

    return Side(commands, prepare, partial(holds, kind, tree, given("singles")))


def on_one_core(make_side, kind, peer=False):
    side = make_side(kind, peer)
    side.processors = {min(os.sched_getaffinity(0))}
    return side


RESHAPE_ROWS = reshape_rows.Rows(FATSH, given, holds)

# name, peer, rounds, side
AGAINST_PEERS = [
    ("one 512 MiB file in", "mcopy", 11, partial(copy_in, "big.bin")),
    ("that file out", "7zz x", 11, partial(copy_out, "big.bin")),
    ("a tree of 10,000 files in", "mcopy -s", 11, partial(copy_in, "tree")),
    ("that tree in, on one core", "mcopy -s", 11,
     partial(on_one_core, partial(copy_in, "tree"))),
    ("that tree out, times kept", "mcopy -sm", 11, partial(copy_out, "tree")),
    ("1,000 similar long names in", "mcopy -s", 5, partial(copy_in, "similar-1000")),
    ("find over the tree", "mdir -/ -b", 51,
     partial(looking, ["find"], [MDIR, "-/", "-b", "-i", "IMAGE", "::"], 10267)),
    ("check", "fsck.fat -n", 51, partial(looking, ["check"], [FSCK, "-n", "IMAGE"], 0)),
    ("a script of 1,000 cpin lines", "1,000 runs of mcopy", 5, many_lines),
    ("300 runs that each add a file beside the tree", "mcopy", 11,
     partial(one_process_a_file, False)),
    ("300 runs that each replace one", "mcopy -o", 11, partial(one_process_a_file, True)),
    ("one ls of a small directory", "mdir", 501,
     partial(looking, ["ls", "/tree"], [MDIR, "-i", "IMAGE", "::/tree"], 16)),
    *mirror_rows.against_peers(FATSH, given, filled),
    *compressed_rows.against_peers(FATSH),
    *virtual_rows.against_peers(FATSH),
    *mtools_rows.against_peers(BUILD, IMAGE, given, filled, format_volume, holds),
    *RESHAPE_ROWS.against_peers(),
]


def by_size(small, large):
    return lambda kind, scale: copy_in(small if scale == 1 else large, kind)


def remove_tree(kind, scale):
    def prepare():
        format_volume(kind)
        run(FATSH, IMAGE, "cpin", "-r", given("tree-small" if scale == 1 else "tree"), "/t")

    def verify():
        require(run(FATSH, IMAGE, "find") == b"/\n", "rm -r")
        holds(kind)

    return Side([[FATSH, IMAGE, "rm", "-r", "/t"]], prepare, verify)


def shatter(kind, scale):
    """Make IMAGE a full volume, but for 2,000 single free clusters for each step of scale."""
    clear(IMAGE)
    source = given("similar-2000")
    folders = range(2 * scale)
    lines = [f"mkfs -t {kind} -s 400M --cluster-size 4K", "begin"]
    lines += [f"cpin -r '{source}' /{folder}" for folder in folders]
    run(FATSH, IMAGE, input="\n".join([*lines, "commit"]).encode())
    free = json.loads(run(FATSH, IMAGE, "info", "--json"))["free_bytes"]
    lines = [f"truncate -s {free} /filler", *(f"rm /{folder}/*[02468].json" for folder in folders)]
    run(FATSH, IMAGE, input="\n".join(lines).encode())


def pieces(scale):
    path = Path(f"pieces-{scale}.bin")
    path.write_bytes(random.Random(scale).randbytes(2000 * scale * 4096))
    return path


def fill_holes(kind, scale):
    source = pieces(scale)
    return Side([[FATSH, IMAGE, "cpin", source, "/"]], partial(shatter, kind, scale),
                partial(holds, kind, source))


def seek_and_read(kind, scale):
    source, image, script = pieces(scale), f"seek-{scale}.img", Path(f"seek-{scale}.fatsh")
    shatter(kind, scale)
    run(FATSH, IMAGE, "cpin", source, "/file")
    os.replace(IMAGE, image)
    data = source.read_bytes()
    offsets = random.Random(0).choices(range(len(data) - 16), k=5000 * scale)
    script.write_text("open /file r\n" + "".join(f"seek 3 {at}\nread 3 16\n" for at in offsets))
    expected = b"3\n" + b"".join(data[at : at + 16] for at in offsets)
    return Side([[FATSH, "-f", script, image]],
                verify=lambda: require(Path("output.txt").read_bytes() == expected, "seek"))


# name, kinds, side
AGAINST_ITSELF = [
    ("2,000 and 20,000 similar names in", ("fat32", "exfat"), by_size("similar-2000", "similar-20000")),
    ("10,000 and 100,000 similar names in", ("exfat",), by_size("similar-10000", "similar-100000")),
    ("trees of 1,000 and 10,000 files in", ("fat32", "exfat"), by_size("tree-small", "tree")),
    ("rm -r of those trees", ("fat32", "exfat"), remove_tree),
    ("a file into 2,000 and 20,000 holes", ("fat32", "exfat"), fill_holes),
    ("5,000 and 50,000 seeks and reads in that file", ("fat32", "exfat"), seek_and_read),
    *RESHAPE_ROWS.against_itself(),
]


def formatting(kind):
    """The figures of mkfs on one kind of volume, by name."""
    tree, option = given("tree"), ["-t", "fat" if kind == "fat32" else kind]

    def mkfs(*words):
        return Side([[FATSH, IMAGE, "mkfs", *option, *words]], partial(clear, IMAGE))

    def size_after(side):
        side.run()
        return os.stat(IMAGE)

    in_one = mkfs("-s", "2G", "--from", tree)
    in_two = mkfs("-s", "2G")
    in_two.commands.append([FATSH, IMAGE, "cpin", "-r", f"{tree}/.", "/"])
    one, two = race([in_one, in_two], 7)
    fitted = size_after(mkfs("--from", tree)).st_size
    large = Path("large")
    large.mkdir(exist_ok=True)
    for name in "abc":
        run("truncate", "-s", "100M", large / name)
    overhead = size_after(mkfs("--from", large)).st_size - 300 * inputs.MIB
    huge = mkfs("-s", "2T")
    empty = size_after(huge).st_blocks * 512
    adding = Side([[FATSH, IMAGE, "cpin", min(given("singles").iterdir()), "/"]])
    return {
        "`mkfs -s 2G --from` the tree": milliseconds(one),
        "`mkfs -s 2G`, then `cpin -r` of the tree": milliseconds(two),
        "size of `mkfs --from` the tree": f"{fitted / inputs.MIB:.1f} MiB",
        "overhead of `mkfs --from` on three files of 100 MiB": f"{overhead >> 10} KiB",
        "host space of an empty 2 TiB image": f"{empty >> 10} KiB",
        "peak memory to make it, or to add a file": f"{max(huge.peak_mib(), adding.peak_mib()):.1f} MiB",
    }


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def milliseconds(times):
    value = median(times) * 1000
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f} ms"


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def race_with_baseline(sides, own, rounds):
    """Gives the sides' times, and a cell for each of the `own` ones that compares it with BASELINE."""
    earlier = [side.from_build(BUILD, BASELINE) for side in own] if BASELINE else []
    times = race(sides + earlier, rounds)
    return times[: len(sides)], [f"{median_ratio(times[sides.index(side)], before):.3f}"
                                 for side, before in zip(own, times[len(sides) :])]


def print_against_peers(rows):
    heading("work", "peer", "its time", "fatsh", "ratio", "peak memory", "fatsh on exFAT",
            *(["to baseline", "on exFAT"] if BASELINE else []))
    for name, peer, rounds, side in rows:
        # A row that has no exFAT form gives None for it.
        sides = list(filter(None, [side("fat32"), side("fat32", peer=True), side("exfat")]))
        (ours, theirs, *exfat), changes = race_with_baseline(sides, sides[::2], rounds)
        row(name, f"`{peer}`" if "runs" not in peer else peer, milliseconds(theirs),
            milliseconds(ours), f"{median_ratio(ours, theirs):.3f}",
            f"{max(own.peak_mib() for own in sides[::2]):.1f} MiB",
            milliseconds(*exfat) if exfat else "", *changes)


def print_against_itself(rows):
    heading("ten times the work", "format", "small", "large", "ratio", "peak memory",
            *(["large to baseline"] if BASELINE else []))
    for name, kinds, side in rows:
        for kind in kinds:
            sides = [side(kind, 1), side(kind, 10)]
            (small, large), changes = race_with_baseline(sides, sides[1:], 7)
            row(name, kind, milliseconds(small), milliseconds(large),
                f"{median_ratio(large, small):.1f}", f"{sides[1].peak_mib():.1f} MiB", *changes)


def print_formatting():
    heading("formatting", "FAT", "exFAT")
    fat, exfat = formatting("fat32"), formatting("exfat")
    for name, figure in fat.items():
        row(name, figure, exfat[name])


def main(pattern=""):
    try:
        wanted = re.compile(pattern)
    except re.error as error:
        raise SystemExit(f"{pattern} is no regular expression: {error}") from None
    peers = [each for each in AGAINST_PEERS if wanted.fullmatch("peers") or wanted.search(each[0])]
    scaling = [each for each in AGAINST_ITSELF if wanted.fullmatch("scaling") or wanted.search(each[0])]
    mkfs = not pattern or wanted.fullmatch("mkfs")
    if not (peers or scaling or mkfs):
        raise SystemExit(f"no row's name matches {pattern}")
    (WORK / "inputs").mkdir(parents=True, exist_ok=True)
    os.chdir(WORK)
    ENVIRONMENT["XDG_CACHE_HOME"] = str(WORK / "cache")
    if peers:
        print_against_peers(peers)
    if scaling:
        print_against_itself(scaling)
    if mkfs:
        print_formatting()


if __name__ == "__main__":
    main(*sys.argv[2:])
