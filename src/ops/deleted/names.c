/* Giving each item a name that no sibling has, and finding it again by that name. Where names are
 * the same, the item that is most worth having keeps it and the others get NAME~2.EXT and so on. */
#include "fs/common/names.h"
#include "base/bytes.h"
#include "base/hash.h"
#include "base/unicode.h"
#include "ops/deleted/deleted_tree.h"

#include <inttypes.h>
#include <stdio.h>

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

fatsh_status names_assign(struct deleted_tree *tree)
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
