/* The state of a running shell, and the functions with which commands report failure.
 *
 * main.c calls launch.c, which takes commands from prompt/, script/ or the command line. parse/
 * splits them into words, and execute.c runs each with its handler from commands/. Results leave
 * through output/. To add a command, start with command.h. */
#pragma once

#include "fatsh.h"
#include "frontend/alloc.h"
#include "shell/mount_spec.h"
#include "shell/output/output.h"
#include "shell/parse/arguments.h"

/* What an error message begins with, as in "build.fsh:3: cpin: ". Either name may be NULL. */
struct error_location {
    const char *script;
    size_t line;
    const char *command;
};

/* How many sectors have been read from and written to an image. */
struct sector_counts {
    uint64_t reads;
    uint64_t writes;
};

/* How the commands are run. */
enum session {
    SESSION_SCRIPT, /* a script, or the one command of fatsh's own command line */
    SESSION_ATOMIC, /* the same, within the transaction of --atomic */
    SESSION_PROMPT  /* there is a prompt, on a terminal or through -i */
};

/* Whether the next command is to run. */
enum flow {
    FLOW_CONTINUE,
    FLOW_LEAVE_SOURCES, /* `source` commands were nested too deeply, so all of them stop */
    FLOW_EXIT
};

/* What has become of the launch image, the one named on fatsh's own command line. A script may put
 * off mounting it, and so locking it, until a command needs it: see shell/script/script.c. */
enum launch_state {
    LAUNCH_SETTLED,      /* none was named, it is not needed, or something has been mounted */
    LAUNCH_PENDING,      /* no attempt has been made yet to mount it */
    LAUNCH_AWAITS_INPUT, /* nor may one be, until standard input has been read to its end */
    LAUNCH_NEEDS_MKFS,   /* the attempt found that it is missing or holds no volume */
    LAUNCH_FAILED        /* the attempt failed for another reason */
};

/* What the shell does when the library reports its progress. */
enum progress_use {
    PROGRESS_SHOW,
    PROGRESS_IGNORE,      /* the command updates the bar itself */
    PROGRESS_NEVER_CANCEL /* a savepoint is being restored, which no signal may stop */
};

/* The user's switches, each independent of the others. */
struct shell_settings {
    bool keep_going; /* --keep-going */
    bool classic;    /* --classic */
    bool trace;      /* `trace on` */
    bool stats;      /* `stats on` */
};

struct shell {
    fatsh_context *context;
    enum session session;
    enum flow flow;
    int exit_status; /* as given to `exit`, or 1 if the launch image stopped a script */
    struct shell_settings settings;

    struct mount_spec launch; /* its `image` is NULL if none was named */
    enum launch_state launch_state;
    char *launch_failure;        /* the message in the last two states, and else NULL */
    bool launch_failure_handled; /* any such failure has been reported, or does not matter */

    struct mount *mounts;        /* a list, sorted by name */
    struct mount *current;       /* where paths without "NAME:" lead; may be NULL */
    struct mount *closed_mounts; /* unmounted, but kept because a rollback may reopen them */
    unsigned long last_mount_serial;

    struct descriptor *descriptors; /* the files that `open` has opened */
    size_t descriptor_count;
    size_t descriptors_in_use; /* so many at the start of that table are known not to be free */
    unsigned long last_descriptor_serial, last_savepoint_serial;

    struct savepoint *savepoint; /* the innermost one, or NULL */

    struct undo_history *undo_history; /* NULL in a script */

    bool input_is_script;      /* commands come from standard input, so nothing else may read it */
    struct input *input;       /* data that was read from a pipe before the image was locked */
    struct spool *script_pipe; /* the script's pipe, which is read while waiting for the lock */

    unsigned open_transactions;
    bool warned_of_transaction;    /* the user has tried to leave since the outermost `begin` */
    struct texts new_file_numbers; /* the jdisk files that the running command has made */

    struct output standard_output;
    struct output *out; /* where results go now: standard output, or a redirection */
    struct error_location location;
    const struct call *call; /* the running command, or NULL */
    enum progress_use progress;
    bool typed_nonbreaking_space; /* the running command has one, which an error should mention */
    bool misused;                 /* a command was given words that make no sense */
    unsigned source_depth;        /* how many `source` commands are running */

    struct sector_counts last_operation; /* of the latest COUNTED command */

    struct texts history;          /* the lines that were typed at the prompt, the oldest first */
    char *previous_host_directory; /* for `lcd -`; may be NULL */
};

/* The shell must not be moved or copied afterwards, because the library keeps a pointer to it. */
void shell_init(struct shell *shell);
void shell_free(struct shell *shell);

static inline bool shell_is_interactive(const struct shell *shell)
{
    return shell->session == SESSION_PROMPT;
}

static inline bool launch_is_pending(const struct shell *shell)
{
    return shell->launch_state == LAUNCH_PENDING || shell->launch_state == LAUNCH_AWAITS_INPUT;
}

/* Whether the running command was typed at the prompt, and is not part of a script. Guards that
 * refuse what a script may do apply only then. */
bool shell_at_prompt(const struct shell *shell);

/* Turns the printing of the library's warnings and problems on or off. It starts as on. */
void shell_show_notices(struct shell *shell, bool show);

/* Prints one line on standard error, after the error location. Control characters are escaped. */
PRINTF_LIKE(2) void shell_say(struct shell *shell, const char *format, ...);

/* These print an error as shell_say() does, and evaluate to false. shell_misuse() is for words
 * that make no sense, which give exit status 2 on fatsh's own command line. They are macros so
 * that static analysers can see the result. */
#define shell_fail(shell, ...) (shell_say((shell), __VA_ARGS__), false)
#define shell_misuse(shell, ...) ((shell)->misused = true, shell_fail((shell), __VA_ARGS__))

/* Returns true if `fault`, a result of the host layer, is 0. Otherwise it reports the fault for a
 * host path, or the signal that interrupted the call. */
bool shell_host_ok(struct shell *shell, const char *path, int fault);

/* Returns true for FATSH_OK. For any other status it prints the library's message with the
 * shell's advice, and returns false. Call it before the next call that could replace the
 * message. */
bool shell_ok(struct shell *shell, fatsh_status status);

/* Returns true unless a signal has asked the shell to stop, in which case it reports that. */
bool shell_uninterrupted(struct shell *shell);

/* Whether there is no point in printing more, because a write has failed or a signal has come. */
bool shell_output_stopped(const struct shell *shell);

/* Flushes an output, and returns false if a write failed. A pipe that its reader has closed does
 * not count as a failure. */
bool shell_flush(struct shell *shell, struct output *out);

/* Runs the handler on each operand, and returns whether it succeeded on all. A command that runs
 * in a transaction stops at the first failure, since that undoes everything. Others go on. */
bool shell_for_each(struct shell *shell, const struct call *call, operand_fn *handler);
