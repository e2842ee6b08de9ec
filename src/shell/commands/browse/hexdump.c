/* The hexdump command, which shows a file in the layout of `hexdump -C`. */
#include "shell/mounts.h"
#include "shell/output/file_contents.h"

#include <inttypes.h>
#include <string.h>

enum { BYTES_PER_LINE = 16, BUFFER_SIZE = 1024 * BYTES_PER_LINE };

struct dump {
    FILE *stream;
    uint64_t offset;
    unsigned char previous[BYTES_PER_LINE];
    bool repeating; /* a star has been printed for lines that equal `previous` */
};

static void print_line(FILE *stream, uint64_t offset, const unsigned char *bytes, size_t count)
{
    fprintf(stream, "%08" PRIx64, offset);
    for (size_t i = 0; i < BYTES_PER_LINE; i++) {
        if (i % (BYTES_PER_LINE / 2) == 0)
            fputc(' ', stream);
        if (i < count)
            fprintf(stream, " %02x", bytes[i]);
        else
            fputs("   ", stream);
    }
    fputs("  |", stream);
    for (size_t i = 0; i < count; i++)
        fputc(bytes[i] >= ' ' && bytes[i] <= '~' ? bytes[i] : '.', stream);
    fputs("|\n", stream);
}

static void add_line(struct dump *dump, const unsigned char *bytes, size_t count)
{
    bool repeats =
        dump->offset > 0 && count == BYTES_PER_LINE && memcmp(bytes, dump->previous, count) == 0;
    if (!repeats)
        print_line(dump->stream, dump->offset, bytes, count);
    else if (!dump->repeating)
        fputs("*\n", dump->stream);
    dump->repeating = repeats;
    memcpy(dump->previous, bytes, count);
    dump->offset += count;
}

static bool dump_file(struct shell *shell, const struct call *call, const struct value *operand)
{
    (void)call;
    fatsh_file *file;
    if (!shell_ok(shell, fatsh_open(operand->mount->volume, operand->path, "r", &file)))
        return false;
    struct dump dump = {.stream = shell->out->stream};
    unsigned char buffer[BUFFER_SIZE];
    fatsh_status status = FATSH_OK;
    size_t length = sizeof buffer;
    while (status == FATSH_OK && length == sizeof buffer && !shell_output_stopped(shell)) {
        length = 0;
        status = fatsh_read_unverified(file, buffer, sizeof buffer, &length);
        for (size_t at = 0; at < length; at += BYTES_PER_LINE)
            add_line(&dump, buffer + at,
                     length - at < BYTES_PER_LINE ? length - at : BYTES_PER_LINE);
    }
    if (dump.offset > 0)
        fprintf(dump.stream, "%08" PRIx64 "\n", dump.offset);
    bool ok = finish_reading(shell, file, status);
    fatsh_close(file);
    return ok;
}

const struct command HEXDUMP_COMMAND = {
    .name = "hexdump",
    .summary = "Show a file in hexadecimal and as text",
    .details = "A star stands for lines that repeat the one before.",
    .example = "hexdump config.txt",
    .options = {{"C", .help = "accepted, since this is always the layout"}},
    .arguments = {{"PATH", KIND_PATH, 0}},
    .flags = READS_IMAGE,
    .each = dump_file,
};
