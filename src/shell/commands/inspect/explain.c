/* The explain command, which shows a sector or a file's entries field by field. */
#include "base/units.h"
#include "shell/commands/inspect/sector_operands.h"
#include "shell/output/record.h"
#include "shell/paths.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Where the columns start. A long name or value pushes the rest of its line to the right. */
enum { BYTES_COLUMN = 7, NAME_COLUMN = 21, VALUE_COLUMN = 38, MEANING_COLUMN = 50 };
enum { SHOWN_BYTES = 4, NARROWEST_LINE = 72 };

struct printer {
    struct output *out;
    bool json;
    size_t width, column;
    uint64_t sector;  /* that the offsets are counted in */
    bool has_columns; /* their headings have been printed */
    bool has_runs;
};

static void end_line(struct printer *printer)
{
    fputc('\n', printer->out->stream);
    printer->column = 0;
}

/* Prints a text at a column, or after what is already there. */
static void print_at(struct printer *printer, size_t column, enum colour colour, const char *text)
{
    const size_t width = output_width(printer->out, text);
    if (printer->column > column && printer->column + 1 + width > printer->width)
        end_line(printer);
    const size_t start =
        printer->column < column || printer->column == 0 ? column : printer->column + 1;
    output_spaces(printer->out, start - printer->column);
    output_coloured(printer->out, colour, text);
    printer->column = start + width;
}

/* Prints a text from a column on, broken between words, and ends the line. */
static void print_wrapped(struct printer *printer, size_t column, enum colour colour,
                          const char *text)
{
    char *words = xstrdup(text), *rest = NULL;
    /* After a long value it needs a wider gap to stand apart, or else a line of its own. */
    if (printer->column >= column && *text) {
        if (printer->column + 2 + output_width(printer->out, text) > printer->width)
            end_line(printer);
        else
            print_at(printer, column, COLOUR_NONE, "");
    }
    for (char *word = strtok_r(words, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
        print_at(printer, column, colour, word);
    free(words);
    end_line(printer);
}

static void print_columns(struct printer *printer)
{
    if (printer->has_columns)
        return;
    printer->has_columns = true;
    print_at(printer, 0, COLOUR_DIM, "Offset");
    print_at(printer, BYTES_COLUMN, COLOUR_DIM, "Bytes");
    print_at(printer, NAME_COLUMN, COLOUR_DIM, "Field");
    print_at(printer, VALUE_COLUMN, COLOUR_DIM, "Value");
    print_at(printer, MEANING_COLUMN, COLOUR_DIM, "Meaning");
    end_line(printer);
}

/* Prints a line that the caller has allocated, and frees it. */
static void print_title(struct printer *printer, enum colour colour, char *title)
{
    output_coloured(printer->out, colour, title);
    end_line(printer);
    free(title);
}

static void print_bytes(struct printer *printer, const char *hex)
{
    char shown[sizeof "00 00 00 00.."] = "";
    size_t length = 0;
    for (size_t i = 0; i < SHOWN_BYTES && hex[2 * i]; i++)
        length += (size_t)snprintf(shown + length, sizeof shown - length, "%s%.2s", i ? " " : "",
                                   hex + 2 * i);
    if (strlen(hex) / 2 > SHOWN_BYTES)
        memcpy(shown + length, "..", sizeof "..");
    print_at(printer, BYTES_COLUMN, COLOUR_DIM, shown);
}

static void print_field(struct printer *printer, const fatsh_facts *facts)
{
    const char *expected = fatsh_facts_text(facts, "expected");
    const char *hint = fatsh_facts_text(facts, "hint");
    const uint64_t sector = fatsh_facts_number(facts, "sector");
    char offset[24];
    print_columns(printer);
    if (sector != printer->sector)
        print_title(printer, COLOUR_DIM, xformat("in sector %" PRIu64 ":", sector));
    printer->sector = sector;
    snprintf(offset, sizeof offset, "%5" PRIu64, fatsh_facts_number(facts, "offset"));
    print_at(printer, 0, COLOUR_NONE, offset);
    print_bytes(printer, fatsh_facts_text(facts, "bytes"));
    print_at(printer, NAME_COLUMN, COLOUR_NONE, fatsh_facts_text(facts, "name"));
    print_at(printer, VALUE_COLUMN, expected ? COLOUR_RED : COLOUR_BOLD,
             fatsh_facts_text(facts, "text"));
    print_wrapped(printer, MEANING_COLUMN, COLOUR_NONE, fatsh_facts_text(facts, "meaning"));
    if (!expected)
        return;
    char *problem = xformat("wrong: expected %s", expected);
    print_at(printer, BYTES_COLUMN - 3, COLOUR_RED, "!!");
    print_wrapped(printer, BYTES_COLUMN, COLOUR_RED, problem);
    free(problem);
    if (hint) {
        print_at(printer, BYTES_COLUMN, COLOUR_YELLOW, "hint:");
        print_at(printer, BYTES_COLUMN, COLOUR_YELLOW, hint);
        end_line(printer);
    }
}

static void print_sector(struct printer *printer, const fatsh_facts *facts)
{
    const char *path = fatsh_facts_text(facts, "path");
    const uint64_t block = fatsh_facts_number(facts, "block");
    char where[48] = "";
    printer->sector = fatsh_facts_number(facts, "sector");
    if (block != 0 && block != printer->sector)
        snprintf(where, sizeof where, " (in cluster %" PRIu64 ")", block);
    print_title(printer, COLOUR_BOLD,
                xformat("Sector %" PRIu64 "%s: %s%s%s", printer->sector, where, path ? path : "",
                        path ? ": " : "", fatsh_facts_text(facts, "name")));
}

static void print_path(struct printer *printer, const fatsh_facts *facts)
{
    const char *path = fatsh_facts_text(facts, "path"), *name = fatsh_facts_text(facts, "name");
    const char *damage = fatsh_facts_text(facts, "damage");
    const uint64_t size = fatsh_facts_number(facts, "size");
    if (strcmp(name, "file") == 0)
        print_title(printer, COLOUR_BOLD,
                    xformat("%s: file of %" PRIu64 " byte%s", path, size, plural_ending(size)));
    else
        print_title(printer, COLOUR_BOLD, xformat("%s: %s", path, name));
    if (damage)
        print_title(printer, COLOUR_RED, xformat("!! %s", damage));
}

static void print_range(FILE *stream, const char *unit, uint64_t first, uint64_t count)
{
    fprintf(stream, "%s%s %" PRIu64, unit, plural_ending(count), first);
    if (count > 1)
        fprintf(stream, "-%" PRIu64, first + count - 1);
}

static void print_run(struct printer *printer, const fatsh_facts *facts)
{
    FILE *stream = printer->out->stream;
    const uint64_t sector = fatsh_facts_number(facts, "sector");
    const uint64_t block = fatsh_facts_number(facts, "block");
    if (!printer->has_runs)
        print_title(printer, COLOUR_BLUE, xstrdup("its contents"));
    printer->has_runs = true;
    output_spaces(printer->out, BYTES_COLUMN);
    print_range(stream, "sector", sector, fatsh_facts_number(facts, "sectors"));
    if (block != 0 && block != sector)
        print_range(stream, ", cluster", block, fatsh_facts_number(facts, "blocks"));
    end_line(printer);
}

static void print_facts(void *user, const fatsh_facts *facts)
{
    struct printer *printer = user;
    const char *kind = fatsh_facts_text(facts, "kind");
    if (printer->json) {
        json_t *record = record_new();
        record_facts(record, facts);
        record_print(printer->out, record);
    } else if (strcmp(kind, "field") == 0) {
        print_field(printer, facts);
    } else if (strcmp(kind, "sector") == 0) {
        print_sector(printer, facts);
    } else if (strcmp(kind, "path") == 0) {
        print_path(printer, facts);
    } else if (strcmp(kind, "run") == 0) {
        print_run(printer, facts);
    } else {
        print_columns(printer);
        print_title(printer, COLOUR_BLUE, xstrdup(fatsh_facts_text(facts, "name")));
    }
}

static bool run_explain(struct shell *shell, const struct call *call)
{
    const size_t width = terminal_width(shell->out->descriptor);
    struct printer printer = {.out = shell->out,
                              .json = call_has(call, "--json"),
                              .width = width > NARROWEST_LINE ? width : NARROWEST_LINE,
                              .sector = UINT64_MAX};
    const unsigned flags = call_has(call, "--disk") ? FATSH_WHOLE_DISK : 0;
    const char *word = call->operands[0].text;
    size_t prefix;
    uint64_t sector;
    const struct mount *mount = paths_require_mount(shell, word, &prefix);
    if (!mount)
        return false;
    if (read_position(word + prefix, &sector))
        return shell_ok(shell, fatsh_explain_sector(mount->volume, sector, flags, print_facts,
                                                    &printer)) &&
               finish_showing_sectors(shell, mount);
    if (flags)
        return shell_misuse(shell, "--disk needs the number of a sector, not a path");
    char *path = paths_absolute(mount, word + prefix);
    const fatsh_status status = fatsh_explain_path(mount->volume, path, print_facts, &printer);
    free(path);
    return shell_ok(shell, status) && finish_showing_sectors(shell, mount);
}

const struct command EXPLAIN_COMMAND = {
    .name = "explain",
    .summary = "Show a sector, or a file's entries and chain, field by field",
    .details = "A number is a sector of the volume, and anything else is a path: write `/7` for a "
               "file named 7. A value that breaks a rule is marked with `!!`. If the image does "
               "not mount, name its format with `fatsh -t TYPE`.",
    .example = "explain 0",
    .options =
        OPTIONS({{.name = "--disk",
                  .help = "count sectors from the start of the image, to see its partition table"},
                 JSON_OPTION}),
    .arguments = {{"SECTOR|PATH", KIND_PATH, 0}},
    .flags = READS_IMAGE | ACCEPTS_RAW,
    .run = run_explain,
};
