/* Feeding a compressed file to its codec, member after member. */
#include "store/compressed/decoder.h"

#include "base/text.h"
#include "host/file.h"

#include <assert.h>

enum { LONGEST_SIGNATURE = 16 };

fatsh_status decoder_fail_cut(struct decoder *decoder)
{
    decoder->damaged = true;
    return fail(decoder->env, FATSH_E_IO, "the %s data is cut short",
                decoder->store->kind->wrapper.format);
}

fatsh_status decoder_fail_corrupt(struct decoder *decoder, const char *detail)
{
    decoder->damaged = true;
    return fail(decoder->env, FATSH_E_IO, "the %s data is corrupt: %s",
                decoder->store->kind->wrapper.format, detail);
}

fatsh_status decoder_fail_too_large(struct decoder *decoder)
{
    return fail(decoder->env, FATSH_E_LIMIT, "it holds more than %s, the most that is unpacked",
                size_text(UNPACKED_MAX).text);
}

fatsh_status decoder_read(struct decoder *decoder, uint64_t offset, void *buffer, size_t size)
{
    const int fault = host_read(decoder->store->file, buffer, size, offset);
    if (fault == HOST_ENDED)
        return decoder_fail_cut(decoder);
    return fault ? fail_errno(decoder->env, fault) : FATSH_OK;
}

void decoder_seek(struct decoder *decoder, uint64_t offset)
{
    decoder->input = (struct window){decoder->buffer, 0};
    decoder->input_end = MIN(offset, decoder->file_size);
}

fatsh_status decoder_fill(struct decoder *decoder, size_t wanted)
{
    assert(wanted <= sizeof decoder->buffer);
    if (decoder->input.left >= wanted || decoder->input_end == decoder->file_size)
        return FATSH_OK;
    decoder_seek(decoder, decoder->input_end - decoder->input.left);
    const size_t size =
        (size_t)MIN(sizeof decoder->buffer, decoder->file_size - decoder->input_end);
    /* Any amount of input can decode to nothing, so the caller's own checks are not enough. */
    TRY(env_progress(decoder->env, 0));
    TRY(decoder_read(decoder, decoder->input_end, decoder->buffer, size));
    decoder->input.left = size;
    decoder->input_end += size;
    return FATSH_OK;
}

fatsh_status decoder_open(struct decoder *decoder, struct store *store)
{
    decoder->store = store;
    decoder->env = store->env;
    decoder->codec = store->kind->details;
    const int fault = host_measure(store->file, &decoder->file_size);
    if (fault)
        return fail_errno(store->env, fault);
    decoder->state = calloc(1, decoder->codec->state_size);
    if (!decoder->state)
        return fail_memory(store->env);
    TRY(decoder->codec->open(decoder));
    if (decoder->segments.count > 0)
        return FATSH_OK;
    return array_push(store->env, &decoder->segments,
                      (struct segment){.size = SEGMENT_SIZE_UNKNOWN});
}

void decoder_close(struct decoder *decoder)
{
    if (decoder->state)
        decoder->codec->close(decoder);
    free(decoder->state);
    array_free(&decoder->segments);
}

fatsh_status decoder_start(struct decoder *decoder, const struct segment *segment)
{
    decoder_seek(decoder, segment->packed_at);
    return decoder->codec->start(decoder, segment);
}

/* Whatever else follows the last member is ignored, as gzip does. OpenWrt puts a signature there.
 */
static fatsh_status start_next_member(struct decoder *decoder, const struct segment *segment,
                                      bool *ended)
{
    const struct codec *codec = decoder->codec;
    TRY(decoder_fill(decoder, LONGEST_SIGNATURE));
    *ended = !codec->is_member(decoder->input.next, decoder->input.left);
    if (!*ended)
        return codec->start(decoder, segment);
    const uint64_t rest = decoder->file_size - decoder->input_end + decoder->input.left;
    while (decoder->input.left > 0 && all_zero(decoder->input.next, decoder->input.left)) {
        window_advance(&decoder->input, decoder->input.left);
        TRY(decoder_fill(decoder, 1));
    }
    decoder->ignored = decoder->input.left > 0 ? rest : 0;
    return FATSH_OK;
}

fatsh_status decoder_run(struct decoder *decoder, const struct segment *segment,
                         struct window *output, bool *ended)
{
    *ended = false;
    while (output->left > 0 && !*ended) {
        if (!decoder->codec->reads_input)
            TRY(decoder_fill(decoder, 1));
        const size_t unread = decoder->input.left, room = output->left;
        TRY(decoder->codec->step(decoder, output, ended));
        if (*ended && decoder->codec->is_member)
            TRY(start_next_member(decoder, segment, ended));
        else if (!*ended && output->left == room && decoder->input.left == unread)
            return decoder_fail_cut(decoder);
    }
    return FATSH_OK;
}
