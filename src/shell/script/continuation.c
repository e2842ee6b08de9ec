/* Decides whether a line of a script goes on in the next one. */
#include "shell/script/continuation.h"

#include "frontend/alloc.h"
#include "shell/parse/lexer.h"

#include <stdlib.h>
#include <string.h>

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static bool ends_in_lone_backslash(const struct statement *statement, size_t length)
{
    if (statement->host_command)
        return true;
    if (statement->redirection != REDIRECT_NONE && statement->file.start + 1 == length)
        return true;
    return statement->count > 0 && statement->words[statement->count - 1].start + 1 == length;
}

bool continuation_is_offered(const char *text, size_t length, bool first,
                             const struct command **command)
{
    if (length < 2 || text[length - 1] != '\\' || !is_blank(text[length - 2]))
        return false;
    /* A word stands in for the earlier parts, so that each part is split only once here. */
    struct chars part = {0};
    chars_add_text(&part, first ? "" : "earlier");
    chars_add(&part, text, length);
    struct line line;
    bool valid = line_lex(&line, part.data, part.length);
    bool offered = line.count > 0 && line.comment == part.length && !line.open_quote;
    if (offered) {
        /* What is invalid here may be a part of a host command. If not, it is reported later. */
        const struct statement *last = &line.statements[line.count - 1];
        offered = !valid || ends_in_lone_backslash(last, part.length);
        if (first || line.count > 1)
            *command = last->count > 0 ? command_find(last->words[0].text) : NULL;
    }
    line_free(&line);
    free(part.data);
    return offered;
}

static bool is_option_of(const struct command *command, const char *word)
{
    for (size_t i = 0; command && i < command_option_count(command); i++) {
        if (command->options[i].name && strcmp(command->options[i].name, word) == 0)
            return true;
    }
    return false;
}

bool continuation_is_taken(const char *next, size_t length, const struct command *command)
{
    if (length == 0 || !is_blank(*next))
        return false;
    next += strspn(next, " \t");
    if (!*next || *next == '#')
        return false;
    char *word = xmemdup(next, strcspn(next, " \t"));
    bool is_option = is_option_of(command, word);
    free(word);
    if (is_option)
        return true;
    struct line line;
    line_lex(&line, next, strlen(next));
    const struct statement *statement = line.count > 0 ? line.statements : NULL;
    bool begins_command = !statement;
    if (statement && statement->count > 0)
        begins_command = command_find(statement->words[0].text) != NULL;
    else if (statement)
        begins_command = statement->host_command != NULL;
    line_free(&line);
    return !begins_command;
}
