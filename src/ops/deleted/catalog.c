/* Building the catalog: its items, the walk of the live tree, and the order of the steps. */
#include "ops/deleted/catalog.h"

#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "volume/owner_scan.h"

#include <assert.h>

enum { MAX_ITEMS = 1 << 20 }; /* this bounds the memory */

static uint32_t time_number(struct stamp stamp)
{
    enum { FIRST_YEAR = 1980 };
    if (!stamp_is_known(stamp))
        return 0;
    const uint32_t days = ((uint32_t)(stamp.year - FIRST_YEAR) * 12 + stamp.month) * 31 + stamp.day;
    return ((days * 24 + stamp.hour) * 60 + stamp.minute) * 30 + stamp.second / 2U;
}

uint32_t time_created(const struct node *node)
{
    return time_number(stamp_is_known(node->created) ? node->created : node->modified);
}

uint32_t time_written(const struct node *node)
{
    return MAX(time_number(node->created), time_number(node->modified));
}

fatsh_status catalog_map(const struct catalog *catalog, const struct item *item,
                         struct inode *inode)
{
    struct inode parent = {0};
    *inode = (struct inode){.node = item->node, .parent = &parent, .mapped = true};
    const fatsh_status status = catalog->fs->driver->blocks->map(catalog->fs, inode);
    inode->parent = NULL;
    return status;
}

fatsh_status catalog_add(struct catalog *catalog, struct item item)
{
    struct env *env = catalog->fs->env;
    if (catalog->items.count == MAX_ITEMS)
        return fail(env, FATSH_E_LIMIT, "there are more than %d deleted entries and directories",
                    MAX_ITEMS);
    if (catalog->items.count > 0) {
        item.depth = (uint16_t)(item_at(catalog, item.parent)->depth + 1);
        item.orphaned |= item_at(catalog, item.parent)->orphaned;
    }
    item.shown = item.name = pool_add(&catalog->names, item.name);
    item.alias = item.alias ? pool_add(&catalog->names, item.alias) : "";
    return item.name && item.alias ? array_push(env, &catalog->items, item) : fail_memory(env);
}

fatsh_status catalog_path(const struct catalog *catalog, uint32_t index, text_buffer *path)
{
    if (index == ROOT_ITEM)
        text_cut(path, 0);
    else
        TRY(catalog_path(catalog, item_at(catalog, index)->parent, path));
    return text_join(catalog->fs->env, path, item_at(catalog, index)->shown);
}

static fatsh_status add_entry(struct catalog *catalog, uint32_t parent, uint32_t slot,
                              struct deleted_entry *found)
{
    name_sanitize(catalog->fs, &found->entry);
    struct item item = {.node = found->entry.node,
                        .name = found->entry.name,
                        .alias = found->entry.alias,
                        .parent = parent,
                        .lost_first_letter = found->lost_first_letter,
                        .unverified = found->unverified};
    item.node.slot = slot;
    item.node.verdict = LOST_NO_BLOCKS; /* until it is given some */
    item_at(catalog, parent)->next_slot = slot + item.node.slots;
    return catalog_add(catalog, item);
}

fatsh_status catalog_read_directory(struct catalog *catalog, uint32_t index,
                                    const struct inode *dir)
{
    struct fs *fs = catalog->fs;
    const bool abandoned = item_at(catalog, index)->node.verdict != VERDICT_LIVE;
    const uint32_t capacity = directory_capacity(fs, dir);
    TRY(env_progress(fs->env, 0));
    item_at(catalog, index)->full = false;
    for (uint32_t slot = item_at(catalog, index)->next_slot; slot < capacity; slot++) {
        uint8_t slots[MAX_DELETED_SLOTS * DELETED_SLOT_SIZE];
        const uint32_t count = MIN(capacity - slot, MAX_DELETED_SLOTS);
        struct deleted_entry found;
        TRY(inode_read_meta(fs, dir, (uint64_t)slot * DELETED_SLOT_SIZE, slots,
                            (size_t)count * DELETED_SLOT_SIZE));
        if (catalog->ops->is_end(slots))
            return FATSH_OK;
        if (!catalog->ops->decode(fs, slots, count, abandoned, &found))
            continue;
        TRY(add_entry(catalog, index, slot, &found));
        slot += found.entry.node.slots - 1;
    }
    item_at(catalog, index)->full = true;
    return FATSH_OK;
}

struct live_walk {
    struct catalog *catalog;
    uint32_t dir; /* the item of the directory that the walk is in */
};

static fatsh_status add_landmarks(struct catalog *catalog, const struct inode *inode)
{
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const struct landmark landmark = {run.block, ROOT_ITEM, time_created(&inode->node)};
        if (catalog->landmarks.count < MAX_ITEMS)
            TRY(array_push(catalog->fs->env, &catalog->landmarks, landmark));
    }
    return FATSH_OK;
}

/* The live files show whether this volume's writers fill a last sector with zeros. */
static fatsh_status sample_ending(struct catalog *catalog, const struct inode *file)
{
    enum { SAMPLE_SIZE = 256 };
    enum ending ending = ENDING_UNKNOWN;
    if (catalog->padded + catalog->unpadded < SAMPLE_SIZE && file->flaw == FLAW_NONE)
        TRY(contents_ending(catalog->fs, &file->node, &file->runs, &ending));
    catalog->padded += ending == ENDING_FITS;
    catalog->unpadded += ending == ENDING_WRONG;
    return FATSH_OK;
}

static fatsh_status visit_live(struct owner_scan *scan, struct block_owner *owner)
{
    struct live_walk *walk = scan->user;
    struct catalog *catalog = walk->catalog;
    const struct vnode *vnode = owner->vnode;
    if (!vnode)
        return FATSH_OK;
    TRY(add_landmarks(catalog, owner->inode));
    if (owner->kind == OWNER_FILE)
        return sample_ending(catalog, owner->inode);
    while (scan->walk.depth > 0 && item_at(catalog, walk->dir)->depth >= scan->walk.depth)
        walk->dir = item_at(catalog, walk->dir)->parent;
    TRY(catalog_add(catalog, (struct item){.node = vnode->inode.node,
                                           .name = vnode->name,
                                           .alias = vnode_alias(vnode),
                                           .parent = walk->dir}));
    walk->dir = (uint32_t)catalog->items.count - 1;
    if (traversal_has_listed(&scan->walk, vnode))
        return FATSH_OK;
    const fatsh_status status = catalog_read_directory(catalog, walk->dir, owner->inode);
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}

static fatsh_status walk_live_tree(struct catalog *catalog, fatsh_volume *volume)
{
    /* On a damaged volume, a live file may own blocks that are marked free. */
    struct owner_scan scan = {.kinds = SCAN_ALL,
                              .owned = &catalog->in_use,
                              .visit = visit_live,
                              .user = &(struct live_walk){.catalog = catalog}};
    TRY(owner_scan_run(&scan, volume));
    if (catalog->items.count == 0)
        return fail_damaged(catalog->fs->env, "the root directory cannot be read");
    bitset_subtract(&catalog->lost, &catalog->in_use);
    if (scan.walk.damage_ignored)
        env_notice_because(catalog->fs->env, FATSH_NOTICE_WARNING,
                           (struct cause){.code = FATSH_CAUSE_DAMAGE},
                           "the volume is damaged, so deleted files may be missed or misjudged");
    return FATSH_OK;
}

fatsh_status catalog_build(struct catalog *catalog, fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    assert(fs->driver->deleted && fs->slot_size == DELETED_SLOT_SIZE);
    *catalog = (struct catalog){.fs = fs, .ops = fs->driver->deleted};
    struct bitset *sets[] = {&catalog->lost,  &catalog->restored, &catalog->in_use,
                             &catalog->taken, &catalog->written,  &catalog->listing,
                             &catalog->pieces};
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        TRY(bitset_reserve(fs->env, sets[i], fs->block_end));
    TRY(free_space_read(catalog));
    TRY(walk_live_tree(catalog, volume));
    bitset_unite(&catalog->taken, &catalog->in_use);
    TRY(free_space_survey(catalog));
    TRY(directories_recover(catalog));
    TRY(files_recover(catalog));
    return names_assign(catalog);
}

void catalog_free(struct catalog *catalog)
{
    for (uint32_t i = 0; i < catalog->items.count; i++)
        array_free(&item_at(catalog, i)->runs);
    array_free(&catalog->items);
    array_free(&catalog->landmarks);
    pool_free(&catalog->names);
    map_free(&catalog->by_name);
    bitset_free(&catalog->lost);
    bitset_free(&catalog->restored);
    bitset_free(&catalog->in_use);
    bitset_free(&catalog->taken);
    bitset_free(&catalog->written);
    bitset_free(&catalog->listing);
    bitset_free(&catalog->pieces);
}
