/* The tree of deleted entries (see deleted_tree.h). */
#include "ops/deleted/deleted_tree.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/unicode.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "volume/owner_scan.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

/* ---- Names ---- */

/* Giving each item a name that no sibling has, and finding it again by that name. Where names are
 * the same, the item that is most worth having keeps it and the others get NAME~2.EXT and so on. */

/* Gives the key in `by_name` of a name in a directory. */
static fatsh_status key_of(const struct deleted_tree *tree, uint32_t dir, const char *name,
                           uint64_t *hash)
{
    char key[KEY_SIZE];
    TRY(name_key(tree->fs, name, key));
    *hash = hash_bytes(key, strlen(key), dir) >> 1;
    return FATSH_OK;
}

static fatsh_status find_shown(const struct deleted_tree *tree, uint32_t dir, const char *name,
                               uint32_t *found)
{
    uint64_t hash;
    TRY(key_of(tree, dir, name, &hash));
    const union map_value *value = map_find(&tree->by_name, hash);
    *found = value && item_at(tree, (uint32_t)value->number)->parent == dir
                 ? (uint32_t)value->number
                 : ROOT_ITEM;
    return FATSH_OK;
}

static void number_name(const char *name, uint32_t number, char numbered[NAME_SIZE])
{
    enum { MAX_EXTENSION = 16, MAX_STEM = 220 };
    const char *dot = strrchr(name, '.');
    if (!dot || dot == name || strlen(dot) > MAX_EXTENSION)
        dot = name + strlen(name);
    size_t stem = MIN((size_t)(dot - name), MAX_STEM);
    while (stem > 0 && (name[stem] & 0xC0) == 0x80)
        stem--;
    snprintf(numbered, NAME_SIZE, "%.*s~%" PRIu32 "%s", (int)stem, name, number, dot);
}

static fatsh_status enter_name(struct deleted_tree *tree, uint32_t index)
{
    const struct deleted_item *item = item_at(tree, index);
    uint64_t hash;
    TRY(key_of(tree, item->parent, item->shown, &hash));
    return map_add(tree->fs->env, &tree->by_name, hash, (union map_value){.number = index});
}

/* Numbers an item whose name `holder` has. */
static fatsh_status add_number(struct deleted_tree *tree, uint32_t index, uint32_t holder)
{
    struct deleted_item *item = item_at(tree, index);
    char name[NAME_SIZE];
    for (uint32_t other = holder; other != ROOT_ITEM;) {
        number_name(item->name, ++item_at(tree, holder)->namesakes + 1, name);
        TRY(find_shown(tree, item->parent, name, &other));
    }
    item->shown = pool_add(&tree->names, name);
    return item->shown ? enter_name(tree, index) : fail_memory(tree->fs->env);
}

struct rank {
    uint32_t index, holder;
    uint32_t written;
    fatsh_state state;
};

static int compare_ranks(const void *left, const void *right)
{
    const struct rank *a = left, *b = right;
    /* An intact file does not go before a guessed one: the newest is the one that is missed. */
    const bool a_live = a->state == FATSH_STATE_LIVE, b_live = b->state == FATSH_STATE_LIVE;
    const bool a_lost = a->state == FATSH_STATE_OVERWRITTEN;
    const bool b_lost = b->state == FATSH_STATE_OVERWRITTEN;
    if (a_live != b_live || a_lost != b_lost)
        return compare_numbers(a->state, b->state);
    if (a->written != b->written)
        return compare_numbers(b->written, a->written);
    return compare_numbers(a->index, b->index);
}

/* The numbers are added last, so that they never take a name that an item has of its own. */
static fatsh_status assign_in_order(struct deleted_tree *tree, struct rank *ranks, size_t count)
{
    qsort(ranks, count, sizeof *ranks, compare_ranks);
    for (size_t i = 0; i < count; i++) {
        const struct deleted_item *item = item_at(tree, ranks[i].index);
        TRY(find_shown(tree, item->parent, item->name, &ranks[i].holder));
        if (ranks[i].holder == ROOT_ITEM)
            TRY(enter_name(tree, ranks[i].index));
    }
    for (size_t i = 0; i < count; i++)
        if (ranks[i].holder != ROOT_ITEM)
            TRY(add_number(tree, ranks[i].index, ranks[i].holder));
    return FATSH_OK;
}

/* Lists each item in its parent, but for those that only lead to items and lead to none. */
static void link_tree(struct deleted_tree *tree)
{
    for (uint32_t index = (uint32_t)tree->items.count - 1; index > ROOT_ITEM; index--) {
        struct deleted_item *item = item_at(tree, index), *parent = item_at(tree, item->parent);
        if (item->first_child == ROOT_ITEM &&
            (item->node.deleted_state == NOT_DELETED || item->node.deleted_state == GUESS_ORPHANED))
            continue;
        item->next_sibling = parent->first_child;
        parent->first_child = index;
    }
}

static fatsh_status names_assign(struct deleted_tree *tree)
{
    struct rank *ranks = malloc(tree->items.count * sizeof *ranks);
    if (!ranks)
        return fail_memory(tree->fs->env);
    size_t count = 0;
    for (uint32_t index = ROOT_ITEM + 1; index < tree->items.count; index++) {
        const struct node *node = &item_at(tree, index)->node;
        ranks[count++] = (struct rank){.index = index,
                                       .written = time_written(node),
                                       .state = deleted_state_public(node->deleted_state)};
    }
    const fatsh_status status = assign_in_order(tree, ranks, count);
    free(ranks);
    link_tree(tree);
    return status;
}

fatsh_status names_find(const struct deleted_tree *tree, uint32_t dir, const char *name,
                        uint32_t *found)
{
    TRY(find_shown(tree, dir, name, found));
    if (*found != ROOT_ITEM || !*name || strchr("*?[. ", *name))
        return FATSH_OK;
    char stored[NAME_SIZE];
    utf8_next(&name);
    snprintf(stored, sizeof stored, "_%s", name);
    TRY(find_shown(tree, dir, stored, found));
    const struct deleted_item *item = item_at(tree, *found);
    if (!item->lost_first_letter)
        *found = ROOT_ITEM;
    else if (item->namesakes > 0)
        return fail(tree->fs->env, FATSH_E_AMBIGUOUS,
                    "could be any of several deleted entries that have lost their first letter, "
                    "such as %s",
                    item->shown);
    return FATSH_OK;
}

/* ---- Building the tree ---- */

/* The tree's items, the walk of the live tree, and the order of the steps. */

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

fatsh_status deleted_tree_map(const struct deleted_tree *tree, const struct deleted_item *item,
                              struct inode *inode)
{
    struct inode parent = {0};
    *inode = (struct inode){.node = item->node, .parent = &parent, .mapped = true};
    const fatsh_status status = tree->fs->driver->blocks->map(tree->fs, inode);
    inode->parent = NULL;
    return status;
}

fatsh_status deleted_tree_add(struct deleted_tree *tree, struct deleted_item item)
{
    struct env *env = tree->fs->env;
    if (tree->items.count == MAX_ITEMS)
        return fail(env, FATSH_E_LIMIT, "there are more than %d deleted entries and directories",
                    MAX_ITEMS);
    if (tree->items.count > 0) {
        item.depth = (uint16_t)(item_at(tree, item.parent)->depth + 1);
        item.orphaned |= item_at(tree, item.parent)->orphaned;
    }
    item.shown = item.name = pool_add(&tree->names, item.name);
    item.alias = item.alias ? pool_add(&tree->names, item.alias) : "";
    return item.name && item.alias ? array_push(env, &tree->items, item) : fail_memory(env);
}

fatsh_status deleted_tree_path(const struct deleted_tree *tree, uint32_t index, text_buffer *path)
{
    if (index == ROOT_ITEM)
        text_cut(path, 0);
    else
        TRY(deleted_tree_path(tree, item_at(tree, index)->parent, path));
    return text_join(tree->fs->env, path, item_at(tree, index)->shown);
}

static fatsh_status add_entry(struct deleted_tree *tree, uint32_t parent, uint32_t slot,
                              struct deleted_entry *found)
{
    name_sanitize(tree->fs, &found->entry);
    struct deleted_item item = {.node = found->entry.node,
                                .name = found->entry.name,
                                .alias = found->entry.alias,
                                .parent = parent,
                                .lost_first_letter = found->lost_first_letter,
                                .unverified = found->unverified};
    item.node.slot = slot;
    item.node.deleted_state = LOST_NO_BLOCKS; /* until it is given some */
    item_at(tree, parent)->next_slot = slot + item.node.slots;
    return deleted_tree_add(tree, item);
}

fatsh_status deleted_tree_read_directory(struct deleted_tree *tree, uint32_t index,
                                         const struct inode *dir)
{
    struct fs *fs = tree->fs;
    const bool abandoned = item_at(tree, index)->node.deleted_state != NOT_DELETED;
    const uint32_t capacity = directory_capacity(fs, dir);
    TRY(env_progress(fs->env, 0));
    item_at(tree, index)->full = false;
    for (uint32_t slot = item_at(tree, index)->next_slot; slot < capacity; slot++) {
        uint8_t slots[MAX_DELETED_SLOTS * DELETED_SLOT_SIZE];
        const uint32_t count = MIN(capacity - slot, MAX_DELETED_SLOTS);
        struct deleted_entry found;
        TRY(inode_read_meta(fs, dir, (uint64_t)slot * DELETED_SLOT_SIZE, slots,
                            (size_t)count * DELETED_SLOT_SIZE));
        if (tree->ops->is_end(slots))
            return FATSH_OK;
        if (!tree->ops->decode(fs, slots, count, abandoned, &found))
            continue;
        TRY(add_entry(tree, index, slot, &found));
        slot += found.entry.node.slots - 1;
    }
    item_at(tree, index)->full = true;
    return FATSH_OK;
}

struct live_walk {
    struct deleted_tree *tree;
    uint32_t dir; /* the item of the directory that the walk is in */
};

static fatsh_status add_landmarks(struct deleted_tree *tree, const struct inode *inode)
{
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const struct landmark landmark = {run.block, ROOT_ITEM, time_created(&inode->node)};
        if (tree->landmarks.count < MAX_ITEMS)
            TRY(array_push(tree->fs->env, &tree->landmarks, landmark));
    }
    return FATSH_OK;
}

/* The live files show whether this volume's writers fill a last sector with zeros. */
static fatsh_status sample_ending(struct deleted_tree *tree, const struct inode *file)
{
    enum { SAMPLE_SIZE = 256 };
    enum ending ending = ENDING_UNKNOWN;
    if (tree->padded + tree->unpadded < SAMPLE_SIZE && file->flaw == FLAW_NONE)
        TRY(contents_ending(tree->fs, &file->node, &file->runs, &ending));
    tree->padded += ending == ENDING_FITS;
    tree->unpadded += ending == ENDING_WRONG;
    return FATSH_OK;
}

static fatsh_status visit_live(struct owner_scan *scan, struct block_owner *owner)
{
    struct live_walk *walk = scan->user;
    struct deleted_tree *tree = walk->tree;
    const struct vnode *vnode = owner->vnode;
    if (!vnode)
        return FATSH_OK;
    TRY(add_landmarks(tree, owner->inode));
    if (owner->kind == OWNER_FILE)
        return sample_ending(tree, owner->inode);
    while (scan->walk.depth > 0 && item_at(tree, walk->dir)->depth >= scan->walk.depth)
        walk->dir = item_at(tree, walk->dir)->parent;
    TRY(deleted_tree_add(tree, (struct deleted_item){.node = vnode->inode.node,
                                                     .name = vnode->name,
                                                     .alias = vnode_alias(vnode),
                                                     .parent = walk->dir}));
    walk->dir = (uint32_t)tree->items.count - 1;
    if (traversal_has_listed(&scan->walk, vnode))
        return FATSH_OK;
    const fatsh_status status = deleted_tree_read_directory(tree, walk->dir, owner->inode);
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}

static fatsh_status walk_live_tree(struct deleted_tree *tree, fatsh_volume *volume)
{
    /* On a damaged volume, a live file may own blocks that are marked free. */
    struct owner_scan scan = {.kinds = SCAN_ALL,
                              .owned = &tree->in_use,
                              .visit = visit_live,
                              .user = &(struct live_walk){.tree = tree}};
    TRY(owner_scan_run(&scan, volume));
    if (tree->items.count == 0)
        return fail_damaged(tree->fs->env, "the root directory cannot be read");
    bitset_subtract(&tree->lost, &tree->in_use);
    if (scan.walk.damage_ignored)
        env_notice_because(tree->fs->env, FATSH_NOTICE_WARNING,
                           (struct cause){.code = FATSH_CAUSE_DAMAGE},
                           "the volume is damaged, so deleted files may be missed or misjudged");
    return FATSH_OK;
}

fatsh_status deleted_tree_build(struct deleted_tree *tree, fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    assert(fs->driver->deleted && fs->slot_size == DELETED_SLOT_SIZE);
    *tree = (struct deleted_tree){.fs = fs, .ops = fs->driver->deleted};
    struct bitset *sets[] = {&tree->lost,    &tree->restored, &tree->in_use, &tree->taken,
                             &tree->written, &tree->listing,  &tree->pieces};
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        TRY(bitset_reserve(fs->env, sets[i], fs->block_end));
    TRY(free_space_read(tree));
    TRY(walk_live_tree(tree, volume));
    bitset_unite(&tree->taken, &tree->in_use);
    TRY(free_space_classify(tree));
    TRY(directories_recover(tree));
    TRY(files_recover(tree));
    return names_assign(tree);
}

void deleted_tree_free(struct deleted_tree *tree)
{
    for (uint32_t i = 0; i < tree->items.count; i++)
        array_free(&item_at(tree, i)->runs);
    array_free(&tree->items);
    array_free(&tree->landmarks);
    pool_free(&tree->names);
    map_free(&tree->by_name);
    bitset_free(&tree->lost);
    bitset_free(&tree->restored);
    bitset_free(&tree->in_use);
    bitset_free(&tree->taken);
    bitset_free(&tree->written);
    bitset_free(&tree->listing);
    bitset_free(&tree->pieces);
}
