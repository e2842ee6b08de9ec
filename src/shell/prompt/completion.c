/* Tab completion: finds the word at the cursor, and quotes the text that is to replace it. */
#include "shell/prompt/completion.h"

#include "frontend/display.h"
#include "shell/parse/typing_mistakes.h"
#include "shell/prompt/candidates.h"
#include "shell/prompt/host_word.h"

#include <stdlib.h>
#include <string.h>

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
