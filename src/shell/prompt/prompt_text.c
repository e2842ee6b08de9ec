/* What the shell says to someone at its prompt. */
#include "shell/prompt/prompt_text.h"

#include "base/units.h"
#include "frontend/display.h"
#include "shell/mounts.h"
#include "shell/prompt/readline_library.h"

#include <stdlib.h>
#include <string.h>

/* ---- The greeting ---- */

/* The line that introduces a volume to someone at the prompt. */

void greeting_print(struct output *out, const struct mount *mount)
{
    fprintf(out->stream, "%s: ", mount->name);
    output_coloured(out, COLOUR_BOLD, basename(mount->spec.image));
    fprintf(out->stream, ", %s", fatsh_volume_type(mount->volume));
    fatsh_facts *facts;
    if (fatsh_info(mount->volume, &facts) == FATSH_OK) {
        const char *label = fatsh_facts_text(facts, "label");
        if (*label) {
            fputs(" \"", out->stream);
            output_text(out, label);
            fputc('"', out->stream);
        }
        fprintf(out->stream, ", %s free",
                figure_size(fatsh_facts_number(facts, "free_bytes"), SIZE_IN_TABLE).text);
        fatsh_facts_free(facts);
    }
    fputs(mount_has(mount, FATSH_TRAIT_WRITABLE) ? "." : ", read-only.", out->stream);
}

/* ---- The prompt ---- */

/* The text of the prompt: the mount, its working directory and any open transaction. */

static void add_part(struct chars *prompt, enum colour colour, const char *text)
{
    bool coloured = colour != COLOUR_NONE;
    if (coloured)
        chars_add_format(prompt, "%c%s%c", RL_PROMPT_START_IGNORE, colour_sequence(colour),
                         RL_PROMPT_END_IGNORE);
    display_escape(prompt, text, strlen(text));
    if (coloured)
        chars_add_format(prompt, "%c%s%c", RL_PROMPT_START_IGNORE, colour_sequence(COLOUR_NONE),
                         RL_PROMPT_END_IGNORE);
}

/* Adds the working directory spelled with 8.3 names, as the classic `ls` shows them. */
static void add_short_directory(struct chars *prompt, const struct mount *mount)
{
    const char *name = mount->directory;
    do {
        const char *end = strchrnul(++name, '/');
        char *path = xmemdup(mount->directory, (size_t)(end - mount->directory));
        fatsh_entry *entry = NULL;
        bool has_alias = *name && fatsh_stat(mount->volume, path, &entry) == FATSH_OK &&
                         *fatsh_entry_alias(entry);
        chars_add_char(prompt, '/');
        add_part(prompt, COLOUR_NONE,
                 has_alias ? fatsh_entry_alias(entry) : path + (name - mount->directory));
        fatsh_entry_free(entry);
        free(path);
        name = end;
    } while (*name);
}

char *prompt_text(const struct shell *shell, bool coloured)
{
    const struct mount *mount = shell->current;
    struct chars prompt = {0};
    if (shell->open_transactions > 0)
        add_part(&prompt, coloured ? COLOUR_YELLOW : COLOUR_NONE, "(transaction) ");
    if (!mount) {
        chars_add_text(&prompt, "fatsh");
    } else if (shell->settings.classic) {
        chars_add_char(&prompt, ':');
        add_short_directory(&prompt, mount);
    } else {
        add_part(&prompt, coloured ? COLOUR_GREEN : COLOUR_NONE, mount->name);
        chars_add_char(&prompt, ':');
        add_part(&prompt, coloured ? COLOUR_BLUE : COLOUR_NONE, mount->directory);
    }
    chars_add_text(&prompt, shell->settings.classic ? ">" : "> ");
    return prompt.data;
}

/* ---- Leaving ---- */

/* Keeps the user from leaving the prompt, and so losing an open transaction, by accident. */

bool leaving_is_allowed(struct shell *shell)
{
    if (!shell_at_prompt(shell) || shell->open_transactions == 0 || shell->warned_of_transaction)
        return true;
    shell->warned_of_transaction = true;
    return shell_fail(shell, "warning: a transaction is open; commit keeps its changes, and "
                             "leaving again discards them");
}
