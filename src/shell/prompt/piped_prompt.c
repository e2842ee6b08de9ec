/* The interactive shell of `fatsh -i`. It needs no readline, and leaves the history file alone. */
#include "shell/prompt/piped_prompt.h"

#include "frontend/decoder.h"
#include "host/file.h"
#include "host/program.h"
#include "host/signals.h"
#include "shell/mounts.h"
#include "shell/prompt/history.h"
#include "shell/prompt/prompt_text.h"
#include "shell/script/script.h"

#include <errno.h>
#include <stdlib.h>

static void print_prompt(struct shell *shell)
{
    struct output *out = &shell->standard_output;
    char *prompt = prompt_text(shell, false);
    fputs(prompt, out->stream);
    free(prompt);
    output_flush(out);
    out->mid_line = false; /* as after the Enter key */
}

/* Returns DECODED_NEEDS_INPUT only if a signal has come. An error has been reported. */
static enum decoded read_line(struct shell *shell, struct decoder *decoder)
{
    enum decoded next = decoder_next(decoder);
    while (next == DECODED_NEEDS_INPUT && !signals_pending()) {
        if (!signals_await_input(HOST_STDIN, WAIT_FOREVER, NULL))
            continue;
        char buffer[1 << 14];
        size_t length;
        const int fault = host_read_some(HOST_STDIN, buffer, sizeof buffer, &length);
        if (!fault) {
            decoder_feed(decoder, buffer, length);
        } else if (fault != EINTR) {
            shell_host_ok(shell, "cannot read standard input", fault);
            return DECODED_ERROR;
        }
        next = decoder_next(decoder);
    }
    if (next == DECODED_ERROR)
        shell_say(shell, "%s", decoder->error);
    return next;
}

/* Prompts must not be written into an image, as they would be by `fatsh -i a.img >> a.img`. */
static bool check_standard_output(struct shell *shell)
{
    return !fatsh_is_mounted(shell->context, host_descriptor_path(HOST_STDOUT).text) ||
           shell_fail(shell, "standard output is a mounted image, and output would destroy it");
}

bool piped_prompt_run(struct shell *shell)
{
    struct decoder decoder = {0};
    bool ok = true;
    shell->input_is_script = true;
    if (shell->launch_failure)
        mounts_report_launch(shell);
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next)
        fatsh_reset_counters(mount->volume);
    while (ok && shell->flow != FLOW_EXIT && !signals_pending()) {
        ok = check_standard_output(shell);
        if (!ok)
            break;
        print_prompt(shell);
        enum decoded next = read_line(shell, &decoder);
        ok = next != DECODED_ERROR;
        if (next == DECODED_LINE) {
            history_add(&shell->history, decoder.line.data);
            script_run_typed(shell, decoder.line.data, decoder.line.length);
        } else if (next == DECODED_END) {
            shell->flow = FLOW_EXIT;
        }
        signals_clear_interrupt();
    }
    decoder_free(&decoder);
    return ok && !shell->launch_failure;
}
