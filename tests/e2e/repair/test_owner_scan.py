"""What all the commands that ask who owns a block have in common."""
import struct

from fat_image import Exfat, Fat
from harness import Case


class OwnerScan(Case):
    def test_directories_whose_chains_merge_end_every_walk(self):
        """Each of 300 directories has one cluster of its own, and then the same 16 full ones."""
        self.fatsh("i", "mkfs", "-t", "fat16", "-s", "40M", "--cluster-size", "8K")
        raw = Fat(self.dir / "i")
        deleted = (b"\xe5" + bytes(31)) * 256
        shared = range(400, 416)
        for number in range(300):
            entry = b"D%-10d\x10" % number + bytes(14) + struct.pack("<HI", 2 + number, 0)
            raw.put(raw.root + 32 * number, entry)
            raw.put(raw.cluster(2 + number), deleted)
            raw.set_link(2 + number, shared[0])
        for cluster in shared:
            raw.put(raw.cluster(cluster), deleted[:-32] + b"F%-10d\x20" % cluster + bytes(20))
            raw.set_link(cluster, cluster + 1 if cluster + 1 in shared else raw.end)
        for command in "find", "du", "map", "touch /new", "find --deleted":
            with self.subTest(command):
                self.assertIn("too many files share", self.fatsh("i", "-c", command, status=1).err)

    def test_the_clusters_of_an_unknown_entry_are_not_lost_to_any_command(self):
        self.fatsh("i", "mkfs", "-t", "exfat", "-s", "2M", "--cluster-size", "4K")
        raw = Exfat(self.dir / "i")
        at = raw.special(0)
        raw.put(at, b"\xbf\0\0\0\x03\0" + bytes(14) + struct.pack("<IQ", 100, 4096))
        raw.seal(at)
        raw.mark(100, True)
        self.assertIn("clean", self.fatsh("i", "check").out)
        self.assertNotIn("lost", self.fatsh("i", "map", "--json").out)
        raw.mark(100, False)
        self.refused("i", "touch", "/new", saying="unknown kind.* uses block 100")
