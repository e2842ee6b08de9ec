/* Runs scripts line by line. */
#include "shell/script.h"

#include "shell/decoder.h"
#include "shell/execute.h"
#include "shell/signals.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

struct script {
    struct shell *shell;
    struct decoder decoder;
    int descriptor; /* of the rest; unused if the decoder has been fed everything */
    bool failed;
};

static bool goes_on(const struct script *script)
{
    const struct shell *shell = script->shell;
    return !shell->leaving && !shell->source_overflow && !signals_pending() &&
           (!script->failed || shell->keep_going);
}

static void run_line(struct script *script)
{
    struct line line;
    if (!line_lex(&line, script->decoder.line.data, script->decoder.line.length)) {
        shell_say(script->shell, "%s", line.error);
        script->failed = true;
    }
    for (size_t i = 0; !line.error && i < line.count && goes_on(script); i++) {
        const struct statement *statement = &line.statements[i];
        if (!execute_statement(script->shell, statement) && !statement->may_fail)
            script->failed = true;
    }
    line_free(&line);
}

static bool feed(struct script *script)
{
    char buffer[1 << 14];
    if (!signals_await_input(script->descriptor, NULL))
        return true;
    ssize_t length = read(script->descriptor, buffer, sizeof buffer);
    if (length >= 0)
        decoder_feed(&script->decoder, buffer, (size_t)length);
    return length >= 0 || errno == EINTR || errno == EAGAIN ||
           shell_fail_host(script->shell, "cannot read the script");
}

static bool run(struct script *script, const char *name)
{
    struct shell *shell = script->shell;
    struct place outer = shell->place;
    shell->place = (struct place){.script = name, .line = 1};
    bool readable = true;
    for (enum decoded next;
         readable && goes_on(script) && (next = decoder_next(&script->decoder)) != DECODED_END;) {
        if (next == DECODED_LINE) {
            run_line(script);
            shell->place.line++;
        } else if (next == DECODED_HUNGRY) {
            readable = feed(script);
        } else {
            readable = shell_fail(shell, "%s", script->decoder.error);
        }
    }
    shell->place = outer;
    decoder_free(&script->decoder);
    return readable && !script->failed && !signals_pending();
}

bool script_run_text(struct shell *shell, const char *name, const char *text)
{
    struct script script = {.shell = shell, .descriptor = -1};
    decoder_feed(&script.decoder, text, strlen(text));
    decoder_feed(&script.decoder, "", 0);
    return run(&script, name);
}

bool script_run_file(struct shell *shell, const char *path)
{
    struct script script = {.shell = shell, .descriptor = open(path, O_RDONLY | O_CLOEXEC)};
    if (script.descriptor < 0)
        return shell_fail_host(shell, path);
    bool ok = run(&script, path);
    close(script.descriptor);
    return ok;
}

bool script_run_input(struct shell *shell)
{
    struct script script = {.shell = shell, .descriptor = STDIN_FILENO};
    shell->input_is_script = true;
    return run(&script, "stdin");
}
