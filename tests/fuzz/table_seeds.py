"""Writes the seeds of fuzz_tables, each as small as its format allows, into the folder named."""
import struct
import sys
import zlib
from pathlib import Path


def disk(size, pieces):
    data = bytearray(size)
    for offset, piece in pieces.items():
        data[offset:offset + len(piece)] = piece
    return bytes(data)


def ahdi(kind, start, size):
    return struct.pack(">B3sII", 1, kind, start, size)


def record(sector, size, flags, name):
    return struct.pack("<BxI4xI11xB6xBc", 34, sector, size, flags, 1, name)


def boot_entry(media, sector):
    return struct.pack("<BB4xHI20x", 0x88, media, 1, sector)


def mbr(*entries):
    return b"".join(struct.pack("<4xB3xII", *entry) for entry in entries).ljust(64, b"\0") + b"\x55\xAA"


def gpt(sector, hybrid=()):
    """Twelve sectors, with four entries of which two are used."""
    entries = b"".join(struct.pack("<16s16sQQQ72s", b"type", name, first, first + 2, 0, name)
                       for first, name in ((3, b"a"), (7, b"b"))).ljust(512, b"\0")

    def header(own, other, entries_at):
        def with_sum(checksum):
            return struct.pack("<8sIII4xQQQQ16sQIII", b"EFI PART", 0x10000, 92, checksum, own, other, 3, 9,
                               b"disk", entries_at, 4, 128, zlib.crc32(entries))
        return with_sum(zlib.crc32(with_sum(0)))

    return disk(12 * sector, {446: mbr((0xEE, 1, 11), *hybrid), sector: header(1, 11, 2), 2 * sector: entries,
                              3 * sector: FAT[:1536], 10 * sector: entries, 11 * sector: header(11, 1, 10)})


def logical(sector):
    """A primary partition, and a chain whose second record has two partitions."""
    return disk(20 * sector, {446: mbr((1, 1, 4), (5, 5, 15)), sector: FAT,
                              5 * sector + 446: mbr((1, 1, 4), (5, 5, 10)), 6 * sector: FAT,
                              10 * sector + 446: mbr((1, 1, 4), (0x83, 5, 4)), 11 * sector: FAT})


FAT = disk(2048, {0: b"\xEB\x3C\x90" + struct.pack("<8xHBHBHHBHHH", 512, 1, 1, 1, 16, 4, 0xF8, 1, 17, 2),
                  512: b"\xF8\xFF\xFF"})
PC98 = disk(20480, {4: b"IPL1", 510: b"\x55\xAA", 17408: FAT,
                    512: struct.pack("<BB2x2xH2xH2xH16s", 0xA1, 0x91, 1, 1, 1, b"DOS")})
ISO = disk(26 * 2048, {
    16 * 2048: disk(2048, {0: b"\1CD001", 80: struct.pack("<I", 26), 156: record(20, 2048, 2, b"\0")}),
    17 * 2048: disk(2048, {0: b"\0CD001\1EL TORITO SPECIFICATION", 71: struct.pack("<I", 19)}),
    18 * 2048: b"\xFFCD001",
    19 * 2048: b"\1" + bytes(29) + b"\x55\xAA" + boot_entry(2, 22) + b"\x91\xEF\2".ljust(32, b"\0")
    + boot_entry(0, 23) + boot_entry(4, 24),
    20 * 2048: record(22, 2048, 0, b"A") + record(21, 2048, 2, b"D"),
    21 * 2048: record(23, 2048, 0, b"B"),
    22 * 2048: FAT + FAT,
    24 * 2048: disk(2048, {446: mbr((1, 4, 4))}) + FAT})
SEEDS = {
    "mbr": logical(512),
    "mbr-4096": logical(4096),
    "gpt": gpt(512),
    "gpt-4096": gpt(4096),
    "gpt-hybrid": gpt(512, [(1, 3, 3)]),
    "pc98": PC98,
    "hdi": struct.pack("<8I", 0, 0, 32, 34816, 512, 17, 2, 2) + PC98,
    "nhd": disk(512, {0: b"T98HDDIMAGE.R0", 0x110: struct.pack("<IIHHH", 512, 2, 2, 17, 512)}) + PC98,
    "vhd": FAT + disk(512, {0: b"conectix", 48: struct.pack(">Q4xI", 2048, 2)}),
    "xgm": disk(6144, {0x1C6: ahdi(b"XGM", 1, 11), 0x3C6: ahdi(b"GEM", 2, 4) + ahdi(b"XGM", 1, 8),
                       0x5C6: ahdi(b"BGM", 5, 4), 1536: FAT + FAT}),
    "icd": disk(4608, {0x1C6: ahdi(b"GEM", 1, 4), 0x156: ahdi(b"BGM", 5, 4), 512: FAT + FAT}),
    "iso": ISO,
    "hybrid": disk(512, {446: mbr((0xEF, 92, 4))}) + ISO[512:],
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in SEEDS.items():
        (folder / name).write_bytes(data)
