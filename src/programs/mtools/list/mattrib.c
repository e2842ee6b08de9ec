/* mattrib shows or changes the attributes of files. */
#include "programs/mtools/match.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* In the order in which they are printed. */
static const struct {
    char letter;
    unsigned bit;
    size_t column;
} ATTRIBUTES[] = {{'A', FATSH_ATTRIBUTE_ARCHIVE, 2},
                  {'S', FATSH_ATTRIBUTE_SYSTEM, 5},
                  {'H', FATSH_ATTRIBUTE_HIDDEN, 6},
                  {'R', FATSH_ATTRIBUTE_READ_ONLY, 7}};

struct request {
    unsigned set, clear;
    bool recursive, concise, replay;
    bool with_names; /* concise lines have the file's name */
};

/* Returns 0 for a letter that names no attribute. */
static unsigned attribute_bit(char letter)
{
    for (size_t i = 0; i < COUNT_OF(ATTRIBUTES); i++) {
        if (ATTRIBUTES[i].letter == toupper((unsigned char)letter))
            return ATTRIBUTES[i].bit;
    }
    return 0;
}

static void print_columns(const struct match *match, unsigned attributes)
{
    char columns[] = "             ";
    for (size_t i = 0; i < COUNT_OF(ATTRIBUTES); i++) {
        if (attributes & ATTRIBUTES[i].bit)
            columns[ATTRIBUTES[i].column] = ATTRIBUTES[i].letter;
    }
    print_text("%s%s", columns, match->shown);
    putchar('\n');
}

static void print_concise(const struct match *match, unsigned attributes, bool with_name)
{
    if (attributes & FATSH_ATTRIBUTE_ARCHIVE)
        putchar('A');
    if (fatsh_entry_is_directory(match->entry))
        putchar('D');
    for (size_t i = 1; i < COUNT_OF(ATTRIBUTES); i++) {
        if (attributes & ATTRIBUTES[i].bit)
            putchar(ATTRIBUTES[i].letter);
    }
    if (with_name)
        print_text(" %s", match->shown);
    putchar('\n');
}

/* Prints the command that gives a newly copied file these attributes. It is meant for sh, so a name
 * from the image must not be able to end its quotes or run anything. */
static void print_replay(const struct match *match, unsigned attributes)
{
    const bool is_directory = fatsh_entry_is_directory(match->entry);
    const bool archive = attributes & FATSH_ATTRIBUTE_ARCHIVE;
    struct chars line = {0};
    if (archive == is_directory)
        chars_add_text(&line, archive ? "+a " : "-a ");
    if (attributes & FATSH_ATTRIBUTE_SYSTEM)
        chars_add_text(&line, "+s ");
    if (attributes & FATSH_ATTRIBUTE_HIDDEN)
        chars_add_text(&line, "+h ");
    if (!line.data)
        return;
    chars_add_char(&line, '"');
    for (const char *at = match->shown; *at; at++) {
        if (strchr("\"$`\\", *at))
            chars_add_char(&line, '\\');
        chars_add_char(&line, *at);
    }
    print_text("mattrib %s\"", line.data);
    putchar('\n');
    free(line.data);
}

static bool show_or_change(void *user, const struct matches *outer, const struct match *match)
{
    const struct request *request = user;
    /* Neither the root nor a dot entry has attributes of its own. */
    const bool has_attributes = *match->name && !match_is_dot(match);
    const unsigned attributes = has_attributes ? fatsh_entry_attributes(match->entry) : 0;
    if (request->set || request->clear)
        return !has_attributes ||
               succeeded(fatsh_set_attributes(outer->volume, fatsh_entry_path(match->entry),
                                              request->set, request->clear & ~request->set));
    if (request->concise)
        print_concise(match, attributes, request->with_names);
    else if (request->replay)
        print_replay(match, attributes);
    else
        print_columns(match, attributes);
    return true;
}

static bool visit_operand(struct request *request, const char *operand)
{
    const bool changes = request->set || request->clear;
    struct matches matches;
    bool sound = changes || request->recursive
                     ? matches_require(&matches, operand, changes ? DRIVE_WRITE : DRIVE_READ)
                     : matches_require_with_dots(&matches, operand);
    const struct walk_steps steps = {.before = show_or_change, .user = request};
    for (size_t i = 0; i < matches.count; i++)
        sound &= request->recursive ? matches_walk(&matches, &matches.items[i], &steps)
                                    : show_or_change(request, &matches, &matches.items[i]);
    matches_free(&matches);
    return sound;
}

static void warn_of_unused_options(const struct call *call, const struct request *request)
{
    if (request->set || request->clear) {
        call_warn_unused(call, 'X', "when attributes are changed");
        call_warn_unused(call, 'p', "when attributes are changed");
    } else if (request->concise) {
        call_warn_unused(call, 'p', "with -X");
    }
    if (request->set & request->clear)
        report("warning: an attribute that is given with both + and - is set");
}

static int run_mattrib(const struct call *call)
{
    struct request request = {.recursive = call_has(call, '/'),
                              .concise = call_has(call, 'X'),
                              .replay = call_has(call, 'p')};
    for (size_t i = 0; i < call->option_count; i++)
        request.clear |= attribute_bit(call->options[i].letter);
    size_t first = 0;
    for (; first < call->operand_count && call->operands[first][0] == '+'; first++) {
        for (const char *letter = call->operands[first] + 1; *letter; letter++) {
            if (!attribute_bit(*letter))
                call_refuse(call, "%s: the attributes are a, h, r and s", call->operands[first]);
            request.set |= attribute_bit(*letter);
        }
    }
    if (call->operand_count == 0 && call_has(call, 'h'))
        call_help(call);
    if (first == call->operand_count)
        call_refuse(call, "no file was given");
    warn_of_unused_options(call, &request);
    request.with_names = request.recursive || call->operand_count - first > 1 ||
                         strpbrk(call->operands[first], "*?[");
    bool sound = true;
    for (size_t i = first; i < call->operand_count; i++)
        sound &= visit_operand(&request, call->operands[i]);
    return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct program mattrib_program = {"mattrib", "/ahrsAHRSXp",
                                        "[-a|+a] [-h|+h] [-r|+r] [-s|+s] [-/] [-p] [-X] FILE...",
                                        run_mattrib};
