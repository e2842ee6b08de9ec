/* The edit command, which copies a file to the host, runs the user's editor on it, and copies it
 * back if it has changed. */
#include "base/hash.h"
#include "host/folder.h"
#include "host/process.h"
#include "host/scratch.h"
#include "shell/descriptors.h"
#include "shell/host_command.h"
#include "shell/output/entry_text.h"
#include "shell/paths.h"
#include "shell/transaction.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { BUFFER_SIZE = 32 * 1024, MAX_COPY_NAME = 64 };

/* The digests of a file that is missing and of one that cannot be read. */
enum { ABSENT, UNREADABLE };

struct edit {
    struct shell *shell;
    const struct value *file;
    fatsh_file *original; /* NULL if the file is new */
    uint64_t digest;      /* of what the file held before the editor ran */
    char *folder;
    char *copy;
};

static const char *setting(const char *name, const char *otherwise)
{
    const char *value = getenv(name);
    return value && *value ? value : otherwise;
}

/* Returns a name for the copy on the host. It keeps the extension, by which editors choose their
 * mode, and drops whatever could form a path or mean something to a shell or a terminal. */
static char *copy_name(const struct value *file)
{
    const char *name = file->path + paths_last_name(file->mount, file->path);
    if (strlen(name) > MAX_COPY_NAME)
        name += strlen(name) - MAX_COPY_NAME;
    char *safe = xstrdup(*name ? name : "file");
    for (char *at = safe; *at; at++) {
        if (!isalnum((unsigned char)*at) && (at == safe || !strchr(".-", *at)))
            *at = '_';
    }
    return safe;
}

/* A file that is open cannot be replaced, so the edited copy could not be written back. */
static bool check_not_open(const struct edit *edit)
{
    struct shell *shell = edit->shell;
    char *path = xstrdup(fatsh_file_path(edit->original));
    bool ok = true;
    for (size_t i = 0; ok && i < shell->descriptor_count; i++) {
        const struct descriptor *open = &shell->descriptors[i];
        if (open->file && open->mount == edit->file->mount &&
            strcmp(fatsh_file_path(open->file), path) == 0)
            ok = shell_fail(shell, "%s: the file is open as descriptor %zu; close it first", path,
                            i + FIRST_DESCRIPTOR);
    }
    free(path);
    return ok;
}

/* Opening for writing finds a read-only file or volume before any work is put into the copy. */
static bool open_original(struct edit *edit)
{
    const struct value *file = edit->file;
    fatsh_volume *volume = file->mount->volume;
    fatsh_status status = fatsh_open(volume, file->path, "r+", &edit->original);
    if (status == FATSH_OK)
        return check_not_open(edit);
    edit->original = NULL;
    if (status != FATSH_E_NOT_FOUND || mount_has(file->mount, FATSH_TRAIT_NUMBERED))
        return shell_ok(edit->shell, status);

    /* Creating the file and rolling that back finds a bad name or a missing directory. */
    if (!transaction_begin(edit->shell))
        return false;
    bool possible = shell_ok(edit->shell, fatsh_create(volume, file->path));
    return transaction_rollback(edit->shell) && possible;
}

static bool make_copy(struct edit *edit)
{
    struct shell *shell = edit->shell;
    char *folder = xformat("%s/fatsh-XXXXXX", host_temporary_folder());
    if (!shell_host_ok(shell, folder, host_scratch_make_folder(folder))) {
        free(folder);
        return false;
    }
    char *name = copy_name(edit->file);
    edit->folder = folder;
    edit->copy = paths_join(NULL, folder, name);
    free(name);
    const char *path = edit->file->path;
    return !edit->original ||
           shell_ok(shell, fatsh_copy_out(edit->file->mount->volume, &path, 1, edit->copy, 0));
}

static bool run_editor(struct edit *edit)
{
    const char *editor = setting("VISUAL", setting("EDITOR", "vi"));
    struct host_child child;
    return child_start_program(edit->shell, editor, edit->copy, HOST_STDIN, &child) &&
           child_wait_for_program(edit->shell, child, editor);
}

static uint64_t digest_in_image(const struct value *path)
{
    fatsh_file *file;
    fatsh_status status = fatsh_open(path->mount->volume, path->path, "r", &file);
    if (status != FATSH_OK)
        return status == FATSH_E_NOT_FOUND ? ABSENT : UNREADABLE;
    char buffer[BUFFER_SIZE];
    uint64_t digest = 0;
    for (size_t size = sizeof buffer; status == FATSH_OK && size == sizeof buffer;) {
        status = fatsh_read(file, buffer, sizeof buffer, &size);
        digest = hash_bytes(buffer, size, digest);
    }
    fatsh_close(file);
    return status == FATSH_OK ? digest : UNREADABLE;
}

static int digest_on_host(const char *path, uint64_t *digest)
{
    char buffer[BUFFER_SIZE];
    int file;
    int fault = host_open_file(NULL, HOST_WORKING_FOLDER, path, HOST_READ, &file);
    size_t size = sizeof buffer;
    *digest = 0;
    for (uint64_t at = 0; !fault && size == sizeof buffer; at += size) {
        fault = host_read_up_to(file, buffer, sizeof buffer, at, &size);
        if (!fault)
            *digest = hash_bytes(buffer, size, *digest);
    }
    host_close_if_open(&file);
    return fault;
}

static bool write_back(struct edit *edit)
{
    struct shell *shell = edit->shell;
    const struct value *file = edit->file;
    const char *copy = edit->copy;
    if (edit->original)
        fatsh_close(edit->original);
    edit->original = NULL;
    if (!shell_ok(shell, fatsh_resume(shell->context)))
        return false;
    const uint64_t digest = digest_in_image(file);
    if (digest != edit->digest && digest != UNREADABLE)
        return shell_fail(shell, "%s: another program has changed it meanwhile", file->path);
    return shell_ok(shell, fatsh_copy_in(file->mount->volume, &copy, 1, file->path, 0));
}

/* `*unsaved` tells whether the copy holds work that the image lacks. */
static bool edit_copy(struct edit *edit, bool *unsaved)
{
    edit->digest = edit->original ? digest_in_image(edit->file) : ABSENT;
    bool ok = run_editor(edit);
    uint64_t digest;
    const int fault = digest_on_host(edit->copy, &digest);
    if (fault) {
        *unsaved = fault != ENOENT;
        bool never_saved = !*unsaved && !edit->original;
        return ok && (never_saved || shell_host_ok(edit->shell, edit->copy, fault));
    }
    if (digest != edit->digest) {
        ok = ok && write_back(edit);
        *unsaved = !ok;
    }
    return ok;
}

static bool edit_file(struct shell *shell, const struct call *call, const struct value *file)
{
    (void)call;
    struct edit edit = {.shell = shell, .file = file};
    bool unsaved = false;
    bool ok = open_original(&edit) && make_copy(&edit) && edit_copy(&edit, &unsaved);
    if (unsaved)
        shell_say(shell, "%s: not saved; the edited copy is kept as %s", file->path, edit.copy);
    else if (edit.folder) /* with any backup that the editor has left */
        host_remove_tree(edit.folder);
    if (edit.original)
        fatsh_close(edit.original);
    free(edit.folder);
    free(edit.copy);
    return ok;
}

const struct command EDIT_COMMAND = {
    .name = "edit",
    .summary = "Edit a file in $VISUAL or $EDITOR",
    .details = "The file is written back only if it has changed, and need not exist. If the editor "
               "or the writing fails, the edited copy is kept on the host, and its path is given.",
    .arguments = {{"PATH", KIND_PATH, MAY_BE_NEW}},
    .flags = COUNTED | WRITES | NO_PIPELINE,
    .each = edit_file,
};
