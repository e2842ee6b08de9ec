/* Tab completion. */
#include "shell/prompt/completion.h"

#include "base/units.h"
#include "frontend/alloc.h"
#include "frontend/display.h"
#include "host/folder.h"
#include "host/status.h"
#include "shell/descriptors.h"
#include "shell/mounts.h"
#include "shell/parse/expand.h"
#include "shell/parse/lexer.h"
#include "shell/parse/typing_mistakes.h"
#include "shell/paths.h"
#include "shell/shell.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

struct candidate {
    char *name; /* a directory's ends in "/", and a mount's in ":" */
    bool final; /* the word is complete with this name, so a blank may follow */
};

struct candidates {
    struct candidate *items; /* sorted */
    size_t count;
    size_t kept;                /* how many bytes of the typed word stay in front of a candidate */
    const fatsh_volume *volume; /* if set, names are compared as this volume does */
    bool ignores_case;          /* how they are compared if there is no volume */
    bool on_host;               /* the candidates are host files */
};

/* Finds the candidates for `word`, which is the statement's last word, the file that it is
 * redirected to, or the last word of its host command. */
static struct candidates candidates_find(struct shell *shell, const struct statement *statement,
                                         const struct word *word);
static void candidates_free(struct candidates *candidates);

/* ---- Words of host commands ---- */

/* Reads and writes one word of a host command by the rules of sh. */

static const char SPECIAL_IN_DOUBLE_QUOTES[] = "$`\"\\";

/* Finds the last word in the text from `start` to `length`, and resolves its quotes. Returns the
 * quote that is still open, or a NUL. The caller frees the word's `text` and `quoted`. */
static char host_word_read_last(const char *text, size_t start, size_t length, struct word *word)
{
    struct chars bytes = {0}, quoted = {0};
    char quote = '\0';
    word->start = start;
    for (size_t at = start; at < length; at++) {
        char byte = text[at];
        bool escapes = byte == '\\' && at + 1 < length &&
                       (!quote || (quote == '"' && strchr(SPECIAL_IN_DOUBLE_QUOTES, text[at + 1])));
        if (escapes) {
            chars_add_char(&bytes, text[++at]);
            chars_add_char(&quoted, true);
        } else if (quote && byte == quote) {
            quote = '\0';
        } else if (!quote && (byte == '\'' || byte == '"')) {
            quote = byte;
        } else if (!quote && strchr(" \t`<>=;|&(", byte)) {
            bytes.length = quoted.length = 0;
            word->start = at + 1;
        } else {
            chars_add_char(&bytes, byte);
            chars_add_char(&quoted, (char)(quote != '\0'));
        }
    }
    chars_add_text(&bytes, "");
    word->length = bytes.length;
    word->text = chars_take(&bytes);
    word->quoted = chars_take(&quoted);
    return quote;
}

static bool needs_backslash(char byte, char quote)
{
    if (quote)
        return quote == '"' && strchr(SPECIAL_IN_DOUBLE_QUOTES, byte);
    return isascii(byte) && !isalnum((unsigned char)byte) && !strchr("/._-+,:@%", byte);
}

/* Adds a text so that sh takes it literally: after the `quote` if that is not a NUL, and otherwise
 * with backslashes. The quote is left open. */
static void host_word_add(struct chars *into, const char *text, char quote)
{
    if (quote)
        chars_add_char(into, quote);
    for (; *text; text++) {
        if (needs_backslash(*text, quote))
            chars_add_char(into, '\\');
        if (quote == '\'' && *text == '\'')
            chars_add_text(into, "'\\''");
        else
            chars_add_char(into, *text);
    }
}

/* ---- Candidates ---- */

/* Lists the candidates for Tab completion: the commands, options, paths or other words that the
 * command's description allows at the cursor. */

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

static struct candidates candidates_find(struct shell *shell, const struct statement *statement,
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

static void candidates_free(struct candidates *candidates)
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

/* Returns the longest prefix of all the candidates, of which there must be at least one. The
 * caller frees it. */
static char *candidates_common_start(const struct candidates *candidates)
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

/* Whether the prefix `common` adds to what was typed, and is not just the same in another case. */
static bool candidates_extend(const struct candidates *candidates, const char *typed,
                              const char *common)
{
    char *before = fold(candidates, typed);
    char *after = fold(candidates, common);
    bool longer = strlen(after) > strlen(before);
    free(before);
    free(after);
    return longer;
}

/* ---- Completing ---- */

/* Finds the word at the cursor, and quotes the text that is to replace it. */

/* This byte is put at the cursor, so that the lexer yields the word being typed even if it is
 * empty. */
static const char CURSOR = '\1';

static void add_double_quoted(struct chars *into, const char *text)
{
    while (*text) {
        size_t plain = strcspn(text, "\"\\");
        display_escape(into, text, plain);
        text += plain;
        if (*text)
            chars_add_format(into, "\\%c", *text++);
    }
}

static void add_bare(struct chars *into, const char *text)
{
    for (; *text; text++) {
        bool lone_backslash = *text == '\\' && text[1] && !strchr(ESCAPABLE, text[1]);
        if (strchr(ESCAPABLE, *text) && !lone_backslash)
            chars_add_char(into, '\\');
        chars_add_char(into, *text);
    }
}

/* Keeps to the quote that the user has opened, if that can hold the text. Returns the quote that
 * is open afterwards. */
static char add_quoted(struct chars *into, const char *text, char quote)
{
    const struct word bare = {.text = (char *)text, .length = strlen(text)};
    if (!display_is_safe(text) || (quote == '\'' && strchr(text, '\'')) ||
        (!quote &&
         (starts_with_typographic_quote(text, bare.length) || word_foreign_syntax(&bare))))
        quote = '"';
    if (quote)
        chars_add_char(into, quote);
    if (quote == '"')
        add_double_quoted(into, text);
    else if (quote)
        chars_add_text(into, text);
    else
        add_bare(into, text);
    return quote;
}

/* A name that would be taken for an option, a home directory or a mount needs "./" before it. */
static bool needs_dot(const struct candidates *found, const char *name)
{
    if (found->kept > 0 || !(found->on_host || found->volume))
        return false;
    const char *colon = strchr(name, ':');
    return *name == '-' || *name == '+' || (found->on_host ? *name == '~' : colon && colon[1]);
}

static char *spell(const struct word *word, const struct candidates *found, const char *name,
                   char open_quote, bool for_host)
{
    struct chars spelled = {0};
    size_t home = 0;
    if (found->on_host && found->kept > 0 && word->text[0] == '~' && !word_is_quoted_at(word, 0))
        home = strcspn(word->text, "/") + 1; /* which must stay outside quotes */
    chars_add(&spelled, word->text, home);
    char *rest = xformat("%s%.*s%s", needs_dot(found, name) ? "./" : "", (int)(found->kept - home),
                         word->text + home, name);
    if (for_host)
        host_word_add(&spelled, rest, open_quote);
    else
        open_quote = add_quoted(&spelled, rest, open_quote);
    bool final = found->count == 1 && found->items[0].final;
    if (final && open_quote)
        chars_add_char(&spelled, open_quote);
    if (final)
        chars_add_char(&spelled, ' ');
    free(rest);
    return spelled.data;
}

static void complete_word(struct shell *shell, const struct statement *statement,
                          const struct word *word, char open_quote, struct completion *completion)
{
    struct candidates found = candidates_find(shell, statement, word);
    char *common = found.count > 0 ? candidates_common_start(&found) : NULL;
    bool for_host = statement->host_command != NULL;
    /* A line for sh has no way to spell a control character. */
    if (common && (!for_host || display_is_safe(common)) &&
        (found.count == 1 || candidates_extend(&found, word->text + found.kept, common))) {
        completion->start = word->start;
        completion->replacement = spell(word, &found, common, open_quote, for_host);
    } else {
        for (size_t i = 0; i < found.count; i++)
            texts_add(&completion->choices, display_escaped(found.items[i].name));
    }
    free(common);
    candidates_free(&found);
}

static void complete_host_word(struct shell *shell, const struct statement *statement,
                               const char *text, size_t length, struct completion *completion)
{
    /* The host command runs to the cursor's mark, unless a comment has begun. */
    size_t marked = strlen(statement->host_command);
    if (marked == 0 || statement->host_command[marked - 1] != CURSOR)
        return;
    struct word word;
    char open_quote = host_word_read_last(text, length - (marked - 1), length, &word);
    complete_word(shell, statement, &word, open_quote, completion);
    free(word.text);
    free(word.quoted);
}

/* Takes the cursor off a word that ends in it. */
static bool remove_cursor_mark(struct word *word)
{
    if (word->length == 0 || word->text[word->length - 1] != CURSOR)
        return false;
    word->text[--word->length] = '\0';
    return strlen(word->text) == word->length;
}

struct completion completion_find(struct shell *shell, const char *text, size_t length)
{
    struct completion completion = {0};
    struct chars marked = {0};
    chars_add(&marked, text, length);
    chars_add_char(&marked, CURSOR);
    struct line line;
    if ((line_lex(&line, marked.data, marked.length) || line.open_quote) && line.count > 0) {
        struct statement *last = &line.statements[line.count - 1];
        if (last->host_command)
            complete_host_word(shell, last, text, length, &completion);
        else if (remove_cursor_mark(&last->file))
            complete_word(shell, last, &last->file, line.open_quote, &completion);
        else if (remove_cursor_mark(&last->words[last->count - 1]))
            complete_word(shell, last, &last->words[last->count - 1], line.open_quote, &completion);
    }
    line_free(&line);
    free(marked.data);
    return completion;
}

void completion_free(struct completion *completion)
{
    free(completion->replacement);
    texts_clear(&completion->choices);
}
