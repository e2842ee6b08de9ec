/* What mcopy decides about each file and directory that the library is about to copy. */
#include "host/path.h"
#include "host/status.h"
#include "programs/mtools/change/question.h"
#include "programs/mtools/copy/copy.h"
#include "programs/mtools/message.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* One call of the library. */
struct transfer {
    struct copy *copy;
    const struct source *sources;
    const struct target *target;
    /* What the library has been given for the latest item. */
    char *claimed_path;
    int converted;
};

void copy_fail(struct copy *copy)
{
    copy->failed = true;
    copy->stopped |= copy->quits_at_failure || copy->rule.quit;
}

bool copy_host_ok(struct copy *copy, const char *path, int fault)
{
    copy->stopped |= fault == ENOSPC || fault == EDQUOT || fault == EPIPE;
    if (fault)
        report("%s: %s", path, fault == ENOENT ? "not found" : strerror(fault));
    return !fault;
}

/* Leaves out an item whose failure has been reported. */
static fatsh_choice refuse(struct copy *copy)
{
    copy_fail(copy);
    return copy->stopped ? FATSH_CHOICE_STOP : FATSH_CHOICE_SKIP;
}

static void announce_item(const struct source *source, const fatsh_item *item)
{
    if (item->depth == 0 && !*source->name)
        return;
    char *shown;
    if (!source->volume)
        shown = xstrdup(item->depth > 0 ? path_last_name(item->path) : source->name);
    else if (item->depth > 0)
        shown = shown_below(source->shown, item->path + strlen(source->path) + !!*source->name);
    else
        shown = xstrdup(source->shown);
    announce("Copying", shown);
    free(shown);
}

/* ---- Into an image ---- */

/* Finds whether anything has a name, and if so whether that is a directory. */
static bool exists(const struct new_name *wanted, bool *is_directory)
{
    char *path = path_join(wanted->directory, wanted->name);
    fatsh_entry *entry;
    const fatsh_status status = fatsh_stat(wanted->volume, path, &entry);
    *is_directory = status == FATSH_OK && fatsh_entry_is_directory(entry);
    fatsh_entry_free(entry);
    free(path);
    return status != FATSH_E_NOT_FOUND;
}

/* Settles a name that may be taken or refused. A directory that exists is used as it is. */
static fatsh_choice settle_name(struct transfer *transfer, fatsh_item *item, struct new_name wanted)
{
    const char *name = wanted.name;
    bool is_directory = false, overwrites;
    const bool taken =
        name[strspn(name, ".")] && !strchr(name, '\\') && exists(&wanted, &is_directory);
    if (taken ? is_directory && item->is_directory : name_is_stored_as_it_is(name)) {
        item->name = name;
        return FATSH_CHOICE_COPY;
    }
    if (!item->may_wait && can_ask())
        return FATSH_CHOICE_WAIT;
    transfer->claimed_path = new_name_choose(&transfer->copy->rule, wanted, &overwrites);
    if (!transfer->claimed_path)
        return refuse(transfer->copy);
    item->name = path_last_name(transfer->claimed_path);
    return overwrites ? FATSH_CHOICE_REPLACE : FATSH_CHOICE_COPY;
}

static fatsh_choice decide_in_image(struct transfer *transfer, fatsh_item *item)
{
    const struct target *target = transfer->target;
    const struct source *source = &transfer->sources[item->source];
    const char *name = item->name;
    if (item->depth == 0)
        name = target->name ? target->name : source->name;
    if (!*name)
        return FATSH_CHOICE_COPY;
    if (!item->taken && item->name && strcmp(name, item->name) == 0 &&
        name_is_stored_as_it_is(name))
        return FATSH_CHOICE_COPY;
    char *directory = xmemdup(item->target, item->directory_length);
    const bool within = source->volume == target->volume && !item->is_directory;
    const fatsh_choice choice =
        settle_name(transfer, item,
                    (struct new_name){.volume = target->volume,
                                      .directory = directory,
                                      .name = name,
                                      .source = within ? item->path : NULL});
    free(directory);
    return choice;
}

/* ---- To the host ---- */

static fatsh_choice decide_on_host(struct copy *copy, const fatsh_item *item)
{
    if (!item->taken || copy->host_clash == HOST_OVERWRITE ||
        (copy->host_clash == HOST_ASK && !can_ask()))
        return FATSH_CHOICE_COPY;
    /* The library refuses a folder, and nothing is lost in a pipe or a terminal. */
    const enum host_kind kind = host_kind_of(item->target);
    if (kind != HOST_REGULAR && kind != HOST_BLOCK_DEVICE)
        return FATSH_CHOICE_COPY;
    if (copy->host_clash == HOST_REFUSE) {
        report("%s: already exists; to overwrite it, give a target", item->target);
        return refuse(copy);
    }
    if (!item->may_wait)
        return FATSH_CHOICE_WAIT;
    return confirm(item->target, "already exists. Overwrite it?") ? FATSH_CHOICE_COPY
                                                                  : refuse(copy);
}

/* Returns whether a folder of the host may be copied to the host, and reports if not. */
static bool may_copy_folder(const struct source *source, const struct target *target)
{
    const char *name = target->name ? target->name : source->name;
    char *inner, *outer;
    (void)host_real_path(*target->directory ? target->directory : ".", &inner);
    (void)host_real_path(source->path, &outer);
    const bool within = inner && outer && path_is_within(inner, outer);
    free(inner);
    free(outer);
    if (within)
        report("%s: a directory cannot be copied into itself", source->shown);
    else if (*name && !name[strspn(name, ".")])
        report("'%s': a folder cannot have this name", name);
    else
        return true;
    return false;
}

/* ---- Any item ---- */

static void forget_item(struct transfer *transfer)
{
    replace_string(&transfer->claimed_path, NULL);
    host_close_if_open(&transfer->converted);
}

/* As in mtools, text is converted only on its way between the host and an image. */
static bool provide_bytes(struct transfer *transfer, fatsh_item *item)
{
    struct copy *copy = transfer->copy;
    const struct source file = {.volume = transfer->sources[item->source].volume,
                                .path = item->path,
                                .descriptor = item->descriptor};
    if (copy->to_output)
        return bytes_to_output(copy, &file);
    if (copy->text == TEXT_NONE || !file.volume == !transfer->target->volume)
        return true;
    item->descriptor = transfer->converted = bytes_spool(copy, &file, copy->text);
    return item->descriptor != NO_DESCRIPTOR;
}

/* Reproducible images depend on which copies keep the fraction of a second. */
static bool has_whole_seconds(const struct transfer *transfer, const fatsh_item *item)
{
    const struct copy *copy = transfer->copy;
    const bool from_image = transfer->sources[item->source].volume != NULL;
    if (!transfer->target->volume)
        return !from_image || copy->text != TEXT_NONE;
    if (!item->is_directory)
        return item->descriptor != NO_DESCRIPTOR;
    return from_image || !copy->recursive || copy->text != TEXT_NONE || config_settings()->no_vfat;
}

static fatsh_choice decide(void *user, fatsh_item *item)
{
    struct transfer *transfer = user;
    struct copy *copy = transfer->copy;
    const struct source *source = &transfer->sources[item->source];
    forget_item(transfer);
    if (item->problems > 0)
        copy_fail(copy);
    if (copy->stopped)
        return FATSH_CHOICE_STOP;
    if (item->is_directory && item->depth > 0 && !copy->recursive) {
        if (!source->volume)
            report("warning: %s: skipped: a folder within a folder needs -s", item->path);
        return FATSH_CHOICE_SKIP;
    }
    if (copy->verbose && !item->may_wait)
        announce_item(source, item);
    const fatsh_choice choice =
        transfer->target->volume ? decide_in_image(transfer, item) : decide_on_host(copy, item);
    if (choice != FATSH_CHOICE_COPY && choice != FATSH_CHOICE_REPLACE)
        return choice;
    if (!item->is_directory && !provide_bytes(transfer, item))
        return refuse(copy);
    const unsigned fresh = item->is_directory ? 0 : FATSH_ATTRIBUTE_ARCHIVE;
    item->attributes = copy->keeps_attributes && source->volume ? item->source_attributes : fresh;
    item->new_time = !copy->keeps_times || source->is_pipe;
    item->whole_seconds = has_whole_seconds(transfer, item);
    return choice;
}

static unsigned flags_of(const struct copy *copy, const struct target *target)
{
    /* Only where the order shows is it that of mtools. Sorting finds a name that occurs twice. */
    const bool order_shows = target->volume || copy->to_output || copy->verbose;
    return FATSH_KEEP_GOING | FATSH_NO_FOLDER_LINKS |
           (copy->recursive ? FATSH_RECURSIVE : FATSH_ONE_LEVEL) |

           (order_shows ? FATSH_STORED_ORDER : 0U);
}

void copy_sources(struct copy *copy, const struct source *sources, size_t count,
                  const struct target *target)
{
    struct transfer transfer = {copy, sources, target, .converted = NO_DESCRIPTOR};
    if (copy->to_output && !sources->is_directory) {
        /* The library would verify a compressed image first, and a pipe is not to wait for that. */
        decide(&transfer, &(fatsh_item){.path = sources->path, .descriptor = sources->descriptor});
        return;
    }
    if (sources->is_directory && !sources->volume && !target->volume && !copy->to_output &&
        !may_copy_folder(sources, target)) {
        copy_fail(copy);
        return;
    }
    fatsh_source *list = xcalloc(count, sizeof *list);
    for (size_t i = 0; i < count; i++) {
        const bool is_open = sources[i].descriptor != NO_DESCRIPTOR;
        list[i] = (fatsh_source){.volume = sources[i].volume,
                                 .path = sources[i].path,
                                 .descriptor = is_open ? &sources[i].descriptor : NULL};
    }
    char *path = target->name && !target->volume ? path_join(target->directory, target->name)
                                                 : xstrdup(target->directory);
    const fatsh_status status =
        fatsh_transfer(drives_context(), list, count, target->volume, copy->to_output ? NULL : path,
                       flags_of(copy, target), decide, &transfer);
    copy->stopped |= status == FATSH_E_NO_SPACE;
    if (!succeeded(status))
        copy_fail(copy);
    forget_item(&transfer);
    free(path);
    free(list);
}
