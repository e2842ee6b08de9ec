/* Images that are compressed with xz. */
#include "host/loader.h"
#include "store/compressed/decoder.h"

#include <lzma.h>

/* clang-format off */
#define XZ_FUNCTIONS(X) \
    X(lzma_stream_header_decode) X(lzma_stream_footer_decode) X(lzma_stream_flags_compare) \
    X(lzma_index_buffer_decode) X(lzma_index_stream_size) X(lzma_index_iter_init) \
    X(lzma_index_iter_next) X(lzma_index_end) X(lzma_block_header_decode) \
    X(lzma_block_compressed_size) X(lzma_block_decoder) X(lzma_code) X(lzma_end)
/* clang-format on */

struct xz {
    struct {
        XZ_FUNCTIONS(LOADER_MEMBER)
    } call;
    lzma_stream stream;
    lzma_block block; /* the decoder refers to it until the block ends */
    bool loaded;
};

/* ---- The index ---- */

/* Reading the indexes of an xz file. Each stream ends in one, so they are found from the end of
 * the file backwards. liblzma does this itself only from release 5.4 on. */

/* These bound the memory for the list of blocks. */
enum { MAX_BLOCKS = 1 << 19, MAX_INDEX_SIZE = 8 << 20, MAX_INDEX_MEMORY = 12 << 20 };

static fatsh_status fail_index(struct decoder *decoder)
{
    return decoder_fail_corrupt(decoder, "its index does not fit its streams");
}

static fatsh_status fail_too_many(struct decoder *decoder)
{
    return fail(decoder->env, FATSH_E_LIMIT, "the xz file has more than %d blocks", MAX_BLOCKS);
}

/* Moves `*end` back over the zeros that may follow a stream, in groups of four. */
static fatsh_status skip_padding(struct decoder *decoder, uint64_t *end)
{
    for (size_t left = 0; left == 0 && *end >= 4;) {
        uint8_t bytes[4096];
        left = (size_t)MIN(sizeof bytes, *end / 4 * 4);
        TRY(env_progress(decoder->env, 0));
        TRY(decoder_read(decoder, *end - left, bytes, left));
        for (; left > 0 && le32(bytes + left - 4) == 0; left -= 4)
            *end -= 4;
    }
    return FATSH_OK;
}

static fatsh_status read_index(struct decoder *decoder, uint64_t offset, size_t size,
                               lzma_index **index)
{
    const struct xz *xz = decoder->state;
    uint64_t memory = MAX_INDEX_MEMORY;
    size_t used = 0;
    lzma_ret result = LZMA_OK;
    uint8_t *bytes = malloc(size);
    if (!bytes)
        return fail_memory(decoder->env);
    const fatsh_status status = decoder_read(decoder, offset, bytes, size);
    if (status == FATSH_OK)
        result = xz->call.lzma_index_buffer_decode(index, &memory, NULL, bytes, &used, size);
    free(bytes);
    TRY(status);
    if (result == LZMA_MEM_ERROR)
        return fail_memory(decoder->env);
    if (result == LZMA_MEMLIMIT_ERROR)
        return fail_too_many(decoder);
    return result == LZMA_OK && used == size ? FATSH_OK : fail_index(decoder);
}

/* Adds the blocks of the stream that ends at `*end`, and moves that to the stream's start. */
static fatsh_status add_blocks(struct decoder *decoder, const lzma_index *index,
                               const lzma_stream_flags *footer, uint64_t *end)
{
    const struct xz *xz = decoder->state;
    const uint64_t size = xz->call.lzma_index_stream_size(index);
    uint8_t bytes[LZMA_STREAM_HEADER_SIZE];
    lzma_stream_flags header;
    if (size > *end)
        return fail_index(decoder);
    *end -= size;
    TRY(decoder_read(decoder, *end, bytes, sizeof bytes));
    if (xz->call.lzma_stream_header_decode(&header, bytes) != LZMA_OK ||
        xz->call.lzma_stream_flags_compare(&header, footer) != LZMA_OK)
        return fail_index(decoder);
    lzma_index_iter at;
    xz->call.lzma_index_iter_init(&at, index);
    while (!xz->call.lzma_index_iter_next(&at, LZMA_INDEX_ITER_NONEMPTY_BLOCK)) {
        if (decoder->segments.count == MAX_BLOCKS)
            return fail_too_many(decoder);
        if (at.block.uncompressed_size > UNPACKED_MAX)
            return decoder_fail_too_large(decoder);
        const struct segment block = {.size = at.block.uncompressed_size,
                                      .packed_at = *end + at.block.compressed_stream_offset,
                                      .packed_size = at.block.unpadded_size,
                                      .check = (uint8_t)footer->check};
        TRY(array_push(decoder->env, &decoder->segments, block));
    }
    return FATSH_OK;
}

static fatsh_status add_stream(struct decoder *decoder, uint64_t *end)
{
    const struct xz *xz = decoder->state;
    uint8_t bytes[LZMA_STREAM_HEADER_SIZE];
    lzma_stream_flags footer;
    TRY(skip_padding(decoder, end));
    if (*end < 2 * sizeof bytes)
        return decoder_fail_cut(decoder);
    const uint64_t footer_at = *end - sizeof bytes;
    TRY(decoder_read(decoder, footer_at, bytes, sizeof bytes));
    if (xz->call.lzma_stream_footer_decode(&footer, bytes) != LZMA_OK)
        return fail(decoder->env, FATSH_E_IO,
                    "the xz data is cut short or corrupt: it does not end with an index");
    if (footer.backward_size > footer_at)
        return fail_index(decoder);
    if (footer.backward_size > MAX_INDEX_SIZE)
        return fail_too_many(decoder);
    lzma_index *index = NULL;
    fatsh_status status =
        read_index(decoder, footer_at - footer.backward_size, (size_t)footer.backward_size, &index);
    if (status == FATSH_OK)
        status = add_blocks(decoder, index, &footer, end);
    xz->call.lzma_index_end(index, NULL);
    return status;
}

static int compare_places(const void *a, const void *b)
{
    return compare_numbers(((const struct segment *)a)->packed_at,
                           ((const struct segment *)b)->packed_at);
}

/* Lists the blocks of all the file's streams as the decoder's segments. */
static fatsh_status xz_list_blocks(struct decoder *decoder)
{
    for (uint64_t end = decoder->file_size; end > 0;)
        TRY(add_stream(decoder, &end));
    if (decoder->segments.count == 0)
        return array_push(decoder->env, &decoder->segments, (struct segment){.verified = true});
    array_sort(&decoder->segments, compare_places);
    struct segment *blocks = decoder->segments.items;
    for (size_t i = 1; i < decoder->segments.count; i++)
        blocks[i].start = blocks[i - 1].start + blocks[i - 1].size;
    return FATSH_OK;
}

/* ---- Decoding ---- */

/* The codec decodes through liblzma. Each block is a segment, so a read decodes only its own. */

static bool recognise(const struct store_sample *sample)
{
    return memcmp(sample->head, "\3757zXZ\0", 6) == 0;
}

static fatsh_status open_codec(struct decoder *decoder)
{
    struct xz *xz = decoder->state;
    TRY(LOADER_LOAD_FROM(decoder->env, "liblzma5", "liblzma.so.5", XZ_FUNCTIONS, &xz->call));
    xz->loaded = true;
    return xz_list_blocks(decoder);
}

static fatsh_status status_of(struct decoder *decoder, lzma_ret result)
{
    if (result == LZMA_OK || result == LZMA_STREAM_END || result == LZMA_BUF_ERROR)
        return FATSH_OK;
    if (result == LZMA_MEM_ERROR)
        return fail_memory(decoder->env);
    if (result == LZMA_OPTIONS_ERROR)
        return fail(decoder->env, FATSH_E_IO, "the xz data needs a filter that liblzma lacks");
    return decoder_fail_corrupt(decoder, "a block cannot be decoded, or fails its checksum");
}

static fatsh_status start(struct decoder *decoder, const struct segment *segment)
{
    struct xz *xz = decoder->state;
    lzma_filter filters[LZMA_FILTERS_MAX + 1];
    TRY(decoder_fill(decoder, LZMA_BLOCK_HEADER_SIZE_MAX));
    const uint8_t *header = decoder->input.next;
    if (decoder->input.left == 0 || header[0] == 0 ||
        decoder->input.left < lzma_block_header_size_decode(header[0]))
        return status_of(decoder, LZMA_DATA_ERROR);
    xz->block = (lzma_block){.header_size = lzma_block_header_size_decode(header[0]),
                             .check = (lzma_check)segment->check,
                             .filters = filters};
    TRY(status_of(decoder, xz->call.lzma_block_header_decode(&xz->block, NULL, header)));
    window_advance(&decoder->input, xz->block.header_size);
    lzma_ret result = xz->call.lzma_block_compressed_size(&xz->block, segment->packed_size);
    if (result == LZMA_OK)
        result = xz->call.lzma_block_decoder(&xz->stream, &xz->block);
    for (const lzma_filter *filter = filters; filter->id != LZMA_VLI_UNKNOWN; filter++)
        free(filter->options);
    xz->block.filters = NULL;
    return status_of(decoder, result);
}

static fatsh_status step(struct decoder *decoder, struct window *output, bool *ended)
{
    struct xz *xz = decoder->state;
    lzma_stream *stream = &xz->stream;
    stream->next_in = decoder->input.next;
    stream->avail_in = decoder->input.left;
    stream->next_out = output->next;
    stream->avail_out = output->left;
    const lzma_ret result = xz->call.lzma_code(stream, LZMA_RUN);
    window_advance(&decoder->input, decoder->input.left - stream->avail_in);
    window_advance(output, output->left - stream->avail_out);
    *ended = result == LZMA_STREAM_END;
    return status_of(decoder, result);
}

static void close_codec(struct decoder *decoder)
{
    struct xz *xz = decoder->state;
    if (xz->loaded)
        xz->call.lzma_end(&xz->stream);
}

static const struct codec codec = {
    .command = "unxz",
    .suffix = ".xz",
    .state_size = sizeof(struct xz),
    .open = open_codec,
    .start = start,
    .step = step,
    .close = close_codec,
};

const struct store_kind xz_kind = COMPRESSED_KIND("xz", "an xz file", "unxz", recognise, &codec);
