/* Running a check, and a repair as rounds of checks within one transaction. */
#include "volume/check.h"

#include "volume/file.h"
#include "volume/survey.h"

#include <string.h>

/* Mending one thing can uncover another, such as the entries behind a restored link. */
enum { MOST_ROUNDS = 12 };

fatsh_status check_at(struct check *check, const char *path)
{
    text_cut(&check->checker.path, 0);
    return text_append(check->volume->fs.env, &check->checker.path, path, strlen(path));
}

/* Damage that stops a step is one more finding. */
static fatsh_status carry_on(struct check *check, const char *path, fatsh_status status)
{
    if (status != FATSH_E_DAMAGED)
        return status;
    TRY(check_at(check, path));
    found_lasting(&check->checker, "unreadable", NULL, "%s", check->volume->fs.env->message);
    return FATSH_OK;
}

static fatsh_status visit(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    struct check *check = traversal->user;
    if (!(check->checker.stages & STAGE_BLOCKS) ||
        !(vnode_is_dir(vnode) ? check->directories_claim : check->files_claim))
        return FATSH_OK;
    return carry_on(check, traversal->path.items,
                    check_claim(check, vnode, traversal->path.items, enter));
}

static fatsh_status check_slots(struct check *check, struct vnode *dir, struct children *children)
{
    struct fs *fs = &check->volume->fs;
    const unsigned long changes = fs->changes;
    TRY(inode_map(fs, &dir->inode));
    if (fs->driver->check_directory)
        TRY(fs->driver->check_directory(fs, &check->checker, &dir->inode));
    if (fs->changes == changes)
        return FATSH_OK;
    children_free(children);
    return children_read(dir, children);
}

static fatsh_status listed(struct traversal *traversal, struct vnode *dir,
                           struct children *children)
{
    struct check *check = traversal->user;
    if (!check->directories_claim)
        return FATSH_OK;
    TRY(check_at(check, traversal->path.items));
    TRY(carry_on(check, traversal->path.items, check_slots(check, dir, children)));
    if (check->checker.stages & STAGE_NAMES)
        TRY(check_names(check, dir, children));
    return check->checker.repair ? FATSH_OK : check_claim_sound(check, dir, children);
}

static fatsh_status count_flawed(struct checker *checker, unsigned long *count)
{
    fatsh_volume *volume = ((struct check *)checker)->volume;
    files_detach(volume);
    return survey_count_flawed(volume, count);
}

static bool is_truncated(const fatsh_volume *volume)
{
    return volume->fs.size > volume->disk.size;
}

static fatsh_status walk(struct check *check, bool directories, bool files)
{
    struct traversal traversal = {
        .visit = visit, .listed = listed, .user = check, .ignore_damage = true};
    check->directories_claim = directories;
    check->files_claim = files;
    return traverse_volume(&traversal, check->volume);
}

static fatsh_status settle_blocks(struct check *check, struct bitset *lost)
{
    TRY(check_suspects(check));
    /* What looks lost may belong to a directory in the missing part. */
    if (is_truncated(check->volume))
        return FATSH_OK;
    TRY(check_unowned(check, lost));
    TRY(check_separate(check));
    return check_lost(check, lost);
}

static fatsh_status sweep_volume(struct check *check, struct bitset *lost)
{
    struct fs *fs = &check->volume->fs;
    TRY(bitset_reserve(fs->env, &check->checker.claimed, fs->block_end));
    TRY(check_at(check, "/"));
    if (is_truncated(check->volume))
        found_lasting(&check->checker, "truncated", NULL,
                      "the image ends %s before the volume does",
                      size_text(fs->size - check->volume->disk.size).text);
    TRY(fs->driver->check_volume(fs, &check->checker));
    if (!fs->driver->adopt)
        return FATSH_OK;
    const bool in_two = check->checker.repair && (check->checker.stages & STAGE_BLOCKS);
    TRY(walk(check, true, !in_two));
    if (in_two)
        TRY(walk(check, false, true));
    if (check->checker.stages & STAGE_BLOCKS)
        TRY(settle_blocks(check, lost));
    TRY(check_at(check, "/"));
    return fs->driver->check_totals && (check->checker.stages & STAGE_NAMES)
               ? fs->driver->check_totals(fs, &check->checker)
               : FATSH_OK;
}

/* Takes the checker's `repair`, `stages` and reporting; gives back its count of damage. */
static fatsh_status sweep(fatsh_volume *volume, struct checker *request)
{
    struct check check = {.checker = *request, .volume = volume};
    struct bitset lost = {0};
    check.checker.fs = &volume->fs;
    check.checker.count_flawed = count_flawed;
    const fatsh_status status = sweep_volume(&check, &lost);
    for (size_t i = 0; i < check.suspects.count; i++) {
        struct suspect *suspect = &check.suspects.items[i];
        vnode_release(suspect->vnode);
        free(suspect->path);
        free(suspect->rival);
        array_free(&suspect->own);
    }
    array_free(&check.suspects);
    array_free(&check.checker.path);
    bitset_free(&check.checker.claimed);
    bitset_free(&lost);
    request->damage = check.checker.damage;
    return status;
}

static fatsh_status repair_rounds(fatsh_volume *volume, struct checker request)
{
    request.repair = volume->repaired = true;
    volume->fs.changes++;
    TRY(volume_reload(volume));
    for (unsigned round = 0; round < MOST_ROUNDS; round++) {
        request.damage = 0;
        /* Names wait until the blocks need nothing more. */
        for (request.stages = STAGE_BLOCKS; request.stages <= STAGE_NAMES && request.damage == 0;
             request.stages++) {
            const unsigned long changes = volume->fs.changes;
            TRY(sweep(volume, &request));
            if (volume->fs.changes != changes)
                TRY(volume_reload(volume));
        }
        if (request.damage == 0)
            break;
    }
    return FATSH_OK;
}

static fatsh_status inspect(fatsh_volume *volume, struct checker *request)
{
    TRY(volume_enter(volume));
    TRY(volume_settle(volume));
    volume->context->walking++;
    const fatsh_status status = sweep(volume, request);
    volume->context->walking--;
    return status;
}

/* The result is inspected before the commit, so that a failure always means that nothing changed.
 */
static fatsh_status repair(fatsh_volume *volume, struct checker *request)
{
    TRY(volume_require_writable(volume));
    if (is_truncated(volume))
        return fail(volume->fs.env, FATSH_E_DAMAGED,
                    "the image is truncated, and no repair can bring the rest back; to go on "
                    "without it, first extend the file to %s",
                    size_argument(volume->disk.start + volume->fs.size).text);
    TRY(fatsh_begin(volume->context));
    volume->context->walking++;
    fatsh_status status = repair_rounds(volume, *request);
    volume->context->walking--;
    if (status == FATSH_OK)
        status = inspect(volume, request);
    /* The findings so far have been reported as repaired. */
    const bool abandoned = status != FATSH_OK;
    status = change_end(volume, volume->image->name, status);
    if (abandoned)
        env_append(volume->fs.env, "; the repair was undone");
    return status;
}

fatsh_status fatsh_check(fatsh_volume *volume, unsigned flags, fatsh_finding_fn *callback,
                         void *user)
{
    struct env *env = volume->fs.env;
    const char *name = volume->image->name;
    struct checker request = {
        .stages = STAGE_BLOCKS | STAGE_NAMES, .report = callback, .report_user = user};
    TRY(volume_check_flags(volume, flags, FATSH_REPAIR));
    if (volume->context->walking)
        return fail_at(env, FATSH_E_BUSY, name, "the image is being walked");
    TRY(blame(env, name,
              flags & FATSH_REPAIR ? repair(volume, &request) : inspect(volume, &request)));
    if (request.damage == 0)
        return FATSH_OK;
    return fail_at(env, FATSH_E_DAMAGED, name, "the volume is damaged: %lu problem%s%s",
                   request.damage, request.damage == 1 ? "" : "s",
                   flags & FATSH_REPAIR   ? " could not be repaired"
                   : is_truncated(volume) ? ""
                                          : "; check --repair mends what it can");
}
