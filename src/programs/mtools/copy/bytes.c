/* The bytes that pass through mcopy itself: text that is converted between the forms of DOS and
 * Unix, pipes that are read ahead, and what goes to standard output. */
#include "frontend/display.h"
#include "host/scratch.h"
#include "host/status.h"
#include "host/terminal.h"
#include "programs/mtools/copy/copy.h"
#include "programs/mtools/message.h"

#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>

enum { PIECE_SIZE = 128 * 1024, END_OF_TEXT = 0x1A };

/* ---- Converting text ---- */

struct converter {
    bool to_dos;
    bool ended;      /* DOS text stops at END_OF_TEXT */
    char table[256]; /* each byte in the other character set */
};

/* Fills in the bytes above ASCII, between the code page and ISO 8859-1. */
static void fill_upper_half(struct converter *converter)
{
    char codepage[32];
    snprintf(codepage, sizeof codepage, "CP%u", (unsigned)config_settings()->default_codepage);
    iconv_t state =
        converter->to_dos ? iconv_open(codepage, "ISO-8859-1") : iconv_open("ISO-8859-1", codepage);
    if ((intptr_t)state == -1)
        die("-T: the host cannot convert between %s and ISO 8859-1", codepage);
    for (size_t i = 0x80; i < sizeof converter->table; i++) {
        char byte = (char)i, *in = &byte, *out = &converter->table[i];
        size_t in_size = 1, out_size = 1;
        if (iconv(state, &in, &in_size, &out, &out_size) != 0)
            converter->table[i] = converter->to_dos ? '.' : '#';
    }
    iconv_close(state);
}

static struct converter converter_new(enum text_mode mode, bool to_dos)
{
    struct converter converter = {.to_dos = to_dos};
    for (size_t i = 0; i < sizeof converter.table; i++)
        converter.table[i] = (char)i;
    if (mode == TEXT_LATIN1)
        fill_upper_half(&converter);
    return converter;
}

/* Converts a piece, of which an empty one is the last. `out` has room for twice its size and one
 * byte. Returns the length of the result. */
static size_t convert(struct converter *converter, const char *in, size_t size, char *out)
{
    size_t length = 0;
    if (converter->to_dos && size == 0)
        out[length++] = END_OF_TEXT;
    for (size_t i = 0; i < size && !converter->ended; i++) {
        if (converter->to_dos && in[i] == '\n')
            out[length++] = '\r';
        converter->ended = !converter->to_dos && in[i] == END_OF_TEXT;
        if (converter->to_dos || (in[i] != '\r' && !converter->ended))
            out[length++] = converter->table[(unsigned char)in[i]];
    }
    return length;
}

/* ---- Reading a file ---- */

/* Takes the next piece of a file, and returns 0 or an errno value. */
typedef int sink_fn(void *user, const char *data, size_t size);

struct reader {
    fatsh_file *file; /* NULL on the host */
    int descriptor;
};

static bool reader_open(struct copy *copy, const struct source *source, struct reader *reader)
{
    *reader = (struct reader){.descriptor = source->descriptor};
    if (source->volume)
        return succeeded(fatsh_open(source->volume, source->path, "r", &reader->file));
    return reader->descriptor != NO_DESCRIPTOR ||
           copy_host_ok(copy, source->path,
                        host_open_stream(source->path, HOST_READ, &reader->descriptor));
}

static bool read_piece(struct copy *copy, const struct source *source, const struct reader *reader,
                       char *piece, size_t *size)
{
    if (reader->file)
        return succeeded(fatsh_read_unverified(reader->file, piece, PIECE_SIZE, size));
    return copy_host_ok(copy, source->path,
                        host_read_stream(NULL, reader->descriptor, piece, PIECE_SIZE, size));
}

/* Passes a file's bytes to a sink, which `target` names in a message. */
static bool pass_bytes(struct copy *copy, const struct source *source, enum text_mode mode,
                       sink_fn *sink, void *user, const char *target)
{
    struct converter converter = converter_new(mode, !source->volume);
    struct reader reader;
    if (!reader_open(copy, source, &reader))
        return false;
    char *piece = allocated(malloc(3 * (size_t)PIECE_SIZE + 1)), *text = piece + PIECE_SIZE;
    struct host_status before;
    /* The files that the kernel makes up have no blocks, and no true times. */
    const bool is_stored = !reader.file && host_examine_open(reader.descriptor, &before) == 0 &&
                           before.kind == HOST_REGULAR && before.allocated > 0;
    bool ok = true;
    for (size_t size = 1; ok && size > 0 && !converter.ended;) {
        ok = read_piece(copy, source, &reader, piece, &size) &&
             copy_host_ok(copy, target,
                          mode == TEXT_NONE
                              ? sink(user, piece, size)
                              : sink(user, text, convert(&converter, piece, size, text)));
    }
    free(piece);
    if (ok && is_stored && host_was_modified_since(reader.descriptor, &before)) {
        report("%s: changed while being copied", source->path);
        ok = false;
    }
    if (reader.file) {
        ok = ok && succeeded(fatsh_verify(reader.file));
        fatsh_close(reader.file);
    } else if (reader.descriptor != source->descriptor) {
        host_close_if_open(&reader.descriptor);
    }
    return ok;
}

static int write_to_descriptor(void *user, const char *data, size_t size)
{
    return host_write_stream(NULL, *(const int *)user, data, size);
}

int bytes_spool(struct copy *copy, const struct source *source, enum text_mode text)
{
    static const char NAME[] = "a temporary file";
    int file;
    if (!copy_host_ok(copy, NAME, host_scratch_open_anywhere(NULL, &file)))
        return NO_DESCRIPTOR;
    if (!pass_bytes(copy, source, text, write_to_descriptor, &file, NAME) ||
        !copy_host_ok(copy, NAME, host_seek(file, 0)))
        host_close_if_open(&file);
    return file;
}

/* ---- Standard output ----
 *
 * The reader of a pipe may change the image before it has read everything, as a loop over the lines
 * of a file does. It would wait for our lock while we waited for it to read. So the bytes for a
 * pipe are held back until the image has been let go. */

enum { MAX_HELD = 16 * 1024 * 1024 };

enum output_kind { OUTPUT_UNKNOWN, OUTPUT_DIRECT, OUTPUT_PIPE, OUTPUT_TERMINAL };

static struct {
    enum output_kind kind;
    struct chars held;
} output;

static int write_output(const char *data, size_t size)
{
    return host_write_stream(NULL, HOST_STDOUT, data, size);
}

static enum output_kind examine_output(void)
{
    struct host_status file;
    (void)host_examine_open(HOST_STDOUT, &file);
    if (file.kind == HOST_FIFO || file.kind == HOST_SOCKET)
        return OUTPUT_PIPE;
    return host_is_terminal(HOST_STDOUT) ? OUTPUT_TERMINAL : OUTPUT_DIRECT;
}

/* Shows what is held with its control characters escaped. Unless it is the `last`, an incomplete
 * character stays held. */
static int show_held(bool last)
{
    struct chars shown = {0}, rest = {0};
    const size_t used = display_escape_contents(&shown, output.held.data, output.held.length, last);
    chars_add(&rest, output.held.data + used, output.held.length - used);
    free(output.held.data);
    output.held = rest;
    const int fault = write_output(shown.data, shown.length);
    free(shown.data);
    return fault;
}

static int write_or_hold(void *user, const char *data, size_t size)
{
    (void)user;
    if (output.kind == OUTPUT_UNKNOWN)
        output.kind = examine_output();
    if (output.kind == OUTPUT_DIRECT)
        return write_output(data, size);
    chars_add(&output.held, data, size);
    if (output.kind == OUTPUT_TERMINAL)
        return show_held(false);
    if (output.held.length < MAX_HELD)
        return 0;
    output.kind = OUTPUT_DIRECT;
    return output_release();
}

/* A file that is added to itself has no end. */
static bool is_standard_output(const struct source *source)
{
    struct host_status file, out;
    const int fault = source->descriptor == NO_DESCRIPTOR
                          ? host_examine(source->path, &file)
                          : host_examine_open(source->descriptor, &file);
    return !fault && file.kind == HOST_REGULAR && host_examine_open(HOST_STDOUT, &out) == 0 &&
           host_same_file(&file, &out);
}

bool bytes_to_output(struct copy *copy, const struct source *source)
{
    if (!source->volume && is_standard_output(source)) {
        report("%s: is standard output itself", source->path);
        return false;
    }
    return pass_bytes(copy, source, source->volume ? copy->text : TEXT_NONE, write_or_hold, NULL,
                      "standard output");
}

int output_release(void)
{
    const int fault = output.kind == OUTPUT_TERMINAL
                          ? show_held(true)
                          : write_output(output.held.data, output.held.length);
    free(output.held.data);
    output.held = (struct chars){0};
    return fault;
}
