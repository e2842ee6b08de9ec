"""Damages one byte of a volume or of a container at random. Wherever `check` can see that, no way
out of the volume may give wrong bytes with status 0, or harm a good copy on the host.

EFFORT multiplies the number of rounds, and SEED chooses other ones. A failure names its byte."""
import collections
import random
import re
import shutil

from harness import BUILD, read_tree
from virtual_case import EFFORT, SEED, VARIANTS, VirtualCase, some

FORMATS = {
    "fat12": "-s 360K",
    "fat16": "-s 2200K --cluster-size 512",
    "fat32": "-s 34M --cluster-size 512",
    "exfat": "-s 2M --cluster-size 512",
    "jdisk": "-s 100K",
    "360fs": "-s 256K",
    "csc360fs": "-s 256K",
    "sffs": "-s 256K",
    "indexed": "",
    "contiguous": "",
}
SIZES = {"alpha": 3000, "bravo": 200, "cocoa": 1024, "delta": 256, "eagle": 5000}
IN_DIRECTORY = {"sub/fudge": 700, "sub/gizmo": 2100}
PACKERS = {
    "gzip": "gzip -1 < disk.img > packed",
    "xz": "xz -0 < disk.img > packed",
    "xz in blocks": "xz -0 --block-size=32KiB < disk.img > packed",
    "zstd": "zstd -1 < disk.img > packed",
    "bzip2": "bzip2 -1 < disk.img > packed",
    "zip": "zip -q packed.zip disk.img && mv packed.zip packed",
    "7z": "7zz a -t7z -mx=1 packed.7z disk.img && mv packed.7z packed",
}
LINE = rb"[a-g]\d{6}\n"


def contents(name, size):
    """Lines that say which file they are in, and where."""
    return b"".join(b"%s%06d\n" % (name[-5].encode(), line) for line in range(size // 8))


class DamageCase(VirtualCase):
    def build(self, kind, options):
        """Makes disk.img, and a good copy of its files in `good`."""
        self.fatsh("disk.img", "mkfs", "--force", "-t", kind, *options.split())
        self.fatsh("other.img", "mkfs", "--force", "-s", "1440K")
        sizes = dict(SIZES)
        if self.fatsh("disk.img", "mkdir", "sub", status=None).returncode == 0:
            sizes.update(IN_DIRECTORY)
        for name, size in sizes.items():
            self.fatsh("disk.img", "cpin", self.write(name, contents(name, size)), "/" + name[:-5])
        shutil.rmtree(self.dir / "good", ignore_errors=True)
        self.fatsh("disk.img", "cpout", "-r", "/", "good")
        self.files = {path: data for path, data in read_tree(self.dir / "good").items() if data is not None}
        self.assertEqual(sorted(self.files.values()), sorted(contents(*item) for item in sizes.items()))
        self.ways = [self.cat, self.cpout_to_pipe, self.head, self.tail, self.grep, self.descriptor,
                     self.redirect, self.redirect_into_volume, self.cp, self.cpout, self.diff, self.edit]
        if kind == "jdisk":
            self.ways += [self.export, self.fatrw] * 2
        if kind == "360fs":
            self.ways += [self.cat360fs] * 3
        if kind in ("fat12", "fat16", "fat32"):
            self.ways += [self.mtype, self.mcopy]

    # Each way gives the result of a program, what it got, and what it should have got.

    def printed(self, image, command, wanted):
        done = self.fatsh(image, "-c", command, status=None)
        return done, done.stdout, wanted

    def cat(self, image, path, data):
        return self.printed(image, f"cat {path}", data)

    def cpout_to_pipe(self, image, path, data):
        return self.printed(image, f"cpout {path} -", data)

    def head(self, image, path, data):
        return self.printed(image, f"head -n 20 {path}", data[:160])

    def tail(self, image, path, data):
        return self.printed(image, f"tail -c 100 {path}", data[-100:])

    def grep(self, image, path, data):
        return self.printed(image, f"grep 0 {path}", data)

    def descriptor(self, image, path, data):
        return self.printed(image, f"open {path} r; read 3 150", b"3\n" + data[:150])

    def redirect_into_volume(self, image, path, data):
        return self.printed(image, f"mount other.img b; cat a:{path} > b:copy; cat b:copy", data)

    def cp(self, image, path, data):
        return self.printed(image, f"mount other.img b; cp -f a:{path} b:copy; cat b:copy", data)

    def over_good_copy(self, data, *words):
        self.write("copy", data)
        done = self.tool(*words, status=None)
        self.assertEqual(self.read("copy"), data, f"{words} harmed a good copy")
        return done, data, data

    def redirect(self, image, path, data):
        return self.over_good_copy(data, BUILD / "fatsh", image, "-c", f"cat {path} > copy")

    def cpout(self, image, path, data):
        return self.over_good_copy(data, BUILD / "fatsh", image, "cpout", path, "copy")

    def mcopy(self, image, path, data):
        return self.over_good_copy(data, BUILD / "mtools/mcopy", "-n", "-i", image, "::" + path, "copy")

    def export(self, image, path, data):
        return self.over_good_copy(data, BUILD / "fatsh", image, "export", path.lstrip("/"), "copy")

    def fatrw(self, image, path, data):
        return self.over_good_copy(data, BUILD / "FATRW", image, "export", path.lstrip("/"), "copy")

    def cat360fs(self, image, path, data):
        done = self.tool(BUILD / "cat360fs", "--image", image, "--file", path, status=None)
        return done, done.stdout, data

    def diff(self, image, path, data):
        """A file may not be called different for damage that goes unreported."""
        self.write("copy", data)
        done = self.fatsh(image, "diff", "--host", "copy", path, status=None)
        self.assertTrue(not done.out or done.err, f"diff of {path} compared wrong bytes")
        return done, data, data

    def edit(self, image, path, data):
        """The editor shows what it was given, and changes nothing."""
        done = self.tool("env", "VISUAL=cat", BUILD / "fatsh", image, "edit", path, status=None)
        return done, done.stdout, data

    def mtype(self, image, path, data):
        done = self.tool(BUILD / "mtools/mtype", "-i", image, "::" + path, status=None)
        return done, done.stdout, data

    def judge(self, image, rng, files_tried):
        for path in rng.sample(sorted(self.files), files_tried or len(self.files)):
            way = rng.choice(self.ways)
            done, got, wanted = way(image, path, self.files[path])
            self.assertIn(done.returncode, (0, 1), done.err)
            self.assertTrue(done.returncode or got == wanted, f"{way.__name__} of {path} gave wrong bytes")
        command = rng.choice(["mirror --out --delete / backup", "cpout -r /. backup"])
        shutil.rmtree(self.dir / "backup", ignore_errors=True)
        shutil.copytree(self.dir / "good", self.dir / "backup")
        self.assertIn(self.fatsh(image, "-c", command, status=None).returncode, (0, 1))
        backup = read_tree(self.dir / "backup")
        harmed = [path for path, data in self.files.items() if backup.get(path) != data]
        self.assertEqual(harmed, [], f"{command} harmed good copies")

    def campaign(self, name, image, rounds, files_tried=None):
        """Bytes are drawn sector by sector, from beside those that are neither zero nor a file's."""
        original = self.read(image)
        blanked = re.sub(b"(?:%s)+" % LINE, lambda match: bytes(len(match[0])), original)
        sectors = collections.defaultdict(list)
        for match in re.finditer(rb"[^\0]+", blanked):
            for at in range(match.start(), min(match.end() + 2, len(original))):
                sectors[at // 512].append(at)
        places = list(sectors.values())
        places += [range(48)] * (len(places) // 4 + 1)  # where each format has its layout
        rng = random.Random(f"{SEED}/{name}")
        for _ in range(rounds * EFFORT):
            for _ in range(40):
                at = rng.choice(rng.choice(places))
                old = original[at]
                new = rng.choice([old ^ 1 << rng.randrange(8), old + 1, old - 1, 0, rng.randrange(256)]) % 256
                self.patch(image, at, bytes([new]))
                checked = self.fatsh(image, "check", status=None)
                with self.subTest(f"{name}: byte {at} from {old:#x} to {new:#x}", check=checked.out + checked.err):
                    self.assertIn(checked.returncode, (0, 1))
                    if checked.returncode:
                        self.judge(image, rng, files_tried)
                self.patch(image, at, bytes([old]))
                if checked.returncode or files_tried:
                    break


class Volumes(DamageCase):
    def test_each_format(self):
        for kind, options in FORMATS.items():
            (self.dir / "disk.img").unlink(missing_ok=True)
            self.build(kind, options)
            self.campaign(kind, "disk.img", 3)


class Containers(DamageCase):
    """The disk is too large to be verified when it is mounted."""

    def test_compressed(self):
        self.build("fat16", "-s 9M")
        for name, command in some(PACKERS, 3, "gzip"):
            self.tool("sh", "-c", command)
            self.campaign(name, "packed", 2, files_tried=2)

    def test_virtual(self):
        self.build("fat16", "-s 9M")
        for name, _ in some(VARIANTS, 2, "qcow2"):
            self.campaign(name, self.convert(name), 2, files_tried=2)
