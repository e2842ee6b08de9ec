/* Names the changes in the library's history, and puts the shell's own state right after an undo.
 */
#include "shell/undo.h"

#include "frontend/display.h"
#include "shell/descriptors.h"
#include "shell/paths.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

static const uint64_t HISTORY_LIMIT = 1 << 30;

/* Once the description of a change has this many bytes, further words are left out. */
enum { DESCRIPTION_LENGTH = 200 };

struct old_directory {
    unsigned long mount_serial;
    char *path;
};

struct old_position {
    size_t descriptor_index;
    unsigned long descriptor_serial;
    uint64_t before, after;
};

/* A command, or a transaction with its commands. */
struct change {
    struct chars description;
    bool abridged;
    bool without_mount; /* it began while the launch image could not be mounted */
    struct old_directory *directories;
    size_t directory_count;
    struct old_position *positions;
    size_t position_count;
};

struct undo_history {
    struct change *changes; /* one for each in the library's history, oldest first */
    size_t count;
    struct change next; /* what is running now, which may or may not change an image */
};

static void change_clear(struct change *change)
{
    for (size_t i = 0; i < change->directory_count; i++)
        free(change->directories[i].path);
    free(change->directories);
    free(change->positions);
    free(change->description.data);
    *change = (struct change){0};
}

void undo_free(struct shell *shell)
{
    struct undo_history *history = shell->undo_history;
    if (!history)
        return;
    for (size_t i = 0; i < history->count; i++)
        change_clear(&history->changes[i]);
    change_clear(&history->next);
    free(history->changes);
    free(history);
}

void undo_before_command(struct shell *shell)
{
    if (!shell_is_interactive(shell) || shell->open_transactions > 0)
        return;
    if (!shell->undo_history) {
        if (!shell_ok(shell, fatsh_keep_history(shell->context, HISTORY_LIMIT)))
            return;
        shell->undo_history = xcalloc(1, sizeof *shell->undo_history);
    }
    struct change *next = &shell->undo_history->next;
    change_clear(next);
    next->without_mount = shell->launch_failure != NULL;
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next)
        *APPEND(next->directories, next->directory_count) =
            (struct old_directory){mount->serial, xstrdup(mount->directory)};
    for (size_t i = 0; i < shell->descriptor_count; i++) {
        const struct descriptor *descriptor = &shell->descriptors[i];
        if (descriptor->file)
            *APPEND(next->positions, next->position_count) =
                (struct old_position){i, descriptor->serial, fatsh_tell(descriptor->file), 0};
    }
}

static void describe_word(struct change *change, const char *separator, const char *word)
{
    if (change->abridged)
        return;
    change->abridged = change->description.length + strlen(word) > DESCRIPTION_LENGTH;
    const char *quote = !*word || strchr(word, ' ') ? "\"" : "";
    if (change->abridged)
        chars_add_format(&change->description, "%s...", separator);
    else
        chars_add_format(&change->description, "%s%s%s%s", separator, quote, word, quote);
}

static void describe(struct change *change, const struct statement *statement)
{
    describe_word(change, change->description.length > 0 ? "; " : "", statement->words[0].text);
    for (size_t i = 1; i < statement->count; i++)
        describe_word(change, " ", statement->words[i].text);
    if (statement->redirection != REDIRECT_NONE)
        describe_word(change, statement->redirection == REDIRECT_APPEND ? " >> " : " > ",
                      statement->file.text);
}

/* Returns the file that had the position, or NULL if it has been closed. */
static fatsh_file *find_file(const struct shell *shell, const struct old_position *position)
{
    const struct descriptor *descriptor = &shell->descriptors[position->descriptor_index];
    return descriptor->serial == position->descriptor_serial ? descriptor->file : NULL;
}

void undo_after_command(struct shell *shell, const struct statement *statement,
                        const struct call *call, bool ok)
{
    struct undo_history *history = shell->undo_history;
    if (!history)
        return;
    struct change *next = &history->next;
    if (shell->open_transactions > 0) {
        const bool matters = call_writes(call) || statement->redirection != REDIRECT_NONE ||
                             (call->command->flags & NO_SAVEPOINT);
        if (ok && matters)
            describe(next, statement);
        return;
    }
    while (history->count < fatsh_history_length(shell->context)) {
        describe(next, statement);
        for (size_t i = 0; i < next->position_count; i++) {
            const fatsh_file *file = find_file(shell, &next->positions[i]);
            next->positions[i].after = file ? fatsh_tell(file) : 0;
        }
        *APPEND(history->changes, history->count) = *next;
        *next = (struct change){0};
    }
}

/* A file goes back to its old position, unless it has been moved on since the change. */
static void restore_positions(struct shell *shell, const struct change *change)
{
    for (size_t i = 0; i < change->position_count; i++) {
        const struct old_position *position = &change->positions[i];
        fatsh_file *file = find_file(shell, position);
        if (file && fatsh_tell(file) == position->after)
            (void)fatsh_seek(file, (int64_t)position->before, SEEK_SET);
    }
}

/* A working directory that the undo has removed gives way to the one from before the change. */
static void restore_directory(struct shell *shell, struct mount *mount, const struct change *change)
{
    if (strcmp(mount->directory, "/") == 0)
        return;
    const char *earlier = "/";
    for (size_t i = 0; i < change->directory_count; i++)
        if (change->directories[i].mount_serial == mount->serial)
            earlier = change->directories[i].path;
    char *found = paths_find_directory(mount, mount->directory);
    if (!found && strcmp(earlier, mount->directory) != 0) {
        found = xstrdup(earlier);
        shell_say(shell, "%s:%s is gone, so the working directory is now %s:%s", mount->name,
                  mount->directory, mount->name, found);
    }
    if (found)
        replace_string(&mount->directory, found);
}

/* The library restores only a mounted image, and `setpart` changes the launch image without one.
 * Returns NULL if no mount is needed, or if there can be none, which fatsh_undo() then reports. */
static fatsh_volume *mount_launch_disk(struct shell *shell, const struct change *change)
{
    const struct mount_spec *launch = &shell->launch;
    fatsh_volume *disk = NULL;
    if (!change->without_mount || fatsh_is_mounted(shell->context, launch->image))
        return NULL;
    fatsh_options *options = mount_spec_options(&(struct mount_spec){
        .container = launch->container, .read_only = launch->read_only, .sync = launch->sync});
    fatsh_options_set_number(options, FATSH_OPTION_WHOLE_DISK, true);
    const fatsh_status status = fatsh_mount(shell->context, launch->image, options, &disk);
    fatsh_options_free(options);
    return status == FATSH_OK ? disk : NULL;
}

static bool restore_images(struct shell *shell, const struct change *change)
{
    fatsh_volume *disk = mount_launch_disk(shell, change);
    const fatsh_status status = fatsh_undo(shell->context);
    const bool ok = status == FATSH_OK || status == FATSH_E_CANCELLED
                        ? shell_ok(shell, status)
                        : shell_fail(shell, "cannot take back `%s`: %s", change->description.data,
                                     fatsh_message(shell->context));
    if (disk)
        shell_ok(shell, fatsh_unmount(disk));
    return ok;
}

bool undo_latest(struct shell *shell)
{
    struct undo_history *history = shell->undo_history;
    if (!history || history->count == 0)
        return shell_fail(shell, "there is no change to take back");
    assert(history->count == fatsh_history_length(shell->context));
    struct change *change = &history->changes[history->count - 1];
    if (!restore_images(shell, change))
        return false;
    char *shown = display_escaped(change->description.data);
    fprintf(shell->out->stream, "took back: %s\n", shown);
    free(shown);
    restore_positions(shell, change);
    for (struct mount *mount = shell->mounts; mount; mount = mount->next)
        restore_directory(shell, mount, change);
    change_clear(change);
    history->count--;
    return true;
}
