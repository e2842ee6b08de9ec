/* Guessing the rest of a file whose chain is broken, from its size and the blocks that nobody owns.
 * Each method is tried on every file before the next, less certain one gets any block. */
#include "base/bytes.h"
#include "fs/common/space.h"
#include "ops/check/salvage.h"

#include <assert.h>

/* The ways to guess, from the most certain to the least. "The blocks that follow" are those just
 * after the last block of the file that is trusted. */
enum method {
    /* The blocks that follow, if they end where a lost chain ends. */
    METHOD_ADJACENT_CHAIN,
    /* The same, whatever their links say, since the table may hold junk. */
    METHOD_IGNORING_LINKS,
    /* The blocks that follow, if they end where another file begins. */
    METHOD_FILLS_GAP,
    /* The blocks that follow, if the last one holds zeros from just where the file ends. */
    METHOD_CLEAN_END,
    /* The only lost chain of the right length, wherever it is. */
    METHOD_ONLY_CHAIN,
    /* The blocks that follow. */
    METHOD_ADJACENT,
    /* The next blocks that nobody owns, which is how most systems allocate. */
    METHOD_SKIPPING,
    /* As many as follow, although they are too few. */
    METHOD_PARTIAL,
    METHOD_COUNT
};

struct lost_chain {
    uint32_t first, length;
};

struct file_search {
    struct salvage *salvage;
    ARRAY(struct lost_chain) chains;
    uint32_t unowned; /* how many blocks had no owner when the search began */
    struct runs tail; /* the current guess at a file's rest, whose blocks count as owned */
};

static fatsh_status add_to_tail(struct file_search *search, uint32_t block)
{
    TRY(runs_append(search->salvage->fs->env, &search->tail, block, 1));
    bitset_fill(&search->salvage->owned, block, 1, true);
    return FATSH_OK;
}

static void drop_tail(struct file_search *search)
{
    FOR_RUNS_FROM (run, &search->tail, 0)
        bitset_fill(&search->salvage->owned, run.block, run.count, false);
    search->tail.count = 0;
}

/* The unowned block that a used one links to, or 0. */
static fatsh_status link_from(struct salvage *salvage, uint32_t block, uint32_t *next)
{
    *next = 0;
    if (bitset_has(&salvage->used, block))
        TRY(salvage->space->ops->successor(salvage->space, block, next));
    if (*next >= salvage->end || bitset_has(&salvage->owned, *next))
        *next = 0;
    return FATSH_OK;
}

/* The block to go on with when no link leads from `last`, or 0. It begins a lost chain, or it is
 * marked free like every block since `last`, which is what a wiped part of the table looks like. */
static fatsh_status block_after(struct salvage *salvage, uint32_t last, bool skipping,
                                uint32_t *next)
{
    bool wiped = !bitset_has(&salvage->used, last);
    *next = 0;
    for (uint32_t block = last + 1; block < salvage->end && salvage_step(salvage); block++) {
        bool usable = false;
        if (salvage_is_lost(salvage, block))
            usable = !bitset_has(&salvage->link_targets, block);
        else if (wiped && !bitset_has(&salvage->owned, block))
            TRY(salvage_is_free(salvage, block, &usable));
        if (usable)
            *next = block;
        if (usable || !skipping)
            break;
        wiped &= !bitset_has(&salvage->used, block);
        if (!wiped)
            block = salvage_next_lost(salvage, block + 1) - 1;
    }
    return FATSH_OK;
}

/* Lengthens the tail to at most `wanted` blocks, from `block` on. `*goes_on` tells whether it
 * stopped in the middle of a lost chain. */
static fatsh_status extend_tail(struct file_search *search, uint32_t block, uint32_t wanted,
                                bool skipping, bool *goes_on)
{
    struct salvage *salvage = search->salvage;
    *goes_on = false;
    while (block != 0 && runs_end(&search->tail) < wanted && salvage_step(salvage)) {
        uint32_t next;
        bool usable = bitset_has(&salvage->used, block);
        if (!usable)
            TRY(salvage_is_free(salvage, block, &usable));
        if (!usable)
            break;
        TRY(add_to_tail(search, block));
        TRY(link_from(salvage, block, &next));
        *goes_on = salvage_is_lost(salvage, next);
        if (next == 0 && runs_end(&search->tail) < wanted)
            TRY(block_after(salvage, block, skipping, &next));
        block = next;
    }
    return FATSH_OK;
}

static fatsh_status guess_following(struct file_search *search, enum method method, uint32_t last,
                                    uint32_t wanted, bool *fits)
{
    struct salvage *salvage = search->salvage;
    uint32_t first;
    bool goes_on;
    TRY(block_after(salvage, last, method == METHOD_SKIPPING, &first));
    TRY(extend_tail(search, first, wanted, method == METHOD_SKIPPING, &goes_on));
    const uint32_t end = runs_last_block(&search->tail);
    /* A shorter part of a lost chain would leave its remainder without a beginning. */
    *fits = !goes_on && runs_end(&search->tail) == wanted;
    if (method == METHOD_ADJACENT_CHAIN)
        *fits &= bitset_has(&salvage->used, end);
    else if (method == METHOD_FILLS_GAP)
        *fits &= end + 1 == salvage->end || bitset_has(&salvage->owned, end + 1);
    else if (method == METHOD_PARTIAL)
        *fits = search->tail.count > 0 && runs_end(&search->tail) < wanted &&
                !bitset_has(&salvage->used, last);
    return FATSH_OK;
}

/* A wrong link of another broken file may lead to these blocks, so they may count as owned. Free
 * ones will do only where the chain did not end properly. */
static fatsh_status guess_ignoring_links(struct file_search *search, uint32_t last, uint32_t wanted,
                                         bool takes_free, bool *fits)
{
    struct salvage *salvage = search->salvage;
    const uint64_t first = last + 1, end = first + wanted;
    *fits = end <= salvage->end && bitset_find(&salvage->certain, first, end, true) == end;
    if (!*fits)
        return FATSH_OK;
    const bool ends_with_used_blocks =
        bitset_has(&salvage->used, end - 1) && !bitset_has(&salvage->used, end);
    *fits = bitset_has(&salvage->certain, end) || ends_with_used_blocks;
    for (uint32_t block = last + 1; block < end && *fits; block++) {
        *fits = salvage_step(salvage) && (takes_free || bitset_has(&salvage->used, block));
        if (*fits && !bitset_has(&salvage->used, block))
            TRY(salvage_is_free(salvage, block, fits));
    }
    return *fits ? runs_append(salvage->fs->env, &search->tail, last + 1, wanted) : FATSH_OK;
}

/* Whether the tail's last block looks like the end of a file of that size: something, and then only
 * zeros. Not every system clears that part, so the opposite proves nothing. */
static fatsh_status ends_cleanly(struct file_search *search, uint64_t size, bool *does)
{
    enum { SAMPLE = 32 };
    struct fs *fs = search->salvage->fs;
    const uint32_t filled = (uint32_t)(size % fs->block_size);
    const uint32_t before = MIN(filled, SAMPLE), after = MIN(fs->block_size - filled, SAMPLE);
    uint8_t bytes[2 * SAMPLE];
    TRY(disk_read_meta(fs->disk, block_offset(fs, runs_last_block(&search->tail)) + filled - before,
                       bytes, before + after));
    *does = before > 0 && !all_zero(bytes, before) && all_zero(bytes + before, after);
    return FATSH_OK;
}

/* Returns the first block of the one lost chain of this length, or 0 if there are none or
 * several. */
static uint32_t only_chain_of(struct file_search *search, uint32_t length)
{
    uint32_t found = 0;
    for (size_t i = 0; i < search->chains.count; i++) {
        const struct lost_chain *chain = &search->chains.items[i];
        if (!salvage_step(search->salvage))
            return 0;
        if (chain->length != length || !salvage_is_lost(search->salvage, chain->first))
            continue;
        if (found)
            return 0;
        found = chain->first;
    }
    return found;
}

/* Tries the lost chain after the free blocks that follow a wiped link, and then directly after
 * `last`. */
static fatsh_status guess_only_chain(struct file_search *search, uint32_t last, uint32_t wanted,
                                     bool *fits)
{
    struct salvage *salvage = search->salvage;
    uint32_t first;
    bool goes_on;
    TRY(block_after(salvage, last, false, &first));
    if (!bitset_has(&salvage->used, last))
        TRY(extend_tail(search, first, wanted, false, &goes_on));
    first = only_chain_of(search, wanted - runs_end(&search->tail));
    if (first == 0) {
        drop_tail(search);
        first = only_chain_of(search, wanted);
    }
    TRY(extend_tail(search, first, wanted, false, &goes_on));
    *fits = first != 0 && !goes_on && runs_end(&search->tail) == wanted;
    return FATSH_OK;
}

/* Replaces the file's blocks from `kept` on by the tail. */
static fatsh_status accept_tail(struct file_search *search, struct salvage_item *file,
                                uint32_t kept)
{
    struct salvage *salvage = search->salvage;
    struct inode *inode = &file->inode;
    file->trusted = kept;
    runs_cut(&inode->runs, kept);
    FOR_RUNS_FROM (run, &search->tail, 0)
        TRY(runs_append(salvage->fs->env, &inode->runs, run.block, run.count));
    search->tail.count = 0;
    return salvage_link(salvage, file);
}

/* Tries one method on the file's first `kept` blocks. */
static fatsh_status try_method(struct file_search *search, struct salvage_item *file,
                               enum method method, uint32_t kept)
{
    assert(kept > 0 && search->tail.count == 0);
    const struct inode *inode = &file->inode;
    const uint64_t needed = divide_up(inode->node.size, search->salvage->fs->block_size);
    /* With a size that the volume has no room for, it is the size that is wrong. */
    if (needed <= kept || needed - kept > search->unowned)
        return FATSH_OK;
    const uint32_t wanted = (uint32_t)(needed - kept);
    const uint32_t last = runs_from(&inode->runs, kept - 1).block;
    const bool ends_properly = inode->flaw == FLAW_SHORT && kept == runs_end(&inode->runs);
    bool fits;
    if (method == METHOD_ONLY_CHAIN)
        TRY(guess_only_chain(search, last, wanted, &fits));
    else if (method == METHOD_IGNORING_LINKS)
        TRY(guess_ignoring_links(search, last, wanted, !ends_properly, &fits));
    else
        TRY(guess_following(search, method, last, wanted, &fits));
    if (fits && method == METHOD_CLEAN_END)
        TRY(ends_cleanly(search, inode->node.size, &fits));
    if (fits)
        return accept_tail(search, file, kept);
    drop_tail(search);
    return FATSH_OK;
}

static fatsh_status rebuild_file(struct file_search *search, struct salvage_item *file,
                                 enum method method)
{
    const struct runs *runs = &file->inode.runs;
    if (file->inode.flaw != FLAW_NONE)
        TRY(try_method(search, file, method, file->trusted));
    /* A wrong link may have led astray for a while before the chain broke. */
    if (method == METHOD_ADJACENT_CHAIN || method == METHOD_IGNORING_LINKS)
        for (size_t i = runs->count - 1; i > 0 && file->inode.flaw != FLAW_NONE; i--)
            if (runs->items[i].index < file->trusted)
                TRY(try_method(search, file, method, runs->items[i].index));
    return FATSH_OK;
}

/* A link from a broken chain into a sound one is taken to be wrong, and treated as if wiped. That
 * is how a 12-bit link looks when half of it lay in a wiped sector. */
static void find_trusted_part(struct salvage *salvage, struct salvage_item *file)
{
    const struct runs *runs = &file->inode.runs;
    for (size_t i = 1; i < runs->count; i++) {
        if (bitset_has(&salvage->certain, runs->items[i].block)) {
            const struct run *before = &runs->items[i - 1];
            file->trusted = runs->items[i].index;
            bitset_fill(&salvage->used, before->block + before->count - 1, 1, false);
            return;
        }
    }
}

static fatsh_status list_lost_chains(struct file_search *search)
{
    struct salvage *salvage = search->salvage;
    for (uint32_t first = 0; (first = salvage_next_lost(salvage, first)) < salvage->end; first++) {
        if (bitset_has(&salvage->link_targets, first))
            continue;
        for (uint32_t block = first; salvage_is_lost(salvage, block) && salvage_step(salvage);) {
            TRY(add_to_tail(search, block));
            TRY(link_from(salvage, block, &block));
        }
        const struct lost_chain chain = {first, runs_end(&search->tail)};
        drop_tail(search);
        TRY(array_push(salvage->fs->env, &search->chains, chain));
    }
    return FATSH_OK;
}

static fatsh_status rebuild_files(struct file_search *search)
{
    struct salvage *salvage = search->salvage;
    for (uint32_t block = 0; block < salvage->end; block++)
        search->unowned += !bitset_has(&salvage->owned, block);
    TRY(list_lost_chains(search));
    for (size_t i = 0; i < salvage->broken_files.count; i++)
        find_trusted_part(salvage, &salvage->broken_files.items[i]);
    for (enum method method = 0; method < METHOD_COUNT; method++) {
        for (size_t i = 0; i < salvage->broken_files.count; i++) {
            TRY(env_progress(salvage->fs->env, 0));
            TRY(rebuild_file(search, &salvage->broken_files.items[i], method));
        }
    }
    return FATSH_OK;
}

fatsh_status salvage_rebuild_files(struct salvage *salvage)
{
    if (salvage->broken_files.count == 0)
        return FATSH_OK;
    struct file_search search = {.salvage = salvage};
    const fatsh_status status = rebuild_files(&search);
    array_free(&search.chains);
    array_free(&search.tail);
    return status;
}
