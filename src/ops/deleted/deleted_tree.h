/* The tree of a volume's deleted entries, with the live directories that lead to them.
 * deleted_tree_build() makes it in these steps:
 *
 *   directories.c   finds the free blocks, and those among them that look like a directory's
 *   deleted_tree.c  walks the live tree, for its deleted entries and for what it owns
 *   directories.c   gives blocks to the deleted directories and reads them, and then the orphans
 *   files.c         gives blocks to the deleted files, by the evidence of their contents
 *   deleted_tree.c  makes the names in each directory distinct, and links the tree
 *
 * view.c presents the result as a volume, and undelete.c restores from it. */
#pragma once

#include "fs/common/deleted.h"
#include "fs/common/deleted_state.h"
#include "volume/volume.h"

enum { ROOT_ITEM = 0 }; /* as a child or a sibling, it stands for none */

/* A deleted file or directory, or a live directory. Its node.deleted_state says which, and its
 * node.slot counts within the parent's runs. A parent comes before its children. */
struct deleted_item {
    struct node node;
    struct runs runs;
    const char *name, *alias; /* the best that survive */
    const char *shown;        /* the name, made distinct from those of its siblings */
    uint32_t parent, first_child, next_sibling;
    uint32_t next_slot; /* of a directory: the slot after the last entry that has been read */
    uint32_t namesakes; /* the numbers that have been tried for siblings of the same name */
    uint16_t depth;
    bool lost_first_letter, unverified; /* as in struct deleted_entry */
    bool orphaned;                      /* no entry leads to it, or to a directory above it */
    bool confirmed;                     /* a file whose runs are recorded, or end as they should */
    bool full;                          /* a directory whose blocks have no end marker */
};

/* A run of a live file, or the first block of a deleted one. */
struct landmark {
    uint32_t block;
    uint32_t item; /* ROOT_ITEM if it is live */
    uint32_t created;
};

struct deleted_tree {
    struct fs *fs;
    const struct deleted_ops *ops;
    ARRAY(struct deleted_item) items;
    struct pool names;
    struct map by_name; /* see deleted_tree.c */

    /* Here a lost block counts as free: a system that is stopped while it deletes leaves such. */
    struct bitset lost;     /* allocated, but to nothing */
    struct bitset in_use;   /* owned by a live file or the volume, bad, or missing from the image */
    struct bitset taken;    /* those, and the blocks that have been given to items */
    struct bitset written;  /* free blocks that were seen not to be blank */
    struct bitset listing;  /* free blocks with LOOK_ENTRIES or LOOK_START */
    struct bitset pieces;   /* free blocks with LOOK_PIECE */
    struct bitset restored; /* the blocks that undelete.c has made live */
    ARRAY(struct landmark) landmarks;
    uint32_t padded, unpadded; /* a sample of the live files, by their enum ending */
};

#define FOR_CHILDREN(each, tree, dir)                                                              \
    for (uint32_t each = (tree)->items.items[dir].first_child; (each) != ROOT_ITEM;                \
         (each) = (tree)->items.items[each].next_sibling)

/* The pointer is valid until an item is added. */
static inline struct deleted_item *item_at(const struct deleted_tree *tree, uint32_t index)
{
    return &tree->items.items[index];
}

/* deleted_tree.c */

/* Call deleted_tree_free() whatever the result. */
fatsh_status deleted_tree_build(struct deleted_tree *tree, fatsh_volume *volume);
void deleted_tree_free(struct deleted_tree *tree);

/* Appends an item, with copies of its names. */
fatsh_status deleted_tree_add(struct deleted_tree *tree, struct deleted_item item);

/* Adds the deleted entries of a directory item from its `next_slot` on. `dir` has its blocks. */
fatsh_status deleted_tree_read_directory(struct deleted_tree *tree, uint32_t index,
                                         const struct inode *dir);

/* Sets `path` to the item's path, from the names that are shown. */
fatsh_status deleted_tree_path(const struct deleted_tree *tree, uint32_t index, text_buffer *path);

/* These give numbers that grow with the time when a node was made, and when it was last written.
 * They are 0 if there is no such time. */
uint32_t time_created(const struct node *node);
uint32_t time_written(const struct node *node);

/* Maps an item as if it were live, by whatever its entry and the FAT still say. The caller clears
 * the inode. */
fatsh_status deleted_tree_map(const struct deleted_tree *tree, const struct deleted_item *item,
                              struct inode *inode);

/* Finds a child by the name that is shown, or by that name with its lost first letter filled in.
 * It gives ROOT_ITEM if there is none. */
fatsh_status names_find(const struct deleted_tree *tree, uint32_t dir, const char *name,
                        uint32_t *found);

/* directories.c */

/* Fills in `in_use` and `lost` from the volume's record of free blocks, as if it had no files. */
fatsh_status free_space_read(struct deleted_tree *tree);

/* Fills in `written`, `listing` and `pieces`. */
fatsh_status free_space_classify(struct deleted_tree *tree);

fatsh_status directories_recover(struct deleted_tree *tree);

/* files.c */

/* Most systems fill the rest of a file's last sector with zeros. */
enum ending {
    ENDING_FITS,    /* the zeros begin just where the file ends */
    ENDING_UNKNOWN, /* there is no room for them, or they begin sooner */
    ENDING_WRONG    /* other bytes follow the file's end */
};

/* These take runs that are long enough for the node. */
fatsh_status contents_ending(struct fs *fs, const struct node *node, const struct runs *runs,
                             enum ending *ending);

bool bytes_are_blank(const uint8_t *bytes, size_t size);

/* Returns the step between the numbers that an entry's first block may stand for. It is past the
 * end of the volume if the number is whole. */
uint64_t first_block_step(const struct deleted_tree *tree, const struct deleted_item *item);

fatsh_status files_recover(struct deleted_tree *tree);

/* view.c */

/* Returns the tree of a volume from fatsh_mount_deleted(). The slot of each node there is the
 * index of its item. */
struct deleted_tree *view_tree(const fatsh_volume *view);

/* Warns that an item is a guess, if it is. */
fatsh_status view_warn_of_guess(const struct deleted_tree *tree, uint32_t index);
