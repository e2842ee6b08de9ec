/* Writing one file of an import by itself, because it is large or fragmented, or may not be written
 * directly. The file is cut into pieces that each lie within one run of blocks, and each piece goes
 * the fastest way that is open to it: on several threads, within the kernel, or through a buffer.
 */
#include "ops/copy/in_data.h"
#include "volume/data.h"

#include <assert.h>

/* A piece of this length is worth starting threads for. */
#define MIN_THREADED_PIECE (8 * MIB)

struct source {
    const struct import *import;
    const struct import_entry *entry;
    int fd;
    uint8_t *buffer; /* DATA_CHUNK bytes, for the caller's thread */
};

struct piece {
    const struct source *source;
    uint64_t position; /* in the file */
    uint64_t offset;   /* on the disk */
    uint64_t length;
    struct direct_io direct;
};

/* Reads `size` bytes, from `skip` bytes into the piece. */
static fatsh_status read_part(struct env *env, const struct piece *piece, uint64_t skip,
                              uint8_t *buffer, size_t size)
{
    const struct source *source = piece->source;
    assert(skip + size <= piece->length);
    const int fault = host_read(source->fd, buffer, size, piece->position + skip);
    return fault ? host_item_fail(env, source->import->tree, source->entry->item, fault) : FATSH_OK;
}

/* The task of a thread, which copies one buffer's worth. One thread reads while another writes. */
static fatsh_status copy_slice(void *shared, size_t index, struct worker *worker)
{
    const struct piece *piece = shared;
    const uint64_t skip = index * THREAD_BUFFER_SIZE;
    const size_t size = (size_t)MIN(piece->length - skip, THREAD_BUFFER_SIZE);
    TRY(read_part(worker->env, piece, skip, worker->buffer, size));
    worker->bytes += size;
    const int fault =
        host_write(piece->direct.fd, worker->buffer, size, piece->direct.offset + skip);
    return image_fault(piece->source->import->volume->image, worker->env, fault);
}

/* Copies what is left of a piece after its first `done` bytes. */
static fatsh_status copy_through_buffer(const struct piece *piece, uint64_t done)
{
    struct disk *disk = piece->source->import->volume->fs.disk;
    uint8_t *buffer = piece->source->buffer;
    while (done < piece->length) {
        const size_t size = (size_t)MIN(piece->length - done, DATA_CHUNK);
        TRY(read_part(disk->env, piece, done, buffer, size));
        /* A direct write has been counted already, and disk_write() would count it again. */
        if (piece->direct.granted)
            TRY(image_write_ahead(disk->image, piece->direct.offset + done, buffer, size));
        else
            TRY(disk_write(disk, piece->offset + done, buffer, size, true));
        done += size;
    }
    return FATSH_OK;
}

static fatsh_status copy_piece(struct piece *piece)
{
    const struct fs *fs = &piece->source->import->volume->fs;
    struct direct_io *direct = &piece->direct;
    uint64_t done = 0;
    if (piece->length >= SMALL_FILE)
        TRY(disk_try_direct_io(fs->disk, piece->offset, piece->length, DIRECT_WRITE, direct));
    if (direct->granted) {
        host_preallocate(direct->fd, direct->offset, piece->length);
        /* Where the kernel cannot share blocks it moves every byte, and threads do that faster. */
        if (piece->length >= MIN_THREADED_PIECE && host_copy_is_plain(direct->fd)) {
            const size_t slices = (size_t)divide_up(piece->length, THREAD_BUFFER_SIZE);
            return workers_run(fs->env, slices, THREAD_BUFFER_SIZE, copy_slice, piece);
        }
        done = host_copy(piece->source->fd, piece->position, direct->fd, direct->offset,
                         piece->length);
    }
    TRY(copy_through_buffer(piece, done));
    return env_progress(fs->env, piece->length);
}

/* Copies every piece, and fails if the file's size is no longer what the scan found. */
static fatsh_status copy_pieces(const struct source *source)
{
    const struct import *import = source->import;
    const struct import_entry *entry = source->entry;
    const struct fs *fs = &import->volume->fs;
    const uint64_t size = import_item(import, entry->item)->size;
    const struct inode file = {
        .runs = {.items = import->runs.items + entry->first_run, .count = entry->run_count}};
    for (uint64_t position = 0; position < size;) {
        struct piece piece = {.source = source, .position = position};
        inode_locate(fs, &file, position, &piece.offset, &piece.length);
        piece.length = MIN(piece.length, MIN(size - position, KERNEL_CHUNK));
        assert(piece.length > 0);
        TRY(copy_piece(&piece));
        position += piece.length;
    }
    const int fault = host_confirm_end(source->fd, size);
    return fault ? host_item_fail(fs->env, import->tree, entry->item, fault) : FATSH_OK;
}

/* A file that takes several reads can be rewritten between them and still end at its old size, so
 * its modification time is compared too. */
static fatsh_status copy_and_check_unchanged(const struct source *source)
{
    struct env *env = source->import->volume->fs.env;
    struct host_status before;
    const int fault = host_examine_open(source->fd, &before);
    if (fault)
        return host_item_fail(env, source->import->tree, source->entry->item, fault);
    TRY(copy_pieces(source));
    if (host_was_modified_since(source->fd, &before))
        return host_item_fail(env, source->import->tree, source->entry->item, HOST_CHANGED);
    return FATSH_OK;
}

fatsh_status import_copy_file(const struct import *import, const struct import_entry *entry,
                              uint8_t *buffer)
{
    struct source source = {.import = import, .entry = entry, .fd = -1};
    source.buffer = buffer;
    struct env *env = import->volume->fs.env;
    const int fault = host_item_open(env, import->tree, entry->item, &source.fd);
    if (fault)
        return host_item_fail(env, import->tree, entry->item, fault);
    const bool one_read =
        entry->run_count == 1 && import_item(import, entry->item)->size < SMALL_FILE;
    const fatsh_status status = one_read ? copy_pieces(&source) : copy_and_check_unchanged(&source);
    host_close_if_open(&source.fd);
    return status;
}
