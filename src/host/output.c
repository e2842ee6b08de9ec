/* Creating, replacing and overwriting host files, and taking that back. */
#include "host/output.h"

#include "base/bytes.h"
#include "host/folder.h"
#include "host/internal.h"
#include "host/path.h"
#include "host/scratch.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#define COMPARED_PIECE (16 * KIB)

/* ---- Opening ---- */

static void reset(struct host_output *out)
{
    out->state = HOST_OUTPUT_CLOSED;
    out->fd = out->old_fd = out->backup_fd = -1;
    out->time_lost = out->is_elsewhere = false;
    out->draft = out->backup = (struct host_draft){.folder = out->folder, .name = out->name};
}

static int enter(struct host_output *out, enum host_output_state state, int fault)
{
    if (!fault)
        out->state = state;
    return fault;
}

int host_output_create(struct host_output *out)
{
    reset(out);
    return enter(out, HOST_OUTPUT_NEW, host_create_file(out->folder, out->name, 0666, &out->fd));
}

int host_output_examine(const struct host_output *out, struct host_status *old)
{
    return host_examine_in(out->folder, out->name, out->named_by_user ? 0 : HOST_NO_LINK, old);
}

/* Where the file's own folder cannot be written, its draft and its backup go elsewhere. */
static int open_draft_elsewhere(struct host_output *out)
{
    int folder;
    if (host_open_folder(HOST_WORKING_FOLDER, host_temporary_folder(), 0, &folder) != 0)
        return HOST_OUTPUT_NO_TEMPORARY;
    out->draft = out->backup = (struct host_draft){.folder = folder, .name = ""};
    out->is_elsewhere = host_draft_create(&out->draft, HOST_PRIVATE, &out->fd) == 0;
    if (out->is_elsewhere)
        return 0;
    host_close_if_open(&folder);
    return HOST_OUTPUT_NO_TEMPORARY;
}

static int open_draft(struct host_output *out)
{
    int fault = out->force ? 0 : host_check_writable(out->folder, out->name);
    if (fault)
        return fault;
    fault = host_draft_create(&out->draft, HOST_PRIVATE, &out->fd);
    return fault == EACCES || fault == EPERM || fault == EROFS ? open_draft_elsewhere(out) : fault;
}

int host_output_open_over(struct env *env, struct host_output *out, const struct host_status *old)
{
    reset(out);
    if (old->kind == HOST_LINK)
        return HOST_OUTPUT_IS_LINK;
    if (old->kind == HOST_FOLDER)
        return EISDIR;
    if (old->kind == HOST_REGULAR)
        return enter(out, HOST_OUTPUT_WAITING, open_draft(out));
    if (!out->named_by_user)
        return HOST_OUTPUT_IS_SPECIAL;
    /* A block device reports a failed write only to a sync. */
    out->sync = old->kind == HOST_BLOCK_DEVICE;
    return enter(out, HOST_OUTPUT_STREAM,
                 old->kind == HOST_FIFO
                     ? host_open_fifo(env, out->folder, out->name, &out->fd)
                     : host_open_file(env, out->folder, out->name, HOST_WRITE, &out->fd));
}

int host_output_examine_descriptor(const struct host_output *out, int descriptor,
                                   struct host_status *target)
{
    if (descriptor == HOST_FOREIGN_DESCRIPTOR)
        return host_examine_in(out->folder, out->name, 0, target);
    return host_examine_open(descriptor, target) == 0 ? 0 : HOST_OUTPUT_NOT_WRITABLE;
}

int host_output_open_descriptor(struct env *env, struct host_output *out, int descriptor,
                                const struct host_status *target)
{
    reset(out);
    out->sync = target->kind == HOST_BLOCK_DEVICE || (out->sync && target->kind == HOST_REGULAR);
    /* Another process's position cannot be shared. At the end, nothing is overwritten. */
    if (descriptor == HOST_FOREIGN_DESCRIPTOR)
        return enter(out, HOST_OUTPUT_STREAM,
                     host_open_file(env, out->folder, out->name, HOST_APPEND, &out->fd));
    if (!host_is_open_to_write(descriptor))
        return HOST_OUTPUT_NOT_WRITABLE;
    /* A pipe has no position, and one opened anew can be written without blocking. */
    const bool reopened = target->kind == HOST_FIFO &&
                          host_open_file(env, out->folder, out->name, HOST_WRITE, &out->fd) == 0;
    return enter(out, HOST_OUTPUT_STREAM, reopened ? 0 : host_duplicate(descriptor, &out->fd));
}

/* Opens the file that a redirection names, and makes it if need be. */
static int open_redirected(struct host_output *out, const char *path, bool *created)
{
    const unsigned how = out->appends ? HOST_APPEND : HOST_WRITE;
    const int only_new = O_WRONLY | O_CREAT | O_EXCL | (out->appends ? O_APPEND : 0);
    *created = open_native(HOST_WORKING_FOLDER, path, only_new, 0666, &out->fd) == 0;
    if (*created)
        return 0;
    const enum host_kind kind = host_kind_of(path);
    *created = !kind; /* at the end of a symbolic link */
    /* A regular file is opened for reading too, so that its old bytes can be backed up. A FIFO
     * must not be, or the open would not wait for its reader. */
    if (kind == HOST_REGULAR && !out->appends &&
        host_open_stream(path, how | HOST_READ, &out->fd) == 0)
        return 0;
    return host_open_stream(path, how | HOST_OR_CREATE, &out->fd);
}

int host_output_redirect(struct host_output *out, const char *path, bool append)
{
    *out = (struct host_output){
        .folder = HOST_WORKING_FOLDER, .name = path, .redirected = true, .appends = append};
    reset(out);
    const int descriptor = host_descriptor_named(path);
    if (descriptor != HOST_NO_DESCRIPTOR)
        return enter(out, HOST_OUTPUT_STREAM,
                     descriptor == HOST_FOREIGN_DESCRIPTOR
                         ? host_open_stream(path, HOST_APPEND, &out->fd)
                         : host_duplicate_inherited(descriptor, &out->fd));
    bool created;
    struct host_status old;
    int fault = enter(out, HOST_OUTPUT_STREAM, open_redirected(out, path, &created));
    if (fault || host_examine_open(out->fd, &old) != 0 || old.kind != HOST_REGULAR)
        return fault;

    /* The working folder may change before the end. */
    if (host_real_path(path, &out->own_path) == 0)
        out->name = out->draft.name = out->own_path;
    out->identity = old.identity;
    out->old_time = old.modified;
    out->state = HOST_OUTPUT_NEW;
    if (created)
        return 0;
    /* An empty file has nothing to lose, unless others append to it too. */
    out->old_fd = out->fd;
    out->state = old.size == 0 && !append ? HOST_OUTPUT_OVERWRITTEN : HOST_OUTPUT_WAITING;
    if (out->state == HOST_OUTPUT_WAITING)
        fault = host_scratch_open_anywhere(out->name, &out->fd);
    if (fault)
        (void)host_output_abandon(out);
    return fault;
}

int host_output_write(struct env *env, const struct host_output *out, const void *data, size_t size,
                      uint64_t position)
{
    return out->state == HOST_OUTPUT_STREAM ? host_write_stream(env, out->fd, data, size)
                                            : host_write(out->fd, data, size, position);
}

/* ---- Overwriting the old file, so that it stays the same file ---- */

/* Brings out the errors that a host reports only at a close or a sync. A script may redirect
 * thousands of commands, so those do not wait for the disk. */
static int confirm_written(const struct host_output *out, int fd)
{
    const int fault = out->redirected ? 0 : host_sync(fd);
    return fault && !host_lacks(fault) ? fault : host_flush(fd);
}

/* Copies the bytes from `start` up to `end`. */
static int copy_range(const struct host_output *out, int from, int to, uint64_t start, uint64_t end)
{
    if (start >= end)
        return 0;
    /* The kernel copies neither to a file that is opened to append, nor from another file system,
     * where the bytes of a redirection often wait. */
    const int fault = out->redirected ? copy_through_memory(from, start, to, start, end - start)
                                      : host_copy_all(from, start, to, start, end - start);
    return fault ? fault : confirm_written(out, to);
}

/* A backup with a name is complete, so that it is of use after a crash. One without a name needs
 * only the bytes that will be overwritten. A file that cannot be read gets none. */
static int back_up(struct host_output *out)
{
    uint8_t byte;
    const uint64_t size = out->redirected ? MIN(out->old_size, out->new_size) : out->old_size;
    if (size == 0 || host_read(out->old_fd, &byte, 1, 0) == EBADF)
        return 0;
    const int fault = out->redirected
                          ? host_scratch_open_anywhere(out->name, &out->backup_fd)
                          : host_draft_create(&out->backup, HOST_PRIVATE, &out->backup_fd);
    return fault ? fault : copy_range(out, out->old_fd, out->backup_fd, 0, size);
}

/* Leaves the cutting of a longer old file for later, since that is hard to take back. */
static int overwrite(struct host_output *out)
{
    struct host_status old, fresh;
    int fault = host_examine_open(out->old_fd, &old);
    if (!fault)
        fault = host_examine_open(out->fd, &fresh);
    if (fault || old.kind != HOST_REGULAR)
        return fault ? fault : EEXIST;
    out->identity = old.identity;
    out->old_size = old.size;
    out->old_time = old.modified;
    out->new_size = fresh.size;
    if (out->appends) {
        /* The old file was opened to append, so the offsets of the writes do not count. */
        out->state = HOST_OUTPUT_OVERWRITTEN;
        return copy_range(out, out->fd, out->old_fd, 0, fresh.size);
    }
    if ((fault = back_up(out)) != 0)
        return fault;
    /* The part past the old end goes first, so a full disk is found while the old bytes stand. */
    out->state = HOST_OUTPUT_OVERWRITTEN;
    if ((fault = copy_range(out, out->fd, out->old_fd, old.size, fresh.size)) != 0)
        return fault;
    out->backup_size = MIN(old.size, fresh.size);
    return copy_range(out, out->fd, out->old_fd, 0, out->backup_size);
}

/* Writes only what differs, since whatever stopped the overwriting may stop this too. */
static int restore_contents(const struct host_output *out, bool *written)
{
    int fault = 0;
    for (uint64_t at = 0; at < out->backup_size && !fault; at += COMPARED_PIECE) {
        uint8_t wanted[COMPARED_PIECE], present[COMPARED_PIECE];
        const size_t piece = (size_t)MIN(COMPARED_PIECE, out->backup_size - at);
        fault = out->backup_fd < 0 ? EACCES : host_read(out->backup_fd, wanted, piece, at);
        if (fault || (host_read(out->old_fd, present, piece, at) == 0 &&
                      memcmp(wanted, present, piece) == 0))
            continue;
        fault = host_write(out->old_fd, wanted, piece, at);
        *written = true;
    }
    return fault == HOST_ENDED ? EIO : fault;
}

static int undo_overwriting(const struct host_output *out)
{
    struct host_status now;
    int fault = host_examine_open(out->old_fd, &now);
    if (fault || (out->appends && now.size > out->old_size + out->new_size))
        return fault; /* cutting it would take what another program has appended */
    bool written = false;
    fault = restore_contents(out, &written);
    if (!fault && now.size > out->old_size)
        fault = host_resize(out->old_fd, out->old_size);
    /* Without its old time, make would think that the file is up to date. */
    if (!fault)
        (void)host_set_modified(out->old_fd, &out->old_time);
    return !fault && written ? confirm_written(out, out->old_fd) : fault;
}

/* ---- Putting the new bytes in place ---- */

static bool name_leads_to_file(const struct host_output *out)
{
    const struct host_status file = {.identity = out->identity};
    struct host_status named;
    return host_examine_in(out->folder, out->name, HOST_NO_LINK, &named) == 0 &&
           host_same_file(&named, &file);
}

/* Copies the waiting bytes of a redirection to a draft, and exchanges that for the old file. */
static int exchange_for_copy(struct host_output *out, bool *placed)
{
    struct host_status fresh;
    int fd;
    *placed = false;
    if (!name_leads_to_file(out) || !host_draft_may_replace(out->old_fd, HOST_KEEP_READERS) ||
        host_draft_create(&out->draft, HOST_PRIVATE, &fd) != 0)
        return 0;
    int fault = host_examine_open(out->fd, &fresh);
    if (!fault)
        fault = copy_range(out, out->fd, fd, 0, fresh.size);
    /* The links and the readers have just been looked for. */
    if (!fault)
        fault = host_draft_take_place(&out->draft, fd, out->old_fd,
                                      HOST_BREAK_LINKS | HOST_EXCHANGE, placed);
    host_close_if_open(&fd);
    if (!*placed)
        host_draft_discard(&out->draft);
    return fault;
}

int host_output_deliver(struct host_output *out)
{
    assert(out->redirected);
    if (out->state != HOST_OUTPUT_WAITING)
        return 0;
    bool placed = false;
    const int fault = out->appends ? 0 : exchange_for_copy(out, &placed);
    return fault || placed ? enter(out, HOST_OUTPUT_PLACED, fault) : overwrite(out);
}

/* Whether the old file can be overwritten in place, as far as `force` and `breaks_links` go. */
static bool may_overwrite(const struct host_output *out)
{
    struct host_status old;
    if (out->force && host_check_writable(out->folder, out->name) != 0)
        return false;
    return !out->breaks_links || (host_output_examine(out, &old) == 0 && old.links <= 1);
}

static int rename_draft(struct env *env, struct host_output *out, bool *placed)
{
    const unsigned how = out->breaks_links ? HOST_BREAK_LINKS : 0;
    int old_fd;
    int fault = host_open_file(env, out->folder, out->name, HOST_READ | HOST_NO_LINK, &old_fd);
    if (fault && fault != EACCES)
        return fault;
    fault = host_draft_take_place(&out->draft, out->fd, old_fd, how, placed);
    if (!fault && !*placed && !may_overwrite(out))
        fault = host_draft_take_place(&out->draft, out->fd, old_fd, HOST_EVEN_UNLIKE, placed);
    host_close_if_open(&old_fd);
    return fault;
}

static int deliver_draft(struct env *env, struct host_output *out)
{
    const unsigned how = HOST_WRITE | HOST_NO_LINK;
    bool placed = false;
    int fault = host_flush(out->fd);
    if (!fault && !out->is_elsewhere)
        fault = rename_draft(env, out, &placed);
    if (fault || placed)
        return enter(out, HOST_OUTPUT_PLACED, fault);
    if (!may_overwrite(out))
        return EACCES;
    fault = host_open_file(env, out->folder, out->name, how | HOST_READ, &out->old_fd);
    if (fault == EACCES)
        fault = host_open_file(env, out->folder, out->name, how, &out->old_fd);
    return fault ? fault : overwrite(out);
}

/* ---- Closing ---- */

static void release(struct host_output *out)
{
    if (out->old_fd == out->fd)
        out->old_fd = -1;
    host_close_if_open(&out->fd);
    host_close_if_open(&out->old_fd);
    host_close_if_open(&out->backup_fd);
    host_draft_discard(&out->draft);
    if (out->is_elsewhere)
        host_close_if_open(&out->draft.folder);
    free(out->own_path);
    out->own_path = NULL;
    out->state = HOST_OUTPUT_CLOSED;
}

int host_output_abandon(struct host_output *out)
{
    int fault = 0;
    if (out->state == HOST_OUTPUT_NEW && (!out->redirected || name_leads_to_file(out)))
        fault = host_remove_file(out->folder, out->name);
    else if (out->state == HOST_OUTPUT_PLACED)
        fault = host_draft_put_back(&out->draft);
    else if (out->state == HOST_OUTPUT_OVERWRITTEN)
        fault = undo_overwriting(out);
    /* Old contents that could not be put back stay where they are. */
    if (!fault)
        host_draft_discard(&out->backup);
    else if (out->state == HOST_OUTPUT_PLACED)
        out->draft.hidden[0] = '\0';
    release(out);
    return fault;
}

/* A host that cannot set times, or will not for this file, is no failure. */
static int set_time(struct host_output *out, int fd, const struct timespec *modified)
{
    const int fault = modified ? host_set_modified(fd, modified) : 0;
    out->time_lost = fault != 0;
    return host_lacks(fault) ? 0 : fault;
}

/* Readies the file that was written for a life of its own. */
static int complete(struct host_output *out, const struct timespec *modified)
{
    struct host_status file;
    int fault = out->state == HOST_OUTPUT_STREAM ? 0 : set_time(out, out->fd, modified);
    if (!fault)
        fault = host_examine_open(out->fd, &file);
    if (!fault)
        out->identity = file.identity;
    return fault || !out->sync ? fault : host_sync(out->fd);
}

static int finish_overwriting(struct host_output *out, const struct timespec *modified)
{
    const bool shrinks = !out->appends && out->new_size < out->old_size;
    const int fault = shrinks ? host_resize(out->old_fd, out->new_size) : 0;
    if (fault)
        return fault;
    /* The contents are in place by now, so nothing may fail any more. */
    if (modified)
        (void)set_time(out, out->old_fd, modified);
    else if (out->fd == out->old_fd)
        (void)host_set_modified(out->fd, NULL); /* as `>` does even when nothing is written */
    return 0;
}

int host_output_finish(struct env *env, struct host_output *out, const struct timespec *modified)
{
    int fault = out->redirected ? host_output_deliver(out) : complete(out, modified);
    if (!fault && out->state == HOST_OUTPUT_WAITING)
        fault = deliver_draft(env, out);
    if (!fault && out->state == HOST_OUTPUT_OVERWRITTEN) {
        fault = finish_overwriting(out, modified);
    } else if (!fault && !out->redirected && out->state != HOST_OUTPUT_PLACED) {
        fault = host_close(out->fd);
        out->fd = -1;
    }
    if (fault) {
        const bool touched = out->state == HOST_OUTPUT_OVERWRITTEN;
        const bool stuck = host_output_abandon(out) != 0 && touched;
        return stuck && !out->redirected ? HOST_OUTPUT_HALF_WRITTEN : fault;
    }
    host_draft_discard(&out->backup);
    release(out);
    return 0;
}

/* ---- Messages ---- */

static fatsh_status fail_half_written(struct env *env, const struct host_output *out,
                                      const char *path)
{
    env_describe(env, "could be neither overwritten nor put back as it was");
    if (out && out->backup.hidden[0])
        env_append(env, "; its old contents are in %s, in %s", out->backup.hidden,
                   out->is_elsewhere ? host_temporary_folder() : "the same folder");
    return error_prefix(env, path, FATSH_E_IO);
}

fatsh_status host_output_fail(struct env *env, int fault, const struct host_output *out,
                              const char *path)
{
    switch (fault) {
    case HOST_OUTPUT_IS_LINK:
        return fail_at(env, FATSH_E_EXISTS, path,
                       "is a symbolic link, and nothing is written through one");
    case HOST_OUTPUT_IS_SPECIAL:
        return fail_at(env, FATSH_E_EXISTS, path, "is a special file, and is not replaced");
    case HOST_OUTPUT_NOT_WRITABLE:
        return fail_at(env, FATSH_E_IO, path, "the descriptor is not open for writing");
    case HOST_OUTPUT_NO_TEMPORARY:
        return fail_at(env, FATSH_E_IO, path,
                       "cannot be replaced safely, since neither its folder nor %s is writable",
                       host_temporary_folder());
    case HOST_OUTPUT_HALF_WRITTEN:
        return fail_half_written(env, out, path);
    default:
        return fail_host(env, fault, path);
    }
}
