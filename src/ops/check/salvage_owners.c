/* Reading directories for the salvage: who owns which block, and whose chain is broken. */
#include "base/bytes.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"
#include "ops/check/salvage.h"

#include <assert.h>
#include <inttypes.h>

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

fatsh_status salvage_read_tree(struct salvage *salvage)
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
