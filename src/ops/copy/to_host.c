/* The host as the destination of a copy: making the folders, and handing the files to the
 * extraction of out.h. Every name is opened relative to its folder's descriptor, so nothing in
 * an image can lead outside the target. */
#include "host/folder.h"
#include "host/path.h"
#include "ops/copy/out.h"
#include "volume/report.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

enum { MAX_FINISHED_FOLDERS = 256 }; /* each keeps a descriptor until its files are written */

struct folder {
    int fd;
    bool is_new; /* this copy has made it */
    struct out_time time;
};

struct host_destination {
    struct extraction extraction;
    const char *target;
    int base;               /* the folder that the top items go into, once it has been chosen */
    text_buffer base_path;  /* empty for the working folder */
    const char *given_name; /* for a lone source whose target is not an existing folder */
    char *resolved; /* owns `given_name`: the target's path, with a link to a file resolved */
    int descriptor; /* what host_descriptor_named() says of such a target */
    char spare_name[NAME_SIZE + 16];
    ARRAY(struct folder) open;     /* the folders that the copy is in, outermost first */
    ARRAY(struct folder) finished; /* those that it has left, whose files may still be queued */
};

static struct folder current_folder(const struct host_destination *to)
{
    return to->open.count > 0 ? to->open.items[to->open.count - 1]
                              : (struct folder){.fd = to->base};
}

/* ---- Finding the place ---- */

/* Takes the target's last name for that of the one source's copy, in the folder above. */
static fatsh_status open_above_target(struct env *env, struct host_destination *to, bool is_dir)
{
    const char *target = to->target;
    struct host_status file;
    int fault = 0;
    to->descriptor = host_descriptor_named(target);
    const bool is_descriptor = to->descriptor != HOST_NO_DESCRIPTOR;
    /* The user may name a link; the file behind it is what gets replaced. */
    if (!is_descriptor && host_examine_in(HOST_WORKING_FOLDER, target, HOST_NO_LINK, &file) == 0 &&
        file.kind == HOST_LINK && host_kind_of(target) == HOST_REGULAR)
        fault = host_real_path(target, &to->resolved);
    else
        to->resolved = strdup(target);
    char *whole = to->resolved;
    if (!whole)
        return fail_host(env, fault ? fault : ENOMEM, target);
    for (size_t end = strlen(whole); end > 1 && whole[end - 1] == '/';)
        whole[--end] = '\0';
    const char *slash = strrchr(whole, '/');
    to->given_name = slash ? slash + 1 : whole;
    TRY(text_append(env, &to->base_path, whole, (size_t)(to->given_name - whole)));
    fault = host_open_folder(HOST_WORKING_FOLDER, slash ? to->base_path.items : ".", 0, &to->base);
    return !fault || (is_descriptor && !is_dir) ? FATSH_OK : fail_host(env, fault, target);
}

static fatsh_status open_base(struct env *env, struct host_destination *to, bool alone, bool is_dir)
{
    const char *target = to->target;
    const int fault = host_open_folder(HOST_WORKING_FOLDER, target, 0, &to->base);
    if (!fault)
        return text_append(env, &to->base_path, target, strlen(target));
    if (!alone || !*target || (fault != ENOENT && fault != ENOTDIR) ||
        (!is_dir && target[strlen(target) - 1] == '/'))
        return fail_host(env, fault, target);
    return open_above_target(env, to, is_dir);
}

/* Saves the queued files, and only then sets the times of the finished folders, which making a
 * file would change. */
static fatsh_status close_finished(struct copy *copy)
{
    struct host_destination *to = copy->destination;
    TRY(extract_flush(&to->extraction));
    while (to->finished.count > 0) {
        struct folder *folder = &to->finished.items[--to->finished.count];
        const int fault = folder->time.is_set ? host_set_modified(folder->fd, &folder->time.at) : 0;
        host_close_if_open(&folder->fd);
        /* Only a folder's owner may set its time, and that is not worth a warning. */
        if (!host_lacks(fault))
            TRY(extract_fault(&to->extraction, fault, copy->to.items));
    }
    return FATSH_OK;
}

static fatsh_status choose(struct copy *copy, struct step *step, bool alone)
{
    struct host_destination *to = copy->destination;
    if (!to->base_path.items)
        TRY(open_base(copy_env(copy), to, alone, item_is_dir(step->item)));
    if (to->given_name) {
        step->name = to->given_name;
        step->typed = true;
    }
    TRY(text_append(copy_env(copy), &copy->to, to->base_path.items, to->base_path.count));
    /* Sources may overlap, and then the earlier one keeps its names. */
    return to->finished.count > 0 || item_is_dir(step->item) ? close_finished(copy) : FATSH_OK;
}

/* A name that only damage can produce is saved all the same, and reported. */
static fatsh_status mend_name(struct copy *copy, struct step *step)
{
    struct host_destination *to = copy->destination;
    const struct stored_item *stored = step_stored(step);
    if (!stored || !(stored->garbled || stored->repeated) || !step->name ||
        step->name != (step->depth > 0 ? step->item->name : step->top->name))
        return FATSH_OK;
    char *end = stpcpy(to->spare_name, step->name);
    if (stored->repeated)
        snprintf(end, 16, ".%" PRIu32, (uint32_t)stored->inode.node.place);
    problems_add(&copy->problems, copy_env(copy),
                 fail_at(copy_env(copy), FATSH_E_DAMAGED, copy->from.items,
                         "damaged: its stored name %s; saved as '%s'",
                         stored->garbled ? "is not a usable one" : "occurs twice", to->spare_name));
    return step_rename(copy, step, to->spare_name);
}

/* It looks only if someone is to be asked. Making the file finds what is in its way in any case,
 * and with no race. */
static fatsh_status find(struct copy *copy, struct step *step)
{
    const struct host_destination *to = copy->destination;
    const struct folder folder = current_folder(to);
    const bool from_host = !step->listing->volume;
    struct host_status old;
    TRY(mend_name(copy, step));
    if (!(copy->callback || from_host || (copy->asks && copy->context->on_clash)) ||
        item_is_dir(step->item) || folder.is_new ||
        host_examine_in(folder.fd, step->name, 0, &old) != 0)
        return FATSH_OK;
    const struct tree_item there = host_item_of(&old);
    const bool is_source =
        from_host && there.kind == NODE_FILE && item_ids_equal(there.id, step->item->id);
    /* A descriptor's file is not replaced, but a source that is added to itself has no end. */
    if (is_source || to->descriptor == HOST_NO_DESCRIPTOR)
        step->occupant = (struct occupant){
            .exists = true, .kind = there.kind, .name = step->name, .is_source = is_source};
    return FATSH_OK;
}

/* ---- Making folders and files ---- */

static struct out_time time_of(const struct copy *copy, const struct step *step)
{
    const struct stored_item *stored = step_stored(step);
    struct out_time time = {.at = step->item->modified, .is_set = !step->new_time};
    if (stored && time.is_set) {
        time.is_set = stamp_is_known(stored->inode.node.modified);
        time.at = clock_instant(&copy_env(copy)->clock, stored->inode.node.modified);
    }
    if (step->whole_seconds)
        time.at.tv_nsec = 0;
    return time;
}

static fatsh_status enter_folder(struct copy *copy, struct step *step)
{
    struct host_destination *to = copy->destination;
    struct folder folder = {.time = time_of(copy, step)};
    struct substitute substitute = {0};
    int fault;
    TRY(array_reserve(copy_env(copy), &to->open, 1));
    TRY(extract_folder(&to->extraction, current_folder(to).fd, step->name,
                       step->typed ? NULL : &substitute, &folder.fd, &folder.is_new, &fault));
    if (fault) {
        step->action = ACTION_SKIP;
        return extract_fault(&to->extraction, fault, copy->to.items);
    }
    to->open.items[to->open.count++] = folder;
    if (folder.is_new)
        report_change(copy->context, FATSH_CHANGE_MADE, NO_PLACE,
                      (struct place){NULL, copy->to.items});
    if (!substitute.cause)
        return FATSH_OK;
    substitute_report(copy_env(copy), &substitute, copy->to.items);
    return step_rename(copy, step, strcpy(to->spare_name, substitute.name));
}

static fatsh_status put(struct copy *copy, struct step *step)
{
    struct host_destination *to = copy->destination;
    if (step->name && context_has_journal(copy->context, current_folder(to).fd, step->name)) {
        step->action = ACTION_SKIP;
        return extract_fault(&to->extraction, OUT_IS_MOUNTED, copy->to.items);
    }
    if (item_is_dir(step->item))
        return step->name ? enter_folder(copy, step) : FATSH_OK;
    assert(step->name); /* only a directory is copied without a name of its own */
    const struct out_file out = {.folder = current_folder(to).fd,
                                 .path = copy->to.items,
                                 .name = copy->to.items + copy->to.count - strlen(step->name),
                                 .origin = step->origin,
                                 .time = time_of(copy, step),
                                 .typed = step->typed,
                                 .replaces = !(copy->flags & FATSH_NO_CLOBBER),
                                 .descriptor = to->descriptor};
    return extract_file(&to->extraction, step, out);
}

static fatsh_status leave(struct copy *copy, const struct step *step)
{
    struct host_destination *to = copy->destination;
    if (!step->name)
        return to->open.count == 0 ? close_finished(copy) : FATSH_OK;
    TRY(array_push(copy_env(copy), &to->finished, to->open.items[to->open.count - 1]));
    to->open.count--;
    return to->finished.count < MAX_FINISHED_FOLDERS ? FATSH_OK : close_finished(copy);
}

static fatsh_status finish(struct copy *copy, fatsh_status status)
{
    return status == FATSH_OK ? close_finished(copy) : status;
}

fatsh_status copy_to_host(struct copy *copy, const char *target)
{
    static const struct destination_ops OPS = {choose, find, put, leave, finish, NULL};
    struct host_destination to = {
        .extraction.copy = copy, .target = target, .base = -1, .descriptor = HOST_NO_DESCRIPTOR};
    copy->ops = &OPS;
    copy->destination = &to;
    /* Nothing on the host can be taken back, so a wrong source is found before any is copied. */
    fatsh_status status = copy_list_all(copy);
    if (status == FATSH_OK)
        status = copy_run(copy, 0);
    for (size_t i = 0; i < to.open.count; i++)
        host_close_if_open(&to.open.items[i].fd);
    for (size_t i = 0; i < to.finished.count; i++)
        host_close_if_open(&to.finished.items[i].fd);
    host_close_if_open(&to.base);
    array_free(&to.open);
    array_free(&to.finished);
    array_free(&to.base_path);
    free(to.resolved);
    extract_free(&to.extraction);
    copy->destination = NULL;
    return status;
}
