/* gzip files, through zlib. libarchive would read them too, but does not verify their checksum. */
#include "host/loader.h"
#include "store/compressed/decoder.h"

#include <zlib.h>

#define FUNCTIONS(X) X(inflateInit2_) X(inflateReset) X(inflate) X(inflateEnd)

enum { GZIP_WRAPPER = 16 }; /* added to the number of window bits */

struct gzip {
    struct {
        FUNCTIONS(LOADER_MEMBER)
    } call;
    z_stream stream;
    bool ready;
};

static bool is_member(const uint8_t *bytes, size_t size)
{
    return size >= 3 && memcmp(bytes, "\x1F\x8B\x08", 3) == 0;
}

static bool recognise(const struct store_sample *sample)
{
    return is_member(sample->head, sizeof sample->head);
}

static fatsh_status open_codec(struct decoder *decoder)
{
    struct gzip *gzip = decoder->state;
    TRY(LOADER_LOAD_FROM(decoder->env, "zlib1g", "libz.so.1", FUNCTIONS, &gzip->call));
    gzip->ready = gzip->call.inflateInit2_(&gzip->stream, GZIP_WRAPPER + MAX_WBITS, ZLIB_VERSION,
                                           (int)sizeof gzip->stream) == Z_OK;
    return gzip->ready ? FATSH_OK : fail_memory(decoder->env);
}

static fatsh_status start(struct decoder *decoder, const struct segment *segment)
{
    struct gzip *gzip = decoder->state;
    (void)segment;
    gzip->call.inflateReset(&gzip->stream);
    return FATSH_OK;
}

static fatsh_status step(struct decoder *decoder, struct window *output, bool *ended)
{
    struct gzip *gzip = decoder->state;
    z_stream *stream = &gzip->stream;
    stream->next_in = decoder->input.next;
    stream->avail_in = (uInt)decoder->input.left;
    stream->next_out = output->next;
    stream->avail_out = (uInt)output->left;
    const int result = gzip->call.inflate(stream, Z_NO_FLUSH);
    decoder->input = (struct window){stream->next_in, stream->avail_in};
    *output = (struct window){stream->next_out, stream->avail_out};
    *ended = result == Z_STREAM_END;
    if (result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR)
        return FATSH_OK;
    if (result == Z_MEM_ERROR)
        return fail_memory(decoder->env);
    return decoder_fail_corrupt(decoder, stream->msg ? stream->msg : "it cannot be decoded");
}

static void close_codec(struct decoder *decoder)
{
    struct gzip *gzip = decoder->state;
    if (gzip->ready)
        gzip->call.inflateEnd(&gzip->stream);
}

static const struct codec codec = {
    .command = "gunzip",
    .suffix = ".gz",
    .state_size = sizeof(struct gzip),
    .open = open_codec,
    .start = start,
    .step = step,
    .is_member = is_member,
    .close = close_codec,
};

const struct store_kind gzip_kind =
    COMPRESSED_KIND("gzip", "a gzip file", "gunzip", recognise, &codec);
