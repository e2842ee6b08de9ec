/* Paths in a tree, and the space that it needs. */
#include "fs/common/tree.h"

#include "base/bytes.h"

#include <assert.h>

fatsh_status tree_add(struct env *env, struct tree *tree, const struct tree_item *item,
                      uint32_t previous)
{
    const uint32_t index = (uint32_t)tree->items.count;
    assert(item->parent <= index && previous <= index);
    TRY(array_push(env, &tree->items, *item));
    tree->bytes += item->size;
    if (item->parent == index)
        return FATSH_OK;
    struct tree_item *items = tree->items.items;
    *(previous ? &items[previous].next_sibling : &items[item->parent].first_child) = index;
    items[item->parent].child_count++;
    return FATSH_OK;
}

fatsh_status tree_path(struct env *env, const struct tree *tree, uint32_t index, text_buffer *path)
{
    assert(index < tree->items.count);
    const struct tree_item *item = &tree->items.items[index];
    if (item->parent == index)
        text_cut(path, 0);
    else
        TRY(tree_path(env, tree, item->parent, path));
    return text_join(env, path, item->name);
}

void tree_free(struct tree *tree)
{
    array_free(&tree->items);
    pool_free(&tree->names);
}

fatsh_status tree_size_measure(struct env *env, struct tree_size *needs, const struct tree *tree,
                               uint64_t slack, const struct tree_rules *rules)
{
    *needs = (struct tree_size){
        .tree = tree, .root_bytes = (uint64_t)rules->root_slots * rules->slot_size, .slack = slack};
    for (size_t i = 0; tree && i < tree->items.count; i++) {
        const struct tree_item *item = &tree->items.items[i];
        if (!item_is_dir(item))
            continue;
        uint64_t slots = i == 0 ? 0 : rules->dot_slots;
        for (uint32_t child = item->first_child; child;
             child = tree->items.items[child].next_sibling)
            slots += rules->slots_for(tree->items.items[child].name);
        if (i == 0)
            needs->root_bytes += slots * rules->slot_size;
        else
            TRY(array_push(env, &needs->directories, MAX(slots, 1) * rules->slot_size));
    }
    return FATSH_OK;
}

uint64_t tree_size_blocks(const struct tree_size *needs, uint32_t block_size)
{
    uint64_t blocks = divide_up(needs->slack, block_size);
    for (size_t i = 0; i < needs->directories.count; i++)
        blocks += divide_up(needs->directories.items[i], block_size);
    for (size_t i = 0; needs->tree && i < needs->tree->items.count; i++)
        blocks += divide_up(needs->tree->items.items[i].size, block_size);
    return blocks;
}

void tree_size_free(struct tree_size *needs)
{
    array_free(&needs->directories);
}
