/* The prompt on a terminal. */
#include "shell/prompt/prompt.h"

#include "frontend/display.h"
#include "host/file.h"
#include "host/signals.h"
#include "shell/output/grid.h"
#include "shell/prompt/completion.h"
#include "shell/prompt/history.h"
#include "shell/prompt/prompt_text.h"
#include "shell/prompt/readline_library.h"
#include "shell/script/script.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Keys ---- */

/* Reads keys for readline, and gets it to return when a signal has come. */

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

/* Works like readline(), but returns at once when a signal comes. The caller must then discard
 * the line. */
static char *keys_read_line(const char *prompt)
{
    RL(rl_getc_function) = read_key;
    char *line = RL(readline)(prompt);
    if (users_keymap)
        RL(rl_set_keymap)(users_keymap);
    users_keymap = NULL;
    return line;
}

/* ---- The loop ---- */

/* Reads lines through GNU readline, and runs them. */

/* Readline passes its callbacks nothing of ours. */
static struct shell *prompting_shell;
static struct output *screen;

static bool wants_to_see(size_t count)
{
    if (RL(rl_completion_query_items) <= 0 || count < (size_t)RL(rl_completion_query_items))
        return true;
    fprintf(RL(rl_outstream), "Show all %zu? (y or n)", count);
    fflush(RL(rl_outstream));
    int key = RL(rl_read_key)();
    RL(rl_crlf)();
    return key == 'y' || key == 'Y' || key == ' ';
}

static void list_choices(const struct texts *choices)
{
    int point = RL(rl_point);
    RL(rl_point) = RL(rl_end);
    RL(rl_redisplay)();
    RL(rl_crlf)();
    if (wants_to_see(choices->count)) {
        struct grid grid = {.out = screen};
        for (size_t i = 0; i < choices->count; i++) {
            const char *choice = choices->items[i];
            bool directory = *choice && choice[strlen(choice) - 1] == '/';
            grid_add_coloured(&grid, directory ? COLOUR_BLUE : COLOUR_NONE, choice);
        }
        fflush(RL(rl_outstream));
        grid_print_columns(&grid);
        output_flush(screen);
    }
    RL(rl_point) = point;
    RL(rl_forced_update_display)();
}

static void replace_to_cursor(int start, const char *replacement)
{
    /* The replacement brings its own closing quote and blank. */
    int end = RL(rl_point);
    size_t length = strlen(replacement);
    if (length >= 2 && replacement[length - 1] == ' ' && replacement[length - 2] != '\\') {
        char closer = replacement[length - 2];
        bool is_quote = closer == '"' || closer == '\'';
        if (is_quote && end < RL(rl_end) && RL(rl_line_buffer)[end] == closer)
            end++;
        if (end < RL(rl_end) && RL(rl_line_buffer)[end] == ' ')
            end++;
    }
    RL(rl_begin_undo_group)();
    RL(rl_delete_text)(start, end);
    RL(rl_point) = start;
    RL(rl_insert_text)(replacement);
    RL(rl_end_undo_group)();
}

/* Readline's own completer would split and quote words by the rules of sh. */
static int complete(int count, int key)
{
    struct completion completion =
        completion_find(prompting_shell, RL(rl_line_buffer), (size_t)RL(rl_point));
    if (completion.replacement)
        replace_to_cursor((int)completion.start, completion.replacement);
    else if (completion.choices.count > 0)
        list_choices(&completion.choices);
    else
        RL(rl_ding)();
    (void)count, (void)key;
    completion_free(&completion);
    return 0;
}

static void set_up_readline(void)
{
    display_use_utf8();
    RL(rl_readline_name) = "fatsh";
    RL(rl_outstream) = screen->descriptor == HOST_STDOUT ? stdout : stderr;
    RL(rl_change_environment) = 0;
    RL(rl_initialize)();
    RL(rl_variable_bind)("input-meta", "on");
    RL(rl_variable_bind)("output-meta", "on");
    RL(rl_variable_bind)("convert-meta", "off");
    RL(rl_bind_key_in_map)('\t', complete, RL(emacs_standard_keymap));
    RL(rl_bind_key_in_map)('\t', complete, RL(vi_insertion_keymap));
}

static void greet(struct shell *shell)
{
    struct output *out = &shell->standard_output;
    if (shell->launch_failure)
        mounts_report_launch(shell);
    if (!out->terminal)
        return;
    if (!shell->mounts)
        fputs("Nothing is mounted: use mount IMAGE, or mkfs to make one.", out->stream);
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next) {
        greeting_print(out, mount);
        fatsh_reset_counters(mount->volume);
        fputs(mount->next ? "\n" : "", out->stream);
    }
    fputs(" Type help for commands.\n", out->stream);
}

/* Puts the next prompt at the start of a line, after Ctrl-C or a file without a final newline. */
static void prepare_for_prompt(struct shell *shell)
{
    struct output *out = &shell->standard_output;
    signals_clear_interrupt();
    if (out->terminal)
        output_finish_line(out);
    output_flush(out);
}

/* Pasted text may end in newlines, which would become blank lines in the history. */
static void drop_final_newlines(char *line)
{
    for (size_t length = strlen(line); length > 0 && line[length - 1] == '\n';)
        line[--length] = '\0';
}

bool prompt_run(struct shell *shell)
{
    struct env env = {0};
    if (readline_load(&env) != FATSH_OK)
        return shell_fail(shell, "%s", env.message);
    struct output standard_error;
    output_open(&standard_error, HOST_STDERR);
    prompting_shell = shell;
    screen = shell->standard_output.terminal ? &shell->standard_output : &standard_error;
    set_up_readline();
    char *history = history_load(&shell->history);
    signals_clear_interrupt();
    greet(shell);
    for (prepare_for_prompt(shell); shell->flow != FLOW_EXIT && !signals_pending();
         prepare_for_prompt(shell)) {
        char *prompt = prompt_text(shell, screen->colour);
        char *line = keys_read_line(prompt);
        free(prompt);
        if (!line && !signals_pending()) {
            fputs("exit\n", RL(rl_outstream));
            fflush(RL(rl_outstream));
            shell->flow = leaving_is_allowed(shell) ? FLOW_EXIT : FLOW_CONTINUE;
        }
        if (line && !signals_pending()) {
            drop_final_newlines(line);
            if (history_add(&shell->history, line))
                history_record(history, line);
            script_run_typed(shell, line, strlen(line));
        }
        free(line);
    }
    fflush(RL(rl_outstream));
    free(history);
    output_close(&standard_error);
    screen = NULL;
    return !shell->launch_failure;
}
