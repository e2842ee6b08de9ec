/* The find command, which prints the paths below a directory that match a name, type or size. */
#include "frontend/display.h"
#include "shell/mounts.h"
#include "shell/output/entry_text.h"
#include "shell/output/record.h"
#include "shell/parse/pattern.h"

#include <stdlib.h>
#include <string.h>

/* The test of -size. As in Unix, a size is rounded up to whole units before it is compared. */
struct size_test {
    uint64_t unit; /* 0 if -size was not given */
    uint64_t count;
    char sign; /* '+' for more, '-' for fewer, or none */
};

/* The test of -name or -iname. */
struct name_test {
    const struct value *pattern; /* NULL if the option was not given */
    struct pattern_rules rules;
};

struct search {
    struct shell *shell;
    const struct mount *mount;
    struct name_test name, any_case_name;
    struct size_test size;
    char type; /* 'f', 'd' or none */
    bool json;
    bool deleted;
    uint64_t max_depth;
};

static bool read_size_test(const char *text, struct size_test *test)
{
    static const char LETTERS[] = "cbkKMG";
    static const uint64_t UNITS[] = {1, 512, 1 << 10, 1 << 10, 1 << 20, 1 << 30};
    if (*text == '+' || *text == '-')
        test->sign = *text++;
    size_t digits = strspn(text, "0123456789");
    const char *letter = strchr(LETTERS, text[digits] ? text[digits] : 'b');
    if (!letter || strlen(text) > digits + 1)
        return false;
    test->unit = UNITS[letter - LETTERS];
    char *number = xmemdup(text, digits);
    bool ok = read_number(number, &test->count);
    free(number);
    return ok;
}

static bool size_passes(const struct size_test *test, uint64_t size)
{
    if (test->unit == 0)
        return true;
    uint64_t count = size / test->unit + (size % test->unit != 0);
    if (test->sign == '+')
        return count > test->count;
    return test->sign == '-' ? count < test->count : count == test->count;
}

static bool name_passes(const struct name_test *test, const fatsh_entry *entry)
{
    return !test->pattern ||
           pattern_matches(test->pattern->text, fatsh_entry_name(entry), &test->rules);
}

static fatsh_step print_if_wanted(void *user, const fatsh_entry *entry, unsigned depth)
{
    const struct search *search = user;
    bool wanted = (!search->type || (search->type == 'd') == fatsh_entry_is_directory(entry)) &&
                  name_passes(&search->name, entry) && name_passes(&search->any_case_name, entry) &&
                  size_passes(&search->size, fatsh_entry_size(entry)) &&
                  (!search->deleted || entry_state_name(entry));
    if (wanted && search->deleted && !search->json)
        fprintf(search->shell->out->stream, "%-12s ", entry_state_name(entry));
    if (wanted && search->json)
        entry_print_json(search->shell->out, search->mount, entry);
    else if (wanted)
        output_line(search->shell->out, fatsh_entry_path(entry));
    if (shell_output_stopped(search->shell))
        return FATSH_STEP_STOP;
    return depth >= search->max_depth ? FATSH_STEP_OVER : FATSH_STEP_ON;
}

static bool find_in(struct shell *shell, const struct call *call, const struct value *operand)
{
    const struct value *size = call_option(call, "-size");
    const struct value *type = call_option(call, "-type");
    const struct value *depth = call_option(call, "-maxdepth");
    struct search search = {
        shell,
        operand->mount,
        .name = {call_option(call, "-name"), pattern_rules_of(operand->mount->volume)},
        .any_case_name = {call_option(call, "-iname"), {.upper = pattern_unicode_upper}},
        .json = call_has(call, "--json"),
        .deleted = call_has(call, "--deleted"),
        .max_depth = depth ? depth->number : UINT64_MAX};
    if (size && !read_size_test(size->text, &search.size))
        return shell_misuse(shell, "%s: not a size such as 100c, +64k or -2M", size->text);
    if (type)
        search.type = type->text[0];
    return entries_walk(shell, operand, print_if_wanted, &search);
}

const struct command FIND_COMMAND = {
    .name = "find",
    .summary = "Print every path below a directory",
    .details = "The paths are absolute, one a line, and hidden files are among them.",
    .example = "find / -name '*.efi' -type f",
    .options = OPTIONS(
        {{NULL,
          "-name",
          "only names that match; case counts only where it does in the format",
          {"GLOB", KIND_TEXT, 0}},
         {NULL, "-iname", "the same, but case never counts", {"GLOB", KIND_TEXT, 0}},
         {NULL,
          "-size",
          "only this size, rounded up, or more with + and less with -; in `c` (bytes), `k`, "
          "`M`, `G`, or else blocks of 512",
          {"N", KIND_TEXT, 0}},
         {NULL, "-type", "only files, or only directories", {"f|d", KIND_CHOICE, 0}},
         {NULL, "-maxdepth", "go at most this many levels down", {"N", KIND_NUMBER, 0}},
         DELETED_OPTION("deleted entries, each `intact`, `guessed` or `overwritten`"),
         JSON_OPTION}),
    .arguments = {{"PATH", KIND_PATH, DEFAULTS_TO_CWD | REPEATED}},
    .flags = READS_IMAGE,
    .each = find_in,
};
