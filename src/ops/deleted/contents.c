/* What the bytes in free blocks say about whether they are still a certain file's. Nothing here
 * knows any kind of file: the evidence is the zeros with which writers fill a last sector. */
#include "base/bytes.h"
#include "ops/deleted/deleted_tree.h"

enum {
    PADDED_UNIT = 512,
    MIN_PADDING = 2, /* one zero follows by chance too often */
    SAMPLED = 64 * 1024,
    /* Random bytes rarely have so many zeros at the end of a sector, or so many anywhere. */
    ZEROS_AT_END = 3,
    ZEROS_WITHIN = 6
};

bool bytes_are_blank(const uint8_t *bytes, size_t size)
{
    return (bytes[0] == 0 || bytes[0] == UINT8_MAX) && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static fatsh_status read_bytes(struct fs *fs, const struct runs *runs, uint64_t position,
                               uint8_t *bytes, size_t size)
{
    const struct inode inode = {.runs = *runs, .mapped = true};
    for (uint64_t done = 0, offset, length; done < size; done += length) {
        if (!inode_locate(fs, &inode, position + done, &offset, &length))
            return inode_fail_flaw(fs, &inode);
        length = MIN(length, size - done);
        TRY(disk_read(fs->disk, offset, bytes + done, (size_t)length));
    }
    return FATSH_OK;
}

fatsh_status contents_ending(struct fs *fs, const struct node *node, const struct runs *runs,
                             enum ending *ending)
{
    const size_t unit = MIN(PADDED_UNIT, fs->block_size), used = (size_t)(node->size % unit);
    uint8_t bytes[PADDED_UNIT];
    *ending = ENDING_UNKNOWN;
    if (used == 0 || node->unwritten > 0)
        return FATSH_OK;
    TRY(read_bytes(fs, runs, node->size - used, bytes, unit));
    if (!all_zero(bytes + used, unit - used))
        *ending = ENDING_WRONG;
    else if (bytes[used - 1] != 0 && unit - used >= MIN_PADDING)
        *ending = ENDING_FITS;
    return FATSH_OK;
}

struct zero_runs {
    bool at_end; /* one ends where a sector or the file does */
    bool within; /* one ends elsewhere, so this kind of file has them of its own */
};

static void find_zero_runs(const uint8_t *bytes, size_t size, struct zero_runs *found)
{
    for (const uint8_t *at = bytes; (at = memchr(at, 0, size - (size_t)(at - bytes)));) {
        const size_t start = (size_t)(at - bytes);
        size_t end = start;
        while (end < size && bytes[end] == 0)
            end++;
        /* The bytes after a sector's padding may begin with zeros by chance. */
        const size_t boundary = end == size ? end : end - end % PADDED_UNIT;
        if (boundary >= start + ZEROS_AT_END && end - boundary < ZEROS_AT_END)
            found->at_end = true;
        else if (end - start >= ZEROS_WITHIN)
            found->within = true;
        at = bytes + end;
    }
}

fatsh_status contents_seem_erased(struct fs *fs, const struct node *node, const struct runs *runs,
                                  bool *erased)
{
    /* A small file is read whole, and a large one in this many places. */
    enum { SAMPLES = 4 };
    const uint64_t size = node->size - node->unwritten;
    const uint64_t count = divide_up(size, SAMPLED), samples = MIN(count, SAMPLES);
    struct zero_runs zeros = {0};
    uint8_t bytes[SAMPLED];
    bytes[0] = 0; /* the static analyser cannot see that each sample has bytes */
    *erased = false;
    for (uint64_t i = 0; i < samples && !*erased; i++) {
        const uint64_t position = i * (count - 1) / MAX(samples - 1, 1) * SAMPLED;
        const size_t length = (size_t)MIN(size - position, SAMPLED);
        TRY(read_bytes(fs, runs, position, bytes, length));
        *erased = (i == 0 || length >= PADDED_UNIT) && bytes_are_blank(bytes, length);
        find_zero_runs(bytes, length, &zeros);
    }
    *erased |= zeros.at_end && !zeros.within;
    return FATSH_OK;
}
