/* How names compare, and the naming rules that formats share. */
#pragma once

#include "fs/driver.h"

/* Composing and upper-casing can each lengthen a name. */
enum { KEY_SIZE = 5 * NAME_SIZE, LONG_NAME_UNITS = 255 };

/* Converts a name to the volume's upper case. It stays as it is if case matters there. */
void name_fold(const struct fs *fs, const char *name, char key[KEY_SIZE]);

/* Converts to upper case only what is an ASCII letter in every code page. A letter that follows
 * a character beyond ASCII is left alone, since the two may be the halves of a double-byte
 * letter. */
void name_fold_ascii(const char *name, char key[KEY_SIZE]);

/* Gives the key by which names are compared. It is name_fold() of the name in Unicode form NFC,
 * so that both spellings of an accent give one key. */
fatsh_status name_key(const struct fs *fs, const char *name, char key[KEY_SIZE]);

/* Returns a hash of a key that `struct map` accepts. */
uint64_t key_hash(const char *key);

/* Returns whether the name is `.` or `..`. */
bool name_is_dots(const char *name);

/* Replaces whatever would break a path or is not UTF-8, and marks the entry if it had to. */
void name_sanitize(const struct fs *fs, struct entry *entry);

/* Gives an entry that is about to be written its name and its node. */
void entry_start(struct entry *entry, const char *name, const struct node *node);

/* Copies a name from a fixed field, up to its first NUL. */
void name_from_field(struct entry *entry, const uint8_t *field, size_t size);

/* What FAT and exFAT forbid, besides the control characters and slashes that every format does. */
#define LONG_NAME_FORBIDDEN "\"*:<>?|"

/* Returns whether FAT's long names and exFAT's names cannot contain a character. */
bool long_name_forbids(uint32_t character);
/* Does check_name() of driver.h for FAT and exFAT. */
fatsh_status long_name_check(const struct fs *fs, const char *name);

/* Does check_name() of driver.h for a format that stores up to `limit` bytes of UTF-8. */
fatsh_status byte_name_check(const struct fs *fs, const char *name, size_t limit);
