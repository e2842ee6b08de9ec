"""Each command that writes a partition table, on each kind of table and each sector size. fdisk
reads the results, and sgdisk verifies a GPT too."""
import re
import struct
from collections import namedtuple

from disk_case import KIB, MIB, DiskCase
from harness import BUILD, noise

Entry = namedtuple("Entry", "start size type")
LINUX = {"mbr": "83", "gpt": "0FC63DAF-8483-4772-8E79-3D69D8477DE4"}
ESP = {"mbr": "ef", "gpt": "C12A7328-F81F-11D2-BA4B-00A0C93EC93B"}


def record(*entries):
    """The end of an MBR or of a record of its chain, from (type, start, sectors)."""
    return b"".join(struct.pack("<4xB3xII", *entry) for entry in entries).ljust(64, b"\0") + b"\x55\xAA"


class TableCase(DiskCase):
    table, sector = "mbr", 512

    def entries(self, image="i"):
        """The partitions by number, as fdisk sees them. It must have nothing to complain of."""
        column = "Type-UUID" if self.table == "gpt" else "Id"
        done = self.tool("fdisk", "-b", self.sector, "-l", "-o", f"Device,Start,Sectors,{column}", image)
        self.assertEqual(done.err, "")
        self.assertIn(f"Disklabel type: {'gpt' if self.table == 'gpt' else 'dos'}", done.out)
        if (self.table, self.sector) == ("gpt", 512):
            self.assertIn("No problems found", self.tool("sgdisk", "--verify", image).out)
        rows = re.findall(rf"^{image}(\d+) +(\d+) +(\d+) +(\S+)$", done.out, re.M)
        return {int(number): Entry(int(start) * self.sector, int(count) * self.sector, kind)
                for number, start, count, kind in rows}

    def listed(self, image="i"):
        return {part["number"]: (part["start"], part["size"]) for part in self.json(image, "parts", "--json")}


class EachCommand:
    """The disk has volumes in partition `a` at 1 MiB and in the later `b`, each of 2 MiB."""

    logical = False

    def setUp(self):
        super().setUp()
        self.write("tree/file", noise(5000))
        first = f"mkpart --table {self.table} --sector-size {self.sector}"
        volume = "-s 2M --from tree"
        start = f"{first} --part-type extended; mkpart {volume}" if self.logical else f"{first} {volume}"
        self.fatsh("i", "-c", f"{start}; mkpart {volume}")
        self.a, self.b = (5, 6) if self.logical else (1, 2)
        self.before = self.entries()

    def expect(self, **changes):
        """The table is as it was but for these, and fatsh reads it as fdisk does."""
        wanted = {**self.before, **{getattr(self, name): entry for name, entry in changes.items()}}
        found = self.entries()
        self.assertEqual(self.listed(), {number: entry[:2] for number, entry in found.items()})
        if self.logical:
            self.assertGreaterEqual(sum(found[1][:2]), max(sum(entry[:2]) for entry in found.values()))
            wanted[1] = found[1]
        self.assertEqual(found, {number: entry for number, entry in wanted.items() if entry})
        self.assertEqual(self.fatsh("i", "-p", self.a, "cat", "file").stdout, noise(5000))

    def test_mkfs(self):
        self.fatsh("i", "mkfs", "--force", "--esp", "--table", self.table, "--sector-size", self.sector)
        (number, entry), = self.entries().items()
        self.assertEqual((number, entry.start, entry.type), (1, MIB, ESP[self.table]))
        self.judge(self.cut("i", entry.start, entry.size))

    def test_mkpart(self):
        self.fatsh("i", "mkpart", "--raw", "tree/file")
        self.c = self.b + 1
        start = sum(self.before[self.b][:2]) + self.logical * MIB
        self.expect(c=Entry(start, -(-5000 // self.sector) * self.sector, LINUX[self.table]))
        self.assertEqual(self.read("i", start, 5000), noise(5000))

    def test_resize(self):
        for size in 5 * MIB, MIB:
            self.fatsh("i", "-p", self.b, "resize", size)
            self.expect(b=self.before[self.b]._replace(size=size))
            self.judge(self.cut("i", self.before[self.b].start, size))
        self.refused("i", "-p", self.a, "resize", "4M", saying=f"partition {self.b} is in the way")

    def test_setpart(self):
        start = self.before[self.b].start + MIB
        self.fatsh("i", "setpart", "--start", start, "-s", "512K", "--part-type", "linux", "--active", self.b)
        self.expect(b=Entry(start, 512 * KIB, LINUX[self.table]))
        self.assertEqual([part["number"] for part in self.json("i", "parts", "--json") if part["bootable"]], [self.b])

    def test_setpart_removes_and_restores(self):
        self.fatsh("i", "setpart", "--delete", self.b)
        self.expect(b=None)
        if not self.logical:
            start, size, kind = self.before[self.b]
            self.fatsh("i", "setpart", "--start", start, "-s", size, "--part-type", kind, self.b)
            self.expect()

    def test_setpart_refusals(self):
        a, b = self.a, self.b
        for words, saying in (
            (f"-s 4M {a}", f"would overlap partition {b}"),
            (f"-s 1G {b}", "would need a disk"),
            (f"-s {MIB + self.sector // 2} {b}", f"whole sectors, of {self.sector} bytes"),
            (f"--start 0 -s {self.sector} {b}", "overlap the partition table|leave the extended"),
            ("--active 3", "no partition 3"),
            ("--delete 200", "no partition 200"),
        ):
            self.refused("i", "setpart", *words.split(), saying=saying)
        for kind in "nonsense", "0", "100":
            self.assertIn("not a partition type", self.fatsh("i", "setpart", "--part-type", kind, b, status=2).err)
        for words in f"--delete {a}", f"-s 1M {a}":
            self.refused("i", "-p", a, "setpart", *words.split(), saying=f"partition {a} is mounted")
        self.refused("i", "-r", "setpart", "--active", a, saying="read-only")

    def test_setpart_is_part_of_a_transaction(self):
        before = self.digest("i")
        self.fatsh("--atomic", "i", "-c", f"setpart --delete {self.b}; mkpart -s 3M; cat absent", status=1)
        self.assertEqual(self.digest("i"), before)
        self.fatsh("--atomic", "i", "-c", f"setpart --delete {self.b}; mkpart --force --raw tree/file -s 1M")
        self.expect(b=self.before[self.b]._replace(size=MIB, type=LINUX[self.table]))

    def test_setpart_is_undone_with_nothing_mounted(self):
        for number in self.a, self.b:
            self.patch("i", self.before[number].start, bytes(MIB))
        before = self.digest("i")
        typed = f"setpart --active {self.a}\nsetpart --delete {self.b}\nundo\nundo\n"
        done = self.fatsh("-i", "i", stdin=typed, status=1)
        self.assertEqual(done.out.count("took back"), 2, done.err)
        self.assertEqual(self.digest("i"), before)

    def test_check_repair(self):
        before = self.digest("i")
        if self.table == "gpt":
            self.patch("i", 0, bytes(3 * self.sector))
        self.fatsh("i", "-p", self.b, "check", "--repair")
        self.assertEqual(self.digest("i"), before)

    def test_explain(self):
        sector = self.before[self.b].start // self.sector + 1
        self.assertIn(f"sector 1 of partition {self.b}", self.fatsh("i", "-p", self.a, "explain", "--disk", sector).out)


class EachMbrCommand(EachCommand):
    def test_mpartition(self):
        self.tool("truncate", "-s", "16M", "i")
        self.write(".mtoolsrc", 'drive c: file="i" partition=3\n')
        self.tool(BUILD / "mtools" / "mpartition", "-c", "-b", 8 * MIB // self.sector, "-h", 16, "-s", 16,
                  "-T", "0x83", "c:")
        self.c = 3
        self.assertEqual(self.entries(), {**self.before, 3: Entry(8 * MIB, 8 * MIB, "83")})


class Mbr(EachMbrCommand, TableCase):
    pass


class MbrWithLargeSectors(EachMbrCommand, TableCase):
    sector = 4096


class Logical(EachMbrCommand, TableCase):
    logical = True


class LogicalWithLargeSectors(EachMbrCommand, TableCase):
    logical, sector = True, 4096


class Gpt(EachCommand, TableCase):
    table = "gpt"


class GptWithLargeSectors(EachCommand, TableCase):
    table, sector = "gpt", 4096


class Types(TableCase):
    def test_each_name_of_sfdisk_means_the_same(self):
        for self.table, label, known in ("mbr", "dos", ["Linux swap / Solaris", "W95 FAT32 (LBA)", "hidden-fat16", "V"]), \
                                        ("gpt", "gpt", ["Linux root (ARM-64)", "bios boot", "ChromeOS kernel", "home"]):
            self.tool("sfdisk", self.blank("theirs", 8 * MIB),
                      stdin=f"label: {label}\n" + "".join(f'size=1M, type="{name}"\n' for name in known))
            (self.dir / "i").unlink(missing_ok=True)
            self.script("i", "".join(f"mkpart --table {self.table} --raw /dev/null -s 1M --part-type '{name}'\n"
                                     for name in known))
            self.assertEqual(self.entries(), self.entries("theirs"))
            self.assertEqual([part["type"] for part in self.json("i", "parts", "--json")],
                             self.tool("sfdisk", "-ql", "-o", "Type", "i").out.splitlines()[1:])

    def test_two_hex_digits_are_a_code_for_setpart(self):
        self.fatsh("i", "mkpart", "--table", "mbr", "-s", "1M")
        self.fatsh("i", "setpart", "--part-type", "E", 1)
        self.assertEqual(self.entries()[1].type, "e")

    def test_large_sectors_are_known_without_any_volume(self):
        self.sector = 4096
        self.fatsh("i", "mkpart", "--table", "mbr", "--sector-size", 4096, "--raw", "/dev/null", "-s", "2M")
        self.fatsh("i", "setpart", "-s", "1M", 1)
        self.assertEqual(self.entries(), {1: Entry(MIB, MIB, "83")})

    def test_a_sector_size_that_the_table_does_not_have(self):
        self.fatsh("i", "mkpart", "--sector-size", 4096, "-s", "2M")
        self.assertIn("sector size is ignored",
                      self.fatsh("i", "mkpart", "--sector-size", 512, "--raw", "/dev/null", "-s", "1M").err)


class Chains(TableCase):
    def three(self):
        self.script("i", "mkpart --table mbr -s 1M\nmkpart --part-type extended\n" + "mkpart -s 1M\n" * 3)
        return self.entries()

    def test_an_extended_partition_keeps_its_logical_ones(self):
        self.three()
        for words in "-s 1M", "--start 3M -s 5M", "--part-type 83":
            self.refused("i", "setpart", *words.split(), 2, saying="no longer hold the logical partition")
        self.refused("i", "setpart", "--part-type", "0f", 5, saying="extended")
        self.refused("i", "setpart", "-s", "1025K", 5, saying="overlap the partition table")
        self.refused("i", "-p", 6, "setpart", "--delete", 2, saying="partition 6 is mounted")
        self.assertIn("3 logical partitions", self.fatsh("i", "setpart", "--delete", 2).err)

    def test_removing_a_logical_partition_renumbers_the_later_ones(self):
        before = self.three()
        self.refused("i", "-p", 7, "setpart", "--delete", 6, saying="partition 7 is mounted")
        self.fatsh("i", "setpart", "--delete", 6)
        self.assertEqual(self.entries(), {1: before[1], 2: before[2], 5: before[5], 6: before[7]})
        self.fatsh("i", "setpart", "--delete", 5)
        self.assertEqual(self.listed()[5], before[7][:2])
        self.assertEqual(self.tool("partx", "-g", "-o", "START", "i").out.split()[2:], [str(before[7].start // 512)])

    def test_several_partitions_in_one_record(self):
        self.blank("i", 8 * MIB)
        self.patch("i", 446, record((5, 2048, 12288)))
        self.patch("i", MIB + 446, record((1, 64, 512), (1, 576, 512)))
        self.fatsh("i", "-c", "mkfs -p 6 -L SIX; mkpart -s 1M; resize 2M")
        self.assertEqual(self.tool("partx", "-g", "-o", "NR,START,SECTORS", "i").out.split()[3:],
                         "5 2112 512 6 2624 512 7 6144 4096".split())
        self.assertEqual(self.blkid("i", 2624 * 512)["LABEL"], "SIX")

    def test_a_chain_that_loops_is_listed_once_and_not_extended(self):
        before = self.three()
        self.patch("i", before[7].start - MIB + 462, struct.pack("<4xB3xII", 5, 4096, 4096))
        done = self.fatsh("i", "parts", "--json")
        self.assertEqual(len(done.out.splitlines()), 5)
        self.assertIn("loops", done.err)
        self.refused("i", "mkpart", "-s", "1M", saying="chain of logical partitions is broken")


class HybridMbr(TableCase):
    table = "gpt"

    def test_it_follows_the_gpt(self):
        self.script("i", "mkpart -s 2M\n" * 3)
        self.tool("sgdisk", "--hybrid=2:3", "i")
        self.script("i", "setpart -s 1M 2\nsetpart --delete 3\n")
        self.assertEqual([struct.unpack("<8xII", self.read("i", 446 + 16 * slot, 16)) for slot in (1, 2)],
                         [(6144, 2048), (0, 0)])
        self.assertEqual(list(self.entries()), [1, 2])


class WithoutAVolume(TableCase):
    def test_the_lock_goes_with_the_transaction(self):
        self.fatsh("i", "mkpart", "--table", "mbr", "--raw", "/dev/null", "-s", "1M")
        for end, active in ("rollback", 0), ("commit", 0x80):
            self.script("i", f"begin\nsetpart --active 1\n{end}\n!flock -n i true\n")
            self.assertEqual(self.read("i", 446, 1)[0], active)

    def test_a_disk_with_a_changed_table_is_not_replaced(self):
        self.fatsh("i", "mkpart", "--raw", "/dev/null", "-s", "1M")
        self.refused("i", "--atomic", "-c", "setpart --delete 1; mkfs --force -s 4M", saying="uncommitted")

    def test_a_gpt_follows_a_disk_that_has_grown(self):
        self.table = "gpt"
        self.fatsh("i", "mkpart", "--raw", "/dev/null", "-s", "1M")
        self.tool("truncate", "-s", "8M", "i")
        self.fatsh("i", "setpart", "-s", "6M", 1)
        self.assertEqual(self.entries()[1].size, 6 * MIB)

    def test_a_partition_named_at_launch_must_exist(self):
        self.fatsh("i", "mkpart", "--raw", "/dev/null", "-s", "1M")
        self.refused("i", "-p", 9, "setpart", "--active", 1, saying="no partition '9'")
        self.fatsh("i", "-p", 1, "setpart", "--active", 1)

    def test_the_first_logical_partition_leaves_no_empty_record(self):
        self.script("i", "mkpart --table mbr --part-type extended\n" + "mkpart --raw /dev/null -s 1M\n" * 3)
        extended, *logical = self.entries().values()
        while logical:
            self.fatsh("i", "setpart", "--delete", 5)
            del logical[0]
            self.assertEqual(self.entries(), {1: extended, **dict(enumerate(logical, 5))})
            self.assertEqual(self.listed(), {number: entry[:2] for number, entry in self.entries().items()})

    def test_there_must_be_a_table(self):
        self.mkfs_fat("floppy", 12)
        for image in "floppy", self.blank("zeros", MIB):
            self.refused(image, "setpart", "--start", "8K", "-s", "8K", "--part-type", "83", 1,
                         saying="no partition table")


class Recognition(TableCase):
    def test_boot_code_is_no_table(self):
        for offset, code in (440, b"Loading the system; if that fails, press any key and try once more. "), \
                            (446, noise(64)), (447, b"No system here."), (495, b"Disk error\r\n"):
            self.blank("i", 1440 * KIB)
            self.patch("i", 510, b"\x55\xAA")
            self.patch("i", offset, code)
            self.assertEqual(self.listed(), {})
            self.refused("i", "ls", saying="no volume or partition table is recognised")

    def test_a_table_with_a_wrong_flag_or_on_a_cut_disk_still_is_one(self):
        self.script("i", "mkpart --table mbr -s 1M -L ONE\nmkpart -s 1M\n")
        self.patch("i", 462, b"\x01")
        self.tool("truncate", "-s", "2M", "i")
        self.assertEqual(self.fatsh("i", "label").out, "ONE\n")
        self.patch("i", 462, b"\0")
        self.tool("truncate", "-s", "512", "i")
        self.assertEqual(list(self.listed()), [1, 2])

    def test_a_boot_image_that_is_longer_than_its_entry(self):
        self.write("tree/a", noise(MIB))
        self.write("tree/b", noise(5000))
        (self.dir / "iso").mkdir()
        self.fatsh("iso/efi.img", "mkfs", "-s", "2M", "--from", "tree")
        self.write("iso/later", noise(9000))
        self.tool("xorriso", "-as", "mkisofs", "-o", "i", "-e", "efi.img", "-no-emul-boot", "iso")
        (start, size), = self.listed().values()
        self.patch("i", 446, record((0, 0, 0), (0xEF, start // 512, 1024)))
        self.assertEqual(self.listed(), {2: (start, self.parameters("iso/efi.img").sectors * 512)})
        for way in [], ["-p", 2], ["--offset", start]:
            done = self.fatsh(*way, "i", "cat", "b")
            self.assertEqual(done.stdout, noise(5000))
        # A volume that claims more than its file has ends with the file.
        self.patch("i", start + 19, struct.pack("<H", 6000))
        self.assertEqual(self.listed(), {2: (start, size)})


class Containers(TableCase):
    def test_mkpart_makes_the_container_that_is_named(self):
        for launch, operand, start in (["i"], [], None), (["i"], ["i"], None), ([], ["i"], None), (["i"], [], b""):
            (self.dir / "i").unlink(missing_ok=True)
            if start is not None:
                self.write("i", start)
            self.fatsh("--container", "qcow2", *launch, "-c", " ".join(["mkpart -s 2M -L ONE", *operand]))
            self.assertEqual(self.read("i", 0, 4), b"QFI\xFB")
            self.assertEqual(self.fatsh("i", "label").out, "ONE\n")


class GrownGpt(TableCase):
    table = "gpt"

    def setUp(self):
        super().setUp()
        self.fatsh("i", "mkpart", "-s", "2M")
        self.tool("truncate", "-s", "16M", "i")

    def test_a_new_entry_takes_in_what_was_written_there(self):
        self.patch("i", 6 * MIB, noise(5000))
        self.fatsh("i", "setpart", "--start", "6M", "-s", "1M", "--part-type", "linux", 2)
        self.assertEqual(self.entries()[2], Entry(6 * MIB, MIB, LINUX["gpt"]))
        self.assertEqual(self.read("i", 6 * MIB, 5000), noise(5000))

    def test_the_backup_overwrites_no_data(self):
        self.patch("i", 16 * MIB - 512, b"precious")
        before = self.digest("i")
        self.assertRegex(self.fatsh("i", "setpart", "-s", "8M", 1, status=1).err, "would be overwritten\n")
        self.assertEqual(self.digest("i"), before)
