/* Transactions in the shell, whose own state goes back with the images. */
#include "shell/transaction.h"

#include "shell/descriptors.h"
#include "shell/paths.h"
#include "shell/script/piped_input.h"

#include <assert.h>
#include <stdlib.h>

/* ---- Savepoints ---- */

/* Records the shell's own state, and puts it back after a rollback or a failed command. */

/* A mount that a savepoint points to is never freed. If it is closed, it waits in the shell's
 * `closed_mounts` until the outermost savepoint ends. */
struct saved_mount {
    struct mount *mount;
    char *directory;
    char *previous_directory;
    unsigned long cd_count;
};

struct saved_file {
    size_t index;                 /* in the shell's descriptors */
    struct descriptor descriptor; /* its `file` may have been closed since */
    char *path;                   /* NULL if the number was free */
    uint64_t position;
};

struct savepoint {
    struct savepoint *outer;
    unsigned long serial; /* no less than that of the outer one */
    unsigned long last_mount_serial;
    struct mount *current;
    struct saved_mount *mounts;
    size_t mount_count;
    struct saved_file *files; /* the descriptors that may have changed */
    size_t file_count;
    uint64_t input_position;
};

static void record(const struct shell *shell, struct savepoint *savepoint)
{
    savepoint->serial = shell->last_savepoint_serial;
    savepoint->last_mount_serial = shell->last_mount_serial;
    savepoint->current = shell->current;
    savepoint->input_position = input_position(shell);
    for (struct mount *mount = shell->mounts; mount; mount = mount->next) {
        const char *previous = mount->previous_directory;
        *APPEND(savepoint->mounts, savepoint->mount_count) = (struct saved_mount){
            mount, xstrdup(mount->directory), previous ? xstrdup(previous) : NULL, mount->cd_count};
    }
}

void savepoints_keep_descriptor(struct shell *shell, size_t index)
{
    struct descriptor *descriptor = &shell->descriptors[index];
    const fatsh_file *file = descriptor->file;
    for (struct savepoint *savepoint = shell->savepoint;
         savepoint && savepoint->serial > descriptor->kept_by; savepoint = savepoint->outer)
        *APPEND(savepoint->files, savepoint->file_count) =
            (struct saved_file){.index = index,
                                .descriptor = *descriptor,
                                .path = file ? xstrdup(fatsh_file_path(file)) : NULL,
                                .position = file ? fatsh_tell(file) : 0};
    descriptor->kept_by = shell->last_savepoint_serial;
}

void savepoints_keep_descriptors(struct shell *shell)
{
    for (size_t i = 0; i < shell->descriptor_count; i++)
        savepoints_keep_descriptor(shell, i);
}

static void clear(struct savepoint *savepoint)
{
    for (size_t i = 0; i < savepoint->mount_count; i++) {
        free(savepoint->mounts[i].directory);
        free(savepoint->mounts[i].previous_directory);
    }
    for (size_t i = 0; i < savepoint->file_count; i++)
        free(savepoint->files[i].path);
    free(savepoint->mounts);
    free(savepoint->files);
    *savepoint = (struct savepoint){.outer = savepoint->outer};
}

void savepoint_begin(struct shell *shell)
{
    struct savepoint *savepoint = xcalloc(1, sizeof *savepoint);
    shell->last_savepoint_serial++;
    record(shell, savepoint);
    savepoint->outer = shell->savepoint;
    shell->savepoint = savepoint;
}

void savepoint_release(struct shell *shell)
{
    struct savepoint *savepoint = shell->savepoint;
    assert(savepoint);
    shell->savepoint = savepoint->outer;
    clear(savepoint);
    free(savepoint);
    mounts_keep_locks(shell, false);
    if (!shell->savepoint)
        mounts_free_closed(shell);
}

void savepoints_reset_to_now(struct shell *shell)
{
    shell->last_savepoint_serial++;
    for (struct savepoint *savepoint = shell->savepoint; savepoint; savepoint = savepoint->outer) {
        clear(savepoint);
        record(shell, savepoint);
    }
}

static void close_newer_files(struct shell *shell, const struct savepoint *savepoint)
{
    for (size_t i = 0; i < savepoint->file_count; i++) {
        struct descriptor *descriptor = &shell->descriptors[savepoint->files[i].index];
        if (descriptor->serial != savepoint->files[i].descriptor.serial)
            descriptor_close(shell, descriptor);
    }
}

static bool close_newer_mounts(struct shell *shell, const struct savepoint *savepoint)
{
    bool ok = true;
    for (struct mount *mount = shell->mounts, *next; mount; mount = next) {
        next = mount->next;
        if (mount->serial > savepoint->last_mount_serial)
            ok = mount_close(shell, mount) && ok;
    }
    return ok;
}

/* Whether a `cd` since the savepoint has entered a directory that the rollback has removed. A
 * script then keeps that working directory, as after an rmdir. If it were moved to another, its
 * next `rm *` would remove the wrong files. */
static bool entered_removed_directory(const struct saved_mount *saved)
{
    const struct mount *mount = saved->mount;
    if (mount->cd_count == saved->cd_count)
        return false;
    char *found = paths_find_directory(mount, mount->directory);
    bool gone = !found;
    free(found);
    return gone;
}

static bool restore_mounts(struct shell *shell, struct savepoint *savepoint)
{
    struct mount *current = savepoint->current;
    bool ok = true;
    for (size_t i = 0; i < savepoint->mount_count; i++) {
        struct saved_mount *saved = &savepoint->mounts[i];
        struct mount *mount = saved->mount;
        if (!mount->volume && !mount_reopen(shell, mount)) {
            ok = false;
        } else if (!shell_is_interactive(shell) && entered_removed_directory(saved)) {
            if (mount == shell->current)
                current = mount;
        } else {
            replace_string(&mount->directory, saved->directory);
            replace_string(&mount->previous_directory, saved->previous_directory);
            mount->cd_count = saved->cd_count;
            saved->directory = saved->previous_directory = NULL;
        }
    }
    /* If it could not be opened again, no other mount may take the commands meant for it. */
    shell->current = current && current->volume ? current : NULL;
    return ok;
}

static bool restore_file(struct shell *shell, const struct saved_file *saved,
                         struct descriptor *descriptor)
{
    if (!descriptor->file) {
        const struct descriptor *closed = &saved->descriptor;
        const char *mode = closed->mode[0] == 'w' ? "r+" : closed->mode; /* `w` would empty it */
        fatsh_volume *volume = closed->mount->volume;
        fatsh_file *file;
        if (!volume || !shell_ok(shell, fatsh_open(volume, saved->path, mode, &file)))
            return false;
        const unsigned long kept_by = descriptor->kept_by;
        *descriptor = *closed;
        descriptor->kept_by = kept_by;
        descriptor->file = file;
    }
    return fatsh_tell(descriptor->file) == saved->position ||
           shell_ok(shell, fatsh_seek(descriptor->file, (int64_t)saved->position, SEEK_SET));
}

bool savepoint_restore(struct shell *shell)
{
    struct savepoint *savepoint = shell->savepoint;
    assert(savepoint);
    /* The signal that caused the rollback must not cancel a part of it. */
    shell->progress = PROGRESS_NEVER_CANCEL;
    /* A conflict with an outer transaction is reported by the next command. */
    (void)fatsh_resume(shell->context);
    input_rewind(shell, savepoint->input_position);
    close_newer_files(shell, savepoint);
    bool ok = !shell->closed_mounts || mounts_keep_locks(shell, true);
    ok = close_newer_mounts(shell, savepoint) && ok;
    ok = restore_mounts(shell, savepoint) && ok;
    for (size_t i = 0; i < savepoint->file_count; i++) {
        const struct saved_file *saved = &savepoint->files[i];
        if (saved->path)
            ok = restore_file(shell, saved, &shell->descriptors[saved->index]) && ok;
    }
    shell->progress = PROGRESS_SHOW;
    savepoint_release(shell);
    return ok;
}

/* ---- Transactions ---- */

/* The library's transactions, with the shell's own state kept in step. */

bool transaction_begin(struct shell *shell)
{
    if (!shell_ok(shell, fatsh_begin(shell->context)))
        return false;
    shell->open_transactions++;
    savepoint_begin(shell);
    return true;
}

bool transaction_commit(struct shell *shell)
{
    assert(shell->open_transactions > 0);
    bool ok = shell_ok(shell, fatsh_commit(shell->context));
    shell->open_transactions--;
    if (ok)
        savepoint_release(shell);
    else
        savepoint_restore(shell);
    return ok;
}

bool transaction_rollback(struct shell *shell)
{
    assert(shell->open_transactions > 0);
    bool ok = shell_ok(shell, fatsh_rollback(shell->context));
    shell->open_transactions--;
    return savepoint_restore(shell) && ok;
}

bool transaction_end(struct shell *shell, bool ok)
{
    /* Ctrl-C also ends a program that feeds `cpin -`, which then sees an ordinary end of input. */
    if (ok && shell_uninterrupted(shell))
        return transaction_commit(shell);
    transaction_rollback(shell);
    return false;
}

unsigned transactions_begun(const struct shell *shell)
{
    if (shell->session != SESSION_ATOMIC)
        return shell->open_transactions;
    /* The transaction of --atomic is missing only if it could not be begun. */
    return shell->open_transactions > 0 ? shell->open_transactions - 1 : 0;
}
