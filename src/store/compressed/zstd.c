/* Zstandard files, through libzstd. */
#include "host/loader.h"
#include "store/compressed/decoder.h"

#include <zstd.h>
#include <zstd_errors.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(ZSTD_createDCtx) X(ZSTD_freeDCtx) X(ZSTD_DCtx_reset) X(ZSTD_DCtx_setParameter) \
    X(ZSTD_dParam_getBounds) X(ZSTD_decompressStream) X(ZSTD_getErrorCode) X(ZSTD_getErrorName)
/* clang-format on */

enum { SKIPPABLE_HEADER_SIZE = 8 };

struct zstd {
    struct {
        FUNCTIONS(LOADER_MEMBER)
    } call;
    ZSTD_DCtx *context;
};

static bool is_skippable(const uint8_t *bytes)
{
    return (le32(bytes) & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
}

static bool is_member(const uint8_t *bytes, size_t size)
{
    return size >= 4 && (le32(bytes) == ZSTD_MAGICNUMBER || is_skippable(bytes));
}

/* pzstd begins with a skippable frame. So may lz4, so the first other frame decides, unless that
 * lies beyond the sample. */
static bool recognise(const struct store_sample *sample)
{
    uint64_t at = 0;
    while (at + SKIPPABLE_HEADER_SIZE <= sizeof sample->head) {
        if (!is_skippable(sample->head + at))
            return le32(sample->head + at) == ZSTD_MAGICNUMBER;
        at += SKIPPABLE_HEADER_SIZE + (uint64_t)le32(sample->head + at + 4);
    }
    return at < sample->file_size;
}

static fatsh_status open_codec(struct decoder *decoder)
{
    struct zstd *zstd = decoder->state;
    TRY(LOADER_LOAD_FROM(decoder->env, "libzstd1", "libzstd.so.1", FUNCTIONS, &zstd->call));
    zstd->context = zstd->call.ZSTD_createDCtx();
    if (!zstd->context)
        return fail_memory(decoder->env);
    /* Images are often packed with a longer window than the library accepts by default. */
    zstd->call.ZSTD_DCtx_setParameter(
        zstd->context, ZSTD_d_windowLogMax,
        zstd->call.ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
    return FATSH_OK;
}

static fatsh_status start(struct decoder *decoder, const struct segment *segment)
{
    struct zstd *zstd = decoder->state;
    (void)segment;
    zstd->call.ZSTD_DCtx_reset(zstd->context, ZSTD_reset_session_only);
    return FATSH_OK;
}

static fatsh_status step(struct decoder *decoder, struct window *output, bool *ended)
{
    struct zstd *zstd = decoder->state;
    ZSTD_inBuffer in = {decoder->input.next, decoder->input.left, 0};
    ZSTD_outBuffer out = {output->next, output->left, 0};
    const size_t result = zstd->call.ZSTD_decompressStream(zstd->context, &out, &in);
    const ZSTD_ErrorCode error = zstd->call.ZSTD_getErrorCode(result);
    if (error == ZSTD_error_memory_allocation)
        return fail_memory(decoder->env);
    if (error == ZSTD_error_dictionary_wrong)
        return fail(decoder->env, FATSH_E_UNSUPPORTED, "the zstd data needs a dictionary");
    if (error != ZSTD_error_no_error)
        return decoder_fail_corrupt(decoder, zstd->call.ZSTD_getErrorName(result));
    window_advance(&decoder->input, in.pos);
    window_advance(output, out.pos);
    *ended = result == 0;
    return FATSH_OK;
}

static void close_codec(struct decoder *decoder)
{
    struct zstd *zstd = decoder->state;
    if (zstd->context)
        zstd->call.ZSTD_freeDCtx(zstd->context);
}

static const struct codec codec = {
    .command = "unzstd",
    .suffix = ".zst",
    .state_size = sizeof(struct zstd),
    .open = open_codec,
    .start = start,
    .step = step,
    .is_member = is_member,
    .close = close_codec,
};

const struct store_kind zstd_kind =
    COMPRESSED_KIND("zstd", "a zstd file", "unzstd", recognise, &codec);
