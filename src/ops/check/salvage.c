/* The frame of a salvage: what it knows of the volume, and the order of its steps. */
#include "ops/check/salvage.h"

#include "base/bytes.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"

#include <assert.h>
#include <inttypes.h>

/* ---- Evidence ---- */

/* Telling a block of directory entries from a file's bytes. The block is judged by what its
 * supposed entries say about the other blocks that nobody owns. */

bool evidence_favours_entries(const struct evidence *evidence)
{
    return evidence->sound + evidence->plausible > 2 * evidence->wrong;
}

static bool has_possible_time(const struct fs *fs, const struct node *node)
{
    const struct stamp *time = &node->modified;
    return !(fs->traits & FATSH_TRAIT_TIMES) ||
           (time->month >= 1 && time->month <= 12 && time->day >= 1 && time->hour < 24);
}

/* `referenced`, if given, gets the blocks that the entry leads to. */
static fatsh_status count_entry(struct salvage *salvage, const struct entry *entry,
                                struct evidence *evidence, struct bitset *referenced)
{
    struct fs *fs = salvage->fs;
    const struct node *node = &entry->node;
    const bool is_empty = node->first == 0 && node->size == 0 && !node_is_dir(node);
    const bool starts_unowned =
        block_exists(fs, node->first) && !bitset_has(&salvage->certain, node->first);
    if (entry->illegal || entry->garbled || !node_fits_volume(fs, node) ||
        !(is_empty || starts_unowned) || !salvage_step(salvage)) {
        evidence->wrong++;
        return FATSH_OK;
    }
    struct inode inode = {.node = *node, .parent = &salvage->parent};
    const fatsh_status status = inode_map(fs, &inode);
    salvage->steps += node->unchained ? 0 : runs_end(&inode.runs);
    if (inode.flaw == FLAW_NONE && salvage_is_lost(salvage, node->first) &&
        (node->unchained || !bitset_has(&salvage->link_targets, node->first)))
        evidence->sound++;
    else if (has_possible_time(fs, node))
        evidence->plausible++;
    for (size_t i = 0; referenced && i < inode.runs.count; i++)
        bitset_fill(referenced, inode.runs.items[i].block, inode.runs.items[i].count, true);
    inode_clear(&inode);
    return status;
}

fatsh_status evidence_collect(struct salvage *salvage, struct salvage_item *dir,
                              struct evidence *evidence, struct bitset *referenced)
{
    struct fs *fs = salvage->fs;
    const uint32_t capacity = directory_capacity(fs, &dir->inode);
    struct slot_iterator slots = slots_from(fs, &dir->inode, dir->next_slot);
    const struct entry *entry = &slots.entry;
    *evidence = (struct evidence){0};
    while (slots_next(&slots)) {
        /* A file's bytes give themselves away long before a large block ends. */
        enum { ENOUGH_WRONG = 16 };
        if (evidence->wrong >= ENOUGH_WRONG && !evidence_favours_entries(evidence))
            break;
        if (slots.free_from == dir->next_slot)
            evidence->starts_with_name = entry->kind == ENTRY_NAMED;
        if (entry->kind == ENTRY_NAMED)
            TRY(count_entry(salvage, entry, evidence, referenced));
        else if (entry->kind == ENTRY_BROKEN && slots.next < capacity)
            evidence->wrong++;
    }
    return slots.status;
}

fatsh_status evidence_collect_with(struct salvage *salvage, struct salvage_item *dir,
                                   uint32_t block, struct evidence *evidence)
{
    struct runs *runs = &dir->inode.runs;
    TRY(runs_append(salvage->fs->env, runs, block, 1));
    const fatsh_status status = evidence_collect(salvage, dir, evidence, NULL);
    runs_cut(runs, runs_end(runs) - 1);
    return status;
}

/* ---- Owners ---- */

/* Reading directories for the salvage: who owns which block, and whose chain is broken. */

uint32_t salvage_next_lost(const struct salvage *salvage, uint32_t block)
{
    while (block < salvage->end && !salvage_is_lost(salvage, block)) {
        block = (uint32_t)bitset_find(&salvage->used, block, salvage->end, true);
        block = (uint32_t)bitset_find(&salvage->owned, block, salvage->end, false);
    }
    return MIN(block, salvage->end);
}

fatsh_status salvage_is_free(struct salvage *salvage, uint32_t block, bool *is_free)
{
    uint32_t first_free;
    TRY(salvage->space->ops->first_free(salvage->space, (struct run){0, block, 1}, &first_free));
    *is_free = first_free == block;
    return FATSH_OK;
}

bool salvage_step(struct salvage *salvage)
{
    enum { TIMES_OVER = 16, ALLOWANCE = 1 << 22 };
    return ++salvage->steps <= (uint64_t)TIMES_OVER * salvage->end + ALLOWANCE;
}

/* Whether no wrong link can have led to this run. A wrong link nearly always starts a new run, so
 * the first run of a broken file is trusted. */
static bool is_certain(const struct salvage_item *item, struct run run)
{
    if (node_is_dir(&item->inode.node))
        return item->doubtful == 0 || run.index < item->doubtful;
    return item->inode.flaw == FLAW_NONE || run.index == 0;
}

void salvage_own(struct salvage *salvage, const struct salvage_item *item, uint32_t index)
{
    FOR_RUNS_FROM (run, &item->inode.runs, index) {
        bitset_fill(&salvage->owned, run.block, run.count, true);
        if (item->unreachable)
            bitset_fill(&salvage->unreachable, run.block, run.count, true);
        bitset_fill(node_is_dir(&item->inode.node) ? &salvage->in_directories : &salvage->in_files,
                    run.block, run.count, true);
        if (is_certain(item, run))
            bitset_fill(&salvage->certain, run.block, run.count, true);
    }
}

fatsh_status salvage_keep(struct salvage *salvage, struct salvage_items *list,
                          struct salvage_item *item)
{
    TRY(array_push(salvage->fs->env, list, *item));
    item->inode.runs = (struct runs){0};
    return FATSH_OK;
}

fatsh_status salvage_keep_copy(struct salvage *salvage, struct salvage_items *list,
                               const struct salvage_item *item)
{
    struct salvage_item copy = *item;
    copy.inode.runs = (struct runs){0};
    TRY(salvage_keep(salvage, list, &copy));
    struct runs *runs = &list->items[list->count - 1].inode.runs;
    FOR_RUNS_FROM (run, &item->inode.runs, 0)
        TRY(runs_add(salvage->fs->env, runs, run));
    return FATSH_OK;
}

struct salvage_items *salvage_broken_list(struct salvage *salvage, const struct salvage_item *item)
{
    if (!node_is_dir(&item->inode.node))
        return &salvage->broken_files;
    return item->ends_in_entry ? &salvage->broken_in_entry : &salvage->broken_between_entries;
}

fatsh_status salvage_keep_broken(struct salvage *salvage, struct salvage_item *item)
{
    item->trusted = runs_end(&item->inode.runs);
    if (item->inode.flaw == FLAW_NONE)
        strcpy(item->fault, "its chain ends before its entries do");
    else
        inode_describe_flaw(salvage->fs, &item->inode, item->fault, sizeof item->fault);
    return salvage_keep_copy(salvage, salvage_broken_list(salvage, item), item);
}

static bool has_broken_chain(const struct inode *inode)
{
    return inode->flaw != FLAW_NONE && inode->runs.count > 0 && !inode->node.unchained;
}

/* Cuts a directory where it joins another, so that no entry is read twice. */
static void drop_listed_blocks(const struct salvage *salvage, struct inode *dir)
{
    FOR_RUNS_FROM (run, &dir->runs, 0) {
        const uint32_t end = run.block + run.count;
        const uint32_t block =
            (uint32_t)bitset_find(&salvage->in_directories, run.block, end, true);
        if (block < end) {
            runs_cut(&dir->runs, run.index + (block - run.block));
            return;
        }
    }
}

static fatsh_status add_child(struct salvage *salvage, struct salvage_item *child, bool legal)
{
    struct fs *fs = salvage->fs;
    struct inode *inode = &child->inode;
    TRY(inode_map(fs, inode));
    TRY(walk_limit_add(&salvage->limit, fs, runs_end(&inode->runs)));
    const bool marked_as_directory = node_is_dir(&inode->node);
    if (marked_as_directory && inode->runs.count > 0) {
        uint64_t size = inode_extent(fs, inode);
        bool holds_entries;
        TRY(check_holds_entries(fs, inode, &holds_entries, &size));
        inode->node.kind = node_kind_for(holds_entries);
    }
    inode->parent = &salvage->parent;
    if (node_is_dir(&inode->node)) {
        TRY(salvage_trim_directory(salvage, child));
        drop_listed_blocks(salvage, inode);
    }
    salvage_own(salvage, child, 0);
    if (node_is_dir(&inode->node) && inode->runs.count > 0)
        return salvage_keep(salvage, &salvage->unread, child);
    if (!marked_as_directory && legal && has_broken_chain(inode))
        return salvage_keep_broken(salvage, child);
    return FATSH_OK;
}

static fatsh_status read_entries(struct salvage *salvage, struct salvage_item *dir)
{
    struct fs *fs = salvage->fs;
    const uint32_t capacity = directory_capacity(fs, &dir->inode);
    struct slot_iterator slots = slots_from(fs, &dir->inode, dir->next_slot);
    const struct entry *entry = &slots.entry;
    TRY(env_progress(fs->env, 0));
    dir->ends_in_entry = false;
    while (slots_next(&slots)) {
        dir->ends_in_entry = entry->kind != ENTRY_NAMED && slots.next >= capacity;
        if (entry->kind != ENTRY_NAMED)
            continue;
        dir->next_slot = slots.next;
        if (block_exists(fs, entry->node.first))
            dir->last_child_block = entry->node.first;
        struct salvage_item child = {.inode = {.node = entry->node, .parent = &dir->inode},
                                     .unreachable = dir->unreachable};
        const fatsh_status status = add_child(salvage, &child, !entry->illegal);
        inode_clear(&child.inode);
        TRY(status);
    }
    dir->open_ended = entry->node.slot >= capacity && capacity < dir->inode.slot_limit;
    return slots.status;
}

/* Also sets the directory aside if more of it may lie elsewhere. */
static fatsh_status read_new_directory(struct salvage *salvage, struct salvage_item *dir)
{
    struct inode *inode = &dir->inode;
    TRY(read_entries(salvage, dir));
    /* Without end markers, any directory may go on. Looking is safe only if dot entries tell the
     * start of another directory from the rest of this one. */
    const bool may_go_on = !salvage->fs->deleted_mark && salvage->fs->has_dot_entries;
    const bool ends_early =
        (dir->ends_in_entry || may_go_on) && inode->node.size == 0 && !inode->fixed;
    if (dir->open_ended && (has_broken_chain(inode) || ends_early))
        return salvage_keep_broken(salvage, dir);
    return FATSH_OK;
}

static fatsh_status read_queued_directories(struct salvage *salvage)
{
    while (salvage->unread.count > 0) {
        struct salvage_item dir = salvage->unread.items[--salvage->unread.count];
        const fatsh_status status = read_new_directory(salvage, &dir);
        inode_clear(&dir.inode);
        TRY(status);
    }
    return FATSH_OK;
}

fatsh_status salvage_read(struct salvage *salvage, struct salvage_item *dir)
{
    TRY(read_entries(salvage, dir));
    return read_queued_directories(salvage);
}

fatsh_status salvage_link(struct salvage *salvage, struct salvage_item *item)
{
    assert(salvage->may_write);
    struct inode *inode = &item->inode;
    assert(item->trusted > 0 && item->trusted < runs_end(&inode->runs));
    const uint32_t guessed = runs_end(&inode->runs) - item->trusted;
    TRY(check_report_later(salvage->check, inode,
                           "%s; rebuilt with %" PRIu32 " block%s that nothing else claims, which "
                           "is a guess, so check its contents",
                           item->fault, guessed, guessed == 1 ? "" : "s"));
    inode->flaw = FLAW_NONE;
    salvage->check->volume->guesses++;
    salvage_own(salvage, item, 0);
    salvage->fs->changes++;
    return salvage->fs->driver->blocks->store_runs(salvage->fs, inode);
}

/* Reads the root directory and everything that can be reached from it. */
static fatsh_status salvage_read_tree(struct salvage *salvage)
{
    struct fs *fs = salvage->fs;
    struct salvage_item own = {0}, root = {.inode.node = fs->root};
    fatsh_status status = inode_map(fs, &root.inode);
    if (status == FATSH_OK && fs->driver->blocks->structures)
        status = fs->driver->blocks->structures(fs, &own.inode.runs);
    if (status == FATSH_OK)
        status = salvage_trim_directory(salvage, &root);
    salvage_own(salvage, &own, 0);
    salvage_own(salvage, &root, 0);
    if (status == FATSH_OK)
        status = salvage_keep(salvage, &salvage->unread, &root);
    inode_clear(&own.inode);
    inode_clear(&root.inode);
    TRY(status);
    return read_queued_directories(salvage);
}

/* ---- The steps ---- */

/* Setting up a salvage and running its steps. salvage.h describes the order. */

static fatsh_status start(struct salvage *salvage, struct check *check, bool may_write)
{
    struct fs *fs = &check->volume->fs;
    struct space *space = fs_space(fs);
    *salvage = (struct salvage){.check = check,
                                .fs = fs,
                                .space = space,
                                .may_write = may_write,
                                .end = check_first_missing_block(fs)};
    struct bitset *sets[] = {&salvage->used,           &salvage->owned,    &salvage->unreachable,
                             &salvage->in_directories, &salvage->in_files, &salvage->certain,
                             &salvage->link_targets};
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        TRY(bitset_reserve(fs->env, sets[i], fs->block_end));
    uint32_t free_count;
    TRY(space->ops->count_free(space, &salvage->used, &free_count));
    bitset_fill(&salvage->owned, 0, space->floor, true);
    bitset_fill(&salvage->certain, 0, space->floor, true);
    TRY(salvage_read_tree(salvage));
    for (uint32_t block = 0; (block = salvage_next_lost(salvage, block)) < salvage->end; block++) {
        uint32_t next;
        TRY(space->ops->successor(space, block, &next));
        if (next == BLOCK_IS_BAD) {
            bitset_fill(&salvage->owned, block, 1, true);
            bitset_fill(&salvage->certain, block, 1, true);
        } else {
            bitset_fill(&salvage->link_targets, next, 1, true);
        }
    }
    return FATSH_OK;
}

static void free_items(struct salvage_items *list)
{
    for (size_t i = 0; i < list->count; i++)
        inode_clear(&list->items[i].inode);
    array_free(list);
}

static void finish(struct salvage *salvage)
{
    bitset_free(&salvage->used);
    bitset_free(&salvage->owned);
    bitset_free(&salvage->unreachable);
    bitset_free(&salvage->in_directories);
    bitset_free(&salvage->in_files);
    bitset_free(&salvage->certain);
    bitset_free(&salvage->link_targets);
    free_items(&salvage->doubtful_directories);
    free_items(&salvage->unread);
    free_items(&salvage->broken_files);
    free_items(&salvage->broken_in_entry);
    free_items(&salvage->broken_between_entries);
    free_items(&salvage->lost_directories);
}

/* Marks the blocks of files in lost directories as allocated, so that they are not handed out
 * before those directories have entries again. check_allocation() does that for reachable files. */
static fatsh_status protect_unreachable(struct salvage *salvage)
{
    struct bitset *blocks = &salvage->unreachable;
    bitset_subtract(blocks, &salvage->used);
    for (uint32_t block = 0;
         (block = (uint32_t)bitset_find(blocks, block, salvage->end, true)) < salvage->end;
         block++) {
        bool is_free;
        TRY(salvage_is_free(salvage, block, &is_free));
        if (!is_free)
            continue;
        salvage->fs->changes++;
        TRY(space_allocate_run(salvage->space, (struct run){0, block, 1}));
    }
    return FATSH_OK;
}

/* Whether some broken chain ends in a block that is marked free, as it would where part of the
 * table was overwritten with zeros. */
static bool table_looks_wiped(const struct salvage *salvage)
{
    for (size_t i = 0; i < salvage->broken_files.count; i++)
        if (!bitset_has(&salvage->used,
                        runs_last_block(&salvage->broken_files.items[i].inode.runs)))
            return true;
    return false;
}

/* Entries behind a stray end marker own blocks too, which a wiped table calls free. */
static fatsh_status uncover_hidden(struct salvage *salvage, bool *found)
{
    struct bitset lost = {0};
    *found = false;
    const bool wiped = table_looks_wiped(salvage);
    if (!wiped && salvage_next_lost(salvage, 0) == salvage->end)
        return FATSH_OK;
    TRY(bitset_reserve(salvage->fs->env, &lost, salvage->fs->block_end));
    bitset_unite(&lost, &salvage->used);
    if (wiped)
        bitset_fill(&lost, 0, salvage->end, true);
    bitset_subtract(&lost, &salvage->owned);
    const fatsh_status status = check_hidden_entries(salvage->check, &lost, found);
    bitset_free(&lost);
    /* The cached vnodes have runs that the rebuilding may yet change. */
    vnodes_drop(salvage->check->volume);
    return status;
}

/* Directories go first: their contents show whether a guess is right, and each one that is found
 * tells of more blocks that the files' guesses must leave alone. */
static fatsh_status rebuild(struct salvage *salvage, bool *start_again)
{
    TRY(salvage_rebuild_directories(salvage));
    TRY(uncover_hidden(salvage, start_again));
    if (*start_again)
        return FATSH_OK;
    TRY(salvage_find_lost_directories(salvage));
    TRY(salvage_rebuild_directories(salvage));
    TRY(salvage_rebuild_files(salvage));
    TRY(salvage_trim_doubtful(salvage));
    return protect_unreachable(salvage);
}

fatsh_status check_rebuild_chains(struct check *check)
{
    const struct fs *fs = &check->volume->fs;
    if (fs->sparse_files || !check_allows_fragments(fs))
        return FATSH_OK;
    /* Each new start has fewer end markers to pass, so this ends. */
    for (bool start_again = true; start_again;) {
        struct salvage salvage;
        fatsh_status status = start(&salvage, check, true);
        if (status == FATSH_OK)
            status = rebuild(&salvage, &start_again);
        finish(&salvage);
        TRY(status);
    }
    return FATSH_OK;
}

fatsh_status check_each_lost_directory(struct check *check, lost_directory_fn *visit, void *user)
{
    if (!(check->volume->fs.traits & FATSH_TRAIT_DIRECTORIES))
        return FATSH_OK;
    struct salvage salvage;
    fatsh_status status = start(&salvage, check, false);
    if (status == FATSH_OK)
        status = salvage_find_lost_directories(&salvage);
    for (size_t i = 0; i < salvage.lost_directories.count && status == FATSH_OK; i++)
        status = visit(user, &salvage.lost_directories.items[i].inode);
    finish(&salvage);
    return status;
}
