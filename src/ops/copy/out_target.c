/* Opening and closing the host files and folders of an extraction, so that no source overwrites
 * another, and recording how each one went. */
#include "ops/copy/out_data.h"
#include "volume/report.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

/* All folders make their claims as this one source, since folders of one name merge. */
enum { ANY_FOLDER = 0 };

bool extract_must_stop(int fault)
{
    return fault == ENOSPC || fault == EDQUOT || fault == EIO || fault == ENOMEM ||
           fault == EROFS || fault == EPIPE || fault == ECANCELED ||
           fault == HOST_FILE_HALF_WRITTEN;
}

static fatsh_status report_fault(struct extraction *extraction, int fault,
                                 const struct host_file *file, const char *host_path)
{
    struct env *env = extraction->volume->fs.env;
    if (fault == 0 || fault == HOST_FILE_KEPT)
        return FATSH_OK;
    const fatsh_status status = host_file_fail(env, fault, file, host_path);
    if (extract_must_stop(fault))
        return status;
    problems_add(&extraction->problems, env, status);
    return FATSH_OK;
}

fatsh_status extract_fault(struct extraction *extraction, int fault, const char *host_path)
{
    return report_fault(extraction, fault, NULL, host_path);
}

fatsh_status out_file_record(struct extraction *extraction, const struct out_file *out)
{
    struct env *env = extraction->volume->fs.env;
    const struct host_file *file = &out->file;
    if (out->fault)
        return report_fault(extraction, out->fault, file, out->host_path);
    if (out->path)
        report_change(extraction->volume->context, FATSH_CHANGE_COPIED,
                      (struct place){extraction->volume, out->path},
                      (struct place){NULL, out->host_path});
    if (file->time_lost && !extraction->warned_of_times) {
        env_notice(env, FATSH_NOTICE_WARNING, "%s: the host would not set its modification time",
                   out->host_path);
        extraction->warned_of_times = true;
    }
    if (file->named_by_user)
        return FATSH_OK;
    return claim_add(env, &extraction->claims, file->device, file->inode, out->source);
}

fatsh_status out_file_claim_existing(struct extraction *extraction, struct out_file *out,
                                     struct stat *old)
{
    out->fault = host_file_examine(&out->file, old);
    if (out->fault)
        return FATSH_OK;
    const enum claim claim = claim_find(&extraction->claims, old, out->source);
    if (claim != CLAIM_NONE)
        out->fault = claim == CLAIM_BY_SAME_SOURCE ? HOST_FILE_KEPT : HOST_FILE_NAME_TAKEN;
    if (out->fault || !out->file.replace || !S_ISREG(old->st_mode) || out->file.breaks_links)
        return FATSH_OK;
    return claim_add(extraction->volume->fs.env, &extraction->claims, old->st_dev, old->st_ino,
                     out->source);
}

fatsh_status out_file_open(struct extraction *extraction, struct out_file *out,
                           struct substitute *substitute)
{
    struct env *env = extraction->volume->fs.env;
    const fatsh_context *context = extraction->volume->context;
    struct host_file *file = &out->file;
    if (file->is_descriptor) {
        out->fault = host_file_open_descriptor(env, context, file);
        return FATSH_OK;
    }
    for (const char *original = file->name;; file->name = substitute->name) {
        out->fault = host_file_create(file);
        if (out->fault == EEXIST) {
            struct stat old;
            TRY(out_file_claim_existing(extraction, out, &old));
            if (!out->fault)
                out->fault = host_file_open_over(env, context, file, &old);
        }
        if (file->named_by_user || !substitute_next(substitute, original, out->fault))
            return FATSH_OK;
    }
}

void out_file_close(struct env *env, struct out_file *out, fatsh_status status)
{
    if (status != FATSH_OK || out->fault)
        host_file_abandon(&out->file);
    else
        out->fault = host_file_finish(env, &out->file, out->has_time ? &out->modified : NULL);
}

fatsh_status extract_folder(struct extraction *extraction, int parent, const char *name,
                            struct substitute *substitute, int *fd, int *fault)
{
    struct stat found;
    for (const char *tried = name;; tried = substitute->name) {
        *fault = host_folder_open(parent, tried, fd);
        if (*fault == ENOTDIR && fstatat(parent, tried, &found, AT_SYMLINK_NOFOLLOW) == 0 &&
            claim_find(&extraction->claims, &found, ANY_FOLDER) != CLAIM_NONE)
            *fault = HOST_FILE_NAME_TAKEN;
        if (!substitute || !substitute_next(substitute, name, *fault))
            break;
    }
    if (*fault || fstat(*fd, &found) != 0)
        return FATSH_OK;
    const fatsh_status status = claim_add(extraction->volume->fs.env, &extraction->claims,
                                          found.st_dev, found.st_ino, ANY_FOLDER);
    if (status != FATSH_OK)
        close(*fd);
    return status;
}
