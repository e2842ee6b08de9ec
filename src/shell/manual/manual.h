/* Writes the documents that are generated from the command table at build time:
 * docs/commands.md, the manual page and the bash completion. */
#pragma once

#include "frontend/alloc.h"
#include "shell/command.h"

#include <stdio.h>

void markdown_write(FILE *stream);
void roff_write(FILE *stream);
void bash_write(FILE *stream);

/* The summary, the details and the other names, as one paragraph. The caller frees it. */
char *manual_paragraph(const struct command *command);
