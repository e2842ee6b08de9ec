/* The read, write and seek commands, which work on a file that `open` has opened. */
#include "base/units.h"
#include "shell/descriptors.h"
#include "shell/output/file_contents.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static fatsh_file *file_of(struct shell *shell, const struct call *call)
{
    const struct descriptor *descriptor = descriptor_find(shell, call->operands[0].number);
    return descriptor ? descriptor->file : NULL;
}

static bool run_read(struct shell *shell, const struct call *call)
{
    fatsh_file *file = file_of(shell, call);
    uint64_t count = call->count > 1 ? call->operands[1].number : UINT64_MAX;
    return file && print_open_file(shell, file, count);
}

const struct command READ_COMMAND = {
    .name = "read",
    .summary = "Print bytes from an open file",
    .details = "COUNT of them, or all up to the end.",
    .arguments = {{"FD", KIND_DESCRIPTOR, 0}, {"COUNT", KIND_SIZE, OPTIONAL}},
    .flags = READS_IMAGE,
    .run = run_read,
};

static bool read_hex(const struct value *text, struct chars *bytes)
{
    for (const char *at = text->text; at < text->text + text->word.length; at++) {
        if (isspace((unsigned char)*at))
            continue;
        int high = hex_digit(*at++);
        int low = hex_digit(*at);
        if (high < 0 || low < 0)
            return false;
        chars_add_char(bytes, (char)(high * 16 + low));
    }
    return true;
}

static bool run_write(struct shell *shell, const struct call *call)
{
    const struct value *text = &call->operands[1];
    bool hex = call_has(call, "-x");
    struct chars bytes = {0};
    chars_add(&bytes, text->text, hex ? 0 : text->word.length);
    bool ok = !hex || read_hex(text, &bytes) ||
              shell_misuse(shell, "%s: not pairs of hexadecimal digits", text->text);
    fatsh_file *file = ok ? file_of(shell, call) : NULL;
    ok = file && shell_ok(shell, fatsh_write(file, bytes.data, bytes.length));
    free(bytes.data);
    return ok;
}

const struct command WRITE_COMMAND = {
    .name = "write",
    .summary = "Write bytes to an open file",
    .details = "Exactly those of TEXT, which is one word: quote it if it has blanks. No newline is "
               "added.",
    .example = "write 3 \"one line\\n\"",
    .options = OPTIONS({{"x", .help = "TEXT is pairs of hexadecimal digits"}}),
    .arguments = {{"FD", KIND_DESCRIPTOR, 0}, {"TEXT", KIND_BYTES, 0}},
    .options_end_after = 1,
    .flags = CHANGES_IMAGE,
    .run = run_write,
};

static bool run_seek(struct shell *shell, const struct call *call)
{
    const struct value *offset = &call->operands[1];
    const char *from = call->count > 2 ? call->operands[2].text : "set";
    int whence = SEEK_SET;
    if (strcmp(from, "cur") == 0)
        whence = SEEK_CUR;
    else if (strcmp(from, "end") == 0)
        whence = SEEK_END;
    int64_t distance = offset->sign == '-' ? -(int64_t)offset->number : (int64_t)offset->number;
    fatsh_file *file = file_of(shell, call);
    return file && shell_ok(shell, fatsh_seek(file, distance, whence));
}

const struct command SEEK_COMMAND = {
    .name = "seek",
    .summary = "Move an open file's position",
    .details = "OFFSET counts from the start, the current position or the end, and may be "
               "negative. A gap left by writing past the end reads as zeros.",
    .example = "seek 3 -16 end",
    .arguments = {{"FD", KIND_DESCRIPTOR, 0},
                  {"OFFSET", KIND_SIGNED_SIZE, 0},
                  {"set|cur|end", KIND_CHOICE, OPTIONAL}},
    .flags = READS_IMAGE,
    .run = run_seek,
};
