"""With SOURCE_DATE_EPOCH, each recipe gives the very bytes that release 1.1 gave.

People sign and compare such images, so a recorded hash never changes. To record a new recipe, run
this test with FATSH_BUILD set to the build of a release, and copy the hash from the failure."""
import os

from harness import BUILD, ROOT, Case, noise

EPOCH = 1700000000
HASHES = ROOT / "tests" / "released" / "image-hashes"

# Each is a script for sh that leaves the image `i`. `f` runs fatsh on it.
FORMATS = {
    "floppy": "f mkfs -s 1440K -L FLOPPY",
    "fat12": "f mkfs -t fat12 --from tree",
    "fat16": "f mkfs -t fat16 -s 16M -L SIXTEEN --from tree",
    "fat32": "f mkfs -t fat32 --from tree --slack 1M",
    "fat-4096": "f mkfs -s 32M --sector-size 4096 --from tree",
    "fat-boot-code": "f mkfs -s 8M --boot-sector code --serial 1234ABCD",
    "fat-at-offset": "f mkfs --offset 2M -s 4M --from tree",
    "exfat": "f mkfs -t exfat -s 8M -L Card --from tree",
    "exfat-4096": "f mkfs -t exfat --sector-size 4096 --from tree",
    "jdisk": "f mkfs -t jdisk -s 256K; f cpin flat/a flat/b /",
    "jdisk-shuffled": "f mkfs -t jdisk -s 256K --shuffle 7; f cpin flat/a /",
    **{kind: f"f mkfs -t {kind} --from flat"
       for kind in ("360fs", "csc360fs", "sffs", "indexed", "contiguous")},
}
TABLES = {
    f"{table}{name}": f"f mkfs --table {table} {options}"
    for table in ("mbr", "gpt")
    for name, options in {
        "": "-s 16M",
        "-small": "-s 1200K",
        "-odd-size": "-s 10000000 -L ODD",
        "-large": "-s 9G -t exfat",
        "-esp": "--esp -s 40M",
        "-esp-from": "--esp --from tree -L BOOT",
        "-from": "--from tree -t exfat -L Données",
        "-4096": "-s 64M --sector-size 4096",
        "-4096-esp-from": "--esp --sector-size 4096 --from tree",
        "-boot-code": "-s 20M --boot-sector code",
        "-again": "-s 8M --from tree; f mkfs --force --table mbr; f mkfs --force --esp",
        "-partition-again": "-s 8M; f -p 1 mkfs --force -t exfat --from tree",
    }.items()
}
LOGICAL = "mkpart --table mbr -s 2M; mkpart --part-type extended; mkpart -s 2M; mkpart --from tree"
PARTITIONS = {
    "mkpart-gpt": "f -c 'mkpart --esp --from tree; mkpart -s 4M -L DATA; mkpart --raw tree/large'",
    "mkpart-names": "f -c 'mkpart -s 2M --name première --active; mkpart --raw code --name root'",
    "mkpart-gpt-types": "for t in linux swap U home raid lvm 'Linux root (x86-64)' 'BIOS boot' "
                        "01234567-89AB-CDEF-0123-456789ABCDEF; do "
                        "f mkpart --raw code --part-type \"$t\"; done",
    "mkpart-mbr": "f -c 'mkpart --table mbr --esp --from tree; mkpart -t exfat -s 4M --active; "
                  "mkpart --raw tree/large -s 1M'",
    "mkpart-mbr-types": "f mkpart --table mbr --part-type E; "
                        "for t in L swap uefi raid V 0x0c da 'Linux LVM'; do "
                        "f mkpart --raw code --part-type \"$t\"; done",
    "mkpart-boot-code": "f -c 'mkpart --table mbr -s 8M --boot-sector code; mkpart -s 2M'",
    "mkpart-logical": f"f -c '{LOGICAL}; mkpart --raw code --active'",
    "mkpart-fills": "truncate -s 20M i; f -c 'mkpart -s 4M; mkpart'",
    **{f"mkpart-{table}-4096": f"f mkpart --table {table} --sector-size 4096 -s 8M; f mkpart --raw code"
       for table in ("mbr", "gpt")},
    **{f"mkfs-then-mkpart-{table}": f"f mkfs --table {table} -s 8M; f mkpart --from tree"
       for table in ("mbr", "gpt")},
    "setpart": "f -c 'mkpart --table mbr -s 2M; mkpart -s 2M; mkpart -s 8M'; f -p 1 -c '"
               "setpart --active --part-type ef 1; setpart --active 2; setpart -s 3M 3; setpart --delete 2; "
               "setpart --start 9M -s 1M --part-type 0c 4'",
    **{f"resize-{table}": f"f mkfs --table {table} -s 8M --from tree; f resize 40M; f resize 6M"
       for table in ("mbr", "gpt")},
    **{f"resize-{table}-4096": f"f mkfs --table {table} -s 16M --sector-size 4096; f resize 48M"
       for table in ("mbr", "gpt")},
    "resize-logical": f"f -c '{LOGICAL}'; f -p 6 resize 20M; f -p 5 resize 1M",
    "repair-gpt": "f mkfs --esp -s 4M; dd if=/dev/zero of=i count=2 conv=notrunc; f check --repair",
}
COPIES = {
    **{f"cpin-{kind}": f"f mkfs -t {kind} -s 8M; f cpin -r tree /" for kind in ("fat", "exfat")},
    **{f"mirror-{kind}": f"f mkfs -t {kind} -s 8M --from flat; f mirror --delete tree /"
       for kind in ("fat", "exfat")},
    "mcopy": "mformat -C -T 16384 -i i ::; mmd -i i ::top; mcopy -s -i i tree flat/a ::top",
    "mcopy-times": "mformat -C -F -T 70000 -v BOOT -i i ::; mcopy -s -m -i i tree/* ::",
    "mformat-floppy": "mformat -C -f 1440 -B code -i i ::",
    "mformat-file": "truncate -s 40M i; mformat -i i ::",
    "mformat-offset": "truncate -s 1M i; mformat -T 8192 -i i@@2M ::",
    "mformat-resized": "mformat -C -T 8192 -i i ::; f resize 40M",
    "mpartition": "truncate -s 32M i; mpartition -I -B code c:; mpartition -c -a -b 2048 -l 16384 c:; "
                  "mpartition -c d:; mformat c:; mformat -v TWO d:; mcopy -s tree d:",
}


class ReleasedBytes(Case):
    def setUp(self):
        super().setUp()
        for name, size in {"tree/large": 300000, "tree/README.TXT": 700, "tree/empty": 0,
                           "tree/EFI/boot/A long name.efi": 9000, "tree/EFI/A long name too.efi": 1,
                           "tree/été/lower.txt": 4096, "flat/a": 5000, "flat/b": 100}.items():
            self.write(name, noise(size))
        for path in self.dir.rglob("*"):
            moment = EPOCH + (-86400 * 200 if path.name == "README.TXT" else 86400)
            os.utime(path, (moment, moment))
        self.write("code", b"\xEB\x58\x90" + noise(443) + bytes(64) + b"\x55\xAA")
        self.write(".mtoolsrc", 'drive c: file="i" partition=1\ndrive d: file="i" partition=2\n')
        self.env.update(SOURCE_DATE_EPOCH=str(EPOCH), PATH=f"{BUILD}:{BUILD}/mtools:{self.env['PATH']}")

    def hold(self, recipes):
        recorded = dict(line.split()[::-1] for line in HASHES.read_text().splitlines())
        wrong = []
        for name, recipe in recipes.items():
            (self.dir / "i").unlink(missing_ok=True)
            self.tool("sh", "-ec", 'f() { fatsh i "$@"; }; ' + recipe)
            if self.digest("i") != recorded.get(name):
                wrong.append(f"{self.digest('i')} {name}")
        if wrong:
            self.fail("these images have other hashes than the recorded ones:\n" + "\n".join(wrong))

    def test_formats(self):
        self.hold(FORMATS)

    def test_tables_of_mkfs(self):
        self.hold(TABLES)

    def test_changes_of_partitions(self):
        self.hold(PARTITIONS)

    def test_copies_and_mtools(self):
        self.hold(COPIES)
