/* The hexdump command, which shows a file in the layout of `hexdump -C`. */
#include "base/hex_dump.h"
#include "shell/mounts.h"
#include "shell/output/file_contents.h"

#include <inttypes.h>

enum { BUFFER_SIZE = 1024 * HEX_LINE_BYTES };

static const struct hex_layout LAYOUT = {.offset_digits = 8,
                                         .after_offset = " ",
                                         .group = 8,
                                         .between = " ",
                                         .spaced = true,
                                         .before_text = "  |",
                                         .after_text = "|"};

static bool dump_file(struct shell *shell, const struct call *call, const struct value *operand)
{
    (void)call;
    fatsh_file *file;
    if (!shell_ok(shell, fatsh_open(operand->mount->volume, operand->path, "r", &file)))
        return false;
    struct hex_dump dump = {.layout = &LAYOUT};
    uint64_t offset = 0;
    unsigned char buffer[BUFFER_SIZE];
    fatsh_status status = FATSH_OK;
    size_t length = sizeof buffer;
    while (status == FATSH_OK && length == sizeof buffer && !shell_output_stopped(shell)) {
        length = 0;
        status = fatsh_read_unverified(file, buffer, sizeof buffer, &length);
        for (size_t at = 0, count; at < length; at += count, offset += count) {
            count = length - at < HEX_LINE_BYTES ? length - at : HEX_LINE_BYTES;
            fputs(hex_dump_line(&dump, offset, buffer + at, count, true), shell->out->stream);
        }
    }
    if (offset > 0)
        fprintf(shell->out->stream, "%08" PRIx64 "\n", offset);
    bool ok = finish_reading(shell, file, status);
    fatsh_close(file);
    return ok;
}

const struct command HEXDUMP_COMMAND = {
    .name = "hexdump",
    .summary = "Show a file in hexadecimal and as text",
    .details = "A star stands for lines that repeat the one before.",
    .example = "hexdump config.txt",
    .options = OPTIONS({{"C", .help = "accepted, since this is always the layout"}}),
    .arguments = {{"PATH", KIND_PATH, 0}},
    .flags = READS_IMAGE,
    .each = dump_file,
};
