/* The link table of a jdisk, and the chains in it. */
#include "fs/teaching/jdisk/links.h"

#include "base/bytes.h"

#include <assert.h>

/* ---- The table ---- */

/* Reading, writing and validating the link table. */

fatsh_status link_get(struct fs *fs, uint32_t link, uint32_t *next)
{
    const uint8_t *bytes;
    TRY(disk_view(fs->disk, 2ULL * link, &bytes));
    *next = le16(bytes);
    return FATSH_OK;
}

fatsh_status link_set(struct fs *fs, uint32_t link, uint32_t next, enum write_step step)
{
    assert(next <= UINT16_MAX);
    uint8_t bytes[2];
    set_le16(bytes, next);
    return disk_write_meta(fs->disk, 2ULL * link, bytes, sizeof bytes, step);
}

fatsh_status trailer_read(struct fs *fs, uint32_t sector, uint32_t *bytes)
{
    const uint8_t *trailer;
    TRY(disk_view(fs->disk, (sector + 1ULL) * SECTOR - 2, &trailer));
    if (trailer[1] == ALMOST_FULL)
        *bytes = SECTOR - 1;
    else
        *bytes = le16(trailer) < SECTOR - 1 ? le16(trailer) : SECTOR;
    return FATSH_OK;
}

fatsh_status links_load(struct disk *disk, struct links *links)
{
    const uint64_t sectors = disk->size / SECTOR;
    links->count = (uint32_t)(sectors - table_sectors(sectors));
    links->next = calloc(links->count + 1, sizeof *links->next);
    if (!links->next)
        return fail_memory(disk->env);
    for (uint32_t link = 0; link <= links->count; link++) {
        const uint8_t *bytes;
        TRY(disk_view(disk, 2ULL * link, &bytes));
        links->next[link] = le16(bytes);
    }
    return FATSH_OK;
}

static bool ends(const struct links *links, uint32_t link)
{
    return links->next[link] == 0 || links->next[link] == link;
}

fatsh_status links_validate(struct env *env, const struct links *links, struct bitset *heads,
                            bool *sound)
{
    TRY(bitset_reserve(env, heads, links->count + 1));
    bitset_fill(heads, 1, links->count, true);
    *sound = true;
    for (uint32_t link = 0; link <= links->count; link++) {
        if (ends(links, link))
            continue;
        *sound &= bitset_has(heads, links->next[link]);
        bitset_fill(heads, links->next[link], 1, false);
    }
    if (!*sound)
        return FATSH_OK;
    /* No two links point to the same one, so these walks end. Links that they miss form a cycle. */
    uint32_t reached = 0;
    for (uint32_t head = 0; head <= links->count; head++) {
        if (head != FREE_LIST && !bitset_has(heads, head))
            continue;
        uint32_t link = head;
        for (reached++; !ends(links, link); reached++)
            link = links->next[link];
        *sound &= head != FREE_LIST || links->next[link] == 0;
    }
    *sound &= reached == links->count + 1;
    return FATSH_OK;
}

/* ---- Chains ---- */

/* Following and changing the chains of a jdisk, touching no sector without need. */

/* Fills in the runs and the flaw, and gives the size that the chain shows. */
static fatsh_status walk(struct fs *fs, struct inode *inode, struct bitset *seen, uint64_t *size)
{
    TRY(bitset_reserve(fs->env, seen, fs->block_end));
    for (uint32_t sector = inode->node.first;;) {
        *size = inode_extent(fs, inode);
        if (!block_exists(fs, sector) || bitset_has(seen, sector)) {
            inode->flaw = block_exists(fs, sector) ? FLAW_LOOP : FLAW_BAD_LINK;
            inode->flaw_block = sector;
            *size += SECTOR; /* so that reading reaches the flaw, and reports it */
            return FATSH_OK;
        }
        uint32_t next, last_bytes = SECTOR;
        bitset_fill(seen, sector, 1, true);
        TRY(runs_append(fs->env, &inode->runs, sector, 1));
        TRY(link_get(fs, link_of(fs, sector), &next));
        if (next != 0 && next != link_of(fs, sector)) {
            sector = sector_of(fs, next);
            continue;
        }
        if (next != 0)
            TRY(trailer_read(fs, sector, &last_bytes));
        *size += last_bytes;
        if (next != 0 && last_bytes == SECTOR) {
            inode->flaw = FLAW_SHORT;
            ++*size;
        }
        return FATSH_OK;
    }
}

fatsh_status jdisk_map(struct fs *fs, struct inode *inode)
{
    if (node_is_dir(&inode->node))
        return FATSH_OK;
    struct bitset seen = {0};
    const fatsh_status status = walk(fs, inode, &seen, &inode->node.size);
    bitset_free(&seen);
    return status;
}

fatsh_status jdisk_load(struct fs *fs, struct node *node)
{
    struct inode file = {.node = *node};
    const fatsh_status status = jdisk_map(fs, &file);
    node->size = file.node.size;
    inode_clear(&file);
    return status;
}

/* Sectors come off the front of the free list, whose links already chain them in that order. */
static fatsh_status grow(struct fs *fs, struct runs *runs, uint32_t count)
{
    const uint32_t old_last = runs_last_block(runs);
    uint32_t first, link;
    TRY(link_get(fs, FREE_LIST, &first));
    link = first;
    for (uint32_t i = 0; i < count; i++) {
        if (link == 0)
            return fail(fs->env, FATSH_E_NO_SPACE, "the volume is full");
        TRY(runs_append(fs->env, runs, sector_of(fs, link), 1));
        disk_note_fresh(fs->disk, block_offset(fs, sector_of(fs, link)), SECTOR);
        TRY(link_get(fs, link, &link));
    }
    fs_space(fs)->free_count -= count;
    TRY(link_set(fs, FREE_LIST, link, STEP_ALLOCATE));
    return old_last ? link_set(fs, link_of(fs, old_last), first, STEP_ENTRY) : FATSH_OK;
}

/* Puts the file's sectors from `index` on at the front of the free list, as they are chained. */
static fatsh_status shrink(struct fs *fs, struct runs *runs, uint32_t index)
{
    uint32_t head;
    FOR_RUNS_FROM (run, runs, index)
        disk_note_freed(fs->disk, block_offset(fs, run.block), (uint64_t)run.count * SECTOR);
    TRY(link_get(fs, FREE_LIST, &head));
    TRY(link_set(fs, link_of(fs, runs_last_block(runs)), head, STEP_UNLINK));
    TRY(link_set(fs, FREE_LIST, link_of(fs, runs_from(runs, index).block), STEP_FREE));
    fs_space(fs)->free_count += runs_end(runs) - index;
    runs_cut(runs, index);
    return FATSH_OK;
}

/* Makes `sector` the last of its file, with so many bytes in it. */
static fatsh_status end_file(struct fs *fs, uint32_t sector, uint32_t bytes, bool is_new)
{
    assert(bytes <= SECTOR);
    TRY(link_set(fs, link_of(fs, sector), bytes == SECTOR ? 0 : link_of(fs, sector),
                 STEP_ALLOCATE));
    if (bytes == SECTOR)
        return FATSH_OK;
    const uint64_t offset = block_offset(fs, sector);
    /* Writing all of a new sector saves reading it first. */
    if (is_new)
        TRY(disk_write_meta(fs->disk, offset, NULL, SECTOR, STEP_DATA));
    uint8_t trailer[2];
    set_le16(trailer, bytes);
    if (bytes < SECTOR - 1)
        return disk_write_meta(fs->disk, offset + SECTOR - 2, trailer, 2, STEP_DATA);
    trailer[0] = ALMOST_FULL;
    return disk_write_meta(fs->disk, offset + SECTOR - 1, trailer, 1, STEP_DATA);
}

fatsh_status jdisk_resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    const uint32_t had = runs_end(&inode->runs);
    const uint32_t needed = (uint32_t)MAX(1, divide_up(size, SECTOR));
    if (needed > had)
        TRY(grow(fs, &inode->runs, needed - had));
    else if (needed < had)
        TRY(shrink(fs, &inode->runs, needed));
    inode->node.first = runs_first_block(&inode->runs);
    return end_file(fs, runs_last_block(&inode->runs), (uint32_t)(size - (needed - 1ULL) * SECTOR),
                    needed > had);
}

fatsh_status jdisk_release(struct fs *fs, struct inode *inode)
{
    struct jdisk *jdisk = fs->state;
    jdisk->heads_edited = true;
    bitset_fill(&jdisk->heads, link_of(fs, inode->node.first), 1, false);
    return shrink(fs, &inode->runs, 0);
}

fatsh_status jdisk_mapping_sectors(struct fs *fs, const struct inode *inode, struct runs *sectors)
{
    if (node_is_dir(&inode->node))
        return FATSH_OK;
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const uint32_t first = link_of(fs, run.block) * 2 / SECTOR;
        const uint32_t last = link_of(fs, run.block + run.count - 1) * 2 / SECTOR;
        TRY(runs_append(fs->env, sectors, first, last - first + 1));
    }
    return FATSH_OK;
}
