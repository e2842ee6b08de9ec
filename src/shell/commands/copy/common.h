/* What the commands that copy share, and the options -v and --exclude, which others take too. */
#pragma once

#include "shell/mounts.h"

/* ---- Selecting ---- */

/* The options -v, -i and --exclude. A command lists them in its description and sets SELECTS_FILES.
 * The shell then hands them to the library for as long as the handler runs. */

// clang-format off
#define VERBOSE_OPTION {"v", "--verbose", .help = "print a line for each change"}
#define EXCLUDE_OPTION {NULL, "--exclude", "leave out these names, or with a slash these paths; may be repeated", {"GLOB", KIND_TEXT, REPEATED}}
// clang-format on

/* Runs the handler of a command with SELECTS_FILES. */
bool selection_run(struct shell *shell, const struct call *call,
                   bool (*handler)(struct shell *shell, const struct call *call));

/* ---- Options and operands ---- */

/* The options and checks that cpin, cpout, cp and mv share. */

// clang-format off
#define RECURSIVE_OPTION {"rRa", "--recursive", .help = "directories, with all that they hold"}
#define NO_CLOBBER_OPTION {"n", "--no-clobber", .help = "leave files that exist as they are"}
#define INTERACTIVE_OPTION {"i", "--interactive", .help = "ask before replacing a file; a script is never asked, and keeps it"}
#define FORCE_OPTION {"f", "--force", .help = "replace read-only files too"}
#define PRESERVE_OPTION {"p", .help = "keep times, which is always done"}
// clang-format on

/* Returns the library's flags for the call's -r, -n and -f. */
unsigned copy_flags(const struct call *call);

/* Whether the operand is "-", which stands for standard input or output. */
bool is_dash(const struct value *value);

/* Reports that several sources need a directory as their target, and returns false. */
bool refuse_many_to_one(struct shell *shell, const struct call *call);

/* Copies the call's operands to its target, with these flags besides those of its options. */
bool transfer_operands(struct shell *shell, const struct call *call, unsigned flags);
