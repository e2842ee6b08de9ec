/* Reading and writing the bytes of files, for every format. A block is called fresh if the current
 * change allocated it. Nothing committed refers to such a block, so it can be written before the
 * commit. */
#pragma once

#include "base/bytes.h"
#include "fs/driver.h"

#define DATA_CHUNK MIB          /* moved through a buffer at once */
#define KERNEL_CHUNK (16 * MIB) /* moved by the kernel between two reports of progress */
#define SMALL_FILE (256 * KIB)  /* up to here, a buffer is quicker than asking the kernel */

/* Returns how many bytes of a mapped file can be read before damage or the end of the image. */
uint64_t data_readable(const struct fs *fs, const struct inode *inode);

/* Reads up to `size` bytes, and stops at the end of the file. `*done` counts the bytes that were
 * read, even after a failure. */
fatsh_status data_read(struct fs *fs, struct inode *inode, uint64_t position, uint8_t *buffer,
                       size_t size, size_t *done);

/* Writes into blocks that the inode already has, and skips holes. If `data` is NULL it writes
 * zeros. The blocks from the file's byte `fresh_from` on must be fresh. */
fatsh_status data_put(struct fs *fs, const struct inode *inode, uint64_t position,
                      const uint8_t *data, uint64_t size, uint64_t fresh_from);

/* These two grow the file as needed and fill any gap with zeros. The caller must then write the
 * entry back, with inode_store() or dirent_stamp(). */
fatsh_status data_write(struct fs *fs, struct inode *inode, uint64_t position, const uint8_t *data,
                        size_t size);
fatsh_status data_truncate(struct fs *fs, struct inode *inode, uint64_t size);

/* Fills a freshly allocated file from another, which may be on another volume. */
fatsh_status data_copy(struct fs *from_fs, struct inode *from, struct fs *to_fs,
                       const struct inode *to);
