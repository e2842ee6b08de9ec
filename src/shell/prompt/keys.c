/* Reads keys for readline, and gets it to return when a signal has come. */
#include "shell/prompt/keys.h"

#include "host/signals.h"
#include "shell/prompt/readline_library.h"

#include <stdio.h>
#include <string.h>

/* A terminal puts these around pasted text. */
static const char PASTE_START[] = "\033[200~";
static const char PASTE_END[] = "\033[201~";

static struct {
    char last_keys[sizeof PASTE_START];
    bool open;
    size_t end_given; /* how much of PASTE_END has been made up to close it */
} paste;

/* Keeps track of whether the keys are inside a paste, and returns the key unchanged. */
static int follow_paste(int key)
{
    const size_t length = strlen(PASTE_START);
    memmove(paste.last_keys, paste.last_keys + 1, length - 1);
    paste.last_keys[length - 1] = (char)key;
    if (memcmp(paste.last_keys, PASTE_START, length) == 0)
        paste.open = true;
    if (memcmp(paste.last_keys, PASTE_END, length) == 0) {
        paste.open = false;
        paste.end_given = 0;
    }
    return key;
}

static Keymap users_keymap; /* while the plain one is in its place */

/* In the user's keymap, a newline may be bound to anything. */
static void use_plain_keymap(void)
{
    static KEYMAP_ENTRY_ARRAY plain;
    plain['\n'] = (KEYMAP_ENTRY){ISFUNC, &RL(rl_newline)};
    if (!users_keymap)
        users_keymap = RL(rl_get_keymap)();
    RL(rl_set_keymap)(plain);
}

/* Returns a made-up key that gets readline out of whichever loop it is in. */
static int key_to_leave(void)
{
    /* At EOF in a paste, readline 8.2 inserts a text that it has not terminated. */
    if (paste.open)
        return PASTE_END[paste.end_given++];
    /* A question or a search would refuse a newline and ask again, but each gives up at EOF. */
    if (!(RL(rl_readline_state) & RL_STATE_READCMD))
        return EOF;
    use_plain_keymap();
    return '\n';
}

static int read_key(FILE *input)
{
    for (;;) {
        RL(rl_check_signals)();
        if (signals_pending())
            return follow_paste(key_to_leave());
        if (signals_await_input(fileno(input), WAIT_FOREVER, RL(rl_pending_signal)))
            return follow_paste(RL(rl_getc)(input));
    }
}

char *keys_read_line(const char *prompt)
{
    RL(rl_getc_function) = read_key;
    char *line = RL(readline)(prompt);
    if (users_keymap)
        RL(rl_set_keymap)(users_keymap);
    users_keymap = NULL;
    return line;
}
