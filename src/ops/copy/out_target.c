/* Opening and closing the host files and folders of an extraction, so that no source overwrites
 * another or a mounted image, and recording how each one went. */
#include "base/hash.h"
#include "host/folder.h"
#include "host/path.h"
#include "ops/copy/out_data.h"
#include "volume/report.h"
#include "volume/undo.h"

#include <errno.h>

/* ---- Faults ---- */

bool out_fault_ends_copy(int fault)
{
    return fault == ENOSPC || fault == EDQUOT || fault == EIO || fault == ENOMEM ||
           fault == EROFS || fault == EPIPE || fault == ECANCELED ||
           fault == HOST_OUTPUT_HALF_WRITTEN;
}

static fatsh_status fail_for(struct env *env, int fault, const char *path)
{
    if (fault == OUT_IS_MOUNTED)
        return fail_at(env, FATSH_E_BUSY, path, "is a mounted image, and is not replaced");
    if (fault == OUT_NAME_TAKEN)
        return fail_at(env, FATSH_E_EXISTS, path, "another source of this copy has the name");
    return host_output_fail(env, fault, NULL, path);
}

fatsh_status extract_fault(struct extraction *extraction, int fault, const char *path)
{
    struct copy *copy = extraction->copy;
    if (fault == 0 || fault == OUT_KEPT)
        return FATSH_OK;
    const fatsh_status status = fail_for(copy_env(copy), fault, path);
    if (out_fault_ends_copy(fault))
        return status;
    problems_add(&copy->problems, copy_env(copy), status);
    return FATSH_OK;
}

/* ---- Claims ---- */

/* All folders make their claims as this, since folders of one name merge. */
#define ANY_FOLDER UINT64_MAX

static uint64_t claim_key(struct host_identity file)
{
    return hash_bytes(&file.inode, sizeof file.inode, file.device) >> 1;
}

static fatsh_status claim(struct extraction *extraction, struct host_identity file, uint64_t origin)
{
    if (file.inode == 0) /* the host does not number its files */
        return FATSH_OK;
    union map_value *earlier = map_find(&extraction->claims, claim_key(file));
    if (earlier)
        earlier->number = origin;
    return earlier ? FATSH_OK
                   : map_add(copy_env(extraction->copy), &extraction->claims, claim_key(file),
                             (union map_value){.number = origin});
}

/* Settles a claim on the file that `out` would replace. Two files of one volume are both kept,
 * under different names. One from another place takes the name, as with cp. */
static fatsh_status settle(const struct extraction *extraction, struct out_file *out,
                           uint64_t claimant)
{
    const struct copy *copy = extraction->copy;
    const struct origin earlier = origin_unpack(claimant);
    out->fault = OUT_NAME_TAKEN;
    if (claimant == ANY_FOLDER)
        return FATSH_OK;
    if (copy->listings.items[earlier.listing]->volume != out_file_volume(extraction, out)) {
        out->fault = 0;
        return out->replaces ? warn_of_overlap(copy, out->origin, earlier) : FATSH_OK;
    }
    if (item_ids_equal(copy_item(copy, earlier)->id, copy_item(copy, out->origin)->id))
        out->fault = OUT_KEPT;
    return FATSH_OK;
}

fatsh_status out_file_claim_existing(struct extraction *extraction, struct out_file *out,
                                     struct host_status *old)
{
    const struct host_output output = out_file_output(extraction, out);
    out->fault = host_output_examine(&output, old);
    if (out->fault)
        return FATSH_OK;
    const union map_value *claimant = map_find(&extraction->claims, claim_key(old->identity));
    if (claimant)
        TRY(settle(extraction, out, claimant->number));
    if (out->fault || !out->replaces || old->kind != HOST_REGULAR || output.breaks_links)
        return FATSH_OK;
    return claim(extraction, old->identity, origin_pack(out->origin));
}

/* ---- Files ---- */

struct host_output out_file_output(const struct extraction *extraction, const struct out_file *out)
{
    const struct copy *copy = extraction->copy;
    const fatsh_volume *volume = out_file_volume(extraction, out);
    /* A mirror writes through no hard link, whose other names may be outside its target. And a
     * device is always synced, which says nothing of what the user wants for these files. */
    return (struct host_output){.folder = out->folder,
                                .name = out->name,
                                .force = copy->flags & FATSH_FORCE,
                                .breaks_links = copy->planned != NULL,
                                .named_by_user = out->typed,
                                .sync = volume && image_is_durable(volume->image) &&
                                        !image_is_device(volume->image)};
}

int out_file_open_over(struct env *env, const struct extraction *extraction,
                       const struct out_file *out, struct host_output *output,
                       const struct host_status *old)
{
    if (!out->replaces)
        return OUT_KEPT;
    return context_find_image(extraction->copy->context, old)
               ? OUT_IS_MOUNTED
               : host_output_open_over(env, output, old);
}

static bool holds_pending_changes(const fatsh_context *context, int descriptor)
{
    FOR_VOLUMES (volume, context)
        if (image_spills_to(volume->image, descriptor))
            return true;
    return history_is_in(context, descriptor);
}

static int open_descriptor(fatsh_context *context, const struct out_file *out,
                           struct host_output *output)
{
    struct host_status target;
    const int fault = host_output_examine_descriptor(output, out->descriptor, &target);
    if (fault)
        return fault;
    if (context_find_image(context, &target))
        return OUT_IS_MOUNTED;
    if (!out->replaces)
        return OUT_KEPT;
    if (out->descriptor >= 0 && holds_pending_changes(context, out->descriptor))
        return HOST_OUTPUT_NOT_WRITABLE;
    return host_output_open_descriptor(&context->env, output, out->descriptor, &target);
}

fatsh_status out_file_open(struct extraction *extraction, struct out_file *out,
                           struct host_output *output, struct substitute *substitute)
{
    for (const char *original = out->name;; out->name = substitute->name) {
        *output = out_file_output(extraction, out);
        if (out->descriptor != HOST_NO_DESCRIPTOR) {
            out->fault = open_descriptor(extraction->copy->context, out, output);
            return FATSH_OK;
        }
        out->fault = host_output_create(output);
        if (out->fault == EEXIST) {
            struct host_status old;
            TRY(out_file_claim_existing(extraction, out, &old));
            if (!out->fault)
                out->fault =
                    out_file_open_over(copy_env(extraction->copy), extraction, out, output, &old);
        }
        if (out->typed || !substitute_next(substitute, original, out->fault))
            return FATSH_OK;
    }
}

fatsh_status out_file_close(struct env *env, struct out_file *out, struct host_output *output,
                            fatsh_status status)
{
    if (status != FATSH_OK || out->fault)
        (void)host_output_abandon(output);
    else
        out->fault = host_output_finish(env, output, out->time.is_set ? &out->time.at : NULL);
    out->identity = output->identity;
    out->time_lost = output->time_lost;
    return status == FATSH_OK && out_fault_ends_copy(out->fault)
               ? host_output_fail(env, out->fault, output, out->path)
               : status;
}

static fatsh_status report_copied(const struct copy *copy, const struct out_file *out)
{
    const struct listing *listing = copy->listings.items[out->origin.listing];
    text_buffer path = {0};
    const fatsh_status status = tree_path(copy_env(copy), &listing->tree, out->origin.item, &path);
    if (status == FATSH_OK)
        report_change(copy->context, FATSH_CHANGE_COPIED,
                      (struct place){listing->volume, path.items}, (struct place){NULL, out->path});
    array_free(&path);
    return status;
}

fatsh_status out_file_record(struct extraction *extraction, const struct out_file *out)
{
    const struct copy *copy = extraction->copy;
    if (out->fault)
        return extract_fault(extraction, out->fault, out->path);
    if (copy->context->on_change && !out->is_partial)
        TRY(report_copied(copy, out));
    if (out->time_lost && !extraction->warned_of_times) {
        env_notice(copy_env(copy), FATSH_NOTICE_WARNING,
                   "%s: the host would not set its modification time", out->path);
        extraction->warned_of_times = true;
    }
    return out->typed ? FATSH_OK : claim(extraction, out->identity, origin_pack(out->origin));
}

/* ---- Folders ---- */

/* Opens a folder within another, making it if need be, and never through a symbolic link. */
static int make_and_open_folder(int parent, const char *name, int *fd, bool *is_new)
{
    struct host_status old;
    int fault = host_make_folder(parent, name, 0777);
    *is_new = !fault;
    if (fault && fault != EEXIST)
        return fault;
    fault = host_open_folder(parent, name, HOST_READ | HOST_NO_LINK, fd);
    return fault && host_examine_in(parent, name, HOST_NO_LINK, &old) == 0 && old.kind == HOST_LINK
               ? HOST_OUTPUT_IS_LINK
               : fault;
}

fatsh_status extract_folder(struct extraction *extraction, int parent, const char *name,
                            struct substitute *substitute, int *fd, bool *is_new, int *fault)
{
    struct host_status found;
    for (const char *tried = name;; tried = substitute->name) {
        *fault = make_and_open_folder(parent, tried, fd, is_new);
        if (*fault == ENOTDIR && host_examine_in(parent, tried, HOST_NO_LINK, &found) == 0 &&
            map_find(&extraction->claims, claim_key(found.identity)))
            *fault = OUT_NAME_TAKEN;
        if (!substitute || !substitute_next(substitute, name, *fault))
            break;
    }
    if (*fault || host_examine_open(*fd, &found) != 0)
        return FATSH_OK;
    const fatsh_status status = claim(extraction, found.identity, ANY_FOLDER);
    if (status != FATSH_OK)
        host_close_if_open(fd);
    return status;
}
