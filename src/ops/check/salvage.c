/* Setting up a salvage and running its steps. salvage.h describes the order. */
#include "ops/check/salvage.h"

#include "base/bytes.h"
#include "fs/common/space.h"

#include <assert.h>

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
