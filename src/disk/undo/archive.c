/* Storing the bytes of the history in chunks of an unnamed file. */
#include "disk/undo/archive.h"

#include "base/bytes.h"
#include "host/scratch.h"

#include <assert.h>
#include <errno.h>

#define CHUNK_SIZE (64 * KIB)

static int add_spare_chunk(struct archive *archive, struct env *env)
{
    const uint64_t size = ((uint64_t)archive->chunk_count + 1) * CHUNK_SIZE;
    if (size > archive->limit || archive->chunk_count == UINT32_MAX)
        return EFBIG;
    const int fault = archive->file < 0 ? host_scratch_open(NULL, &archive->file, NULL) : 0;
    if (fault)
        return fault;
    /* The image or its journal may need the same space, so the file leaves as much as it takes. */
    if (host_free_space(archive->file) < size)
        return ENOSPC;
    /* With room for every chunk in the list, releasing a stream cannot fail. */
    if (array_reserve(env, &archive->spare_chunks, (size_t)archive->chunk_count + 1) != FATSH_OK)
        return ENOMEM;
    archive->spare_chunks.items[archive->spare_chunks.count++] = archive->chunk_count++;
    return 0;
}

static int lengthen(struct archive *archive, struct archive_stream *stream, uint64_t length)
{
    struct env quiet = {0};
    while (stream->chunks.count * CHUNK_SIZE < length) {
        const int fault = archive->spare_chunks.count ? 0 : add_spare_chunk(archive, &quiet);
        if (fault)
            return fault;
        if (array_reserve(&quiet, &stream->chunks, 1) != FATSH_OK)
            return ENOMEM;
        stream->chunks.items[stream->chunks.count++] =
            archive->spare_chunks.items[--archive->spare_chunks.count];
    }
    return 0;
}

/* Returns where a position of the stream is in the file, and cuts `*size` to what follows there. */
static uint64_t locate(const struct archive_stream *stream, uint64_t position, size_t *size)
{
    assert(position / CHUNK_SIZE < stream->chunks.count);
    *size = (size_t)MIN(*size, CHUNK_SIZE - position % CHUNK_SIZE);
    return (uint64_t)stream->chunks.items[position / CHUNK_SIZE] * CHUNK_SIZE +
           position % CHUNK_SIZE;
}

int archive_append(struct archive *archive, struct archive_stream *stream, const uint8_t *data,
                   size_t size)
{
    int fault = lengthen(archive, stream, stream->length + size);
    for (size_t done = 0, piece; done < size && !fault; done += piece) {
        piece = size - done;
        const uint64_t offset = locate(stream, stream->length + done, &piece);
        fault = host_write(archive->file, data + done, piece, offset);
    }
    if (!fault)
        stream->length += size;
    return fault;
}

int archive_read(const struct archive *archive, const struct archive_stream *stream,
                 uint64_t position, uint8_t *buffer, size_t size)
{
    assert(position + size <= stream->length);
    int fault = 0;
    for (size_t done = 0, piece; done < size && !fault; done += piece) {
        piece = size - done;
        const uint64_t offset = locate(stream, position + done, &piece);
        fault = host_read(archive->file, buffer + done, piece, offset);
    }
    return fault == HOST_ENDED ? EIO : fault;
}

void archive_release(struct archive *archive, struct archive_stream *stream)
{
    assert(archive->spare_chunks.count + stream->chunks.count <= archive->spare_chunks.capacity);
    for (size_t i = 0; i < stream->chunks.count; i++)
        archive->spare_chunks.items[archive->spare_chunks.count++] = stream->chunks.items[i];
    array_free(&stream->chunks);
    stream->length = 0;
    if (archive->spare_chunks.count < archive->chunk_count)
        return;
    host_close_if_open(&archive->file);
    array_free(&archive->spare_chunks);
    *archive = (struct archive){.file = -1, .limit = archive->limit};
}
