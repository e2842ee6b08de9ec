/* The diff command, which names the paths or the fields at which two trees or volumes differ. */
#include "host/status.h"
#include "shell/commands/copy/common.h"
#include "shell/mounts.h"
#include "shell/output/record.h"
#include "shell/paths.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* ---- Layouts ---- */

/* The output of `diff --layout`. */

struct differences {
    struct output *out;
    bool json, any;
};

static void print_difference(void *user, const fatsh_facts *facts)
{
    struct differences *differences = user;
    struct output *out = differences->out;
    const char *path = fatsh_facts_text(facts, "path"), *hint = fatsh_facts_text(facts, "hint");
    const char *area = fatsh_facts_text(facts, "area");
    differences->any = true;
    if (differences->json) {
        json_t *record = record_new();
        record_facts(record, facts);
        record_print(out, record);
        return;
    }
    char *line = xformat("%s%s%s: %s, expected %s", path ? path : "", path ? ": " : "",
                         fatsh_facts_text(facts, "name"), fatsh_facts_text(facts, "found"),
                         fatsh_facts_text(facts, "expected"));
    output_text(out, line);
    free(line);
    if (strcmp(area, "volume") != 0)
        fprintf(out->stream, " (%s, sector %" PRIu64 ", offset %" PRIu64 ")", area,
                fatsh_facts_number(facts, "sector"), fatsh_facts_number(facts, "offset"));
    if (hint)
        fprintf(out->stream, "; %s", hint);
    fputc('\n', out->stream);
}

/* Prints the fields in which `found` differs from `expected`, and sets `*differ` to whether there
 * are any. It returns false after reporting an error. */
static bool layout_diff(struct shell *shell, const struct mount *found,
                        const struct mount *expected, bool json, bool *differ)
{
    struct differences differences = {.out = shell->out, .json = json};
    const fatsh_status status =
        fatsh_compare_layout(found->volume, expected->volume, print_difference, &differences);
    *differ = differences.any;
    return shell_ok(shell, status);
}

/* ---- The command ---- */

struct diff_report {
    struct shell *shell;
    bool json;
    char *tops[2]; /* the two operands, as the lines name them */
    const struct mount *mounts[2];
    bool differ;
};

static void print_record(const struct diff_report *report, fatsh_difference difference,
                         const char *path)
{
    static const char *const WORDS[] = {[FATSH_ONLY_IN_FIRST] = "only-first",
                                        [FATSH_ONLY_IN_SECOND] = "only-second",
                                        [FATSH_BYTES_DIFFER] = "bytes",
                                        [FATSH_KINDS_DIFFER] = "kind"};
    json_t *record = record_new();
    record_text(record, "path", *path ? path : ".");
    record_text(record, "difference", WORDS[difference]);
    record_print(report->shell->out, record);
}

static char *describe(const struct diff_report *report, fatsh_difference difference,
                      const char *path)
{
    if (difference == FATSH_ONLY_IN_FIRST || difference == FATSH_ONLY_IN_SECOND)
        return xformat("Only in %s: %s", report->tops[difference == FATSH_ONLY_IN_SECOND], path);
    char *first =
        *path ? paths_join(report->mounts[0], report->tops[0], path) : xstrdup(report->tops[0]);
    char *second =
        *path ? paths_join(report->mounts[1], report->tops[1], path) : xstrdup(report->tops[1]);
    char *line = difference == FATSH_BYTES_DIFFER
                     ? xformat("Files %s and %s differ", first, second)
                     : xformat("%s and %s differ: only one is a directory", first, second);
    free(first);
    free(second);
    return line;
}

static void on_difference(void *user, fatsh_difference difference, const char *path)
{
    struct diff_report *report = user;
    report->differ = true;
    if (report->json) {
        print_record(report, difference, path);
        return;
    }
    char *line = describe(report, difference, path);
    output_line(report->shell->out, line);
    free(line);
}

static bool is_file(const struct value *operand)
{
    if (!operand->mount) {
        const enum host_kind kind = host_kind_of(operand->text);
        return kind != 0 && kind != HOST_FOLDER;
    }
    fatsh_entry *entry;
    if (fatsh_stat(operand->mount->volume, operand->path, &entry) != FATSH_OK)
        return false;
    const bool file = !fatsh_entry_is_directory(entry);
    fatsh_entry_free(entry);
    return file;
}

static bool is_bare_mount(const struct shell *shell, const struct value *operand)
{
    size_t prefix = 0;
    if (operand->mount && operand->word.text)
        paths_mount(shell, operand->word.text, &prefix);
    return prefix > 0 && !operand->word.text[prefix];
}

/* Returns the path that an operand stands for. As with the host's diff, a directory that is
 * compared with a file stands for the file of that name in it. */
static char *compared_path(const struct shell *shell, const struct value *operand,
                           const struct value *other)
{
    const char *path = operand->mount ? operand->path : operand->text;
    if (is_bare_mount(shell, operand))
        path = "/";
    if (is_file(operand) || !is_file(other))
        return xstrdup(path);
    const char *other_path = other->mount ? other->path : other->text;
    return paths_join(operand->mount, path, other_path + paths_last_name(other->mount, other_path));
}

static bool is_whole_volume(const struct shell *shell, const struct value *operand)
{
    if (is_bare_mount(shell, operand))
        return true;
    return operand->path[strspn(operand->path, "/")] == '\0';
}

static bool run_layout(struct shell *shell, const struct call *call)
{
    if (call_has(call, "--host") || call_has(call, "--exclude"))
        return shell_misuse(shell, "--layout compares whole volumes, and takes only --json");
    if (!is_whole_volume(shell, &call->operands[0]) || !is_whole_volume(shell, &call->operands[1]))
        return shell_misuse(shell, "--layout compares whole volumes, such as a: and b:");
    bool differ = false;
    return layout_diff(shell, call->operands[0].mount, call->operands[1].mount,
                       call_has(call, "--json"), &differ) &&
           !differ;
}

static bool run_diff(struct shell *shell, const struct call *call)
{
    if (call_has(call, "--layout"))
        return run_layout(shell, call);
    const struct value *operands = call->operands;
    struct diff_report report = {.shell = shell, .json = call_has(call, "--json")};
    char *paths[2];
    for (size_t i = 0; i < 2; i++) {
        const struct mount *mount = operands[i].mount;
        paths[i] = compared_path(shell, &operands[i], &operands[1 - i]);
        report.mounts[i] = mount;
        report.tops[i] = mount ? xformat("%s:%s", mount->name, paths[i]) : xstrdup(paths[i]);
    }
    fatsh_volume *second = operands[1].mount->volume;
    const fatsh_status status =
        operands[0].mount ? fatsh_diff(operands[0].mount->volume, paths[0], second, paths[1],
                                       on_difference, &report)
                          : fatsh_diff_host(second, paths[0], paths[1], on_difference, &report);
    for (size_t i = 0; i < 2; i++) {
        free(paths[i]);
        free(report.tops[i]);
    }
    return shell_ok(shell, status) && !report.differ;
}

// clang-format off
#define DIFF_OPTIONS {                                                                             \
    {.name = "--host", .help = "compare with the host: `diff --host HOST [PATH]`"},                \
    {.name = "--layout", .help = "compare two volumes of one format, field by field"},             \
    {"rq", .help = "go into directories and name files only, which is always done"},               \
    EXCLUDE_OPTION, JSON_OPTION}
// clang-format on

static const struct command DIFF_HOST = {
    .name = "diff",
    .options = OPTIONS(DIFF_OPTIONS),
    .arguments = {{"HOST", KIND_HOST_PATH, 0}, {"PATH", KIND_PATH, DEFAULTS_TO_CWD}},
    .flags = READS_IMAGE | KEEPS_OUTPUT | SELECTS_FILES | ACCEPTS_RAW,
    .run = run_diff,
};

const struct command DIFF_COMMAND = {
    .name = "diff",
    .summary = "Name the files that differ between two trees",
    .details = "It prints a line for each path that is on one side only or whose bytes differ, and "
               "fails if there is one. Times and attributes do not count, nor does case if either "
               "volume ignores it. `a:` alone is that mount's root. `--layout` takes the second "
               "volume as right.",
    .example = "diff a: b:",
    .options = OPTIONS(DIFF_OPTIONS),
    .arguments = {{"PATH", KIND_PATH, 0}, {"PATH", KIND_PATH, 0}},
    .variant = {"--host", &DIFF_HOST},
    .flags = READS_IMAGE | KEEPS_OUTPUT | SELECTS_FILES | ACCEPTS_RAW,
    .run = run_diff,
};
