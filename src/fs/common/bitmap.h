/* An allocation bitmap, in which a set bit means a used block. exFAT, indexed and contiguous use
 * this code. */
#pragma once

#include "fs/common/space.h"

struct bitmap {
    struct space space; /* first, so that its operations can find the rest */
    struct inode file;  /* where its bytes are; mapped */
    uint32_t bit_zero;  /* the block that the first bit stands for */
    bool high_bit_first;
};

/* Makes a bitmap whose layout has been filled in usable as a space. */
void bitmap_open(struct bitmap *bitmap, struct fs *fs);

/* Does what defer_frees() in block_ops.h does. A sector outside the bitmap is left as it is. */
fatsh_status bitmap_defer_frees(const struct bitmap *bitmap, uint64_t offset, uint8_t *bytes);
