/* Where the fields of a FAT boot sector and of FSInfo lie, by the names of Microsoft's
 * specification. Partition tables and the mtools programs read them too. */
#pragma once

enum { /* offsets in the boot sector */
       BS_jmpBoot = 0,
       BS_OEMName = 3,
       BPB_BytsPerSec = 11,
       BPB_SecPerClus = 13,
       BPB_RsvdSecCnt = 14,
       BPB_NumFATs = 16,
       BPB_RootEntCnt = 17,
       BPB_TotSec16 = 19,
       BPB_Media = 21,
       BPB_FATSz16 = 22,
       BPB_SecPerTrk = 24,
       BPB_NumHeads = 26,
       BPB_HiddSec = 28,
       BPB_TotSec32 = 32,
       BPB_FATSz32 = 36,
       BPB_ExtFlags = 40,
       BPB_FSVer = 42,
       BPB_RootClus = 44,
       BPB_FSInfo = 48,
       BPB_BkBootSec = 50,
       EXTENDED_16 = 36, /* where the extended fields start */
       EXTENDED_32 = 64,
       Signature_word = 510,
       BOOT_SIZE = 512
};

enum { /* offsets within the extended fields */
       BS_DrvNum = 0,
       BS_Flags = 1,
       BS_BootSig = 2,
       BS_VolID = 3,
       BS_VolLab = 7,
       BS_FilSysType = 18,
       EXTENDED_SIZE = 26
};

enum {
    FSI_LeadSig = 0,
    FSI_StrucSig = 484,
    FSI_Free_Count = 488,
    FSI_Nxt_Free = 492,
    FSI_TrailSig = 508
};

enum {
    BOOT_SIGNATURE = 0xAA55, /* at Signature_word, in any boot sector of a PC */
    SHORT_JUMP = 0xEB,
    NEAR_JUMP = 0xE9,
    NOP = 0x90,
    EXTENDED_SIGNATURE = 0x29,
    USUAL_INFO_SECTOR = 1,
    USUAL_BACKUP_SECTOR = 6
};

/* Boot code that gives up: int 18h, which asks the BIOS for the next device; then halt for ever. */
#define GIVE_UP_CODE 0xCD, 0x18, 0xF4, 0xEB, 0xFD
