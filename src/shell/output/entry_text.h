/* Looks up and describes directory entries, for all the commands that show them. */
#pragma once

#include "base/units.h"
#include "shell/mounts.h"

struct attribute {
    char letter;
    enum fatsh_attribute bit;
    const char *key; /* in JSON */
};

extern const struct attribute ATTRIBUTES[4];

/* Listings show such an entry only with -a. */
bool entry_is_hidden_or_system(const fatsh_entry *entry);
enum colour entry_colour(const fatsh_entry *entry);

/* Returns "rhsa", with a dash in place of each attribute that is not set. */
struct figure entry_attribute_letters(const fatsh_entry *entry);

/* Returns the date and time, or a dash if the entry does not store that time. */
struct figure entry_time_text(const fatsh_entry *entry, fatsh_time which);

/* Returns "intact", "guessed" or "overwritten", or NULL for an entry that is not deleted. */
const char *entry_state_name(const fatsh_entry *entry);

void entry_print_json(struct output *out, const struct mount *mount, const fatsh_entry *entry);

/* Returns an operand's entry, which the caller frees, or reports the failure and returns NULL. */
fatsh_entry *entry_find(struct shell *shell, const struct value *operand);

/* Calls fatsh_walk() on an operand and reports any failure. A walk that the callback has stopped
 * counts as a success, unless a signal is pending. */
bool entries_walk(struct shell *shell, const struct value *operand, fatsh_walk_fn *callback,
                  void *user);
