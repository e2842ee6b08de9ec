/* Allocation bitmaps: those of exFAT, indexed and contiguous. */
#pragma once

#include "fs/common/space.h"

struct bitmap {
    struct space space; /* first, so that its operations can find the rest */
    struct inode file;  /* where its bytes are; mapped */
    uint32_t bit_zero;  /* the block that the first bit stands for */
    bool high_bit_first;
};

/* Completes a bitmap whose layout has been filled in. */
void bitmap_open(struct bitmap *bitmap, struct fs *fs);
