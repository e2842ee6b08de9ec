/* Starting an mtools program: choosing it, and parsing its command line. */
#include "frontend/alloc.h"
#include "host/program.h"
#include "host/signals.h"
#include "programs/mtools/config/config.h"
#include "programs/mtools/drive.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- The programs ---- */

/* The table of the mtools programs. mtools.mk lists them too, to make a link for each. */

// clang-format off
#define EACH_PROGRAM(X) \
    X(mattrib) \
    X(mcopy) \
    X(mdel) \
    X(mdeltree) \
    X(mdir) \
    X(mformat) \
    X(minfo) \
    X(mlabel) \
    X(mmd) \
    X(mmove) \
    X(mpartition) \
    X(mrd) \
    X(mren) \
    X(mshowfat) \
    X(mtype) \
    /* The rows are in the order of their names. */
// clang-format on

#define DECLARE(name) extern const struct program name##_program;
#define ADDRESS(name) &name##_program,

EACH_PROGRAM(DECLARE)
static const struct program *const PROGRAMS[] = {EACH_PROGRAM(ADDRESS) NULL};

/* Returns the index-th program in the order of their names, or NULL past the last. */
static const struct program *program_at(size_t index)
{
    return index < sizeof PROGRAMS / sizeof PROGRAMS[0] ? PROGRAMS[index] : NULL;
}

/* Returns the program of that name, or NULL. */
static const struct program *program_find(const char *name)
{
    for (size_t i = 0; PROGRAMS[i]; i++) {
        if (strcmp(PROGRAMS[i]->name, name) == 0)
            return PROGRAMS[i];
    }
    return NULL;
}

/* ---- The command line ---- */

/* Parses the command line of an mtools program. */

/* The release of mtools whose behaviour these programs have. */
#define MTOOLS_VERSION "4.0.43"

/* Whether a word in the first place asks for the version, which is then printed.
 *
 * Scripts take the version from the first line, so that has the form which they expect. */
static bool print_version_if_asked(const char *name, const char *word)
{
    if (strcmp(word, "-V") != 0 && strcmp(word, "--version") != 0)
        return false;
    printf("%s (GNU mtools) " MTOOLS_VERSION "\n", name);
    printf("This is not GNU mtools but fatsh, which takes the same calls.\n");
    return true;
}

static void print_usage(const struct program *program)
{
    fprintf(stderr, "usage: %s [-i IMAGE] %s\n", program->name, program->usage);
}

void call_help(const struct call *call)
{
    print_usage(call->program);
    exit(EXIT_SUCCESS);
}

void call_refuse(const struct call *call, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_list(format, arguments);
    va_end(arguments);
    print_usage(call->program);
    exit(EXIT_FAILURE);
}

/* Ends the process after an option that the program does not take. */
static _Noreturn void answer_unknown_option(const struct call *call, const char *word)
{
    if (optopt == 'h' || (!optopt && strcmp(word, "--help") == 0))
        call_help(call);
    if (optopt)
        call_refuse(call, "the option -%c is not supported", optopt);
    call_refuse(call, "the option %s is not supported", word);
}

struct call call_parse(const struct program *program, int count, char **words)
{
    static const struct option NO_LONG_OPTIONS[] = {{0}};
    if (count > 1 && print_version_if_asked(program->name, words[1]))
        exit(finish_output(EXIT_SUCCESS));

    char letters[128];
    snprintf(letters, sizeof letters, ":i:%s", program->options);
    struct call call = {.program = program};
    for (int letter; (letter = getopt_long(count, words, letters, NO_LONG_OPTIONS, NULL)) != -1;) {
        if (letter == '?')
            answer_unknown_option(&call, words[optind - 1]);
        if (letter == ':')
            call_refuse(&call, "the option -%c needs a value", optopt);
        const bool has_value = strchr(letters, letter)[1] == ':';
        *APPEND(call.options, call.option_count) =
            (struct call_option){(char)letter, has_value ? optarg : NULL};
    }
    call.operands = words + optind;
    call.operand_count = (size_t)(count - optind);
    return call;
}

void call_free(struct call *call)
{
    free(call->options);
    *call = (struct call){0};
}

static const struct call_option *last_option(const struct call *call, char letter)
{
    for (size_t i = call->option_count; i > 0; i--) {
        if (call->options[i - 1].letter == letter)
            return &call->options[i - 1];
    }
    return NULL;
}

bool call_has(const struct call *call, char letter)
{
    return last_option(call, letter) != NULL;
}

const char *call_value(const struct call *call, char letter)
{
    const struct call_option *option = last_option(call, letter);
    return option ? option->value : NULL;
}

uint64_t call_number(const struct call *call, char letter, uint64_t fallback, uint64_t limit)
{
    const char *text = call_value(call, letter);
    uint64_t number = fallback;
    if (text && (!read_c_number(text, &number) || number > limit))
        call_refuse(call, "-%c %s: expected a number from 0 to %" PRIu64, letter, text, limit);
    return number;
}

uint64_t call_sectors(const struct call *call, char letter, uint64_t fallback, uint64_t limit)
{
    const char *text = call_value(call, letter);
    uint64_t sectors = fallback;
    if (text && (!read_sectors(text, &sectors) || sectors > limit))
        call_refuse(call, "-%c %s: expected up to %" PRIu64 " sectors, or a size such as 8M",
                    letter, text, limit);
    /* Every other number is octal then, and older versions of mtools read a length so too. */
    uint64_t as_in_c;
    if (text && read_c_number(text, &as_in_c) && as_in_c != sectors)
        report("warning: -%c %s is read as decimal; as octal it would be %" PRIu64, letter, text,
               as_in_c);
    return sectors;
}

void call_warn_unused(const struct call *call, char letter, const char *reason)
{
    if (call_has(call, letter))
        report("warning: -%c has no effect %s", letter, reason);
}

/* ---- Running ---- */

/* Runs the mtools program that the binary was called as, or that follows `mtools -c`. */

static int list_programs(void)
{
    fputs("usage: mtools -c PROGRAM [ARGUMENT...]\nThe programs are:", stderr);
    for (size_t i = 0; program_at(i); i++)
        fprintf(stderr, " %s", program_at(i)->name);
    fputc('\n', stderr);
    return EXIT_FAILURE;
}

static int run(const struct program *program, int count, char **words)
{
    static struct call call;
    host_use_one_heap();
    report_as(program->name);
    signals_ignore(SIGNAL_FILE_TOO_LARGE); /* a write that fails can be taken back */
    call = call_parse(program, count, words);
    config_load(call_value(&call, 'i'));
    const bool only_reads_sources = strcmp(program->name, "mcopy") == 0;
    drives_expect(call.operands, call.operand_count, only_reads_sources ? DRIVE_READ : DRIVE_WRITE);
    int status = program->run(&call);
    if (status == EXIT_SUCCESS && !drives_image_was_sought())
        call_warn_unused(&call, 'i', "unless an operand begins with ::");
    /* A call whose output was lost changes nothing. */
    status = finish_output(status);
    if (!drives_commit())
        status = EXIT_FAILURE;
    call_free(&call);
    return status;
}

int main(int count, char **words)
{
    if (count < 1)
        return list_programs();
    const char *slash = strrchr(words[0], '/');
    const char *name = slash ? slash + 1 : words[0];
    if (count > 2 && strcmp(words[1], "-c") == 0 && !program_find(name)) {
        name = words[2];
        words += 2;
        count -= 2;
    }
    const struct program *program = program_find(name);
    if (program)
        return run(program, count, words);
    if (strcmp(name, "mtools") != 0)
        report("%s: no such program", name);
    else if (count > 1 && print_version_if_asked(name, words[1]))
        return finish_output(EXIT_SUCCESS);
    return list_programs();
}
