/* Describes a command from its row of the table. */
#include "shell/output/usage.h"

#include "frontend/alloc.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_TEXT_WIDTH = 100, OPTION_INDENT = 2 };

static const char *sign_of(const struct command *command)
{
    return command->flags & PLUS_OPTIONS ? "+-" : "-";
}

static bool is_plain_letter(const struct command_option *option)
{
    return option->letters && !option->value.kind;
}

static void add_options(struct chars *line, const struct command *command)
{
    size_t count = command_option_count(command);
    struct chars letters = {0};
    for (size_t i = 0; i < count; i++) {
        if (is_plain_letter(&command->options[i]))
            chars_add_char(&letters, command->options[i].letters[0]);
    }
    if (letters.data)
        chars_add_format(line, " [%s%s]", sign_of(command), letters.data);
    free(letters.data);
    for (size_t i = 0; i < count; i++) {
        const struct command_option *option = &command->options[i];
        const struct argument *value = &option->value;
        if (is_plain_letter(option))
            continue;
        chars_add_text(line, value->flags & REQUIRED ? " " : " [");
        if (option->letters)
            chars_add_format(line, "-%c", option->letters[0]);
        else
            chars_add_text(line, option->name);
        if (value->kind)
            chars_add_format(line, " %s", value->name);
        chars_add_text(line, value->flags & REQUIRED ? "" : "]");
        chars_add_text(line, value->flags & REPEATED ? "..." : "");
    }
}

char *usage_line(const struct command *command)
{
    struct chars line = {0};
    chars_add_text(&line, command->name);
    add_options(&line, command);
    for (size_t i = 0; i < command_argument_count(command); i++) {
        const struct argument *argument = &command->arguments[i];
        bool optional = argument->flags & OPTIONAL;
        chars_add_format(&line, " %s%s%s%s", optional ? "[" : "", argument->name,
                         argument->flags & REPEATED ? "..." : "", optional ? "]" : "");
    }
    return chars_take(&line);
}

char *usage_option(const struct command *command, const struct command_option *option)
{
    struct chars text = {0};
    for (const char *letter = option->letters; letter && *letter; letter++) {
        for (const char *sign = sign_of(command); *sign; sign++)
            chars_add_format(&text, "%s%c%c", text.data ? ", " : "", *sign, *letter);
    }
    if (option->name)
        chars_add_format(&text, "%s%s", text.data ? ", " : "", option->name);
    if (option->value.kind)
        chars_add_format(&text, " %s", option->value.name);
    return chars_take(&text);
}

char *usage_option_help(const struct command_option *option)
{
    struct chars text = {0};
    struct texts choices = {0};
    chars_add_text(&text, option->help);
    if (option->value.kind == KIND_TYPE || option->value.kind == KIND_CONTAINER)
        argument_choices(&option->value, &choices);
    for (size_t i = 0; i < choices.count; i++)
        chars_add_format(&text, "%s `%s`", i == 0 ? ":" : ",", choices.items[i]);
    texts_clear(&choices);
    return chars_take(&text);
}

/* Up to the next blank, but an option in brackets stays with its value. */
static size_t unbreakable_length(const char *text)
{
    const char *end = *text == '[' ? strchrnul(text, ']') : text;
    return (size_t)(end - text) + strcspn(end, " ");
}

/* Backquotes are not printed: they switch to bold and back. */
static void print_marked(struct output *out, const char *text, size_t length, bool *bold)
{
    for (size_t i = 0; i < length; i++) {
        if (text[i] != '`') {
            fputc(text[i], out->stream);
        } else if (out->colour) {
            *bold = !*bold;
            fputs(colour_sequence(*bold ? COLOUR_BOLD : COLOUR_NONE), out->stream);
        }
    }
}

static size_t marked_width(const char *text, size_t length)
{
    size_t width = 0;
    for (size_t i = 0; i < length; i++) {
        if (text[i] != '`')
            width++;
    }
    return width;
}

void usage_print_wrapped(struct output *out, size_t indent, const char *text)
{
    size_t room = terminal_width(out->descriptor);
    room = room < MAX_TEXT_WIDTH ? room : MAX_TEXT_WIDTH;
    bool bold = false;
    for (size_t column = indent; *text; text += strspn(text, " ")) {
        size_t length = unbreakable_length(text);
        size_t width = marked_width(text, length);
        if (column > indent && column + 1 + width >= room) {
            fputc('\n', out->stream);
            output_spaces(out, indent);
            column = indent;
        } else if (column > indent) {
            fputc(' ', out->stream);
            column++;
        }
        print_marked(out, text, length, &bold);
        column += width;
        text += length;
    }
    fputc('\n', out->stream);
}

static void print_options(struct output *out, const struct command *command)
{
    struct texts spellings = {0};
    size_t width = 0;
    for (size_t i = 0; i < command_option_count(command); i++) {
        texts_add(&spellings, usage_option(command, &command->options[i]));
        if (strlen(spellings.items[i]) > width)
            width = strlen(spellings.items[i]);
    }
    for (size_t i = 0; i < spellings.count; i++) {
        char *help = usage_option_help(&command->options[i]);
        fputs(i == 0 ? "\n" : "", out->stream);
        output_spaces(out, OPTION_INDENT);
        output_coloured(out, COLOUR_BOLD, spellings.items[i]);
        output_spaces(out, width - strlen(spellings.items[i]) + 2);
        usage_print_wrapped(out, OPTION_INDENT + width + 2, help);
        free(help);
    }
    texts_clear(&spellings);
}

void usage_print(struct output *out, const struct command *command)
{
    static const char HEADING[] = "Usage: ";
    char *line = usage_line(command);
    char *about = xformat("%s. %s", command->summary, command->details ? command->details : "");
    fputs(HEADING, out->stream);
    usage_print_wrapped(out, strlen(HEADING), line);
    fputc('\n', out->stream);
    usage_print_wrapped(out, 0, about);
    print_options(out, command);
    if (command->aliases)
        fprintf(out->stream, "\nAlso called: %s\n", command->aliases);
    if (command->example)
        fprintf(out->stream, "\nExample: %s\n", command->example);
    free(about);
    free(line);
}
