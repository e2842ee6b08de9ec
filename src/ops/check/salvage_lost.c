/* Finding lost directories among the blocks that are allocated to nobody. */
#include "base/boot_sector.h"
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/space.h"
#include "ops/check/salvage.h"

/* Makes `dir` a trial directory that consists of that one block. */
static fatsh_status suppose_directory(struct salvage *salvage, uint32_t block, uint32_t slot_limit,
                                      struct salvage_item *dir)
{
    inode_clear(&dir->inode);
    *dir = (struct salvage_item){.inode = {.node = {.kind = NODE_DIRECTORY, .first = block},
                                           .parent = &salvage->parent,
                                           .mapped = true,
                                           .slot_limit = slot_limit},
                                 .unreachable = true};
    return runs_append(salvage->fs->env, &dir->inode.runs, block, 1);
}

static fatsh_status is_directory(struct salvage *salvage, struct salvage_item *dir, bool *is)
{
    const bool starts_chain = !bitset_has(&salvage->link_targets, dir->inode.node.first);
    struct evidence evidence;
    struct fs *fs = salvage->fs;
    bool has_dots = false;
    if (fs->has_dot_entries)
        TRY(fs->driver->blocks->find_dots(fs, &dir->inode, &has_dots));
    TRY(evidence_collect(salvage, dir, &evidence, NULL));
    if (has_dots && starts_chain)
        *is = evidence.sound + evidence.plausible >= evidence.wrong;
    else if (evidence.sound > 0)
        *is = evidence_favours_entries(&evidence);
    else
        *is = starts_chain && evidence.plausible > 0 && evidence.wrong == 0;
    return FATSH_OK;
}

/* A lost file may be the image of a disk, whose directories are not this volume's. */
static fatsh_status is_boot_sector(struct fs *fs, uint32_t block, bool *is)
{
    enum { PARTITION_FLAG = 446, ACTIVE = 0x80 };
    uint8_t sector[BOOT_SIZE] = {0};
    TRY(disk_read_meta(fs->disk, block_offset(fs, block), sector, MIN(BOOT_SIZE, fs->block_size)));
    *is = le16(sector + Signature_word) == BOOT_SIGNATURE &&
          (sector[0] == SHORT_JUMP || (sector[PARTITION_FLAG] & ~ACTIVE) == 0);
    return FATSH_OK;
}

struct lost_search {
    struct salvage *salvage;
    uint32_t slot_limit;
    struct salvage_item dir;
    struct bitset candidates; /* lost blocks that hold entries */
    struct bitset referenced; /* blocks that a candidate leads to */
};

static fatsh_status find_candidates(struct lost_search *search)
{
    struct salvage *salvage = search->salvage;
    bool in_image = false;
    for (uint32_t block = 0; (block = salvage_next_lost(salvage, block)) < salvage->end; block++) {
        TRY(env_progress(salvage->fs->env, 0));
        if (!in_image || !bitset_has(&salvage->link_targets, block))
            TRY(is_boot_sector(salvage->fs, block, &in_image));
        if (in_image)
            continue;
        bool is;
        TRY(suppose_directory(salvage, block, search->slot_limit, &search->dir));
        TRY(is_directory(salvage, &search->dir, &is));
        if (!is)
            continue;
        struct evidence evidence;
        struct entry last;
        uint32_t next;
        bitset_fill(&search->candidates, block, 1, true);
        TRY(evidence_collect(salvage, &search->dir, &evidence, &search->referenced));
        TRY(salvage->space->ops->successor(salvage->space, block, &next));
        const uint32_t capacity = directory_capacity(salvage->fs, &search->dir.inode);
        TRY(directory_next(salvage->fs, &search->dir.inode, capacity - 1, &last));
        if (last.kind != ENTRY_END)
            bitset_fill(&search->referenced, next, 1, true);
    }
    return FATSH_OK;
}

/* Gives the block after a lost directory's last, or 0. The link in the table is not enough: the
 * block must be blank or look like entries, since a file's bytes that were taken into a directory
 * would be hidden or changed. */
static fatsh_status linked_block(struct salvage *salvage, struct salvage_item *dir, uint32_t *next)
{
    struct fs *fs = salvage->fs;
    const uint32_t last = runs_last_block(&dir->inode.runs);
    uint32_t block = 0;
    *next = 0;
    if (bitset_has(&salvage->used, last) &&
        directory_capacity(fs, &dir->inode) < dir->inode.slot_limit)
        TRY(salvage->space->ops->successor(salvage->space, last, &block));
    if (block == 0 || block >= salvage->end || bitset_has(&salvage->owned, block))
        return FATSH_OK;
    bool belongs = false;
    if (salvage_is_lost(salvage, block))
        TRY(check_is_blank(fs, (struct run){0, block, 1}, &belongs));
    if (!belongs && dir->open_ended) {
        struct evidence evidence;
        uint8_t first;
        TRY(evidence_collect_with(salvage, dir, block, &evidence));
        TRY(disk_read_meta(fs->disk, block_offset(fs, block), &first, 1));
        belongs = evidence_favours_entries(&evidence) ||
                  (evidence.wrong == 0 && first != 0 && first == fs->deleted_mark);
    }
    *next = belongs ? block : 0;
    return FATSH_OK;
}

/* Accepts `dir` as the top of a lost tree, and reads all of it. */
static fatsh_status take_directory(struct salvage *salvage, struct salvage_item *dir)
{
    struct inode *inode = &dir->inode;
    salvage_own(salvage, dir, 0);
    TRY(salvage_read(salvage, dir));
    for (;;) {
        uint32_t next;
        TRY(linked_block(salvage, dir, &next));
        if (next == 0)
            break;
        TRY(salvage_append_block(salvage, dir, next));
    }
    const uint32_t last = runs_last_block(&inode->runs);
    if (dir->open_ended && !bitset_has(&salvage->used, last)) {
        inode->flaw = FLAW_FREE;
        inode->flaw_block = last;
        TRY(salvage_keep_broken(salvage, dir));
    }
    return salvage_keep(salvage, &salvage->lost_directories, dir);
}

/* Takes the candidates that have no owner yet. With `tops_only`, it leaves out those that another
 * candidate leads to. */
static fatsh_status take_candidates(struct lost_search *search, bool tops_only)
{
    struct salvage *salvage = search->salvage;
    const uint32_t end = salvage->end;
    for (uint32_t block = 0;
         (block = (uint32_t)bitset_find(&search->candidates, block, end, true)) < end; block++) {
        if (bitset_has(&salvage->owned, block) ||
            (tops_only && bitset_has(&search->referenced, block)))
            continue;
        bool still_is;
        TRY(suppose_directory(salvage, block, search->slot_limit, &search->dir));
        TRY(is_directory(salvage, &search->dir, &still_is));
        if (still_is)
            TRY(take_directory(salvage, &search->dir));
    }
    return FATSH_OK;
}

static fatsh_status search_lost_blocks(struct lost_search *search)
{
    struct fs *fs = search->salvage->fs;
    /* Mapping a directory without blocks gives the format's limit. */
    search->dir.inode =
        (struct inode){.node.kind = NODE_DIRECTORY, .parent = &search->salvage->parent};
    TRY(inode_map(fs, &search->dir.inode));
    search->slot_limit = search->dir.inode.slot_limit;
    TRY(bitset_reserve(fs->env, &search->candidates, fs->block_end));
    TRY(bitset_reserve(fs->env, &search->referenced, fs->block_end));
    TRY(find_candidates(search));
    /* The top of a lost tree brings everything below it. The candidates left then form cycles. */
    TRY(take_candidates(search, true));
    return take_candidates(search, false);
}

fatsh_status salvage_find_lost_directories(struct salvage *salvage)
{
    const struct fs *fs = salvage->fs;
    if (!(fs->traits & FATSH_TRAIT_DIRECTORIES) || fs->block_size < 2 * fs->slot_size)
        return FATSH_OK;
    struct lost_search search = {.salvage = salvage};
    const fatsh_status status = search_lost_blocks(&search);
    inode_clear(&search.dir.inode);
    bitset_free(&search.candidates);
    bitset_free(&search.referenced);
    return status;
}
