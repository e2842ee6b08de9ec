/* Moving a file's bytes: the one piece of code that does so for every format. */
#pragma once

#include "base/bytes.h"
#include "fs/driver.h"

#define DATA_CHUNK MIB          /* moved through a buffer at once */
#define KERNEL_CHUNK (16 * MIB) /* moved by the kernel between two reports of progress */
#define SMALL_FILE (256 * KIB)  /* up to here, a buffer is quicker than asking the kernel */

/* How much of a mapped file can be read before damage or the end of the image. */
uint64_t data_readable(const struct fs *fs, const struct inode *inode);

/* Stops at the end of the file. After a failure, `*done` bytes were read. */
fatsh_status data_read(struct fs *fs, struct inode *inode, uint64_t position, uint8_t *buffer,
                       size_t size, size_t *done);

/* Writes into blocks that the inode has, passing over holes; NULL stands for zeros. The blocks
 * from byte `fresh_from` on were allocated by the change in hand. */
fatsh_status data_put(struct fs *fs, const struct inode *inode, uint64_t position,
                      const uint8_t *data, uint64_t size, uint64_t fresh_from);

/* Gives a file exactly the blocks for `size` new bytes, every one of them fresh. */
fatsh_status data_allocate(struct fs *fs, struct inode *inode, uint64_t size);

/* These two grow the file as needed, fill any gap with zeros, and leave storing to the caller. */
fatsh_status data_write(struct fs *fs, struct inode *inode, uint64_t position, const uint8_t *data,
                        size_t size);
fatsh_status data_truncate(struct fs *fs, struct inode *inode, uint64_t size);

/* Fills a freshly allocated file from another, which may be on another volume. */
fatsh_status data_copy(struct fs *from_fs, struct inode *from, struct fs *to_fs,
                       const struct inode *to);
