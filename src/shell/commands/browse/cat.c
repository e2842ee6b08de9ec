/* The cat command, which prints the contents of files. */
#include "shell/output/file_contents.h"
#include "shell/shell.h"

const struct command CAT_COMMAND = {
    .name = "cat",
    .aliases = "type",
    .summary = "Print files",
    .details = "A pipe or a file gets the exact bytes. On a terminal, control characters are shown "
               "as escapes such as `\\x1b`.",
    .example = "cat config.txt | grep gpu",
    .arguments = {{"PATH", KIND_PATH, REPEATED}},
    .flags = READS_IMAGE,
    .each = print_file_operand_quickly,
};
