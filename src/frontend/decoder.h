/* Turns the bytes of a script or a configuration file into lines of UTF-8. It accepts UTF-8 and
 * UTF-16, with line ends of LF, CR LF or CR. It does no I/O, and returns each line as soon as that
 * has ended, so that another program can drive the shell through a pipe. */
#pragma once

#include "frontend/alloc.h"

#include <stdbool.h>
#include <stdint.h>

enum { MAX_LINE_LENGTH = 1 << 20 };

enum encoding { ENCODING_UNKNOWN, ENCODING_UTF8, ENCODING_UTF16LE, ENCODING_UTF16BE };

/* A new decoder is all zeros. */
struct decoder {
    struct chars input;
    size_t used; /* how many bytes of the input have been decoded */
    bool ended;  /* no more input will come */
    enum encoding encoding;
    bool after_cr;     /* the last character was a CR, so an LF now ends no line */
    bool line_given;   /* `line` has been returned, and the next call starts a new one */
    struct chars line; /* without its ending. The lexer finds bytes that are not UTF-8 */
    const char *error;
};

enum decoded {
    DECODED_LINE,        /* the decoder's `line` holds the next line */
    DECODED_NEEDS_INPUT, /* call decoder_feed(), and try again */
    DECODED_END,
    DECODED_ERROR /* the decoder's `error` says why, and no more lines will come */
};

/* Adds bytes to the input. A length of 0 marks its end. */
void decoder_feed(struct decoder *decoder, const char *data, size_t length);
enum decoded decoder_next(struct decoder *decoder);
void decoder_free(struct decoder *decoder);
