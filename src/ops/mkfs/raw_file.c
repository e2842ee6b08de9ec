/* Copying a host file into a new partition, with its holes kept. */
#include "ops/mkfs/raw_file.h"

#include "base/bytes.h"

#define BUFFER_SIZE (256 * KIB)
#define HOLE_UNIT (4 * KIB) /* the smallest hole that hosts usually keep */

fatsh_status raw_file_open(fatsh_context *context, const struct image *image, const char *path,
                           struct raw_file *file)
{
    struct env *env = &context->env;
    *file = (struct raw_file){.path = path, .fd = -1};
    int fault = host_open_file(env, HOST_WORKING_FOLDER, path, HOST_READ, &file->fd);
    if (!fault)
        fault = host_examine_open(file->fd, &file->status);
    if (fault)
        return fail_host(env, fault, path);
    const enum host_kind kind = file->status.kind;
    if (kind != HOST_REGULAR && kind != HOST_BLOCK_DEVICE && !host_is_null_device(&file->status))
        return fail_at(env, FATSH_E_INVALID, path, "is %s, and a partition is made from a file",
                       kind == HOST_FOLDER ? "a directory" : "a pipe or a special file");
    const struct image *mounted = context_find_image(context, &file->status);
    if (image_uses_file(image, &file->status))
        return fail_at(env, FATSH_E_INVALID, path, "is the image itself");
    if (mounted && image_has_changes(mounted))
        return fail_at(env, FATSH_E_BUSY, path,
                       "has uncommitted changes, which the copy would lack");
    fault = host_measure(file->fd, &file->size);
    return fault ? fail_host(env, fault, path) : FATSH_OK;
}

void raw_file_close(struct raw_file *file)
{
    host_close_if_open(&file->fd);
}

static fatsh_status fail_changed(struct env *env, const struct raw_file *file)
{
    return fail_at(env, FATSH_E_IO, file->path, "changed while it was being read");
}

static bool unit_is_zero(const uint8_t *bytes, size_t at, size_t size)
{
    return all_zero(bytes + at, MIN(HOLE_UNIT, size - at));
}

static fatsh_status write_buffer(struct disk *disk, uint64_t offset, const uint8_t *bytes,
                                 size_t size, bool blank)
{
    for (size_t at = 0, end; at < size; at = end) {
        const bool zero = unit_is_zero(bytes, at, size);
        end = at + HOLE_UNIT;
        while (end < size && unit_is_zero(bytes, end, size) == zero)
            end += HOLE_UNIT;
        end = MIN(end, size);
        if (!zero || !blank)
            TRY(disk_write(disk, offset + at, zero ? NULL : bytes + at, end - at, true));
    }
    return FATSH_OK;
}

static fatsh_status copy_runs(const struct raw_file *file, struct disk *disk, bool blank,
                              uint8_t *buffer)
{
    const uint64_t sector = disk->io.sector_size, end = round_up(file->size, sector);
    for (uint64_t at = 0, piece; at < end; at += piece) {
        const uint64_t data = host_next_data(file->fd, at);
        piece = data >= file->size ? end - at
                                   : data - data % HOLE_UNIT - MIN(at, data - data % HOLE_UNIT);
        if (piece > 0 && !blank)
            TRY(disk_write(disk, at, NULL, piece, true));
        if (piece == 0) {
            const size_t size = (size_t)MIN(BUFFER_SIZE, file->size - at);
            const int fault = host_read(file->fd, buffer, size, at);
            if (fault)
                return fault > 0 ? fail_host(disk->env, fault, file->path)
                                 : fail_changed(disk->env, file);
            piece = round_up(size, sector);
            memset(buffer + size, 0, (size_t)piece - size);
            TRY(write_buffer(disk, at, buffer, (size_t)piece, blank));
        }
        TRY(env_progress(disk->env, MIN(piece, file->size - at)));
    }
    return FATSH_OK;
}

fatsh_status raw_file_copy(const struct raw_file *file, struct disk *disk, bool blank)
{
    uint8_t *buffer = malloc(BUFFER_SIZE);
    if (!buffer)
        return fail_memory(disk->env);
    env_expect(disk->env, file->size);
    const fatsh_status status = copy_runs(file, disk, blank, buffer);
    free(buffer);
    TRY(status);
    if (file->status.kind == HOST_REGULAR && host_was_modified_since(file->fd, &file->status))
        return fail_changed(disk->env, file);
    return FATSH_OK;
}
