/* mcopy and mtype: their options and operands. copy.h gives the outline. */
#include "programs/mtools/copy/copy.h"
#include "programs/mtools/message.h"
#include "programs/mtools/wildcard.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The operands before the target, and what is known of those on the host. */
struct operands {
    char *const *words;
    size_t count;
    struct source *sources; /* `path` is NULL for one in an image, or one that failed */
    int *faults;            /* the errno value of one that could not be examined, or 0 */
    struct texts names;
    fatsh_volume **volumes; /* those that were read, each once */
    size_t volume_count;
};

static struct copy copy_of(const struct call *call)
{
    struct copy copy = {.recursive = call_has(call, 's') || call_has(call, '/'),
                        .keeps_times = call_has(call, 'm'),
                        .keeps_attributes = call_has(call, 'p'),
                        .verbose = call_has(call, 'v'),
                        .quits_at_failure = call_has(call, 'Q'),
                        .rule = clash_rule_of(call)};
    if (call_has(call, 'T'))
        copy.text = TEXT_LATIN1;
    else if (call_has(call, 't') || call_has(call, 'a'))
        copy.text = TEXT_LINE_ENDS;
    if (call_has(call, 'n') || call_has(call, 'o'))
        copy.host_clash = HOST_OVERWRITE;
    return copy;
}

/* Returns the name that a host operand gives its copy, which the caller frees. It is empty for "."
 * and "/", whose contents alone are copied. */
static char *host_operand_name(const char *word)
{
    size_t length = strlen(word);
    while (length > 0 && word[length - 1] == '/')
        length--;
    char *path = xmemdup(word, length);
    char *name = xstrdup(strcmp(path, ".") == 0 ? "" : path_last_name(path));
    free(path);
    return name;
}

/* Examines a host operand. A pipe that goes into an image is read to its end now, before the image
 * is locked, since its writer may be reading that image. */
static void examine_operand(struct copy *copy, struct operands *operands, size_t index,
                            bool into_image)
{
    const char *word = operands->words[index];
    const bool is_input = strcmp(word, "-") == 0;
    struct stat file;
    if ((is_input ? fstat(STDIN_FILENO, &file) : stat(word, &file)) != 0) {
        operands->faults[index] = errno;
        return;
    }
    char *name = host_operand_name(word);
    texts_add(&operands->names, name);
    struct source source = source_on_host(word, name, &file);
    if (is_input) {
        source.descriptor = STDIN_FILENO;
        source.is_directory = false;
    }
    if (into_image && !S_ISDIR(file.st_mode) && !S_ISREG(file.st_mode)) {
        source.descriptor = file_read_ahead(copy, &source);
        if (source.descriptor == NO_DESCRIPTOR)
            return;
    }
    operands->sources[index] = source;
}

static void note_volume(struct operands *operands, fatsh_volume *volume)
{
    for (size_t i = 0; i < operands->volume_count; i++) {
        if (operands->volumes[i] == volume)
            return;
    }
    operands->volumes[operands->volume_count++] = volume;
}

/* Without -s, a directory is copied only if it is named without a wildcard. */
static bool takes_directories(const struct copy *copy, const char *word)
{
    char *literal = wildcard_literal(path_last_name(operand_split(word).path));
    const bool takes = copy->recursive || literal;
    free(literal);
    return takes;
}

static void copy_matches(struct copy *copy, const struct matches *matches, const char *word,
                         const struct target *target)
{
    const bool directories = takes_directories(copy, word);
    bool found = false;
    for (size_t i = 0; i < matches->count && !copy->stopped; i++) {
        const struct match *match = &matches->items[i];
        const struct source source = source_in_image(matches->volume, match->entry, match->shown);
        if (source.is_directory && !directories)
            continue;
        if (found && target->name)
            report("warning: %s: skipped: the target is one name", match->shown);
        else
            copy_source(copy, &source, target);
        found = true;
    }
    if (!found) {
        report_not_found(word);
        copy_fail(copy);
    }
}

static void copy_operand(struct copy *copy, struct operands *operands, size_t index,
                         const struct target *target)
{
    const char *word = operands->words[index];
    if (operands->sources[index].path) {
        copy_source(copy, &operands->sources[index], target);
    } else if (operand_has_drive(word)) {
        struct matches matches;
        if (matches_find(&matches, word, DRIVE_READ)) {
            note_volume(operands, matches.volume);
            copy_matches(copy, &matches, word, target);
        } else {
            copy_fail(copy);
        }
        matches_free(&matches);
    } else {
        errno = operands->faults[index];
        if (errno)
            copy_fail_host(copy, word);
        copy_fail(copy);
    }
}

/* Many small files are copied much faster together. */
static bool copy_together(struct copy *copy, const struct operands *operands,
                          const struct target *target)
{
    for (size_t i = 0; i < operands->count; i++) {
        if (!operands->sources[i].path)
            return false;
    }
    return operands->count > 1 && whole_copy_in(copy, operands->sources, operands->count, target);
}

static void operands_free(struct operands *operands)
{
    for (size_t i = 0; i < operands->count; i++) {
        if (operands->sources[i].path && operands->sources[i].descriptor > STDIN_FILENO)
            close(operands->sources[i].descriptor);
    }
    free(operands->sources);
    free(operands->faults);
    free(operands->volumes);
    texts_clear(&operands->names);
}

/* Lets the images go, and only then writes what was held back; see output.c. */
static void finish_output_of(struct copy *copy, const struct operands *operands)
{
    for (size_t i = 0; i < operands->volume_count; i++)
        fatsh_unmount(operands->volumes[i]);
    if (!output_release())
        copy->failed = !copy_fail_host(copy, "standard output");
}

static bool find_target(const struct copy *copy, struct target *target, const char *word,
                        size_t source_count)
{
    if (copy->to_output) {
        *target = (struct target){.directory = xstrdup("")};
        return true;
    }
    if (!operand_has_drive(word))
        target_on_host(target, word);
    else if (!target_in_image(target, word))
        return false;
    return target_takes(target, word, source_count);
}

/* A host file that is copied to the host opens no drive, and so could overwrite one's image. */
static bool protect_images(const struct operands *operands)
{
    bool any_on_host = false;
    for (size_t i = 0; i < operands->count; i++)
        any_on_host |= !operand_has_drive(operands->words[i]);
    for (size_t i = 0; any_on_host && i < operands->count; i++) {
        const char *word = operands->words[i];
        if (operand_has_drive(word) && !drive_protect(operand_split(word).letter))
            return false;
    }
    return !any_on_host || drive_protect(IMAGE_DRIVE);
}

static int copy_all(struct copy *copy, char *const *words, size_t count, const char *last)
{
    struct operands operands = {.words = words,
                                .count = count,
                                .sources = xcalloc(count, sizeof(struct source)),
                                .faults = xcalloc(count, sizeof(int)),
                                .volumes = xcalloc(count, sizeof(fatsh_volume *))};
    copy->to_output = strcmp(last, "-") == 0;
    for (size_t i = 0; i < count; i++) {
        if (!operand_has_drive(words[i]))
            examine_operand(copy, &operands, i, operand_has_drive(last));
    }
    struct target target;
    if (!find_target(copy, &target, last, count) ||
        (!target.volume && !copy->to_output && !protect_images(&operands))) {
        copy->failed = true;
    } else if (!copy_together(copy, &operands, &target)) {
        for (size_t i = 0; i < count && !copy->stopped; i++)
            copy_operand(copy, &operands, i, &target);
    }
    if (copy->to_output)
        finish_output_of(copy, &operands);
    target_free(&target);
    operands_free(&operands);
    return copy->failed || copy->stopped ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int run_mcopy(const struct call *call)
{
    struct copy copy = copy_of(call);
    const size_t count = call->operand_count;
    if (count == 0)
        call_refuse(call, "no file was given");
    if (count > 1)
        return copy_all(&copy, call->operands, count - 1, call->operands[count - 1]);
    copy.host_clash = HOST_REFUSE;
    return copy_all(&copy, call->operands, 1, ".");
}

static int run_mtype(const struct call *call)
{
    struct copy copy = copy_of(call);
    if (call->operand_count == 0)
        call_refuse(call, "no file was given");
    return copy_all(&copy, call->operands, call->operand_count, "-");
}

#define OPTIONS "abB/sptTnmvQoD:"

const struct program mcopy_program = {"mcopy", OPTIONS,
                                      "[-abmnopQstTv] [-D CLASH] SOURCE... [TARGET]", run_mcopy};
const struct program mtype_program = {"mtype", OPTIONS, "[-stT] FILE...", run_mtype};
