/* The options -v, -i and --exclude. A command lists them in its description and sets SELECTS_FILES.
 * The shell then hands them to the library for as long as the handler runs. */
#pragma once

#include "shell/mounts.h"

// clang-format off
#define VERBOSE_OPTION {"v", "--verbose", .help = "print a line for each change"}
#define EXCLUDE_OPTION {NULL, "--exclude", "leave out these names, or with a slash these paths; may be repeated", {"GLOB", KIND_TEXT, REPEATED}}
// clang-format on

/* Runs the handler of a command with SELECTS_FILES. */
bool selection_run(struct shell *shell, const struct call *call,
                   bool (*handler)(struct shell *shell, const struct call *call));
