/* Writing what a descriptor gives into a file of a volume. */
#include "ops/copy/in.h"
#include "volume/data.h"
#include "volume/pause.h"

/* Fills the buffer unless the input ends. The program that writes into a pipe may do something to
 * the image meanwhile. */
static fatsh_status read_chunk(struct stream *stream)
{
    struct env *env = stream->volume->fs.env;
    size_t got = 1;
    if (stream->before.kind != HOST_REGULAR)
        image_pause(stream->volume->image);
    for (stream->buffered = 0; stream->buffered < DATA_CHUNK && got > 0; stream->buffered += got) {
        const int fault =
            host_read_stream(env, stream->descriptor, stream->buffer + stream->buffered,
                             DATA_CHUNK - stream->buffered, &got);
        if (fault)
            return fail_host(env, fault, "the input");
        TRY(env_progress(env, got));
    }
    return volume_end_wait(stream->volume);
}

/* The files that the kernel makes up, as under /proc, have no blocks, and no true size or times. */
static bool is_stored_file(const struct stream *stream)
{
    return stream->before.kind == HOST_REGULAR && stream->before.allocated > 0;
}

fatsh_status stream_open(fatsh_volume *volume, int descriptor, struct stream *stream)
{
    struct env *env = volume->fs.env;
    *stream =
        (struct stream){.volume = volume, .descriptor = descriptor, .buffer = malloc(DATA_CHUNK)};
    if (!stream->buffer)
        return fail_memory(env);
    const int fault = host_examine_open(descriptor, &stream->before);
    if (fault)
        return fail_host(env, fault, "the input");
    TRY(read_chunk(stream));
    stream->size = stream->buffered;
    stream->size_is_whole = stream->buffered < DATA_CHUNK;
    /* Blocks that are asked for at once come in one run, if the volume has one. */
    uint64_t position;
    if (!stream->size_is_whole && is_stored_file(stream) &&
        host_position(descriptor, &position) == 0 && position < stream->before.size) {
        stream->size += stream->before.size - position;
        stream->size_is_whole = true;
    }
    return FATSH_OK;
}

fatsh_status stream_store(struct stream *stream, struct vnode *file)
{
    struct fs *fs = &file->volume->fs;
    struct inode *inode = &file->inode;
    TRY(data_put(fs, inode, 0, stream->buffer, stream->buffered, 0));
    uint64_t stored = stream->buffered;
    for (; stream->buffered == DATA_CHUNK; stored += stream->buffered) {
        TRY(read_chunk(stream));
        TRY(stored + stream->buffered <= stream->size
                ? data_put(fs, inode, stored, stream->buffer, stream->buffered, 0)
                : data_write(fs, inode, stored, stream->buffer, stream->buffered));
    }
    if (stored < stream->size ||
        (is_stored_file(stream) && host_was_modified_since(stream->descriptor, &stream->before)))
        return fail_at(fs->env, FATSH_E_IO, "the input", "changed while being copied");
    return inode_store(fs, inode);
}

void stream_close(struct stream *stream)
{
    free(stream->buffer);
}
