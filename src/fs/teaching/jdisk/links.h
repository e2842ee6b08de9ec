/* jdisk: a table of 16-bit links, then the data sectors. There is no directory, and a file is
 * known by the number of its first sector.
 *
 * Link 0 heads the list of free sectors, and link n belongs to the nth data sector. Each link
 * holds the number of the next in its chain. A file's last link holds 0 if its sector is full.
 * Otherwise it holds its own number, and the sector ends with a trailer that says how many bytes
 * it has. */
#pragma once

#include "fs/common/space.h"

/* ---- The table ---- */

enum {
    SECTOR = 1024,
    SECTORS_PER_TABLE_SECTOR = 513, /* itself, and the 512 that it has links for */
    MIN_SECTORS = 2,
    MAX_SECTORS = 65663,
    FREE_LIST = 0,     /* the link that heads the free list */
    ALMOST_FULL = 0xFF /* as a partial sector's last byte: it holds 1,023 bytes */
};

struct jdisk {
    struct space space;
    /* The links that start files. Mounting has to verify the table anyway, and remembering this
     * lets a wrong sector number be refused without reading the table again. */
    struct bitset heads;
    bool heads_known;
    bool heads_edited; /* ever, since an outer rollback may still take an edit back */
};

/* The whole table in memory, for validating it. */
struct links {
    uint16_t *next; /* count + 1 of them */
    uint32_t count;
};

/* Returns whether a disk of so many bytes can be a jdisk. */
static inline bool size_suits(uint64_t size)
{
    return size % SECTOR == 0 && size / SECTOR >= MIN_SECTORS && size / SECTOR <= MAX_SECTORS;
}

/* Returns how many sectors the table takes on a disk of so many sectors. */
static inline uint32_t table_sectors(uint64_t sectors)
{
    return (uint32_t)(sectors / SECTORS_PER_TABLE_SECTOR + 1);
}

/* Reads the table of a disk whose size suits a jdisk. The caller frees `next`, whatever the
 * result. */
fatsh_status links_load(struct disk *disk, struct links *links);

/* Finds the links that nothing points to, and whether the table is free of faults. */
fatsh_status links_validate(struct env *env, const struct links *links, struct bitset *heads,
                            bool *sound);

/* These read and write one link. */
fatsh_status link_get(struct fs *fs, uint32_t link, uint32_t *next);
fatsh_status link_set(struct fs *fs, uint32_t link, uint32_t next, enum write_step step);

/* These convert between a data sector and its link. */
static inline uint32_t link_of(const struct fs *fs, uint32_t sector)
{
    return sector - fs->first_block + 1;
}

static inline uint32_t sector_of(const struct fs *fs, uint32_t link)
{
    return link + fs->first_block - 1;
}

/* Gives the number of bytes in a partial last sector, or SECTOR if its trailer is impossible. */
fatsh_status trailer_read(struct fs *fs, uint32_t sector, uint32_t *bytes);

/* The operations probe(), check_volume(), plan() and format() of fs/driver.h. */
fatsh_status jdisk_probe(struct disk *disk, enum probe_score *score);
fatsh_status jdisk_check(struct fs *fs, struct checker *checker);
fatsh_status jdisk_plan(struct env *env, struct mkfs_parameters *parameters);
fatsh_status jdisk_format(struct disk *disk, const struct mkfs_parameters *parameters);

/* ---- Chains ---- */

/* jdisk's files: the driver operations that follow and change their chains. */

fatsh_status jdisk_load(struct fs *fs, struct node *node);
fatsh_status jdisk_map(struct fs *fs, struct inode *inode);
fatsh_status jdisk_resize(struct fs *fs, struct inode *inode, uint64_t size);
fatsh_status jdisk_release(struct fs *fs, struct inode *inode);
fatsh_status jdisk_mapping_sectors(struct fs *fs, const struct inode *inode, struct runs *sectors);
