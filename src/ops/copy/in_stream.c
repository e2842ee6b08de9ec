/* Copying in from a descriptor, whose length may not be known in advance. */
#include "host/io.h"
#include "ops/copy/clash.h"
#include "ops/copy/target.h"
#include "volume/data.h"
#include "volume/pause.h"
#include "volume/report.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

/* Fills the buffer unless the input ends. Polls, so that a silent pipe can be given up on. */
static fatsh_status read_chunk(struct env *env, int descriptor, uint8_t *buffer, size_t *size)
{
    enum { POLL_MS = 100 };
    for (*size = 0; *size < DATA_CHUNK;) {
        ssize_t got = -1;
        if (poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, POLL_MS) > 0) {
            got = read(descriptor, buffer + *size, DATA_CHUNK - *size);
            if (got < 0 && errno != EINTR && errno != EAGAIN)
                return fail_host(env, errno, "the input");
        }
        TRY(env_progress(env, (uint64_t)MAX(got, 0)));
        if (got == 0)
            break;
        *size += (size_t)MAX(got, 0);
    }
    return FATSH_OK;
}

/* The program that writes into a pipe may do something to the image meanwhile. */
static fatsh_status await_chunk(fatsh_volume *volume, int descriptor, const struct stat *input,
                                uint8_t *buffer, size_t *size)
{
    if (!S_ISREG(input->st_mode))
        image_pause(volume->image);
    TRY(read_chunk(volume->fs.env, descriptor, buffer, size));
    return volume_end_wait(volume);
}

/* The files that the kernel makes up, as under /proc, have no blocks, and no true size or times. */
static bool is_stored_file(const struct stat *input)
{
    return S_ISREG(input->st_mode) && input->st_blocks > 0;
}

/* The bytes that are still to be read, or 0 if that is not known. */
static uint64_t bytes_ahead(int descriptor, const struct stat *input)
{
    const off_t position = is_stored_file(input) ? lseek(descriptor, 0, SEEK_CUR) : -1;
    return position >= 0 && position < input->st_size ? (uint64_t)(input->st_size - position) : 0;
}

/* Makes the file and fills it. `buffer` has room for DATA_CHUNK bytes. */
static fatsh_status store_stream(struct lookup *destination, int descriptor,
                                 const struct stat *input, uint8_t *buffer, unsigned flags)
{
    fatsh_volume *volume = (destination->vnode ? destination->vnode : destination->dir)->volume;
    struct fs *fs = &volume->fs;
    const bool into_root = !destination->dir && fs->chooses_names;
    struct target target;
    if (destination->vnode && vnode_is_dir(destination->vnode) && !into_root)
        return fail(fs->env, FATSH_E_IS_DIRECTORY, "is a directory; a stream needs a file name");
    TRY(target_choose(destination, "", false, true, &target));
    if (into_root) {
        destination->dir = destination->vnode;
        destination->vnode = NULL;
    }
    bool keep = false;
    if (destination->vnode)
        TRY(clash_decide(destination->vnode, flags, &keep));
    if (keep)
        return FATSH_OK;

    size_t size;
    TRY(await_chunk(volume, descriptor, input, buffer, &size));
    /* Blocks that are asked for at once come in one run, if the volume has one. */
    const uint64_t ahead = size == DATA_CHUNK ? bytes_ahead(descriptor, input) : 0;
    const struct node node = node_new(false, size + ahead, clock_now(&fs->env->clock));
    volume->bytes_wanted = size < DATA_CHUNK || ahead > 0 ? node.size : 0;
    TRY(target_prepare(&target, &node, flags, &destination->vnode));
    TRY(report_vnode(FATSH_CHANGE_MADE, NO_PLACE, destination->vnode));
    struct inode *inode = &destination->vnode->inode;
    TRY(data_put(fs, inode, 0, buffer, size, 0));
    uint64_t stored = size;
    for (; size == DATA_CHUNK; stored += size) {
        TRY(await_chunk(volume, descriptor, input, buffer, &size));
        TRY(stored + size <= node.size ? data_put(fs, inode, stored, buffer, size, 0)
                                       : data_write(fs, inode, stored, buffer, size));
    }
    if (stored < node.size)
        return fail_at(fs->env, FATSH_E_IO, "the input", "changed while being copied");
    return inode_store(fs, inode);
}

fatsh_status fatsh_copy_stream(fatsh_volume *volume, int descriptor, const char *path,
                               unsigned flags)
{
    struct env *env = volume->fs.env;
    struct stat input;
    if (fstat(descriptor, &input) != 0)
        return fail_host(env, errno, "the input");
    if (image_uses_file(volume->image, HOST_STATUS_OF(&input)))
        return fail_at(env, FATSH_E_INVALID, path, "the input is the image itself");
    TRY(volume_check_flags(volume, flags, COPY_FLAGS));
    TRY(change_begin(volume, path));
    struct lookup destination;
    uint8_t *buffer = malloc(DATA_CHUNK);
    fatsh_status status = lookup_open(volume, path, NULL, &destination);
    if (status == FATSH_OK)
        status = buffer ? store_stream(&destination, descriptor, &input, buffer, flags)
                        : fail_memory(env);
    if (status == FATSH_OK && is_stored_file(&input) && host_has_changed(descriptor, &input))
        status = fail_at(env, FATSH_E_IO, "the input", "changed while being copied");
    lookup_close(&destination);
    free(buffer);
    return change_end(volume, path, status);
}
