/* The hints that follow an error, and say what to type instead. */
#pragma once

#include "fatsh.h"
#include "shell/shell.h"

#include <stddef.h>

/* ---- Similar words ---- */

/* "Did you mean": picks the candidate that is nearest to a mistyped word. */

/* Start with `{.typed = word}`, pass each candidate to suggestion_consider(), and then finish. */
struct suggestion {
    const char *typed;
    char *best;      /* NULL until a candidate comes near enough */
    size_t distance; /* the number of edits between `typed` and `best` */
};

void suggestion_consider(struct suggestion *suggestion, const char *candidate);

/* Ends the search with " (did you mean BEST?)" or an empty text, which the caller frees. */
char *suggestion_finish(struct suggestion *suggestion);

/* ---- Causes ---- */

/* Adds the shell's advice, such as "; use -r", to a message of the library, which names only the
 * cause. Errors get it in shell_ok(), and warnings in the shell's callback for notices. */

/* Returns the message, followed by the advice for fatsh_last_cause() if there is any. The caller
 * frees it. */
char *advice_append(const fatsh_context *context, const char *message);

/* ---- Misplaced operands ---- */

/* Advice for an operand that was not found because it was meant as something else: a path on the
 * host, a path in the image, or a switch of DOS. */

/* Takes a "not found" message about the running command, and returns a text to append to it. The
 * text is empty if there is no advice, as always in a script. */
const char *misplaced_operand_advice(const struct shell *shell, const char *message);

/* ---- Unknown commands ---- */

/* The error message for a word that is no command, with a hint at what may have been meant. */

/* Returns the message, which the caller frees. It never proposes a command that destroys data. */
char *command_unknown(const char *name);
