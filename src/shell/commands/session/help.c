/* The help command, which lists the commands or explains one. */
#include "shell/mounts.h"
#include "shell/output/hints.h"
#include "shell/output/usage.h"

#include <stdlib.h>
#include <string.h>

enum { GROUP_COLUMN = 13 };

/* It fits on one screen. */
static void print_overview(struct output *out)
{
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        struct chars names = {0};
        for (const struct command *const *command = group->commands; *command; command++)
            chars_add_format(&names, "%s ", (*command)->name);
        char *text = chars_take(&names);
        output_coloured(out, COLOUR_BOLD, group->title);
        output_spaces(out, GROUP_COLUMN - strlen(group->title));
        usage_print_wrapped(out, GROUP_COLUMN, text);
        free(text);
    }
    fputs("\n"
          "  help cpin          explains one command; Tab completes names and paths\n"
          "  cpin FILE          copies a host file in, and cpout PATH copies one out\n"
          "  ls b:/dir/*.txt    a path on the mount named b, with a wildcard\n"
          "  ls | sort -r       sends results to a host command; > and >> to a host file\n"
          "  echo hi >> a:FILE  with a mount's name, > and >> write into the image\n"
          "  !ls                runs a host command\n",
          out->stream);
}

static bool run_help(struct shell *shell, const struct call *call)
{
    if (call->count == 0) {
        print_overview(shell->out);
        return true;
    }
    const struct command *command = command_find(call->operands[0].text);
    if (command) {
        usage_print(shell->out, command);
        return true;
    }
    char *message = command_unknown(call->operands[0].text);
    shell_say(shell, "%s", message);
    free(message);
    return false;
}

const struct command HELP_COMMAND = {
    .name = "help",
    .aliases = "?",
    .summary = "List the commands, or explain one",
    .details = "`COMMAND --help` explains one too.",
    .arguments = {{"COMMAND", KIND_COMMAND, OPTIONAL}},
    .flags = SKIPS_MOUNT | NO_IMAGE,
    .run = run_help,
};
