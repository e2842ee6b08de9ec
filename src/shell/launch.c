/* The program's own command line, and the run that it asks for. */
#include "shell/launch.h"

#include "host/signals.h"
#include "host/status.h"
#include "host/terminal.h"
#include "shell/counters.h"
#include "shell/execute.h"
#include "shell/mounts.h"
#include "shell/mtools_folder.h"
#include "shell/output/progress.h"
#include "shell/output/usage.h"
#include "shell/parse/typing_mistakes.h"
#include "shell/prompt/piped_prompt.h"
#include "shell/prompt/prompt.h"
#include "shell/script/script.h"
#include "shell/transaction.h"

#include <stdlib.h>
#include <string.h>

enum { EXIT_USAGE = 2 };

const struct command LAUNCH_COMMAND = {
    .name = "fatsh",
    .summary = "A shell for disk images",
    .details = "With a COMMAND it runs that one, word for word. Otherwise it runs the commands of "
               "`-c`, `-f` or standard input, or prompts for them on a terminal, where `help` "
               "lists them. Options stand before IMAGE or between it and COMMAND. The exit status "
               "is 0 if all went well, 1 if a command or the mount failed, and 2 if the command "
               "line is wrong.",
    .example = "fatsh disk.img cpin -r boot /",
    .options = OPTIONS(
        {{"c", NULL, "run these commands", {"COMMANDS", KIND_TEXT, 0}},
         {"f", NULL, "run the commands in this file", {"FILE", KIND_HOST_PATH, 0}},
         {"i", "--interactive",
          .help = "treat piped input as if it were typed: print prompts, and go on after a "
                  "failure"},
         READ_ONLY_OPTION,
         TYPE_OPTION("the format, which is otherwise detected"),
         PARTITION_OPTION,
         OFFSET_OPTION,
         CONTAINER_OPTION,
         {"k", "--keep-going", .help = "go on after a failure, and still exit with 1"},
         {.name = "--atomic", .help = "run the whole script as one transaction"},
         {.name = "--sync",
          .help = "put each change on stable storage before going on, as is always done on "
                  "a block device"},
         {.name = "--stats", .help = "start with `stats on`"},
         {.name = "--trace", .help = "start with `trace on`"},
         {NULL,
          "--codepage",
          "the code page of 8.3 names and labels; 437 by default",
          {"N", KIND_NUMBER, 0}},
         {.name = "--classic", .help = "the prompt `:/DIR>` and the `ls` of FAT16 coursework"},
         {.name = "--mtools-dir",
          .help = "print the folder of `mcopy` and the other mtools programs, for `PATH`"},
         {"h", "--help", .help = "print this help"},
         {.name = "--version", .help = "print the version"}}),
    .arguments = {{"IMAGE", KIND_HOST_PATH, OPTIONAL},
                  {"COMMAND", KIND_COMMAND, OPTIONAL | REPEATED}},
    .options_end_after = 2,
};

/* Prepares the run. At the prompt the launch image is mounted at once; otherwise the first
 * command or the script decides when. */
static bool start(struct shell *shell, bool mount, bool atomic)
{
    shell->launch_state = mount && shell->launch.image ? LAUNCH_PENDING : LAUNCH_SETTLED;
    if (shell_is_interactive(shell))
        mounts_open_launch(shell);
    fatsh_pause(shell->context);
    /* At a prompt there is no script for it to span, so it is up to the user to commit. */
    if (atomic && !shell_is_interactive(shell))
        shell->session = SESSION_ATOMIC;
    return !atomic || transaction_begin(shell);
}

/* Ends the transactions that are open, and returns the exit status. */
static int finish(struct shell *shell, bool ok)
{
    shell->location = (struct error_location){0};
    if (ok)
        mounts_open_launch(shell); /* a wrong image is an error even if nothing has needed it */
    if (shell->launch_failure && !shell->launch_failure_handled && ok)
        mounts_report_launch(shell);
    if (transactions_begun(shell) > 0) {
        shell_say(shell, "the open transaction was not committed, and is rolled back");
        ok = ok && shell_is_interactive(shell);
    } else if (shell->session == SESSION_ATOMIC && ok && shell->exit_status == 0) {
        progress_start("commit");
        counters_start(shell);
        ok = transaction_end(shell, shell_ok(shell, fatsh_resume(shell->context)));
        progress_end();
        counters_print_trace(shell);
    }
    /* Freeing the context rolls back whatever is still open. */
    if (shell->exit_status != 0)
        return shell->exit_status;
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* The host's shell turns `cpin *.txt` into `cpin a.txt b.txt`, which stores a.txt as b.txt. */
static void warn_of_host_file_as_target(struct shell *shell, const struct call *call)
{
    if (call->command != command_find("cpin") || call->count != 1 || !call->target.text)
        return;
    const char *source = call->operands[0].text, *target = call->target.text;
    if (strcmp(source, "-") != 0 && strcmp(source, target) != 0 &&
        host_kind_of(target) == HOST_REGULAR)
        shell_say(shell,
                  "warning: %s is also a host file, but was taken as the target; to copy both, "
                  "end with a directory such as /",
                  target);
}

/* A command that mounts nothing heeds the launch's choice of a volume only if it has those options
 * itself, as mkfs does. */
static void warn_of_unused_choice(struct shell *shell, const struct command *command)
{
    const struct {
        const char *option;
        bool given;
    } choices[] = {{"--type", shell->launch.type != NULL},
                   {"--partition", shell->launch.partition != NULL},
                   {"--offset", shell->launch.has_offset}};
    for (size_t i = 0; i < COUNT_OF(choices); i++) {
        if (choices[i].given && !command_takes(command, choices[i].option))
            shell_say(shell, "warning: %s has no effect, since this works on the whole disk",
                      choices[i].option);
    }
}

/* Runs the one command of `fatsh IMAGE COMMAND`. It is parsed before the image is mounted,
 * because a command that only reads needs only a shared lock. */
static int run_command(struct shell *shell, const struct statement *statement, bool atomic)
{
    struct call call;
    int status = EXIT_USAGE;
    if (execute_prepare(shell, statement, &call)) {
        bool mount = !call.wants_help && (call.command->flags & SKIPS_MOUNT) != SKIPS_MOUNT;
        if (!mount && !call.wants_help)
            warn_of_unused_choice(shell, call.command);
        shell->launch.reader = !call_writes(&call);
        bool ok = start(shell, mount, atomic) && execute_call(shell, statement, &call);
        if (ok)
            warn_of_host_file_as_target(shell, &call);
        status = finish(shell, ok);
        if (shell->misused && !(call.command->flags & RUNS_OTHERS))
            status = EXIT_USAGE;
    }
    call_free(&call);
    return status;
}

static bool run_commands(struct shell *shell, const struct value *text, const struct value *file)
{
    if (text)
        return script_run_text(shell, "-c", text->text);
    if (file && strcmp(file->text, "-") != 0)
        return script_run_file(shell, file->text);
    if (!shell_is_interactive(shell))
        return script_run_input(shell);
    return host_is_terminal(HOST_STDIN) ? prompt_run(shell) : piped_prompt_run(shell);
}

/* Whether the words end in `help` or `help COMMAND`, and no image has that name. */
static bool asks_for_help(const struct call *call, const struct word *words, size_t count)
{
    if (call->count == 0 || call->operands[0].word.text != words[count - call->count].text ||
        strcmp(call->operands[0].text, "help") != 0)
        return false;
    const enum host_kind kind = host_kind_of("help");
    return !kind || kind == HOST_FOLDER;
}

static int run(struct shell *shell, const struct call *call, struct word *words, size_t count)
{
    const struct value *text = call_option(call, "-c");
    const struct value *file = call_option(call, "-f");
    size_t command_words = call->count > 1 ? call->count - 1 : 0;
    if ((text && file) || ((text || file) && command_words > 0)) {
        shell_say(shell, "give only one of -c, -f and a command");
        return EXIT_USAGE;
    }
    if (call_has(call, "-i") && (text || file || command_words > 0)) {
        shell_say(shell, "-i reads standard input, so it does not go with -c, -f or a command");
        return EXIT_USAGE;
    }
    if (!text && !file && asks_for_help(call, words, count)) {
        struct statement help = {.words = words + count - call->count, .count = call->count};
        return run_command(shell, &help, false);
    }
    execute_print_warnings(shell, call);
    if (call->count > 0)
        mount_spec_set_image(&shell->launch, call->operands[0].text);
    const struct value *offset = call_option(call, "--offset");
    if (offset && shell->launch.has_offset && offset->number != shell->launch.offset)
        shell_say(shell, "warning: the offset after @@ has no effect with --offset");
    mount_spec_apply_options(&shell->launch, call);
    shell->settings.keep_going = call_has(call, "--keep-going");
    shell->settings.stats = call_has(call, "--stats");
    shell->settings.trace = call_has(call, "--trace");
    shell->settings.classic = call_has(call, "--classic");
    shell->typed_nonbreaking_space = false; /* from here on, each command has its own */
    bool atomic = call_has(call, "--atomic");
    if (command_words > 0) {
        struct statement only = {.words = words + count - command_words, .count = command_words};
        return run_command(shell, &only, atomic);
    }
    if (call_has(call, "-i") || (!text && !file && host_is_terminal(HOST_STDIN)))
        shell->session = SESSION_PROMPT;
    return finish(shell, start(shell, true, atomic) && run_commands(shell, text, file));
}

static int print_about(struct shell *shell, bool help)
{
    if (help)
        usage_print(shell->out, &LAUNCH_COMMAND);
    else
        fprintf(shell->out->stream, "fatsh %s\n", fatsh_version());
    return shell_flush(shell, shell->out) ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int print_mtools_folder(struct shell *shell)
{
    char *folder = mtools_folder();
    if (!folder) {
        shell_say(shell, "the mtools programs are not installed with this copy of fatsh");
        return EXIT_FAILURE;
    }
    fprintf(shell->out->stream, "%s\n", folder);
    free(folder);
    return shell_flush(shell, shell->out) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int launch(int count, char **arguments)
{
    size_t word_count = count > 0 ? (size_t)count - 1 : 0;
    struct word *words = xcalloc(word_count, sizeof *words);
    for (size_t i = 0; i < word_count; i++)
        words[i] = (struct word){.text = arguments[i + 1], .length = strlen(arguments[i + 1])};

    struct shell shell;
    struct call call;
    int status = EXIT_USAGE;
    shell_init(&shell);
    shell.typed_nonbreaking_space = words_have_nonbreaking_space(words, word_count);
    if (!call_parse(&call, &LAUNCH_COMMAND, words, word_count))
        shell_say(&shell, "%s%s", call.error,
                  word_count > 0 && command_find(words[0].text)
                      ? " (the image comes before the command)"
                      : "");
    else if (call_has(&call, "--help") || call_has(&call, "--version"))
        status = print_about(&shell, call_has(&call, "--help"));
    else if (call_has(&call, "--mtools-dir"))
        status = print_mtools_folder(&shell);
    else
        status = run(&shell, &call, words, word_count);
    call_free(&call);
    shell_free(&shell);
    free(words);
    return status;
}
