/* How a command of the shell is described, and how to add one.
 *
 * A command is a `struct command` and a function that does its work, called its handler. Parsing,
 * wildcards, Tab completion, `help`, the manual page and docs/commands.md all read that one
 * description, so none of them has code for a particular command.
 *
 * To add a command:
 *
 * 1. Make a file with its name in the folder of its group, such as commands/modify/mkdir.c.
 *    commands/table.c lists the groups. The Makefile finds the file by itself.
 * 2. Write the handler and the description:
 *
 *        static bool make_directory(struct shell *shell, const struct call *call,
 *                                   const struct value *path)
 *        {
 *            unsigned flags = call_has(call, "-p") ? FATSH_PARENTS : 0;
 *            return shell_ok(shell, fatsh_mkdir(path->mount->volume, path->path, flags));
 *        }
 *
 *        const struct command MKDIR_COMMAND = {
 *            .name = "mkdir",
 *            .summary = "Make directories",
 *            .options = OPTIONS({{"p", "--parents", .help = "make the parents too"}}),
 *            .arguments = {{"DIRECTORY", KIND_DIRECTORY, REPEATED | MAY_BE_NEW}},
 *            .flags = CHANGES_IMAGE,
 *            .each = make_directory,
 *        };
 *
 * 3. Declare it in commands/table.c, and add it to its group there.
 * 4. Run `make docs`, which rewrites docs/commands.md, and add a test under tests/e2e/.
 *
 * Before the handler runs, the shell has checked the number and the form of the words, expanded
 * wildcards, found the mount of each path and set up any redirection. With CHANGES_IMAGE it has
 * also begun a transaction, which it commits if the handler returns true and rolls back otherwise.
 * So a handler never undoes its own changes to an image. A handler should:
 *
 * - take its options and operands from the `struct call` (parse/arguments.h);
 * - work on images through include/fatsh.h, and pass each status to shell_ok(), which prints the
 *   library's message with the shell's advice (shell/output/hints.c);
 * - report its own errors with shell_fail(), or with shell_misuse() if the words make no sense;
 * - never pass over an option in silence: refuse it, or warn of it by `overruled` or shell_say();
 * - print results to `shell->out`, never to stdout. Text from an image must go through
 *   output/output.h, which escapes it for a terminal. output/grid.h lays out tables, and
 *   output/record.h prints JSON;
 * - leave a long loop once shell_output_stopped() is true, and end with shell_uninterrupted().
 *
 * In this code an "argument" is a position in a command's description, such as PATH, and an
 * "operand" is a word that the user has typed for one. The "launch image" is the image that was
 * named on fatsh's own command line. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct shell;
struct call;
struct texts;
struct value;

/* A handler for one operand. It reports its own failure, and then returns false. */
typedef bool operand_fn(struct shell *shell, const struct call *call, const struct value *operand);

/* What a word stands for. The kind decides how the word is checked, expanded and completed, and
 * which fields of its `struct value` are set besides `text`. */
enum argument_kind {
    KIND_NONE,           /* The option takes no value. */
    KIND_TEXT,           /* Any text without a NUL. */
    KIND_BYTES,          /* Text that may hold NULs. Its length is `word.length`. */
    KIND_NUMBER,         /* A decimal or 0x number. Sets `number`. */
    KIND_BLOCK,          /* The same, but on a jdisk Tab offers the files' first sectors. */
    KIND_SERIAL,         /* A volume's serial number, such as 1234-ABCD. Sets `number`. */
    KIND_SIZE,           /* A size such as 1440K. Sets `number`, in bytes. */
    KIND_SIGNED_SIZE,    /* A size that may follow + or -. Sets `number` and `sign`. */
    KIND_CHOICE,         /* One of the words in the argument's name, such as "mbr|gpt". */
    KIND_TYPE,           /* The name of a format, such as fat32. */
    KIND_CONTAINER,      /* The name of a kind of image file, such as raw. */
    KIND_PATH,           /* A path in an image. Sets `mount` and `path`, for operands only. */
    KIND_DIRECTORY,      /* The same, but Tab offers only directories. */
    KIND_HOST_PATH,      /* A path on the host. `~` is expanded, and so are operands' wildcards. */
    KIND_HOST_DIRECTORY, /* The same, but Tab offers only directories. */
    KIND_DESCRIPTOR,     /* The number of an open file, for descriptor_find(). Sets `number`. */
    KIND_MOUNT,          /* A mount, which the handler looks up with mount_from_operand(). */
    KIND_COMMAND         /* The name of a command. */
};

enum argument_flag {
    /* The operand may be left out. */
    OPTIONAL = 1 << 0,
    /* The argument takes any number of operands. If another argument follows it, that one takes
     * the last of several words, and the handler finds it in `call->target`. On the value of at
     * most one option, it says that the option may be given again; see `call->repeated`. */
    REPEATED = 1 << 1,
    /* If the operand is left out, the working directory takes its place. */
    DEFAULTS_TO_CWD = 1 << 2 | OPTIONAL,
    /* On an option's value, this says that the option must be given. */
    REQUIRED = 1 << 3,
    /* The command replaces a file of this name, so a wildcard is not allowed to choose one. */
    TARGET = 1 << 4,
    /* The path need not exist, so brackets in it may be part of a new name and not a wildcard. */
    MAY_BE_NEW = 1 << 5,
    /* This is the host path that a READS_PIPE command reads. */
    MAY_BE_PIPE = 1 << 6,
    /* The path is among deleted files, as all paths are with --deleted (mounts.h). */
    IS_DELETED = 1 << 12
};

struct argument {
    const char *name; /* as the usage line shows it, such as "PATH" */
    enum argument_kind kind;
    unsigned flags; /* from enum argument_flag */
};

/* An option needs `help`, and at least one of `letters` and `name`. */
struct command_option {
    const char *letters;   /* "rR" accepts -r and -R; the usage line shows the first */
    const char *name;      /* the long form with its dashes, such as "--recursive" */
    const char *help;      /* a phrase in lower case, without a full stop */
    struct argument value; /* left out if the option takes no value */
};

/* Gives a command's `options` and `option_count` from a list in braces. Keeping room for the
 * longest list in every command would slow each start, since the loader copies these pages. */
#define OPTIONS(...)                                                                               \
    (const struct command_option[]) __VA_ARGS__,                                                   \
        .option_count =                                                                            \
            sizeof((const struct command_option[])__VA_ARGS__) / sizeof(struct command_option)

/* Most commands need only READS_IMAGE or CHANGES_IMAGE, which are defined last. */
enum command_flag {
    /* `stats` counts the sectors that the command reads and writes. */
    COUNTED = 1 << 0,
    /* The command may write to an image. Without this flag, `fatsh IMAGE COMMAND` opens the image
     * for reading, with a shared lock. */
    WRITES = 1 << 1,
    /* A call that WRITES runs in a transaction of its own. */
    TRANSACTED = 1 << 2,
    /* The command may remove or rename a working directory, so those are looked up afterwards. */
    MAY_REMOVE_DIRECTORY = 1 << 3,
    /* A script may run the command even though the launch image could not be mounted. */
    BEFORE_MOUNT = 1 << 4,
    /* `fatsh IMAGE COMMAND` does not mount the image first, as mkfs and parts require. */
    SKIPS_MOUNT = 1 << 5 | BEFORE_MOUNT,
    /* Option letters may follow a + as well as a -, as in `attrib +r`. */
    PLUS_OPTIONS = 1 << 6,
    /* A word that looks like an unknown option is an operand, as in `echo -x`. */
    LOOSE_OPTIONS = 1 << 7,
    /* The command runs other commands. If one of those is misused, fatsh exits with 1 and not with
     * 2, because its own command line was right. */
    RUNS_OTHERS = 1 << 8,
    /* The command uses no image, so it does not cause the launch image to be mounted and locked. */
    NO_IMAGE = 1 << 9 | BEFORE_MOUNT,
    /* The command may read a pipe, which an option or its first argument marks with MAY_BE_PIPE.
     * script/piped_input.h explains why the shell needs to know. */
    READS_PIPE = 1 << 10,
    /* The command may begin or end transactions, so the shell does not surround it with a
     * savepoint (transaction.h). */
    NO_SAVEPOINT = 1 << 11,
    /* `COMMAND | ...` is refused. The command takes effect at once, and could not be undone if the
     * pipeline then failed. */
    NO_PIPELINE = 1 << 12,
    /* The file of `> FILE` gets what the command has printed even if it fails, as check needs. */
    KEEPS_OUTPUT = 1 << 13,
    /* The command only gives up changes, so it runs even if another program has changed an image
     * in the middle of a transaction. */
    DISCARDS_CHANGES = 1 << 14,
    /* A word such as -5 stands for `-n 5`, as in `head -5`. */
    NUMBER_IS_OPTION = 1 << 20,
    /* The command takes -v, -i or --exclude, which shell/selection.h looks after. */
    SELECTS_FILES = 1 << 25,
    /* The command needs only sectors, so the launch image is opened even if it does not mount. */
    ACCEPTS_RAW = 1 << 24,

    /* The usual flags of a command that only reads an image. */
    READS_IMAGE = COUNTED,
    /* The usual flags of a command that changes an image, completely or not at all. */
    CHANGES_IMAGE = COUNTED | WRITES | TRANSACTED
};

/* With the option `by`, each of the `options`, which blanks separate, has no effect. */
struct overruling {
    const char *options, *by;
};

enum { MAX_ARGUMENTS = 3, MAX_OPTIONS = 28, MAX_OVERRULINGS = 4 };

/* A command needs a name, a summary and exactly one of `run` and `each`. The rest is optional. */
struct command {
    const char *name;
    const char *aliases; /* other names, separated by blanks */
    const char *summary; /* one line, without a full stop */
    const char *details; /* whole sentences, in which `backquotes` mark what the user types */
    const char *example; /* one command line */
    const struct command_option *options; /* --help is accepted without being listed */
    size_t option_count;                  /* at most MAX_OPTIONS */
    struct argument arguments[MAX_ARGUMENTS];
    struct overruling overruled[MAX_OVERRULINGS]; /* the shell warns of each that it meets */

    /* With this option, such as "--out", the operands mean other things. The call then goes to
     * another description, which has the same name and options and needs no texts for help. */
    struct {
        const char *option;
        const struct command *command;
    } variant;

    /* After this many operands every word is an operand, even one that begins with a dash. With 0,
     * options may stand anywhere. */
    size_t options_end_after;
    unsigned flags; /* from enum command_flag */

    /* Tells whether this call of a WRITES command only reads, as `label` without an operand does.
     * It may be asked before wildcards are expanded and before anything is mounted. */
    bool (*only_reads)(const struct call *call);
    /* Tells whether this call's paths are to be treated as a TARGET, as in `open FILE w`. */
    bool (*replaces)(const struct call *call);

    /* A handler that is called once. It reports its own failure, and then returns false. */
    bool (*run)(struct shell *shell, const struct call *call);
    /* A handler that is called for each operand, by shell_for_each(). */
    operand_fn *each;
};

/* One line of the overview that `help` prints. */
struct command_group {
    const char *title;
    const struct command *const *commands; /* ends with NULL */
};

/* The command table, in commands/table.c. It ends with a group whose title is NULL. */
extern const struct command_group COMMAND_GROUPS[];

/* Returns the index-th command, counted over all groups, or NULL past the last. */
const struct command *command_at(size_t index);

/* Finds a command by its name or an alias, ignoring case. Returns NULL if there is none. */
const struct command *command_find(const char *name);

/* Adds the command's name and then its aliases to `names`. */
void command_names(const struct command *command, struct texts *names);

/* Adds the usual letter and the long name of each option to `names`, with their dashes. */
void command_option_names(const struct command *command, struct texts *names);

size_t command_option_count(const struct command *command);
size_t command_argument_count(const struct command *command);

/* Returns the argument that the index-th of `count` operands is for, or NULL if the command does
 * not take that many. */
const struct argument *command_argument_for(const struct command *command, size_t index,
                                            size_t count);

/* Adds the words that an argument of KIND_CHOICE, KIND_TYPE, KIND_CONTAINER or KIND_COMMAND
 * accepts to `choices`. For a KIND_TEXT such as "SIZE|min|max" it adds those after the first, and
 * for any other argument nothing. */
void argument_choices(const struct argument *argument, struct texts *choices);

/* These tell whether the argument is a path in an image, or a path on the host. */
bool argument_is_in_image(const struct argument *argument);
bool argument_is_on_host(const struct argument *argument);
