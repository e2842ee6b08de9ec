/* mcopy and mtype: their options and operands. copy.h gives the outline. */
#include "host/status.h"
#include "programs/mtools/copy/copy.h"
#include "programs/mtools/match.h"
#include "programs/mtools/message.h"

#include <stdlib.h>
#include <string.h>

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
    struct host_status file;
    int *fault = &operands->faults[index];
    *fault = is_input ? host_examine_open(HOST_STDIN, &file) : host_examine(word, &file);
    if (*fault)
        return;
    char *name = host_operand_name(word);
    texts_add(&operands->names, name);
    struct source source = {.path = word,
                            .shown = word,
                            .name = name,
                            .descriptor = is_input ? HOST_STDIN : NO_DESCRIPTOR,
                            .is_directory = file.kind == HOST_FOLDER && !is_input,
                            .is_pipe = file.kind != HOST_FOLDER && file.kind != HOST_REGULAR};
    if (source.is_pipe && !copy->to_output) {
        if (into_image)
            source.descriptor = bytes_spool(copy, &source, TEXT_NONE);
        else if (!is_input)
            *fault = host_open_stream(word, HOST_READ, &source.descriptor);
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
        const struct source source = {.volume = matches->volume,
                                      .path = fatsh_entry_path(match->entry),
                                      .shown = match->shown,
                                      .name = path_last_name(fatsh_entry_path(match->entry)),
                                      .descriptor = NO_DESCRIPTOR,
                                      .is_directory = fatsh_entry_is_directory(match->entry)};
        if (source.is_directory && !directories)
            continue;
        if (found && target->name)
            report("warning: %s: skipped: the target is one name", match->shown);
        else
            copy_sources(copy, &source, 1, target);
        found = true;
    }
    if (!found) {
        report_not_found(word);
        copy_fail(copy);
    }
}

/* Copies the operand at `index` and perhaps some after it, and returns how many. */
static size_t copy_operands(struct copy *copy, struct operands *operands, size_t index,
                            const struct target *target)
{
    const char *word = operands->words[index];
    size_t count = 1;
    if (operands->sources[index].path) {
        /* Many small files go into an image much faster together. */
        while (target->volume && index + count < operands->count &&
               operands->sources[index + count].path)
            count++;
        copy_sources(copy, &operands->sources[index], count, target);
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
        copy_host_ok(copy, word, operands->faults[index]);
        copy_fail(copy);
    }
    return count;
}

static void operands_free(struct operands *operands)
{
    for (size_t i = 0; i < operands->count; i++) {
        if (operands->sources[i].path && operands->sources[i].descriptor > HOST_STDIN)
            host_close_if_open(&operands->sources[i].descriptor);
    }
    free(operands->sources);
    free(operands->faults);
    free(operands->volumes);
    texts_clear(&operands->names);
}

/* Lets the images go, and only then writes what was held back; see bytes.c. */
static void finish_output_of(struct copy *copy, const struct operands *operands)
{
    for (size_t i = 0; i < operands->volume_count; i++)
        fatsh_unmount(operands->volumes[i]);
    copy->failed |= !copy_host_ok(copy, "standard output", output_release());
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
    } else {
        for (size_t i = 0; i < count && !copy->stopped;)
            i += copy_operands(copy, &operands, i, &target);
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
    if (count > 1 && strcmp(call->operands[count - 1], "-") == 0) {
        for (const char *letter = "mp"; *letter; letter++)
            call_warn_unused(call, *letter, "on standard output");
    }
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
    for (const char *letter = "mnopD"; *letter; letter++)
        call_warn_unused(call, *letter, "on standard output");
    return copy_all(&copy, call->operands, call->operand_count, "-");
}

#define OPTIONS "abB/sptTnmvQoD:"

const struct program mcopy_program = {"mcopy", OPTIONS,
                                      "[-abmnopQstTv] [-D CLASH] SOURCE... [TARGET]", run_mcopy};
const struct program mtype_program = {"mtype", OPTIONS, "[-stT] FILE...", run_mtype};
