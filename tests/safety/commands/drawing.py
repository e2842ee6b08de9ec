"""Drawing random command lines from the shell's command table.

An operand is chosen by the kind and the flags of its argument, mostly among the files, mounts and
descriptors that the shell has at that moment. So a new command needs nothing here, unless it takes
text of a special form, which then goes in TEXTS.
"""
import re

from session import HOST_FILES, SCRIPTS, objects

NAMES = ["a", "b", "c", "d", "e.txt", "F.BIN", "g1", "g2", "g10", "dir", "sub", "A", "x",
         "Long name.text", "é.dat", "a rather long name that needs several directory entries.data"]
IMAGES = ["a.img", "b.img", "disk.img", "new.img", "other.img"]

# The words for an argument, by "COMMAND SPELLING", by the option's spelling, or by its name.
TEXTS = {
    "GLOB": ["'*'", "'*.txt'", "'[ab]*'", "sub", "'sub/*'", "'?'"],
    "PATTERN": ["a", "ab.c", "'^b'", "edited"],
    "LABEL": ["BOOT", "data", "'TWO WORDS'"],
    "label TEXT": ["BOOT", "data", '""'],
    "NAME": ["a", "b", "m", "n", "old", "p1"],
    "TIME": ["2024-02-29", "'1999-12-31 23:59:59'", "@0", "@5000000000"],
    "HEADS/SECTORS": ["2/18", "16/63", "255/63"],
    "HEX": ["00", "01", "ff", "e5", "0c"],
    "BLOCK": ["0", "1", "7", "40"],
    "SECTOR": ["0", "1", "2", "5", "19", "33"],
    "poke OFFSET": ["0", "3", "13", "26", "32", "64"],
    "STATUS": ["0", "1"],
    "NUMBER": ["1", "2", "3"],
    "SIZE|min|max": ["+64K", "+1M", "-- -64K", "-- -1M", "3M", "9M", "min", "max"],
    "-size": ["1", "+2k", "-100c"],
    "--media": ["F8", "F0"],
    "--part-type": ["0c", "07", "ef", "linux"],
    "--partition": ["1", "2", "3", "BOOT"],
    "--offset": ["0", "1M"],
    "--start": ["1M", "4M", "8M"],
    "--container": ["raw", "qcow2", "vhd", "vmdk"],
    "--cluster-size": ["512", "1024", "4096"],
    "--sector-size": ["512", "4096"],
    "--root-entries": ["16", "64", "512"],
    "--fats": ["1", "2"],
    "--boot-sector": ["~/in/sector.bin"],
    "--slack": ["0", "10K", "1M"],
}
SIZES = ["0", "1", "100", "511", "512", "513", "4K", "5000", "70K", "300K"]
VOLUME_SIZES = ["360K", "1440K", "2M", "3M", "5M"]
BYTES = ["x", "abcdef", "00ff", '"two\\nlines\\n"', "ab" * 400]

# Commands that read are drawn with a weight of 2 and those that write with 5, but for these.
WEIGHTS = {"begin": 6, "commit": 7, "rollback": 7, "undo": 8, "cd": 10, "cpin": 14, "cp": 8,
           "rm": 8, "mv": 8, "open": 6, "write": 8, "close": 4, "mount": 6, "mkfs": 3, "mkpart": 3,
           "trace": 3, "source": 2, "exit": 0.3, "help": 0.3, "clear": 0.3, "lls": 0.3, "edit": 2}


def quoted(text):
    return text if re.fullmatch(r"[\w/:.~]+", text) else "'" + text.replace("'", "'\\''") + "'"


class Drawer:
    def __init__(self, table, session, rng):
        self.table, self.session, self.rng = table, session, rng
        self.mounts, self.descriptors = {}, []
        self.listings = {}
        self.mount = None  # where most operands of the command that is being drawn lie

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, items, otherwise="missing"):
        return self.rng.choice(list(items)) if items else otherwise

    def look_around(self):
        """Learn the mounts and descriptors, which reads no image. Listings may stay out of date,
        so that changes also follow each other with no reading in between."""
        text = self.session.run("mounts; fds")[1]
        self.mounts = dict(re.findall(r"(?m)(?:^|> ?)([\w-]+) +(\w+) +r[wo] ", text))
        self.descriptors = re.findall(r"(?m)(?:^|> ?) *(\d+) +[rwa]\+? ", text)
        if self.chance(0.6):
            self.listings.clear()

    def current_mount(self):
        found = re.search(r"([\w-]+):", self.session.prompt)
        return found[1] if found and found[1] in self.mounts else self.pick(self.mounts, "a")

    def entries(self, mount, deleted=False):
        if (mount, deleted) not in self.listings:
            text = self.session.run(f"find --json {'--deleted ' * deleted}{mount}:/")[1]
            self.listings[mount, deleted] = [row for row in objects(text) if "path" in row]
        return self.listings[mount, deleted]

    def paths(self, mount, kind=None, deleted=False):
        return [row["path"] for row in self.entries(mount, deleted)
                if row["path"] != "/" and kind in (None, row["type"])]

    def image_path(self, argument, words):
        mount = self.mount if self.chance(0.8) else self.pick(self.mounts, "a")
        deleted = argument["deleted"] or "--deleted" in words
        folder = self.pick(self.paths(mount, "dir") + ["", ""])
        may_be_new = argument["may_be_new"] or argument["target"]
        if may_be_new and self.chance(0.8 if argument["kind"] == "directory" else 0.4):
            path = f"{folder}/{self.pick(NAMES)}"
        elif argument["kind"] == "directory" or (argument["target"] and self.chance(0.8)):
            path = self.pick(self.paths(mount, "dir"), "/") if self.chance(0.5) else folder or "/"
        elif self.chance(0.08):
            return f"{mount}:{quoted(folder + '/')}*"
        elif self.chance(0.05):
            return quoted(self.pick(NAMES + [".", "..", "/", "0", "1"]))
        else:
            takes_folders = self.chance(0.7 if {"-r", "-R", "--recursive"} & set(words) else 0.1)
            path = self.pick(self.paths(mount, None if takes_folders else "file", deleted), "/")
        return quoted(path if mount == self.current_mount() and self.chance(0.5) else f"{mount}:{path}")

    def host_path(self, command, argument):
        if command["runs_others"]:
            return "~/scripts/" + self.pick(SCRIPTS)
        if argument["name"] == "IMAGE":
            return "~/disks/" + self.pick(IMAGES + IMAGES[3:] * 2 * argument["target"])
        if argument["target"]:
            return self.pick(["~/out/folder", "~/out/folder", "~/out/new", "~/out/file", "copy"])
        if argument["kind"] == "host directory" or self.chance(0.15):
            return self.pick(["~/out/folder"] if command["name"] == "lcd"
                             else ["~/in/tree", "~/in/flat", "~/in/flat/.", "~/out/folder"])
        return "~/in/" + quoted(self.pick(HOST_FILES))

    def value(self, command, argument, words, spelling=None):
        name, kind = command["name"], argument["kind"]
        if kind == "block":
            return self.pick([path[1:] for path in self.paths(self.current_mount(), "file")], "7")
        if kind in ("path", "directory"):
            return self.image_path(argument, words)
        for key in [spelling, f"{name} {argument['name']}", argument["name"]]:
            if key in TEXTS:
                return self.pick(TEXTS[key])
        if kind in ("host path", "host directory"):
            return self.host_path(command, argument)
        return self.pick(argument["choices"] or {
            "descriptor": self.descriptors or ["3"],
            "mount": [f"{mount}:" for mount in self.mounts] or ["a:"],
            "number": ["1", "2", "4", "32"],
            "serial": ["1234-ABCD", "0000-0001"],
            "size": VOLUME_SIZES if spelling else SIZES,
            "signed size": SIZES + ["+1", "+5000", "-1", "-600"],
        }.get(kind, BYTES))

    def options(self, command):
        """Return the words of some options, and the usual spellings of those."""
        words, given = [], set()
        share = min(0.3, 1.2 / max(len(command["options"]), 1))
        for option in command["options"]:
            spelling, value = option["spellings"][0], option["value"]
            is_usual = spelling in ("--force", "--size", "--recursive", "--parents")
            if not (value["required"] or self.chance(0.6 if is_usual else share)):
                continue
            given.add(spelling)
            typed = self.pick(option["spellings"])
            words.append("+" + typed[1:] if command["plus_options"] and self.chance(0.5) else typed)
            if value["kind"] != "none":
                words.append(self.value(command, value, words, spelling))
        return words, given

    def redirection(self):
        if self.chance(0.4):
            return self.pick(["> ~/out/results", ">> ~/out/results", "| head -c 1", "| cat", "| false"])
        return f"{self.pick(['>', '>>'])} {self.pick(self.mounts, 'a')}:/{self.pick(NAMES[:6])}"

    def line(self, command):
        self.mount = self.current_mount() if self.chance(0.5) else self.pick(self.mounts, "a")
        words, given = self.options(command)
        is_variant = command["variant_option"] in given
        count = 1
        for argument in command["variant_arguments" if is_variant else "arguments"]:
            # After several operands the last would be taken for the target, which may be on the host.
            if argument["optional"] and count == 1 and self.chance(0.2):
                break
            count = self.pick([1, 1, 1, 1, 2, 3]) if argument["repeated"] else 1
            for _ in range(count):
                words.append(self.value(command, argument, words))
        if self.chance(0.1):
            words.append(self.redirection())
        return " ".join([command["name"], *words])

    def command(self):
        weights = [WEIGHTS.get(command["name"], 5 if command["writes"] else 2) for command in self.table]
        return self.rng.choices(self.table, weights)[0]

    def prepare(self, command):
        """Mostly open a file for a command that needs a descriptor and would find none."""
        needs_one = any(argument["kind"] == "descriptor" for argument in command["arguments"])
        if needs_one and not self.descriptors and self.chance(0.9):
            self.session.run(self.line(next(other for other in self.table if other["name"] == "open")))
            self.look_around()
