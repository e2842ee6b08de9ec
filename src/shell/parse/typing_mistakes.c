/* Finds syntax of sh that this shell takes literally, and non-breaking spaces. */
#include "shell/parse/typing_mistakes.h"

#include "frontend/display.h"
#include "host/status.h"
#include "shell/paths.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* Returns the byte at the index, or a NUL if it is quoted or past the end. */
static char unquoted_at(const struct word *word, size_t index)
{
    if (index >= word->length || word_is_quoted_at(word, index))
        return '\0';
    return word->text[index];
}

static bool has_brace_list(const struct word *word)
{
    bool opened = false, separated = false;
    for (size_t i = 0; i < word->length; i++) {
        char byte = unquoted_at(word, i);
        if (byte == '{')
            opened = true;
        else if (opened && (byte == ',' || (byte == '.' && unquoted_at(word, i + 1) == '.')))
            separated = true;
        else if (byte == '}' && separated)
            return true;
        else if (byte == '}')
            opened = false;
    }
    return false;
}

const char *word_foreign_syntax(const struct word *word)
{
    if (!strpbrk(word->text, "$&{"))
        return NULL;
    for (size_t i = 0; i < word->length; i++) {
        char byte = unquoted_at(word, i), next = unquoted_at(word, i + 1);
        if (byte == '$' && next == '(')
            return "$(...) does not run a command here";
        if (byte == '$' && (isalpha((unsigned char)next) || next == '_' || next == '{'))
            return "variables are not expanded here";
        if (byte == '&' && next == '&')
            return "&& is not an operator here, and ; separates commands";
    }
    return has_brace_list(word) ? "braces are not expanded here" : NULL;
}

bool words_have_nonbreaking_space(const struct word *words, size_t count)
{
    enum { NO_BREAK_SPACE = 0xA0, FIGURE_SPACE = 0x2007, NARROW_NO_BREAK_SPACE = 0x202F };
    for (const struct word *word = words; word < words + count; word++) {
        for (size_t at = 0; at < word->length;) {
            int32_t character;
            size_t used = character_at(word->text + at, word->length - at, &character);
            if ((character == NO_BREAK_SPACE || character == FIGURE_SPACE ||
                 character == NARROW_NO_BREAK_SPACE) &&
                !word_is_quoted_at(word, at))
                return true;
            at += used;
        }
    }
    return false;
}

static bool check_word(struct shell *shell, const struct word *word)
{
    const char *reason = word_foreign_syntax(word);
    if (!reason)
        return true;
    if (shell_at_prompt(shell))
        return shell_fail(shell, "%s: %s; quote the word if it is meant literally", word->text,
                          reason);
    shell_say(shell, "warning: %s: %s; the word is taken literally, and quotes would say so",
              word->text, reason);
    return true;
}

/* In `cat f | sort > a:f` the > belongs to sh, which knows no mounts. */
static void warn_of_host_redirection(struct shell *shell, const char *command)
{
    for (const char *at = strchr(command, '>'); at; at = strchr(at, '>')) {
        at += strspn(at, "> \t");
        size_t prefix;
        paths_mount(shell, at, &prefix);
        if (prefix > 0) {
            shell_say(shell,
                      "warning: after | or !, > %.*s names a file on the host; cpin copies it "
                      "into the image",
                      (int)strcspn(at, " \t"), at);
            return;
        }
    }
}

/* Whether the text after a `!` is one that bash would look up in its history: !!, !$, !7 or !-2. */
static bool is_history_reference(const char *command)
{
    size_t length = strlen(command);
    while (length > 0 && isspace((unsigned char)command[length - 1]))
        length--;
    if (length == 1 && strchr("!$", *command))
        return true;
    size_t sign = *command == '-' ? 1 : 0;
    return length > sign && strspn(command + sign, "0123456789") == length - sign;
}

/* Whether a host command is a cd with nothing after it that could use the new directory. */
static bool is_lone_cd(const char *command)
{
    return strncmp(command, "cd", 2) == 0 && (!command[2] || isblank((unsigned char)command[2])) &&
           !strpbrk(command, "&|;");
}

/* In `!cd build; rm *` the rm is this shell's, so the whole line must be refused. */
static bool check_typed_host_command(struct shell *shell, const char *command)
{
    if (is_history_reference(command))
        return shell_fail(shell, "! runs a host command; Up and Ctrl-R recall earlier lines");
    if (is_lone_cd(command))
        return shell_fail(shell, "!cd would not last; use lcd, or !cd DIR && COMMAND");
    return true;
}

static bool check_statement(struct shell *shell, const struct statement *statement)
{
    for (size_t i = 0; i < statement->count; i++) {
        if (!check_word(shell, &statement->words[i]))
            return false;
    }
    if (statement->redirection != REDIRECT_NONE)
        return check_word(shell, &statement->file);
    if (!statement->host_command)
        return true;
    if (shell_at_prompt(shell) && statement->count == 0 &&
        !check_typed_host_command(shell, statement->host_command))
        return false;
    if (shell_at_prompt(shell))
        warn_of_host_redirection(shell, statement->host_command);
    else if (!*statement->host_command)
        return shell_fail(shell, "! needs a host command after it");
    return true;
}

static bool is_file_in_image(const struct shell *shell, const char *text)
{
    size_t prefix;
    const struct mount *mount = paths_mount(shell, text, &prefix);
    if (!mount)
        return false;
    char *path = paths_absolute(mount, text + prefix);
    char *directory = paths_find_directory(mount, path);
    bool is_file = !directory && paths_exists(mount, path);
    free(directory);
    free(path);
    return is_file;
}

bool typing_mistakes_check_target(struct shell *shell, const struct call *call, const char *name)
{
    const char *target = call->target.text;
    if (!target || call->count == 0 || strcmp(call->operands[0].text, target) == 0)
        return true;
    bool ambiguous = false;
    if (strcasecmp(name, "mput") == 0)
        ambiguous = host_kind_of(target) == HOST_REGULAR;
    else if (strcasecmp(name, "mget") == 0)
        ambiguous = is_file_in_image(shell, target);
    return !ambiguous ||
           shell_fail(shell,
                      "%s: could be the target or one more source; to copy them all, end "
                      "with a directory such as .",
                      target);
}

bool typing_mistakes_check(struct shell *shell, const struct line *line)
{
    for (size_t i = 0; i < line->count; i++) {
        if (!check_statement(shell, &line->statements[i]))
            return false;
    }
    return true;
}
