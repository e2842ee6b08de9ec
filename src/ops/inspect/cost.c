/* Estimating the time to read a file, with an empty cache, on the simple disk that the courses
 * use as a model. */
#include "base/bytes.h"
#include "ops/inspect/extents.h"
#include "volume/path.h"

/* The model disk: one cylinder that turns under a head, and no time for seeks. */
enum { CYLINDER_SECTORS = 1024 };
#define SECONDS_PER_SECTOR_PASSED 0.0000167
#define SECONDS_PER_BYTE_READ 0.00000083

/* The model disk's head, and what it has done so far. */
struct head {
    struct fs *fs;
    uint64_t at;           /* the sector that it is about to pass over */
    uint64_t read, passed; /* sectors that it has read, and that it has waited through */
    uint64_t slack;        /* bytes of the file's data sectors that are not the file's */
    struct map seen;       /* table sectors, which are read only once */
};

static void read_sectors(struct head *head, uint64_t first, uint64_t count)
{
    head->passed += (first - head->at) % CYLINDER_SECTORS;
    head->read += count;
    head->at = first + count;
}

/* Reads what maps the inode, and then its first `size` bytes. */
static fatsh_status read_inode(struct head *head, struct inode *inode, uint64_t size)
{
    const struct fs *fs = head->fs;
    const uint32_t sector = fs->disk->io.sector_size;
    struct runs table = {0};
    const fatsh_status status = unseen_mapping_sectors(head->fs, inode, &head->seen, &table);
    FOR_RUNS_FROM (run, &table, 0)
        read_sectors(head, run.block, run.count);
    array_free(&table);
    TRY(status);
    for (uint64_t position = 0, offset, length; position < size; position += length) {
        const bool stored = inode_locate(fs, inode, position, &offset, &length);
        length = MIN(length, size - position);
        if (!stored)
            continue;
        read_sectors(head, (offset - fs->origin) / sector, divide_up(length, sector));
        if (!node_is_dir(&inode->node))
            head->slack += round_up(length, sector) -
                           MIN(length, inode->node.size - MIN(position, inode->node.size));
    }
    return FATSH_OK;
}

/* Each directory on the way is read as far as the entry that is looked for. */
static fatsh_status look_up(struct head *head, const struct inode *inode)
{
    if (!inode->parent)
        return FATSH_OK;
    TRY(look_up(head, inode->parent));
    return read_inode(head, inode->parent,
                      (uint64_t)(inode->node.slot + inode->node.slots) * head->fs->slot_size);
}

static fatsh_status read_file(struct head *head, struct inode *inode)
{
    const struct node *node = &inode->node;
    TRY(inode_require_sound(head->fs, inode));
    TRY(look_up(head, inode));
    /* Where the last block holds the size, even an empty file has that to read. */
    const bool has_trailer = head->fs->size_in_last_block;
    return read_inode(head, inode,
                      node_is_dir(node) || has_trailer ? inode_extent(head->fs, inode)
                                                       : node->size - node->unwritten);
}

static fatsh_status estimate(fatsh_volume *volume, const char *path, bool per_byte,
                             uint64_t *accesses, uint64_t *bytes, double *seconds)
{
    struct head head = {.fs = &volume->fs};
    struct vnode *vnode;
    TRY(volume_enter(volume));
    TRY(require_block_ops(&volume->fs, "timed on the model disk"));
    TRY(path_open(volume, path, &vnode));
    const fatsh_status status = read_file(&head, &vnode->inode);
    vnode_release(vnode);
    map_free(&head.seen);
    *accesses = head.read;
    *bytes = head.read * fatsh_volume_sector_size(volume) - (per_byte ? head.slack : 0);
    *seconds =
        (double)head.passed * SECONDS_PER_SECTOR_PASSED + (double)*bytes * SECONDS_PER_BYTE_READ;
    return error_prefix(volume->fs.env, path, status);
}

fatsh_status fatsh_cost(fatsh_volume *volume, const char *path, uint64_t *accesses, uint64_t *bytes,
                        double *seconds)
{
    return estimate(volume, path, false, accesses, bytes, seconds);
}

fatsh_status fatsh_cost_per_byte(fatsh_volume *volume, const char *path, uint64_t *accesses,
                                 uint64_t *bytes, double *seconds)
{
    return estimate(volume, path, true, accesses, bytes, seconds);
}
