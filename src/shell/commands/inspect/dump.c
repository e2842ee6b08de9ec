/* The dump command, which shows a volume's sectors in hexadecimal and as text. */
#include "base/hex_dump.h"
#include "shell/commands/inspect/sector_operands.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

struct layout {
    const char *types; /* the formats whose course uses it, each between blanks */
    struct hex_layout lines;
    bool has_titles;    /* each block has a title, and offsets start again in it */
    bool counts_header; /* a header before the volume is block 0 */
};

static const struct layout USUAL_LAYOUT = {
    .lines = {8, ": ", .group = 2, .between = " ", .before_text = "  "}};

/* The courses of the other formats use xxd, whose layout is the usual one. */
static const struct layout COURSE_LAYOUTS[] = {
    {" jdisk ", .lines = {.group = 4, .between = "    ", .spaced = true}},
    {" sffs ",
     {6, ": ", .group = 1, .between = " ", .upper_case = true, .before_text = "  "},
     .counts_header = true},
    {" indexed contiguous ",
     {2, ": ", .group = 2, .between = " ", .before_text = "  "},
     .has_titles = true},
};

struct dump {
    FILE *stream;
    const struct layout *layout;
    bool folds; /* lines that repeat the one before become a single "*" */
    struct hex_dump lines;
};

static const struct layout *course_layout(const char *type)
{
    const struct layout *layout = &USUAL_LAYOUT;
    char *word = xformat(" %s ", type);
    for (size_t i = 0; i < COUNT_OF(COURSE_LAYOUTS); i++)
        if (strstr(COURSE_LAYOUTS[i].types, word))
            layout = &COURSE_LAYOUTS[i];
    free(word);
    return layout;
}

/* The dump's very last line is never folded, so that its end shows. */
static void print_block(struct dump *dump, uint64_t block, const unsigned char *bytes,
                        uint32_t size, bool is_last)
{
    const uint64_t start = dump->layout->has_titles ? 0 : block * size;
    if (dump->layout->has_titles)
        fprintf(dump->stream, "Disk block %03" PRIx64 "\n", block);
    for (uint32_t at = 0; at + HEX_LINE_BYTES <= size; at += HEX_LINE_BYTES) {
        const bool ends = is_last && at + HEX_LINE_BYTES == size;
        fputs(hex_dump_line(&dump->lines, start + at, bytes + at, HEX_LINE_BYTES,
                            dump->folds && !ends),
              dump->stream);
    }
}

/* If `shifted` is set, block 0 is the header and block 1 is the volume's sector 0. */
static bool dump_block(struct shell *shell, struct dump *dump, fatsh_volume *volume, uint64_t block,
                       bool shifted, bool is_last)
{
    uint64_t sector = block;
    if (shifted && block <= INT64_MAX)
        sector = block == 0 ? FATSH_HEADER_SECTOR : block - 1;
    const uint32_t size = fatsh_volume_sector_size(volume);
    unsigned char *bytes = xcalloc(size, 1);
    const fatsh_status status = fatsh_read_sector(volume, sector, bytes);
    if (status == FATSH_OK)
        print_block(dump, block, bytes, size, is_last);
    free(bytes);
    if (status == FATSH_E_INVALID && shifted)
        return shell_fail(shell, "%s; with --classic each number is one higher",
                          fatsh_message(shell->context));
    return shell_ok(shell, status);
}

static bool has_header(fatsh_volume *volume)
{
    void *bytes = xcalloc(fatsh_volume_sector_size(volume), 1);
    const bool found = fatsh_read_sector(volume, FATSH_HEADER_SECTOR, bytes) == FATSH_OK;
    free(bytes);
    return found;
}

static bool run_dump(struct shell *shell, const struct call *call)
{
    const struct mount *mount = mount_current(shell);
    uint64_t first;
    if (!mount || !require_position(shell, call->operands[0].text, &first))
        return false;
    const bool classic = call_has(call, "--classic");
    struct dump dump = {.stream = shell->out->stream,
                        .layout = classic ? course_layout(fatsh_volume_type(mount->volume))
                                          : &USUAL_LAYOUT,
                        .folds = shell->out->terminal && !classic};
    dump.lines.layout = &dump.layout->lines;
    const bool shifted = dump.layout->counts_header && has_header(mount->volume);
    const uint64_t end = first + (call->count > 1 ? call->operands[1].number : 1);
    if (first > 0)
        warn_of_guessed_sector_size(shell, mount);
    bool ok = true;
    for (uint64_t block = first; ok && block < end && !shell_output_stopped(shell); block++)
        ok = dump_block(shell, &dump, mount->volume, block, shifted, block + 1 == end);
    return ok && finish_showing_sectors(shell, mount);
}

const struct command DUMP_COMMAND = {
    .name = "dump",
    .summary = "Show blocks in hexadecimal and as text",
    .details = "BLOCK counts the volume's sectors from 0, as the Sector column of `map PATH` does. "
               "The offsets are bytes from the start of the volume. On a terminal, `*` stands for "
               "lines that repeat the one before. It also works on an image that does not mount.",
    .example = "dump 0",
    .options = OPTIONS(
        {{.name = "--classic", .help = "use the layout and numbering of the format's course"}}),
    .arguments = {{"BLOCK", KIND_TEXT, 0}, {"COUNT", KIND_NUMBER, OPTIONAL}},
    .flags = READS_IMAGE | ACCEPTS_RAW,
    .run = run_dump,
};
