/* Splits one line into statements and words. It touches nothing but its arguments. */
#include "shell/parse/lexer.h"

#include "base/units.h"
#include "frontend/display.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

struct lexer {
    const char *text;
    size_t length;
    size_t at;
    struct line *line;
    struct chars word;
    struct chars quoted;
};

/* A NUL stands for the end of the line. One within the line is refused by check_encoding(). */
static char peek(const struct lexer *lexer, size_t ahead)
{
    if (lexer->at + ahead >= lexer->length)
        return '\0';
    return lexer->text[lexer->at + ahead];
}

static bool is_one_of(char byte, const char *set)
{
    return byte && strchr(set, byte);
}

static bool is_blank(char byte)
{
    return is_one_of(byte, " \t\r\n\v\f");
}

static bool reject(struct lexer *lexer, char *error)
{
    replace_string(&lexer->line->error, error);
    return false;
}

static void skip_blanks(struct lexer *lexer)
{
    while (is_blank(peek(lexer, 0)))
        lexer->at++;
    if (peek(lexer, 0) == '#') {
        lexer->line->comment = lexer->at;
        lexer->at = lexer->length;
    }
}

static bool at_statement_end(const struct lexer *lexer)
{
    return !peek(lexer, 0) || peek(lexer, 0) == ';';
}

static bool at_word_end(const struct lexer *lexer)
{
    return at_statement_end(lexer) || is_blank(peek(lexer, 0)) || is_one_of(peek(lexer, 0), "|>");
}

/* Adds `byte` to the word in place of the next `used` bytes of the line. */
static void emit(struct lexer *lexer, char byte, bool quoted, size_t used)
{
    chars_add_char(&lexer->word, byte);
    chars_add_char(&lexer->quoted, (char)quoted);
    lexer->at += used;
    assert(lexer->at <= lexer->length);
}

static bool read_escape(struct lexer *lexer)
{
    static const char LETTERS[] = "ntr0\"\\";
    static const char MEANINGS[] = "\n\t\r\0\"\\";
    char letter = peek(lexer, 1);
    if (letter == 'x') {
        int high = hex_digit(peek(lexer, 2));
        int low = hex_digit(peek(lexer, 3));
        if (high < 0 || low < 0)
            return reject(lexer, xstrdup("\\x needs two hexadecimal digits"));
        emit(lexer, (char)(high * 16 + low), true, 4);
    } else if (is_one_of(letter, LETTERS)) {
        emit(lexer, MEANINGS[strchr(LETTERS, letter) - LETTERS], true, 2);
    } else {
        emit(lexer, '\\', true, 1);
    }
    return true;
}

static bool read_quoted(struct lexer *lexer)
{
    char quote = lexer->text[lexer->at++];
    while (peek(lexer, 0) != quote) {
        char byte = peek(lexer, 0);
        if (!byte) {
            lexer->line->open_quote = quote;
            return reject(lexer, xformat("the closing %c is missing", quote));
        }
        if (byte != '\\' || quote == '\'')
            emit(lexer, byte, true, 1);
        else if (!read_escape(lexer))
            return false;
    }
    lexer->at++;
    return true;
}

bool starts_with_typographic_quote(const char *text, size_t length)
{
    int32_t character = 0;
    if (length > 0)
        character_at(text, length, &character);
    return (character >= 0x2018 && character <= 0x201F) || character == 0xAB || character == 0xBB;
}

/* Refuses a word that opens with a typographic quote if another follows on the line. A single
 * one may be an apostrophe, as in a name like ’90s. */
static bool check_typography(struct lexer *lexer)
{
    const char *text = lexer->text + lexer->at;
    size_t length = lexer->length - lexer->at;
    if (!starts_with_typographic_quote(text, length))
        return true;
    int32_t character;
    size_t first = character_at(text, length, &character);
    for (size_t at = first; at < length; at++) {
        if (starts_with_typographic_quote(text + at, length - at))
            return reject(lexer, xformat("%.*s is a typographic quote; use the plain \" or '",
                                         (int)first, text));
    }
    return true;
}

static bool read_word(struct lexer *lexer, struct word *word)
{
    word->start = lexer->at;
    bool ok = check_typography(lexer);
    while (ok && !at_word_end(lexer)) {
        char byte = peek(lexer, 0);
        if (byte == '\'' || byte == '"')
            ok = read_quoted(lexer);
        else if (byte == '\\' && is_one_of(peek(lexer, 1), ESCAPABLE))
            emit(lexer, peek(lexer, 1), true, 2);
        else
            emit(lexer, byte, false, 1);
    }
    word->length = lexer->word.length;
    word->text = chars_take(&lexer->word);
    word->quoted = chars_take(&lexer->quoted);
    return ok;
}

/* Skips to the end of a host command. It follows the quotes and brackets of sh, because a `;` or
 * `#` inside them belongs to that command. */
static void skip_host_syntax(struct lexer *lexer)
{
    char quote = '\0';
    size_t depth = 0;
    for (char byte, before = ' '; (byte = peek(lexer, 0)); before = byte, lexer->at++) {
        if (byte == '\\' && quote != '\'' && peek(lexer, 1))
            lexer->at++;
        else if (quote && byte == quote)
            quote = '\0';
        else if (quote)
            continue;
        else if (is_one_of(byte, "'\"`"))
            quote = byte;
        else if (is_one_of(byte, "({"))
            depth++;
        else if (is_one_of(byte, ")}") && depth > 0)
            depth--;
        else if (depth == 0 && (byte == ';' || (byte == '#' && is_blank(before))))
            break;
    }
}

static bool read_host_command(struct lexer *lexer, struct statement *statement)
{
    char sign = lexer->text[lexer->at++];
    skip_blanks(lexer);
    size_t start = lexer->at;
    skip_host_syntax(lexer);
    statement->host_command = xmemdup(lexer->text + start, lexer->at - start);
    if (lexer->at == start && sign != '!')
        return reject(lexer, xformat("%c needs a host command after it", sign));
    skip_blanks(lexer);
    return true;
}

static bool read_redirection(struct lexer *lexer, struct statement *statement)
{
    bool append = peek(lexer, 1) == '>';
    statement->redirection = append ? REDIRECT_APPEND : REDIRECT_REPLACE;
    lexer->at += append ? 2 : 1;
    skip_blanks(lexer);
    if (at_word_end(lexer))
        return reject(lexer, xformat("%s needs a file name after it", append ? ">>" : ">"));
    return read_word(lexer, &statement->file);
}

static bool comes_next(const struct lexer *lexer, const char *text)
{
    return lexer->length - lexer->at >= strlen(text) &&
           memcmp(lexer->text + lexer->at, text, strlen(text)) == 0;
}

/* Refuses operators of sh that this shell lacks. If they were taken as names, `rm old && ls
 * docs` would remove docs. */
static bool check_foreign_syntax(struct lexer *lexer)
{
    if (comes_next(lexer, "&&"))
        return reject(lexer,
                      xstrdup("&& is not an operator here; use ; since a failure stops the rest"));
    if (comes_next(lexer, "||"))
        return reject(lexer,
                      xstrdup("|| is not an operator here; - before a command lets it fail"));
    if (comes_next(lexer, "2>") || comes_next(lexer, "&>") || comes_next(lexer, ">&"))
        return reject(
            lexer, xformat("%.2s is not an operator here; only results can be redirected, with >",
                           lexer->text + lexer->at));
    if (comes_next(lexer, "< "))
        return reject(lexer, xstrdup("< is not an operator here; cpin reads a host file"));
    return true;
}

static bool read_part(struct lexer *lexer, struct statement *statement)
{
    char byte = peek(lexer, 0);
    if (byte == '!' && statement->count == 0)
        return read_host_command(lexer, statement);
    if (!check_foreign_syntax(lexer))
        return false;
    if (byte != '|' && byte != '>')
        return read_word(lexer, APPEND(statement->words, statement->count));
    if (statement->count == 0)
        return reject(lexer, xformat("%c needs a command before it", byte));
    if (statement->redirection != REDIRECT_NONE)
        return reject(lexer, xstrdup("a command's output can go to only one place"));
    return byte == '|' ? read_host_command(lexer, statement) : read_redirection(lexer, statement);
}

static bool read_statement(struct lexer *lexer)
{
    struct statement *statement = APPEND(lexer->line->statements, lexer->line->count);
    *statement = (struct statement){.may_fail = peek(lexer, 0) == '-'};
    if (statement->may_fail) {
        lexer->at++;
        skip_blanks(lexer);
        if (at_statement_end(lexer))
            return reject(lexer, xstrdup("- needs a command after it"));
    }
    for (; !at_statement_end(lexer); skip_blanks(lexer)) {
        if (!read_part(lexer, statement))
            return false;
    }
    return true;
}

/* A comment may be in any code page, but it may not hold a NUL. */
static bool check_encoding(struct lexer *lexer)
{
    for (size_t at = 0, column = 1; at < lexer->length; column++) {
        int32_t character;
        size_t used = character_at(lexer->text + at, lexer->length - at, &character);
        if (character == NOT_UTF8 && at < lexer->line->comment)
            return reject(lexer, xformat("byte 0x%02X in column %zu is not UTF-8; save the script "
                                         "as UTF-8",
                                         (unsigned char)lexer->text[at], column));
        if (character == 0)
            return reject(lexer, xformat("a NUL byte in column %zu; a script must be text in UTF-8 "
                                         "or UTF-16",
                                         column));
        at += used;
    }
    return true;
}

static bool read_statements(struct lexer *lexer)
{
    for (skip_blanks(lexer); peek(lexer, 0); skip_blanks(lexer)) {
        if (peek(lexer, 0) == ';')
            lexer->at++;
        else if (!read_statement(lexer))
            return false;
    }
    return true;
}

bool line_lex(struct line *line, const char *text, size_t length)
{
    *line = (struct line){.comment = length};
    struct lexer lexer = {.text = text, .length = length, .line = line};
    bool ok = read_statements(&lexer);
    if (check_encoding(&lexer))
        return ok;
    line->open_quote = '\0'; /* the error is now another */
    return false;
}

static void word_free(struct word *word)
{
    free(word->text);
    free(word->quoted);
}

void line_free(struct line *line)
{
    for (size_t i = 0; i < line->count; i++) {
        struct statement *statement = &line->statements[i];
        for (size_t j = 0; j < statement->count; j++)
            word_free(&statement->words[j]);
        word_free(&statement->file);
        free(statement->words);
        free(statement->host_command);
    }
    free(line->statements);
    free(line->error);
    *line = (struct line){0};
}

bool word_is_quoted_at(const struct word *word, size_t index)
{
    return word->quoted && word->quoted[index];
}
