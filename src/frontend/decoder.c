/* Turns a text's bytes, however they were saved, into lines of UTF-8. */
#include "frontend/decoder.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

enum { HIGH_SURROGATE = 0xD800, LOW_SURROGATE = 0xDC00, SURROGATE_MASK = 0xFC00 };

static const char BYTE_ORDER_MARK[] = "\xEF\xBB\xBF";
static const char DOS_END_OF_FILE = 0x1A;

void decoder_feed(struct decoder *decoder, const char *data, size_t length)
{
    struct chars *input = &decoder->input;
    if (decoder->used > 0) {
        input->length -= decoder->used;
        memmove(input->data, input->data + decoder->used, input->length);
        decoder->used = 0;
    }
    chars_add(input, data, length);
    decoder->ended = length == 0;
}

/* Without a mark, UTF-16 shows in the zero half of a text's first character. */
static enum encoding detect_encoding(const unsigned char *start, size_t length)
{
    if (length < 2)
        return ENCODING_UTF8;
    if ((start[0] == 0xFF && start[1] == 0xFE) || (start[0] != 0 && start[1] == 0))
        return ENCODING_UTF16LE;
    if ((start[0] == 0xFE && start[1] == 0xFF) || (start[0] == 0 && start[1] != 0))
        return ENCODING_UTF16BE;
    return ENCODING_UTF8;
}

static int32_t code_unit(const struct decoder *decoder, size_t index)
{
    assert(decoder->used + 2 * index + 2 <= decoder->input.length);
    const unsigned char *at = (unsigned char *)decoder->input.data + decoder->used + 2 * index;
    return decoder->encoding == ENCODING_UTF16LE ? at[0] | at[1] << 8 : at[0] << 8 | at[1];
}

/* Takes a byte of UTF-8 or a character of UTF-16. False if there is none yet, or on an error. */
static bool take(struct decoder *decoder, int32_t *taken)
{
    size_t left = decoder->input.length - decoder->used;
    if (left == 0)
        return false;
    if (decoder->encoding == ENCODING_UTF8) {
        *taken = (unsigned char)decoder->input.data[decoder->used++];
        return true;
    }
    bool pair = left >= 2 && (code_unit(decoder, 0) & SURROGATE_MASK) == HIGH_SURROGATE;
    size_t size = pair ? 4 : 2;
    if (left < size) {
        if (decoder->ended)
            decoder->error = "the script ends in the middle of a UTF-16 character";
        return false;
    }
    int32_t last = code_unit(decoder, pair ? 1 : 0);
    if (pair != ((last & SURROGATE_MASK) == LOW_SURROGATE)) {
        decoder->error = "half of a surrogate pair, which is not valid UTF-16";
        return false;
    }
    *taken = last;
    if (pair)
        *taken = 0x10000 + ((code_unit(decoder, 0) - HIGH_SURROGATE) << 10) + last - LOW_SURROGATE;
    decoder->used += size;
    return true;
}

static void store(struct decoder *decoder, int32_t taken)
{
    struct chars *line = &decoder->line;
    if (decoder->encoding == ENCODING_UTF8) {
        chars_add_char(line, (char)taken);
    } else {
        utf8proc_uint8_t bytes[4];
        chars_add(line, (char *)bytes, (size_t)utf8proc_encode_char(taken, bytes));
    }
    /* A byte order mark is dropped from any line, since scripts may have been joined with cat. */
    if (line->length == strlen(BYTE_ORDER_MARK) && strcmp(line->data, BYTE_ORDER_MARK) == 0)
        line->length = 0;
    if (line->length > MAX_LINE_LENGTH)
        decoder->error = "the line is longer than the limit of 1 MiB";
}

static enum decoded give_line(struct decoder *decoder)
{
    chars_add(&decoder->line, "", 0);
    decoder->line_given = true;
    return DECODED_LINE;
}

enum decoded decoder_next(struct decoder *decoder)
{
    struct chars *line = &decoder->line;
    if (decoder->line_given)
        line->length = 0;
    decoder->line_given = false;
    if (decoder->encoding == ENCODING_UNKNOWN) {
        if (decoder->input.length < 2 && !decoder->ended)
            return DECODED_NEEDS_INPUT;
        decoder->encoding =
            detect_encoding((unsigned char *)decoder->input.data, decoder->input.length);
    }
    for (int32_t taken; !decoder->error && take(decoder, &taken);) {
        bool rest_of_crlf = taken == '\n' && decoder->after_cr;
        decoder->after_cr = taken == '\r';
        if (taken != '\n' && taken != '\r')
            store(decoder, taken);
        else if (!rest_of_crlf)
            return give_line(decoder);
    }
    if (decoder->error)
        return DECODED_ERROR;
    if (!decoder->ended)
        return DECODED_NEEDS_INPUT;
    if (line->length > 0 && line->data[line->length - 1] == DOS_END_OF_FILE)
        line->length--;
    return line->length > 0 ? give_line(decoder) : DECODED_END;
}

void decoder_free(struct decoder *decoder)
{
    free(decoder->input.data);
    free(decoder->line.data);
    *decoder = (struct decoder){0};
}
