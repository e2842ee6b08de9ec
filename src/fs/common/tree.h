/* A listing of the files that are to be copied, and the room that they will need in a new volume.
 * A tree of all zeros is empty. */
#pragma once

#include "base/text.h"
#include "fs/common/inode.h"

/* Two items of one tree have the same id if they are the same file. */
struct item_id {
    uint64_t device, number;
};

/* An item comes after its parent. Item 0 is at the top, so 0 can stand for no child or sibling. */
struct tree_item {
    const char *name; /* for an item at the top of the tree, its whole path */
    uint64_t size;
    struct timespec modified; /* on the host */
    struct item_id id;
    uint32_t parent; /* an index in `items`; at the top, the item's own */
    uint32_t first_child, next_sibling, child_count;
    enum node_kind kind;
    bool holds_excluded; /* a directory with something in it that is not listed */
    bool has_fault;      /* it cannot be copied; see listing_fault() */
};

struct tree {
    ARRAY(struct tree_item) items;
    struct pool names;
    uint64_t bytes; /* in all the files */
};

static inline bool item_is_dir(const struct tree_item *item)
{
    return item->kind == NODE_DIRECTORY;
}

static inline bool item_ids_equal(struct item_id one, struct item_id other)
{
    return one.device == other.device && one.number == other.number;
}

/* Adds an item, whose name must last as long as the tree. Unless it is at the top, it follows the
 * sibling `previous`, or with 0 is its parent's first child. */
fatsh_status tree_add(struct env *env, struct tree *tree, const struct tree_item *item,
                      uint32_t previous);

/* Replaces the text in `path` with the path of the item at `index`. */
fatsh_status tree_path(struct env *env, const struct tree *tree, uint32_t index, text_buffer *path);
void tree_free(struct tree *tree);

/* How a format would store a tree. */
struct tree_rules {
    uint32_t slot_size;
    uint32_t dot_slots;  /* in each directory but the root */
    uint32_t root_slots; /* the root's slots that are not for files */
    uint32_t (*slots_for)(const char *name);
};

/* The room that the contents of the tree's first item need, in a form that suits any block size. */
struct tree_size {
    const struct tree *tree;
    ARRAY(uint64_t) directories; /* the bytes of each one's entries, but for the root */
    uint64_t root_bytes;         /* the bytes of the root's entries */
    uint64_t slack;              /* the bytes that are to stay free */
};

/* Measures a tree, which may be NULL. Call tree_size_free() even if it fails. */
fatsh_status tree_size_measure(struct env *env, struct tree_size *needs, const struct tree *tree,
                               uint64_t slack, const struct tree_rules *rules);

/* Returns how many blocks everything but the root directory needs. */
uint64_t tree_size_blocks(const struct tree_size *needs, uint32_t block_size);
void tree_size_free(struct tree_size *needs);
