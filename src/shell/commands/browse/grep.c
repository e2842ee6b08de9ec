/* The grep command, which prints the lines of files that match a regular expression. */
#include "frontend/display.h"
#include "shell/output/entry_text.h"
#include "shell/output/file_contents.h"
#include "shell/output/record.h"
#include "shell/paths.h"

#include <inttypes.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

/* A longer line is searched in parts, and makes its file count as binary. */
enum { BUFFER_SIZE = 64 * 1024, MAX_LINE_SIZE = 16 << 20 };

struct search {
    struct shell *shell;
    regex_t pattern;
    bool recursive, numbers, names_only, json, shows_names;
    bool matched, failed;
    const struct mount *mount; /* of the operand that is being searched */
    const char *typed;         /* that operand, as it was typed */
    size_t top_length;         /* the length of its stored path */
};

/* The search of one file. */
struct scan {
    const char *path;
    const char *name; /* as it is shown */
    struct chars line;
    uint64_t line_number;
    bool binary;
    bool finished; /* nothing more is to be printed for this file */
};

static void print_json(const struct search *search, const struct scan *scan)
{
    json_t *record = record_new();
    record_text(record, "path", scan->path);
    record_text(record, "mount", search->mount->name);
    record_flag(record, "binary", scan->binary);
    if (!scan->finished) {
        record_number(record, "line", scan->line_number);
        record_text(record, "text", scan->line.data);
    }
    record_print(search->shell->out, record);
}

static void print_line(const struct search *search, struct scan *scan)
{
    struct output *out = search->shell->out;
    if (search->shows_names) {
        output_text(out, scan->name);
        fputc(':', out->stream);
    }
    if (search->numbers)
        fprintf(out->stream, "%" PRIu64 ":", scan->line_number);
    chars_add_char(&scan->line, '\n');
    struct chars escaped = {0};
    if (out->terminal)
        display_escape_contents(&escaped, scan->line.data, scan->line.length, true);
    fputs(escaped.data ? escaped.data : scan->line.data, out->stream);
    free(escaped.data);
}

static void print_match(struct search *search, struct scan *scan)
{
    struct output *out = search->shell->out;
    search->matched = true;
    scan->finished = search->names_only || scan->binary;
    if (search->json) {
        print_json(search, scan);
    } else if (search->names_only) {
        output_line(out, scan->name);
    } else if (scan->binary) {
        fputs("Binary file ", out->stream);
        output_text(out, scan->name);
        fputs(" matches\n", out->stream);
    } else {
        print_line(search, scan);
    }
}

static void end_line(struct search *search, struct scan *scan)
{
    scan->line_number++;
    if (regexec(&search->pattern, scan->line.data, 0, NULL, 0) == 0)
        print_match(search, scan);
    scan->line.length = 0;
}

/* The piece has a NUL after it. A NUL within it ends a line as a newline does. */
static void scan_piece(struct search *search, struct scan *scan, const char *piece, size_t length)
{
    scan->binary |= memchr(piece, '\0', length) != NULL;
    for (size_t at = 0; at < length && !scan->finished; at++) {
        size_t part = strcspn(piece + at, "\n");
        chars_add(&scan->line, piece + at, part);
        at += part;
        bool too_long = scan->line.length > MAX_LINE_SIZE;
        scan->binary |= too_long;
        if (at < length || too_long)
            end_line(search, scan);
        while (at + 1 < length && !piece[at] && !piece[at + 1])
            at++;
    }
}

static bool search_file(struct search *search, const char *path, const char *name)
{
    struct shell *shell = search->shell;
    fatsh_file *file;
    if (!shell_ok(shell, fatsh_open(search->mount->volume, path, "r", &file)))
        return false;
    struct scan scan = {.path = path, .name = name};
    char *buffer = allocated(malloc(BUFFER_SIZE + 1));
    fatsh_status status = FATSH_OK;
    size_t length = BUFFER_SIZE;
    while (status == FATSH_OK && length == BUFFER_SIZE && !scan.finished &&
           !shell_output_stopped(shell)) {
        length = 0;
        status = fatsh_read_unverified(file, buffer, BUFFER_SIZE, &length);
        buffer[length] = '\0';
        scan_piece(search, &scan, buffer, length);
    }
    if (scan.line.length > 0 && !scan.finished)
        end_line(search, &scan);
    bool ok = finish_reading(shell, file, status);
    free(scan.line.data);
    free(buffer);
    fatsh_close(file);
    return ok;
}

static fatsh_step search_visited(void *user, const fatsh_entry *entry, unsigned depth)
{
    struct search *search = user;
    const char *path = fatsh_entry_path(entry);
    if (depth == 0)
        search->top_length = strlen(path);
    if (!fatsh_entry_is_directory(entry)) {
        const char *below = path + search->top_length;
        char *name = paths_join(search->mount, search->typed, below + strspn(below, "/"));
        search->failed |= !search_file(search, path, name);
        free(name);
    } else if (search->recursive) {
        search->shows_names = true;
    } else {
        shell_say(search->shell, "%s: is a directory; use -r", path);
        search->failed = true;
        return FATSH_STEP_OVER;
    }
    return shell_output_stopped(search->shell) ? FATSH_STEP_STOP : FATSH_STEP_ON;
}

static bool compile(struct shell *shell, const struct call *call, regex_t *pattern)
{
    bool fixed = call_has(call, "-F");
    if (fixed && call_has(call, "-E"))
        return shell_misuse(shell, "give only one of -E and -F");
    struct chars text = {0};
    chars_add_text(&text, "");
    for (const char *at = call->operands[0].text; *at; at++) {
        if (fixed && strchr("\\.[*^$", *at))
            chars_add_char(&text, '\\');
        chars_add_char(&text, *at);
    }
    display_use_utf8();
    int error = regcomp(pattern, text.data,
                        REG_NOSUB | (call_has(call, "-E") ? REG_EXTENDED : 0) |
                            (call_has(call, "-i") ? REG_ICASE : 0));
    free(text.data);
    if (error == 0)
        return true;
    char reason[128];
    regerror(error, pattern, reason, sizeof reason);
    return shell_misuse(shell, "%s: %s", call->operands[0].text, reason);
}

static bool run_grep(struct shell *shell, const struct call *call)
{
    struct search search = {.shell = shell,
                            .recursive = call_has(call, "-r"),
                            .numbers = call_has(call, "-n"),
                            .names_only = call_has(call, "-l"),
                            .json = call_has(call, "--json"),
                            .shows_names = call->count > 2};
    if (!compile(shell, call, &search.pattern))
        return false;
    for (size_t i = 1; i < call->count && !shell_output_stopped(shell); i++) {
        char *typed = paths_as_typed(&call->operands[i]);
        search.mount = call->operands[i].mount;
        search.typed = typed;
        search.failed |= !entries_walk(shell, &call->operands[i], search_visited, &search);
        free(typed);
    }
    regfree(&search.pattern);
    /* Like the host's grep it fails in silence, except where that would end a script unexplained.
     */
    if (!search.matched && !search.failed && shell->location.script)
        shell_say(shell, "%s: nothing matches", call->operands[0].text);
    return search.matched && !search.failed;
}

const struct command GREP_COMMAND = {
    .name = "grep",
    .summary = "Print the lines of files that match a pattern",
    .details = "PATTERN is a POSIX regular expression. The command fails if nothing matches. Of a "
               "file with NUL bytes it says only that it matches. For other options, use the "
               "host's: `cat FILE | grep -v PATTERN`.",
    .example = "grep -rn uart /",
    .options =
        OPTIONS({{"rR", "--recursive", .help = "search directories, hidden files included"},
                 {"i", "--ignore-case", .help = "upper and lower case are alike"},
                 {"n", "--line-number", .help = "put its number before each line"},
                 {"l", "--files-with-matches", .help = "print only the names of the files"},
                 {"F", "--fixed-strings", .help = "PATTERN is plain text"},
                 {"E", "--extended-regexp", .help = "PATTERN is an extended regular expression"},
                 JSON_OPTION}),
    .arguments = {{"PATTERN", KIND_TEXT, 0}, {"PATH", KIND_PATH, DEFAULTS_TO_CWD | REPEATED}},
    .overruled = {{"-n", "-l"}},
    .flags = READS_IMAGE,
    .run = run_grep,
};
