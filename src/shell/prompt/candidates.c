/* What may stand in the word being typed, going by the command table. */
#include "shell/prompt/candidates.h"

#include "base/units.h"
#include "host/folder.h"
#include "host/status.h"
#include "shell/deleted_mounts.h"
#include "shell/descriptors.h"
#include "shell/parse/expand.h"
#include "shell/paths.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

struct finder {
    struct shell *shell;
    struct word word;
    size_t skipped;    /* the "--option=" before the word */
    char *start;       /* what a candidate must begin with, folded */
    struct call *call; /* the words so far, if the word is an operand */
    struct candidates found;
};

static char *fold(const struct candidates *candidates, const char *text)
{
    if (candidates->volume)
        return allocated(fatsh_fold(candidates->volume, text));
    char *folded = xstrdup(text);
    for (char *at = folded; candidates->ignores_case && *at; at++)
        *at = (char)tolower((unsigned char)*at);
    return folded;
}

static bool starts_with(const struct candidates *candidates, const char *name, const char *start)
{
    char *folded = fold(candidates, name);
    bool starts = strncmp(folded, start, strlen(start)) == 0;
    free(folded);
    return starts;
}

/* Candidates from now on replace the word from `kept` on. */
static void keep(struct finder *finder, size_t kept)
{
    finder->found.kept = finder->skipped + kept;
    replace_string(&finder->start, fold(&finder->found, finder->word.text + kept));
}

static void offer(struct finder *finder, const char *name, const char *ending)
{
    struct candidates *found = &finder->found;
    if (starts_with(found, name, finder->start))
        *APPEND(found->items, found->count) =
            (struct candidate){xformat("%s%s", name, ending), !*ending};
}

static void offer_words(struct finder *finder, struct texts *words)
{
    keep(finder, 0);
    for (size_t i = 0; i < words->count; i++)
        offer(finder, words->items[i], "");
    texts_clear(words);
}

static void offer_entries(struct finder *finder, const struct mount *mount, const char *path,
                          bool directories_only)
{
    fatsh_listing *listing = NULL;
    fatsh_list(mount->volume, path, &listing);
    if (!listing)
        return;
    for (size_t i = 0; i < fatsh_listing_count(listing); i++) {
        const fatsh_entry *entry = fatsh_listing_entry(listing, i);
        if (fatsh_entry_is_directory(entry))
            offer(finder, fatsh_entry_name(entry), "/");
        else if (!directories_only)
            offer(finder, fatsh_entry_name(entry), "");
    }
    fatsh_listing_free(listing);
}

static void offer_image_paths(struct finder *finder, const struct argument *argument)
{
    const char *text = finder->word.text;
    size_t prefix;
    const struct mount *mount = paths_mount(finder->shell, text, &prefix);
    if (!mount)
        return;
    size_t name_length = strlen(text + prefix + paths_last_name(mount, text + prefix));
    size_t kept = finder->word.length - name_length;
    char *typed = xmemdup(text + prefix, kept - prefix);
    char *directory = paths_absolute(mount, typed);
    finder->found.volume = mount->volume;
    keep(finder, kept);
    const bool directories_only = argument->kind == KIND_DIRECTORY;
    struct mount *deleted;
    if (!finder->call || !argument_is_deleted(finder->call, argument))
        offer_entries(finder, mount, directory, directories_only);
    else if (deleted_mount_open(finder->call, mount, &deleted) == FATSH_OK)
        offer_entries(finder, deleted, directory, directories_only);
    if (strcmp(text + kept, "..") == 0)
        offer(finder, "..", "/");
    for (const struct mount *other = finder->shell->mounts; other; other = other->next) {
        if (kept == 0 && other != mount)
            offer(finder, other->name, ":");
    }
    free(directory);
    free(typed);
}

static void offer_host_paths(struct finder *finder, bool directories_only)
{
    const char *name = basename(finder->word.text);
    size_t kept = (size_t)(name - finder->word.text);
    struct word typed = {xmemdup(finder->word.text, kept), kept, finder->word.quoted, 0};
    char *path = kept > 0 ? expand_tilde(&typed) : xstrdup(".");
    struct host_listing *listing;
    finder->found.on_host = true;
    keep(finder, kept);
    if (host_listing_open(HOST_WORKING_FOLDER, path, 0, &listing) == 0 && strcmp(name, "..") == 0)
        offer(finder, name, "/");
    for (const char *entry; listing && host_listing_next(listing, &entry) == 0 && entry;) {
        struct host_status status;
        if ((entry[0] == '.' && name[0] != '.') ||
            !starts_with(&finder->found, entry, finder->start))
            continue;
        (void)host_examine_in(host_listing_folder(listing), entry, 0, &status);
        if (status.kind == HOST_FOLDER)
            offer(finder, entry, "/");
        else if (!directories_only)
            offer(finder, entry, "");
    }
    host_listing_close(listing);
    free(path);
    free(typed.text);
}

static void list_words(const struct shell *shell, const struct argument *argument,
                       struct texts *words)
{
    argument_choices(argument, words);
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next) {
        if (argument->kind == KIND_MOUNT)
            texts_add(words, xstrdup(mount->name));
    }
    for (size_t i = 0; i < shell->descriptor_count; i++) {
        if (argument->kind == KIND_DESCRIPTOR && shell->descriptors[i].file)
            texts_add(words, xstrdup(figure_number(i + FIRST_DESCRIPTOR).text));
    }
}

static void offer_argument(struct finder *finder, const struct argument *argument)
{
    const struct mount *current = finder->shell->current;
    bool numbered = current && mount_has(current, FATSH_TRAIT_NUMBERED);
    finder->found = (struct candidates){0};
    if (argument_is_in_image(argument) || (argument->kind == KIND_BLOCK && numbered)) {
        offer_image_paths(finder, argument);
    } else if (argument_is_on_host(argument)) {
        offer_host_paths(finder, argument->kind == KIND_HOST_DIRECTORY);
    } else {
        struct texts words = {0};
        list_words(finder->shell, argument, &words);
        finder->found.ignores_case = true;
        offer_words(finder, &words);
    }
}

static void offer_option(struct finder *finder, const struct command *command)
{
    struct word *word = &finder->word;
    struct call call;
    if (!strchr(word->text, '=')) {
        struct texts names = {0};
        command_option_names(command, &names);
        offer_words(finder, &names);
        return;
    }
    call_scan(&call, command, word, 1);
    for (size_t i = 0; i < MAX_OPTIONS; i++) {
        const struct value *value = &call.options[i];
        if (value->text && value->argument->kind) {
            finder->skipped = word->length - value->word.length;
            *word = value->word;
            offer_argument(finder, value->argument);
            break;
        }
    }
    call_free(&call);
}

/* After `cpin FILE` may come the target or another source. The target is tried first. */
static void offer_operand(struct finder *finder, const struct command *command, size_t index)
{
    const struct argument *if_last = command_argument_for(command, index, index + 1);
    const struct argument *otherwise = command_argument_for(command, index, index + 2);
    if (if_last)
        offer_argument(finder, if_last);
    if (finder->found.count == 0 && otherwise && otherwise != if_last)
        offer_argument(finder, otherwise);
}

static void offer_after_name(struct finder *finder, const struct statement *statement)
{
    const struct command *command = command_find(statement->words[0].text);
    if (!command)
        return;
    struct call call;
    call_scan(&call, command, statement->words + 1, statement->count - 2);
    finder->call = &call;
    if (call.awaiting)
        offer_argument(finder, &call.awaiting->value);
    else if (finder->word.text[0] == '-' && !call.options_ended)
        offer_option(finder, command);
    else
        offer_operand(finder, call.command, call.count);
    finder->call = NULL;
    call_free(&call);
}

static int compare_candidates(const void *left, const void *right)
{
    return strverscmp(((const struct candidate *)left)->name,
                      ((const struct candidate *)right)->name);
}

struct candidates candidates_find(struct shell *shell, const struct statement *statement,
                                  const struct word *word)
{
    struct finder finder = {.shell = shell, .word = *word};
    size_t prefix;
    paths_mount(shell, word->text, &prefix);
    if (statement->host_command)
        offer_argument(&finder, &(struct argument){.kind = KIND_HOST_PATH});
    else if (word == &statement->file)
        offer_argument(&finder,
                       &(struct argument){.kind = prefix > 0 ? KIND_PATH : KIND_HOST_PATH});
    else if (statement->count == 1)
        offer_argument(&finder, &(struct argument){.kind = KIND_COMMAND});
    else
        offer_after_name(&finder, statement);
    free(finder.start);
    struct candidates *found = &finder.found;
    if (found->count > 1)
        qsort(found->items, found->count, sizeof *found->items, compare_candidates);
    return *found;
}

void candidates_free(struct candidates *candidates)
{
    for (size_t i = 0; i < candidates->count; i++)
        free(candidates->items[i].name);
    free(candidates->items);
}

static bool all_start_with(const struct candidates *candidates, const char *text)
{
    char *start = fold(candidates, text);
    bool all = true;
    for (size_t i = candidates->count; all && i-- > 0;)
        all = starts_with(candidates, candidates->items[i].name, start);
    free(start);
    return all;
}

char *candidates_common_start(const struct candidates *candidates)
{
    assert(candidates->count > 0);
    char *common = xstrdup(candidates->items[0].name);
    for (size_t length = strlen(common); length > 0 && !all_start_with(candidates, common);) {
        do /* a whole character at a time */
            length--;
        while (length > 0 && (common[length] & 0xC0) == 0x80);
        common[length] = '\0';
    }
    return common;
}

bool candidates_extend(const struct candidates *candidates, const char *typed, const char *common)
{
    char *before = fold(candidates, typed);
    char *after = fold(candidates, common);
    bool longer = strlen(after) > strlen(before);
    free(before);
    free(after);
    return longer;
}
