/* Copying out to the host: walking the sources and making the folders. Every name is opened
 * relative to its folder's descriptor, so nothing in an image can lead outside the target. */
#include "ops/copy/out.h"

#include "fs/common/deleted_verdict.h"
#include "fs/common/directory.h"
#include "host/descriptor_links.h"
#include "ops/copy/clash.h"
#include "ops/copy/out_data.h"
#include "volume/path.h"
#include "volume/report.h"
#include "volume/traverse.h"
#include "volume/verification.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

enum { MAX_FINISHED_FOLDERS = 256 }; /* each keeps a descriptor until its files are written */

struct folder {
    int fd;
    size_t path_length; /* of its parent's host path */
    struct stamp modified;
};

struct exporter {
    struct extraction extraction;
    unsigned flags;
    struct exclusions exclusions;
    const struct map *skipped; /* see export_contents(); NULL in any other copy */
    size_t top_length;         /* of the current operand's path in the volume */
    int base;                  /* the folder that the operands go into */
    const char *given_name;    /* for a lone operand whose target is not an existing folder */
    bool contents_only;        /* the current operand stands for a directory's contents */
    char *resolved; /* owns `given_name`: the target's path, with a link to a file resolved */
    int descriptor; /* what host_descriptor_named() says of such a target */
    text_buffer host_path;
    ARRAY(struct folder) open;     /* the folders that the walk is in, outermost first */
    ARRAY(struct folder) finished; /* those that it has left, whose files may still be queued */
};

static struct env *env_of(const struct exporter *exporter)
{
    return exporter->extraction.volume->fs.env;
}

static int open_base(const char *path)
{
    return (int)TEMP_FAILURE_RETRY(open(path, O_PATH | O_DIRECTORY | O_CLOEXEC));
}

/* Opens the folder that the operands go into. That is `target` if it is a folder. Otherwise a
 * lone operand takes the target's last name, and goes into the folder above. */
static fatsh_status choose_base(struct exporter *exporter, const char *target, bool alone,
                                bool is_dir)
{
    struct env *env = env_of(exporter);
    text_buffer *path = &exporter->host_path;
    struct stat file;
    exporter->base = open_base(target);
    if (exporter->base >= 0)
        return text_append(env, path, target, strlen(target));
    const int fault = errno;
    if (!alone || !*target || (fault != ENOENT && fault != ENOTDIR) ||
        (!is_dir && target[strlen(target) - 1] == '/'))
        return fail_host(env, fault, target);
    /* The user may name a link; the file behind it is what gets replaced. */
    exporter->descriptor = host_descriptor_named(target);
    const bool is_descriptor = exporter->descriptor != HOST_NO_DESCRIPTOR;
    if (!is_descriptor && lstat(target, &file) == 0 && S_ISLNK(file.st_mode) &&
        stat(target, &file) == 0 && S_ISREG(file.st_mode))
        exporter->resolved = realpath(target, NULL);
    else
        exporter->resolved = strdup(target);
    char *whole = exporter->resolved;
    if (!whole)
        return fail_host(env, errno, target);
    for (size_t end = strlen(whole); end > 1 && whole[end - 1] == '/';)
        whole[--end] = '\0';
    const char *slash = strrchr(whole, '/');
    exporter->given_name = slash ? slash + 1 : whole;
    TRY(text_append(env, path, whole, (size_t)(exporter->given_name - whole)));
    exporter->base = open_base(slash ? path->items : ".");
    return exporter->base >= 0 || (is_descriptor && !is_dir) ? FATSH_OK
                                                             : fail_host(env, errno, target);
}

/* Saves the queued files, and only then sets the times of the finished folders, which making a
 * file would change. */
static fatsh_status close_finished(struct exporter *exporter)
{
    TRY(extract_flush(&exporter->extraction));
    while (exporter->finished.count > 0) {
        const struct folder *folder = &exporter->finished.items[--exporter->finished.count];
        const struct timespec modified = clock_instant(&env_of(exporter)->clock, folder->modified);
        bool lost; /* only a folder's owner may set its time, and that is not worth a warning */
        const int fault =
            host_set_time(folder->fd, stamp_is_known(folder->modified) ? &modified : NULL, &lost);
        close(folder->fd);
        TRY(extract_fault(&exporter->extraction, fault, exporter->host_path.items));
    }
    return FATSH_OK;
}

/* Makes the host folder for `dir` and enters it. `name` is NULL if its contents go straight into
 * `parent`. */
static fatsh_status open_folder(struct exporter *exporter, const struct vnode *dir, int parent,
                                const char *name, size_t path_length, bool *enter)
{
    struct folder folder = {.fd = -1, .path_length = path_length};
    TRY(array_reserve(env_of(exporter), &exporter->open, 1));
    struct substitute substitute = {0};
    const bool from_image = name && name != exporter->given_name;
    int fault;
    const bool report =
        name && report_wanted(exporter->extraction.volume) && faccessat(parent, name, F_OK, 0) != 0;
    TRY(extract_folder(&exporter->extraction, parent, name ? name : ".",
                       from_image ? &substitute : NULL, &folder.fd, &fault));
    *enter = fault == 0;
    if (fault)
        return extract_fault(&exporter->extraction, fault, exporter->host_path.items);
    if (report)
        report_change(dir->volume->context, FATSH_CHANGE_MADE, NO_PLACE,
                      (struct place){NULL, exporter->host_path.items});
    if (name && !exporter->extraction.new_times)
        folder.modified = dir->inode.node.modified;
    exporter->open.items[exporter->open.count++] = folder;
    if (!substitute.cause)
        return FATSH_OK;
    substitute_report(env_of(exporter), &substitute, exporter->host_path.items);
    text_cut(&exporter->host_path, path_length);
    return text_join(env_of(exporter), &exporter->host_path, substitute.name);
}

static fatsh_status leave_folder(struct traversal *traversal, struct vnode *dir)
{
    struct exporter *exporter = traversal->user;
    (void)dir;
    TRY(array_push(env_of(exporter), &exporter->finished,
                   exporter->open.items[exporter->open.count - 1]));
    text_cut(&exporter->host_path, exporter->open.items[--exporter->open.count].path_length);
    return exporter->finished.count < MAX_FINISHED_FOLDERS ? FATSH_OK : close_finished(exporter);
}

/* Returns the name for the host, or NULL for a directory whose contents alone are copied. A name
 * that only damage can produce is saved all the same, and reported. */
static const char *host_name(struct traversal *traversal, const struct vnode *vnode,
                             char spare[NAME_SIZE + 16])
{
    struct exporter *exporter = traversal->user;
    if (traversal->depth == 0 && (exporter->given_name || exporter->contents_only))
        return exporter->given_name;
    if (!vnode->garbled && !traversal->repeated_name)
        return vnode->name;
    strcpy(spare, vnode->name);
    if (traversal->repeated_name)
        snprintf(spare + strlen(spare), 16, ".%" PRIu32, vnode->inode.node.slot);
    problems_add(&exporter->extraction.problems, env_of(exporter),
                 fail_at(env_of(exporter), FATSH_E_DAMAGED, traversal->path.items,
                         "damaged: its stored name %s; saved as '%s'",
                         vnode->garbled ? "is not a usable one" : "occurs twice", spare));
    return spare;
}

static fatsh_status save_file(struct exporter *exporter, struct inode *inode, const char *path,
                              int folder, const char *name)
{
    const bool named_by_user = name == exporter->given_name;
    const struct host_file file = {.folder = folder,
                                   .name = name,
                                   .replace = !(exporter->flags & FATSH_NO_CLOBBER),
                                   .force = exporter->flags & FATSH_FORCE,
                                   .breaks_links = exporter->skipped != NULL,
                                   .named_by_user = named_by_user,
                                   .is_descriptor =
                                       named_by_user && exporter->descriptor != HOST_NO_DESCRIPTOR,
                                   .descriptor = exporter->descriptor};
    bool keep = false;
    if (context_has_journal(exporter->extraction.volume->context, folder, name))
        return extract_fault(&exporter->extraction, HOST_FILE_IS_MOUNTED,
                             exporter->host_path.items);
    if (file.replace && !file.is_descriptor && !exporter->skipped)
        TRY(clash_decide_on_host(exporter->extraction.volume->context, folder, name,
                                 exporter->host_path.items, &keep));
    if (keep)
        return FATSH_OK;
    return extract_file(&exporter->extraction, inode, path, file, exporter->host_path.items);
}

static fatsh_status is_left_out(const struct traversal *traversal, const struct vnode *vnode,
                                bool *left_out)
{
    const struct exporter *exporter = traversal->user;
    const bool top = traversal->depth == 0;
    *left_out = !top && exporter->skipped && map_find(exporter->skipped, export_key(vnode));
    if (*left_out || (top && exporter->contents_only))
        return FATSH_OK;
    return exclusions_match(env_of(exporter), &exporter->exclusions,
                            top ? NULL : traversal->path.items + exporter->top_length, vnode->name,
                            left_out);
}

/* Most used volumes have some overwritten files, so only one that was asked for is a failure. */
static fatsh_status skip_overwritten(const struct traversal *traversal, const char *reason)
{
    struct env *env = env_of(traversal->user);
    if (traversal->depth == 0)
        return fail(env, FATSH_E_DAMAGED, "overwritten: %s", reason);
    env_notice(env, FATSH_NOTICE_WARNING, "%s: left out: %s", traversal->path.items, reason);
    return FATSH_OK;
}

static fatsh_status export_one(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    struct exporter *exporter = traversal->user;
    if (traversal->depth == 0)
        exporter->top_length = traversal->path.count;
    bool left_out;
    TRY(is_left_out(traversal, vnode, &left_out));
    if (left_out) {
        *enter = false;
        return FATSH_OK;
    }
    if (verdict_is_lost(vnode->inode.node.verdict)) {
        *enter = false;
        return skip_overwritten(traversal, verdict_reason(vnode->inode.node.verdict));
    }
    char spare[NAME_SIZE + 16];
    const char *name = host_name(traversal, vnode, spare);
    const int folder =
        exporter->open.count ? exporter->open.items[exporter->open.count - 1].fd : exporter->base;
    const size_t length = exporter->host_path.count;
    if (name)
        TRY(text_join(env_of(exporter), &exporter->host_path, name));
    const fatsh_status status =
        vnode_is_dir(vnode)
            ? open_folder(exporter, vnode, folder, name, length, enter)
            : save_file(exporter, &vnode->inode, traversal->path.items, folder, name);
    if (!*enter)
        text_cut(&exporter->host_path, length);
    return status;
}

/* Adds an operand's bytes to `*total`. This also finds a wrong operand before anything is
 * written. */
static fatsh_status measure(fatsh_volume *volume, const char *path, unsigned flags, uint64_t *total,
                            bool *is_dir)
{
    struct vnode *source;
    uint64_t bytes = 0;
    TRY(path_open(volume, path, &source));
    *is_dir = vnode_is_dir(source);
    const fatsh_status status =
        *is_dir && !(flags & FATSH_RECURSIVE)
            ? error_prefix(volume->fs.env, path,
                           fail_because(volume->fs.env, FATSH_E_IS_DIRECTORY,
                                        FATSH_CAUSE_NOT_RECURSIVE, "is a directory"))
            : traverse_bytes(source, &bytes);
    vnode_release(source);
    *total += bytes;
    return status;
}

static fatsh_status export_operand(struct exporter *exporter, const char *path, bool contents_only)
{
    fatsh_volume *volume = exporter->extraction.volume;
    struct vnode *source;
    struct traversal traversal = {.visit = export_one,
                                  .leave = leave_folder,
                                  .user = exporter,
                                  .sorted = true,
                                  .problems = &exporter->extraction.problems};
    exporter->contents_only = contents_only;
    exporter->exclusions = exclusions_of(volume->context, volume);
    TRY(path_open(volume, path, &source));
    const fatsh_status status = traverse(&traversal, source);
    vnode_release(source);
    TRY(status);
    /* Operands may overlap, and then the earlier one keeps its names. */
    return close_finished(exporter);
}

static fatsh_status export_all(struct exporter *exporter, const char *const *paths, size_t count,
                               const char *target)
{
    fatsh_volume *volume = exporter->extraction.volume;
    uint64_t total = 0;
    bool is_dir = false;
    for (size_t i = 0; i < count; i++)
        TRY(measure(volume, paths[i], exporter->flags, &total, &is_dir));
    env_expect(volume->fs.env, total);
    TRY(choose_base(exporter, target, count == 1, is_dir));
    for (size_t i = 0; i < count; i++)
        TRY(export_operand(exporter, paths[i], path_means_contents(paths[i], IMAGE_SEPARATORS)));
    return FATSH_OK;
}

static fatsh_status finish(struct exporter *exporter, fatsh_status status)
{
    for (size_t i = 0; i < exporter->open.count; i++)
        close(exporter->open.items[i].fd);
    for (size_t i = 0; i < exporter->finished.count; i++)
        close(exporter->finished.items[i].fd);
    if (exporter->base >= 0)
        close(exporter->base);
    array_free(&exporter->open);
    array_free(&exporter->finished);
    array_free(&exporter->host_path);
    free(exporter->resolved);
    extract_free(&exporter->extraction);
    return problems_finish(&exporter->extraction.problems, env_of(exporter), status, "copied");
}

fatsh_status fatsh_copy_out(fatsh_volume *volume, const char *const *paths, size_t count,
                            const char *host_target, unsigned flags)
{
    struct exporter exporter = {.extraction.volume = volume, .flags = flags, .base = -1};
    TRY(volume_check_flags(volume, flags, COPY_FLAGS | FATSH_NEW_TIMES));
    exporter.extraction.new_times = flags & FATSH_NEW_TIMES;
    TRY(volume_verify_reads(volume));
    TRY(volume_enter(volume));
    return finish(&exporter, export_all(&exporter, paths, count, host_target));
}

fatsh_status export_contents(fatsh_volume *volume, const char *directory, const char *host_folder,
                             const struct map *skipped, uint64_t bytes)
{
    struct exporter exporter = {
        .extraction.volume = volume, .flags = FATSH_FORCE, .skipped = skipped, .base = -1};
    env_expect(volume->fs.env, bytes);
    fatsh_status status = choose_base(&exporter, host_folder, true, true);
    if (status == FATSH_OK)
        status = export_operand(&exporter, directory, true);
    return finish(&exporter, status);
}

static fatsh_status export_chain(struct exporter *exporter, struct inode *inode, uint64_t block,
                                 const char *target)
{
    struct fs *fs = &exporter->extraction.volume->fs;
    char number[24];
    snprintf(number, sizeof number, "%" PRIu64, block);
    if (!fs->driver->chain_at)
        return fail_because(fs->env, FATSH_E_UNSUPPORTED, FATSH_CAUSE_NOT_NUMBERED,
                            "files on %s go by name, not by sector", fs->type);
    TRY(error_prefix(fs->env, number, fs->driver->chain_at(fs, block, &inode->node)));
    TRY(choose_base(exporter, target, true, false));
    const char *name = exporter->given_name ? exporter->given_name : number;
    TRY(text_join(fs->env, &exporter->host_path, name));
    TRY(save_file(exporter, inode, number, exporter->base, name));
    return extract_flush(&exporter->extraction);
}

fatsh_status fatsh_export(fatsh_volume *volume, uint64_t block, const char *host_path)
{
    struct exporter exporter = {.extraction.volume = volume, .base = -1};
    struct inode inode = {0};
    TRY(volume_enter(volume));
    const fatsh_status status = export_chain(&exporter, &inode, block, host_path);
    inode_clear(&inode);
    return finish(&exporter, status);
}
