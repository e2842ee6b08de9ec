/* xz files, through liblzma. Each block is a segment, so a read decodes only its own. */
#include "store/compressed/xz.h"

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
