/* The options and checks that cpin, cpout, cp and mv share. */
#pragma once

#include "shell/selection.h"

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
