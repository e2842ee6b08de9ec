/* The text of the prompt: the mount, its working directory and any open transaction. */
#include "shell/prompt/prompt_text.h"

#include "frontend/display.h"
#include "shell/mounts.h"
#include "shell/prompt/readline_library.h"

#include <stdlib.h>
#include <string.h>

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
