/* bzip2 files, through libbz2. */
#include "host/loader.h"
#include "store/compressed/decoder.h"

#include <bzlib.h>

#define FUNCTIONS(X) X(BZ2_bzDecompressInit) X(BZ2_bzDecompress) X(BZ2_bzDecompressEnd)

struct bzip2 {
    struct {
        FUNCTIONS(LOADER_MEMBER)
    } call;
    bz_stream stream;
    bool ready;
};

static bool is_member(const uint8_t *bytes, size_t size)
{
    return size >= 4 && memcmp(bytes, "BZh", 3) == 0 && bytes[3] >= '1' && bytes[3] <= '9';
}

static bool recognise(const struct store_sample *sample)
{
    return is_member(sample->head, sizeof sample->head);
}

static fatsh_status open_codec(struct decoder *decoder)
{
    struct bzip2 *bzip2 = decoder->state;
    return LOADER_LOAD_FROM(decoder->env, "libbz2-1.0", "libbz2.so.1", FUNCTIONS, &bzip2->call);
}

static void close_codec(struct decoder *decoder)
{
    struct bzip2 *bzip2 = decoder->state;
    if (bzip2->ready)
        bzip2->call.BZ2_bzDecompressEnd(&bzip2->stream);
}

static fatsh_status start(struct decoder *decoder, const struct segment *segment)
{
    struct bzip2 *bzip2 = decoder->state;
    (void)segment;
    close_codec(decoder);
    bzip2->ready = bzip2->call.BZ2_bzDecompressInit(&bzip2->stream, 0, 0) == BZ_OK;
    return bzip2->ready ? FATSH_OK : fail_memory(decoder->env);
}

static fatsh_status step(struct decoder *decoder, struct window *output, bool *ended)
{
    struct bzip2 *bzip2 = decoder->state;
    bz_stream *stream = &bzip2->stream;
    stream->next_in = (char *)decoder->input.next;
    stream->avail_in = (unsigned)decoder->input.left;
    stream->next_out = (char *)output->next;
    stream->avail_out = (unsigned)output->left;
    const int result = bzip2->call.BZ2_bzDecompress(stream);
    window_advance(&decoder->input, decoder->input.left - stream->avail_in);
    window_advance(output, output->left - stream->avail_out);
    *ended = result == BZ_STREAM_END;
    if (result == BZ_OK || result == BZ_STREAM_END)
        return FATSH_OK;
    if (result == BZ_MEM_ERROR)
        return fail_memory(decoder->env);
    return decoder_fail_corrupt(decoder, "a block cannot be decoded, or fails its checksum");
}

static const struct codec codec = {
    .command = "bunzip2",
    .suffix = ".bz2",
    .state_size = sizeof(struct bzip2),
    .open = open_codec,
    .start = start,
    .step = step,
    .is_member = is_member,
    .close = close_codec,
};

const struct store_kind bzip2_kind =
    COMPRESSED_KIND("bzip2", "a bzip2 file", "bunzip2", recognise, &codec);
