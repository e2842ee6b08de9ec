/* The configuration of the mtools programs: global settings, and what each drive letter means. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The letter of the drive that -i defines, which is written "::". */
enum { IMAGE_DRIVE = ':' };

/* A number that the configuration does not give is 0. */
struct drive_definition {
    char letter; /* in upper case, or IMAGE_DRIVE */
    char *file;
    uint64_t offset; /* in bytes */
    uint64_t partition;
    uint64_t cylinders, heads, sectors; /* only for making a volume or a partition */
    uint64_t hidden_sectors;
    uint64_t fat_bits;
    uint64_t codepage;
    bool sync;
    const char *unsupported; /* what makes the drive unusable here, or NULL */
    const char *ignored;     /* a keyword that cannot be honoured, but does no harm, or NULL */
    unsigned source;         /* which of the parsed texts it came from, counted from 1 */
};

/* Each is named as in the configuration, without MTOOLS_. */
struct settings {
    bool lower_case;
    bool no_vfat;
    bool dotted_dir;
    bool name_numeric_tail;
    bool twenty_four_hour_clock;
    uint64_t lock_timeout; /* in seconds */
    uint64_t default_codepage;
    char *date_string; /* NULL for the default */
};

struct config {
    struct settings settings;
    struct drive_definition *drives; /* those of one letter are tried in this order */
    size_t drive_count;
    unsigned sources;
};

/* load.c */

/* Reads the configuration files and the environment, or dies. `image` is the value of -i, which is
 * IMAGE or IMAGE@@OFFSET, or NULL. */
void config_load(const char *image);

const struct settings *config_settings(void);

/* Returns the definition of a letter that follows `after`, or with NULL its first. Returns NULL if
 * there is no more. */
const struct drive_definition *config_next_drive(char letter, const struct drive_definition *after);

/* parse.c */

struct config config_defaults(void);
void config_free(struct config *config);

/* Adds the text of one file, which may hold any bytes, in UTF-8 or UTF-16. Returns
 * NULL, or else a message that starts with the number of the line and a colon, which the caller
 * frees. */
char *config_parse(struct config *config, const char *text, size_t length);

/* Takes the settings that the environment gives. Returns NULL, or a message to be freed. */
char *config_apply_environment(struct config *config);

/* Reads a number as C writes it: decimal, octal after 0, or hexadecimal after 0x. */
bool read_c_number(const char *text, uint64_t *number);

/* Reads such a number of bytes, which may end in S for sectors of 512, or in K, M, G or T. */
bool read_offset(const char *text, uint64_t *offset);

/* Reads a number of sectors, in which a leading 0 does not mean octal. With one of those units it
 * is a size, and gives the number of 512-byte sectors in that. */
bool read_sectors(const char *text, uint64_t *sectors);
