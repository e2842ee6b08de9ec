/* Describes one of the mtools programs, and the command line that it is called with.
 *
 * To add a program, define `const struct program NAME_program` and give it a row in main.c.
 * main.c reads the configuration and the options, runs the program, and commits its changes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct call_option {
    char letter;
    const char *value; /* NULL for an option that takes none */
};

/* A command line. Options may be bundled, and may follow operands. */
struct call {
    const struct program *program;
    struct call_option *options; /* in the order given, with repeats */
    size_t option_count;
    char **operands;
    size_t operand_count;
};

struct program {
    const char *name;
    const char *options; /* as for getopt(), such as "snD:". Every program also takes -i IMAGE */
    const char *usage;   /* what follows "usage: NAME [-i IMAGE] " */

    /* Returns the exit status. Whatever that is, the changes that succeeded are then committed
     * together, as a script expects after a partial failure. die() commits nothing. */
    int (*run)(const struct call *call);
};

/* Parses the words after words[0]. It ends the process after --help, --version or a bad option. */
struct call call_parse(const struct program *program, int count, char **words);
void call_free(struct call *call);

bool call_has(const struct call *call, char letter);

/* Returns the value that an option was last given, or NULL if it is absent. */
const char *call_value(const struct call *call, char letter);

/* Returns that value as a number, which is written as in C, or `fallback` if the option is absent.
 * It ends the process if the value is no number, or is above `limit`. */
uint64_t call_number(const struct call *call, char letter, uint64_t fallback, uint64_t limit);

/* The same for a number of sectors, which may also be given as a size; see read_sectors(). */
uint64_t call_sectors(const struct call *call, char letter, uint64_t fallback, uint64_t limit);

/* If the option was given, warns that it has no effect. `reason` goes on, as in "with -b". */
void call_warn_unused(const struct call *call, char letter, const char *reason);

/* Prints the program's usage, and ends the process with status 0. */
_Noreturn void call_help(const struct call *call);

/* Prints the reason and the program's usage, and ends the process with status 1. */
__attribute__((format(printf, 2, 3))) _Noreturn void call_refuse(const struct call *call,
                                                                 const char *format, ...);
