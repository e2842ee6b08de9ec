/* Writes docs/commands.md. */
#include "shell/launch.h"
#include "shell/manual/manual.h"
#include "shell/output/usage.h"

#include <stdlib.h>

static void write_in_cell(FILE *stream, char *text)
{
    for (const char *at = text; *at; at++)
        fprintf(stream, "%s%c", *at == '|' ? "\\" : "", *at);
    free(text);
}

static void write_command(FILE *stream, const struct command *command)
{
    char *usage = usage_line(command);
    char *paragraph = manual_paragraph(command);
    fprintf(stream, "\n`%s`\n\n%s\n", usage, paragraph);
    free(usage);
    free(paragraph);
    for (size_t i = 0; i < command_option_count(command); i++) {
        fputs(i == 0 ? "\n| option | meaning |\n|---|---|\n| `" : "| `", stream);
        write_in_cell(stream, usage_option(command, &command->options[i]));
        fputs("` | ", stream);
        write_in_cell(stream, usage_option_help(&command->options[i]));
        fputs(" |\n", stream);
    }
    if (command->example)
        fprintf(stream, "\nExample: `%s`\n", command->example);
}

static void write_index(FILE *stream)
{
    fputs("\n| group | commands |\n|---|---|\n", stream);
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        fprintf(stream, "| %s |", group->title);
        for (const struct command *const *command = group->commands; *command; command++)
            fprintf(stream, " [%s](#%s)", (*command)->name, (*command)->name);
        fputs(" |\n", stream);
    }
}

void markdown_write(FILE *stream)
{
    fputs("<!-- Written by `make docs` from the command table in src/shell/commands. -->\n"
          "# Commands\n\n"
          "`help COMMAND` prints the same text in the shell. PATH, DIRECTORY and DEST are in the "
          "image, and HOST, FILE and IMAGE are on the host. [The shell](shell.md) covers "
          "quoting, wildcards, sizes and the JSON keys.\n",
          stream);
    write_index(stream);
    fputs("\n## Starting fatsh\n", stream);
    write_command(stream, &LAUNCH_COMMAND);
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        fprintf(stream, "\n## Group: %s\n", group->title);
        for (const struct command *const *command = group->commands; *command; command++) {
            fprintf(stream, "\n### %s\n", (*command)->name);
            write_command(stream, *command);
        }
    }
}
