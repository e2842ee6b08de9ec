/* Parses the words after a command's name into options and operands, and checks them against the
 * command's description. The result is a `struct call`, which the command's handler reads. */
#pragma once

#include "frontend/alloc.h"
#include "shell/command.h"
#include "shell/parse/lexer.h"

#include <stdint.h>

struct mount;

/* One operand, or the value of one option. enum argument_kind says which fields are set. */
struct value {
    const struct argument *argument; /* its description */
    struct word word;                /* as it was typed; the statement owns its memory */
    char *text;          /* a host path is expanded; a choice is spelled as in the table */
    uint64_t number;     /* of a number, a size or a descriptor */
    char sign;           /* '+', '-' or none: before a signed size, or an option's letter */
    struct mount *mount; /* of a path in an image */
    char *path;          /* absolute, on that mount */
};

/* One use of a command, with the options and operands that it was given. */
struct call {
    const struct command *command;
    struct value options[MAX_OPTIONS]; /* in the command's order; `text` is NULL if not given */
    struct texts repeated;             /* every value of the option that is REPEATED */
    struct value *operands;
    size_t count;        /* of the operands */
    struct value target; /* the operand after a REPEATED argument, once call_expand() has run */
    struct mount *deleted_mounts;          /* see "Deleted files" in mounts.h */
    bool wants_help;                       /* --help was given */
    bool options_ended;                    /* any further word is an operand, as after "--" */
    const struct command_option *awaiting; /* the words ended before this option's value */
    struct texts warnings;                 /* one for each option that has no effect */
    char *error;                           /* why parsing failed, or NULL */
};

/* Sorts the words into options and operands without checking their values, which suits the
 * unfinished line of Tab completion. The words must outlive the call. */
bool call_scan(struct call *call, const struct command *command, const struct word *words,
               size_t count);

/* Scans the words, and then checks the number of operands and the form of each value. On failure
 * it sets `call->error` and returns false. */
bool call_parse(struct call *call, const struct command *command, const struct word *words,
                size_t count);

/* Must follow call_scan() or call_parse(), even if that failed. */
void call_free(struct call *call);
void value_free(struct value *value);

/* Finds an option by any of its spellings, such as "-r" or "--recursive". Returns NULL if it was
 * not given, or if the command has no such option. */
const struct value *call_option(const struct call *call, const char *spelling);
bool call_has(const struct call *call, const char *spelling);

/* Whether the command has an option of this long name, such as "--type". */
bool command_takes(const struct command *command, const char *name);

/* Returns the index-th operand, or NULL if there are not that many. */
const struct value *call_operand(const struct call *call, size_t index);

/* Whether this call may write to an image, going by the command's WRITES and `only_reads`. */
bool call_writes(const struct call *call);

/* Whether this call runs in a transaction of its own. */
bool call_is_transacted(const struct call *call);
