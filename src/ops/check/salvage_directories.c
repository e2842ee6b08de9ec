/* Salvaging directories. */
#include "base/boot_sector.h"
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"
#include "ops/check/salvage.h"

#include <assert.h>
#include <inttypes.h>

/* ---- Blocks without entries ---- */

/* Directories whose chains lead into blocks that hold no entries. Such a block is usually part of
 * a file, and mending its bytes as if they were entries would destroy them. */

/* Fewer than this could be real entries that are damaged. */
enum { JUNK_ENTRIES = 3 };

struct block_contents {
    unsigned possible, impossible; /* entries */
    bool has_end_marker;
};

static bool is_possible(const struct fs *fs, const struct entry *entry)
{
    const struct node *node = &entry->node;
    return entry->kind == ENTRY_NAMED && node_fits_volume(fs, node) &&
           !(entry->illegal && node_is_dir(node));
}

static fatsh_status describes_a_chain(struct fs *fs, struct inode *dir, const struct entry *entry,
                                      bool *does)
{
    *does = false;
    if (!is_possible(fs, entry) || entry->illegal || entry->node.size == 0)
        return FATSH_OK;
    struct inode file = {.node = entry->node, .parent = dir};
    const fatsh_status status = inode_map(fs, &file);
    /* A chain that runs into a wiped part of the table has nothing against it either. */
    *does = file.flaw == FLAW_NONE || (file.flaw == FLAW_FREE && entry->node.slots > 1);
    inode_clear(&file);
    return status;
}

fatsh_status check_holds_entries(struct fs *fs, struct inode *dir, bool *holds, uint64_t *size)
{
    enum { SAMPLED_SLOTS = 256, CONVINCING_ENTRIES = 2 };
    *holds = true;
    if (fs->driver->blocks->is_directory)
        TRY(fs->driver->blocks->is_directory(fs, dir, holds, size));
    const uint32_t end = *holds ? 0 : MIN(SAMPLED_SLOTS, directory_capacity(fs, dir));
    unsigned sound = 0, others = 0;
    struct slot_iterator slots = slots_from(fs, dir, 0);
    const struct entry *entry = &slots.entry;
    while (slots_next_past_end(&slots, end)) {
        bool is_sound;
        TRY(describes_a_chain(fs, dir, entry, &is_sound));
        sound += is_sound;
        others += !is_sound && (entry->kind == ENTRY_NAMED || entry->kind == ENTRY_BROKEN);
    }
    *holds |= sound >= CONVINCING_ENTRIES || sound > others;
    return slots.status;
}

/* Counts the next entries that end in the directory's block `index`, even behind an end marker. */
static fatsh_status read_block(struct slot_iterator *slots, uint32_t index,
                               struct block_contents *contents)
{
    const struct fs *fs = slots->fs;
    const struct entry *entry = &slots->entry;
    const uint64_t block_end = ((uint64_t)index + 1) * fs->block_size / fs->slot_size;
    const uint32_t end = (uint32_t)MIN(block_end, directory_capacity(fs, slots->dir));
    *contents = (struct block_contents){0};
    while (slots_next_past_end(slots, end)) {
        if (slots->next > end) {
            slots->next = entry->node.slot;
            break;
        }
        if (entry->kind == ENTRY_END)
            contents->has_end_marker = true;
        else if (is_possible(fs, entry))
            contents->possible++;
        else if (entry->kind != ENTRY_OTHER)
            contents->impossible++;
    }
    return slots->status;
}

static fatsh_status cut_before(struct salvage *salvage, struct inode *dir, uint32_t index)
{
    assert(salvage->may_write && index > 0);
    struct fs *fs = salvage->fs;
    const uint64_t size = inode_extent(fs, dir);
    dir->flaw = FLAW_BAD_LINK;
    dir->flaw_block = runs_from(&dir->runs, index).block;
    runs_cut(&dir->runs, index);
    TRY(check_report_later(salvage->check, dir,
                           "its chain leads into block %" PRIu32
                           ", which holds no entries; cut from %" PRIu64 " to %" PRIu64 " bytes",
                           dir->flaw_block, size, inode_extent(fs, dir)));
    fs->changes++;
    return fs->driver->blocks->store_runs(fs, dir);
}

fatsh_status salvage_trim_directory(struct salvage *salvage, struct salvage_item *dir)
{
    struct fs *fs = salvage->fs;
    struct inode *inode = &dir->inode;
    const bool is_root_of_fixed_size = !inode->parent && inode->node.size > 0;
    if (!salvage->may_write || inode->node.unchained || is_root_of_fixed_size ||
        runs_end(&inode->runs) < 2)
        return FATSH_OK;
    bool ended = false;
    struct slot_iterator slots = slots_from(fs, inode, 0);
    for (uint32_t index = 0; index < runs_end(&inode->runs); index++) {
        struct block_contents contents;
        bool blank = true;
        const uint32_t block = runs_from(&inode->runs, index).block;
        /* Chains that merge must not have the same blocks read without end. */
        if (bitset_has(&salvage->in_directories, block)) {
            salvage->steps += fs->block_size / fs->slot_size;
            if (!salvage_step(salvage))
                break;
        }
        TRY(read_block(&slots, index, &contents));
        const bool has_no_entries = index > 0 && contents.possible == 0;
        if (has_no_entries && !ended && contents.impossible >= JUNK_ENTRIES)
            return cut_before(salvage, inode, index);
        if (has_no_entries && ended)
            TRY(check_is_blank(fs, (struct run){0, block, 1}, &blank));
        if (!blank) {
            dir->doubtful = index;
            return salvage_keep_copy(salvage, &salvage->doubtful_directories, dir);
        }
        ended |= contents.has_end_marker;
    }
    return FATSH_OK;
}

/* Junk after an end marker is no damage by itself, since not every system clears new blocks. */
fatsh_status salvage_trim_doubtful(struct salvage *salvage)
{
    for (size_t i = 0; i < salvage->doubtful_directories.count; i++) {
        struct salvage_item *dir = &salvage->doubtful_directories.items[i];
        bool is_wrong = dir->inode.flaw != FLAW_NONE;
        FOR_RUNS_FROM (run, &dir->inode.runs, dir->doubtful) {
            const uint32_t end = run.block + run.count;
            is_wrong |= bitset_find(&salvage->in_files, run.block, end, true) < end;
        }
        if (is_wrong)
            TRY(cut_before(salvage, &dir->inode, dir->doubtful));
    }
    return FATSH_OK;
}

/* ---- Broken chains ---- */

/* Guessing the rest of a directory whose chain is broken, one block at a time. */

/* How far from its last file a directory's next block is looked for among those marked free. */
enum { SEARCH_DISTANCE = 65536 };

/* Adds a block to a directory, and reads the entries that it gains. */
static fatsh_status salvage_append_block(struct salvage *salvage, struct salvage_item *dir,
                                         uint32_t block)
{
    TRY(runs_append(salvage->fs->env, &dir->inode.runs, block, 1));
    salvage_own(salvage, dir, runs_end(&dir->inode.runs) - 1);
    return salvage_read(salvage, dir);
}

/* Whether a block holds entries that could be the next ones of the directory. */
static fatsh_status continues(struct salvage *salvage, struct salvage_item *dir, uint32_t block,
                              bool *does)
{
    struct evidence evidence;
    TRY(env_progress(salvage->fs->env, 0));
    TRY(evidence_collect_with(salvage, dir, block, &evidence));
    *does = evidence.starts_with_name && evidence_favours_entries(&evidence);
    return FATSH_OK;
}

/* Unless `*found` is set already, looks for the directory's next block among those in [from, to)
 * that have no certain owner. Blocks that are marked free are tried only below `free_end`. */
static fatsh_status search(struct salvage *salvage, struct salvage_item *dir, uint32_t from,
                           uint32_t to, uint32_t free_end, uint32_t *found)
{
    for (uint32_t block = from; block < to && !*found; block++) {
        block = (uint32_t)bitset_find(&salvage->certain, block, to, false);
        if (block >= free_end)
            block = (uint32_t)bitset_find(&salvage->used, block, to, true);
        if (block == to || !salvage_step(salvage))
            break;
        if (bitset_has(&salvage->certain, block) || bitset_has(&salvage->in_directories, block))
            continue;
        bool available = bitset_has(&salvage->used, block), does = false;
        if (!available)
            TRY(salvage_is_free(salvage, block, &available));
        if (available)
            TRY(continues(salvage, dir, block, &does));
        *found = does ? block : 0;
    }
    return FATSH_OK;
}

/* A directory grows as files are added, so its next block usually follows the last one, or the
 * last file that it names. `*next` is 0 if there is none. */
static fatsh_status guess_next_block(struct salvage *salvage, struct salvage_item *dir,
                                     uint32_t *next)
{
    const struct fs *fs = salvage->fs;
    const uint32_t last = runs_last_block(&dir->inode.runs), end = salvage->end;
    const uint32_t from = MIN(dir->last_child_block ? dir->last_child_block : last, end);
    uint32_t linked = 0, free_end = 0;
    if (bitset_has(&salvage->used, last))
        TRY(salvage->space->ops->successor(salvage->space, last, &linked));
    else
        free_end = (uint32_t)MIN((uint64_t)MAX(from, last) + SEARCH_DISTANCE, end);
    *next = 0;
    if (linked > 0 && linked < end)
        TRY(search(salvage, dir, linked, linked + 1, linked + 1, next));
    TRY(search(salvage, dir, last + 1, MIN(last + 2, end), free_end, next));
    /* Without end markers, the unused part of a directory is blank. */
    if (!fs->deleted_mark && *next == 0 && last + 1 < end && bitset_has(&salvage->used, last + 1) &&
        !bitset_has(&salvage->certain, last + 1)) {
        bool blank;
        TRY(check_is_blank(salvage->fs, (struct run){0, last + 1, 1}, &blank));
        *next = blank ? last + 1 : 0;
    }
    /* In such a format, only a last slot that is in use suggests that there was more. */
    if (!fs->deleted_mark && dir->next_slot < directory_capacity(fs, &dir->inode))
        return FATSH_OK;
    TRY(search(salvage, dir, from, end, free_end, next));
    /* A block that completes a split entry is surely the right one, so look everywhere for it. */
    return dir->ends_in_entry ? search(salvage, dir, 0, from, free_end, next) : FATSH_OK;
}

static bool may_grow(const struct fs *fs, const struct salvage_item *dir)
{
    const uint64_t size = dir->inode.node.size;
    return dir->open_ended && (size == 0 || inode_extent(fs, &dir->inode) < size);
}

/* Adds one block and returns the directory to its list. If there is none, it links the blocks found
 * so far. */
static fatsh_status advance(struct salvage *salvage, struct salvage_item *dir)
{
    uint32_t next = 0;
    if (may_grow(salvage->fs, dir))
        TRY(guess_next_block(salvage, dir, &next));
    if (next == 0)
        return runs_end(&dir->inode.runs) > dir->trusted ? salvage_link(salvage, dir) : FATSH_OK;
    TRY(salvage_append_block(salvage, dir, next));
    return salvage_keep(salvage, salvage_broken_list(salvage, dir), dir);
}

/* A directory that broke inside an entry can recognise its next block for certain, so it chooses
 * before those that would accept any block of entries. Within a list the latest goes first, which
 * puts a child before its parent. */
fatsh_status salvage_rebuild_directories(struct salvage *salvage)
{
    for (;;) {
        struct salvage_items *list = salvage->broken_in_entry.count > 0
                                         ? &salvage->broken_in_entry
                                         : &salvage->broken_between_entries;
        if (list->count == 0)
            return FATSH_OK;
        struct salvage_item dir = list->items[--list->count];
        const fatsh_status status = advance(salvage, &dir);
        inode_clear(&dir.inode);
        TRY(status);
    }
}

/* ---- Lost directories ---- */

/* Finding lost directories among the blocks that are allocated to nobody. */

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
