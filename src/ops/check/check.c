/* Checking and repairing a volume. check.h gives the order of the steps. */
#include "ops/check/check.h"

#include "disk/access_log.h"
#include "fs/common/tables.h"
#include "volume/check.h"
#include "volume/damage_scan.h"
#include "volume/detect/table_probe.h"
#include "volume/open_file.h"
#include "volume/verification.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* ---- Deferred findings ---- */

/* Findings that are made before the path of their file is known. */

fatsh_status check_report_later(struct check *check, const struct inode *inode, const char *format,
                                ...)
{
    assert(check->memory);
    struct env *env = check->volume->fs.env;
    struct repair_memory *memory = check->memory;
    struct deferred_finding finding = {
        .kind = check_flaw_kind(inode->flaw == FLAW_NONE ? FLAW_SHORT : inode->flaw)};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(finding.text, sizeof finding.text, format, arguments);
    va_end(arguments);
    TRY(array_push(env, &memory->findings, finding));
    return map_add(env, &memory->unreported, inode->node.first,
                   (union map_value){.number = memory->findings.count - 1});
}

fatsh_status check_report_deferred(struct check *check, const struct inode *inode, const char *path)
{
    struct repair_memory *memory = check->memory;
    if (!memory)
        return FATSH_OK;
    for (;;) {
        const union map_value *index = map_find(&memory->unreported, inode->node.first);
        if (!index)
            return FATSH_OK;
        const struct deferred_finding *finding = &memory->findings.items[index->number];
        map_remove(&memory->unreported, index);
        TRY(check_set_path(check, path));
        found_damage(&check->checker, finding->kind, NULL, "%s", finding->text);
    }
}

/* ---- The copies of a GPT ---- */

/* Restoring the damaged parts of a GPT from the intact ones. */

static fatsh_status restore_copy(struct checker *checker, struct table *table)
{
    const bool from_backup = table_is_from_backup(table);
    const char *damaged = from_backup ? "primary" : "backup";
    struct gpt_copy copy;
    bool overwritten = false;
    TRY(gpt_rebuild_copy(table, &copy));
    /* What overwrote the primary copy may be a newer volume that fills the disk. */
    if (from_backup)
        TRY(TABLE_PROBE.starts_volume(table->image, 0, &overwritten));
    if (!copy.intact || overwritten) {
        found_note(checker, FINDING_PARTITION_TABLE, NULL,
                   "the %s GPT is damaged, and a volume may be using its place", damaged);
        return FATSH_OK;
    }
    if (!found_damage(checker, FINDING_PARTITION_TABLE, NULL,
                      "the %s GPT is damaged, and the other copy is intact", damaged))
        return FATSH_OK;
    return gpt_write_copy(table, &copy);
}

static fatsh_status restore(struct checker *checker, struct table *table)
{
    const struct gpt *gpt = &table->gpt;
    if (table_lacks_protective_mbr(table) &&
        found_damage(checker, FINDING_PARTITION_TABLE, NULL, "the GPT has lost its protective MBR"))
        TRY(gpt_restore_protective_mbr(table));
    /* A truncated image has no place for the backup, and mounting it has said so. */
    if ((gpt->primary.intact && gpt->backup.intact) || gpt->disk_size > image_size(table->image))
        return FATSH_OK;
    return restore_copy(checker, table);
}

/* Step 1. For a volume in a GPT partition, reports a damaged copy of the table or a missing
 * protective MBR. A repair restores it. */
static fatsh_status check_gpt_copies(fatsh_volume *volume, struct checker *checker)
{
    struct table table;
    if (!volume->partition || volume->disk.start == 0 || !(checker->stages & STAGE_BLOCKS))
        return FATSH_OK;
    fatsh_status status = image_read_table(volume->image, &table);
    table.io = &volume->table_io;
    table.step = STEP_FREE;
    if (status == FATSH_OK && table_has_backup(&table))
        status = restore(checker, &table);
    table_free(&table);
    return status;
}

/* ---- Passes ---- */

/* fatsh_check(): running the steps of a pass, and a repair as several passes in one transaction.
 * check.h describes the order. */

/* Mending one thing can uncover another, such as the entries behind a restored link. */
enum { MAX_ROUNDS = 24 };

fatsh_status check_set_path(struct check *check, const char *path)
{
    text_cut(&check->checker.path, 0);
    return text_append(check->volume->fs.env, &check->checker.path, path, strlen(path));
}

/* Turns damage that stopped a step into one more finding, so that the check can carry on. */
static fatsh_status report_if_unreadable(struct check *check, const char *path, fatsh_status status)
{
    if (status != FATSH_E_DAMAGED)
        return status;
    TRY(check_set_path(check, path));
    found_unrepairable(&check->checker, FINDING_UNREADABLE, NULL, "%s",
                       check->volume->fs.env->message);
    return FATSH_OK;
}

static fatsh_status report_unmapped(struct owner_scan *scan)
{
    return report_if_unreadable(scan->user, scan->walk.path.items, FATSH_E_DAMAGED);
}

static fatsh_status visit(struct owner_scan *scan, struct block_owner *owner)
{
    return report_if_unreadable(scan->user, scan->walk.path.items, check_claim(scan, owner));
}

/* Runs the driver's rules for a directory, and lists it again if they changed it. */
static fatsh_status check_slots(struct check *check, struct vnode *dir, struct children *children)
{
    struct fs *fs = &check->volume->fs;
    const unsigned long changes = fs->changes;
    TRY(inode_map(fs, &dir->inode));
    if (fs->driver->blocks->check_directory)
        TRY(fs->driver->blocks->check_directory(fs, &check->checker, &dir->inode));
    if (fs->changes == changes)
        return FATSH_OK;
    children_free(children);
    return children_read(dir, children);
}

static fatsh_status check_listing(struct owner_scan *scan, struct vnode *dir,
                                  struct children *children)
{
    struct check *check = scan->user;
    const char *path = scan->walk.path.items;
    TRY(check_set_path(check, path));
    TRY(report_if_unreadable(check, path, check_slots(check, dir, children)));
    return check->checker.stages & STAGE_NAMES ? check_names(check, dir, children) : FATSH_OK;
}

static fatsh_status count_flawed(struct checker *checker, unsigned long *count)
{
    fatsh_volume *volume = ((struct check *)checker)->volume;
    files_detach(volume);
    return damage_scan_count_flawed(volume, count);
}

/* Step 4, for the files or the directories or both. */
static fatsh_status walk(struct check *check, unsigned kinds)
{
    const struct fs *fs = &check->volume->fs;
    struct owner_scan scan = {.kinds = check->checker.stages & STAGE_BLOCKS ? kinds : 0,
                              .files_early = !check->checker.repair && !fs->sparse_files &&
                                             fs->size <= fs->disk->size,
                              .visit = visit,
                              .unmapped = report_unmapped,
                              .listed = kinds & SCAN_DIRECTORIES ? check_listing : NULL,
                              .user = check};
    return owner_scan_run(&scan, check->volume);
}

/* Steps 5 to 9. */
static fatsh_status check_block_owners(struct check *check, struct bitset *lost)
{
    TRY(check_damaged_files(check));
    TRY(check_missing_end(check));
    /* What looks lost may belong to a directory in the missing part. */
    if (check->data_missing)
        return FATSH_OK;
    TRY(check_allocation(check, lost));
    TRY(check_copy_shared_blocks(check));
    return check_lost_blocks(check, lost);
}

static fatsh_status run_steps(struct check *check, struct bitset *lost)
{
    assert(!check->checker.repair || (check->memory && check->volume->context->depth > 0));
    struct fs *fs = &check->volume->fs;
    TRY(bitset_reserve(fs->env, &check->checker.claimed, fs->block_end));
    TRY(check_set_path(check, "/"));
    TRY(check_gpt_copies(check->volume, &check->checker));
    TRY(fs->driver->check_volume(fs, &check->checker));
    /* For a driver without store_runs(), check_volume() was the whole check. */
    if (fs->checks_itself)
        return check_missing_end(check);
    const bool repairs_blocks = check->checker.repair && (check->checker.stages & STAGE_BLOCKS);
    if (repairs_blocks) {
        TRY(check_rebuild_chains(check));
        /* Directories claim first. One that lost a block to a file would lose its whole tree, while
         * the file only needs a copy. */
        TRY(walk(check, SCAN_DIRECTORIES));
        TRY(walk(check, SCAN_FILES));
    } else {
        TRY(walk(check, SCAN_TREE));
    }
    if (check->checker.stages & STAGE_BLOCKS)
        TRY(check_block_owners(check, lost));
    TRY(check_set_path(check, "/"));
    if (!fs->driver->blocks->check_totals || !(check->checker.stages & STAGE_NAMES))
        return FATSH_OK;
    return fs->driver->blocks->check_totals(fs, &check->checker);
}

/* What a pass is asked to do, and its result. */
struct pass {
    struct checker checker; /* gives `repair`, `stages` and reporting; gets the count of damage */
    struct repair_memory *memory;
    bool after_repair, data_missing;
};

static fatsh_status run_pass(fatsh_volume *volume, struct pass *pass)
{
    struct check check = {.checker = pass->checker,
                          .volume = volume,
                          .memory = pass->memory,
                          .after_repair = pass->after_repair};
    struct bitset lost = {0};
    check.checker.fs = &volume->fs;
    check.checker.count_flawed = count_flawed;
    const fatsh_status status = run_steps(&check, &lost);
    for (size_t i = 0; i < check.damaged_files.count; i++) {
        struct damaged_file *file = &check.damaged_files.items[i];
        vnode_release(file->vnode);
        free(file->path);
        free(file->other_owner);
        array_free(&file->own);
    }
    array_free(&check.damaged_files);
    array_free(&check.checker.path);
    bitset_free(&check.checker.claimed);
    bitset_free(&lost);
    pass->checker.damage = check.checker.damage;
    pass->data_missing = check.data_missing;
    return status;
}

/* Runs one pass of a repair. If that changed anything, the driver mounts the volume afresh. */
static fatsh_status repair_pass(fatsh_volume *volume, struct pass *pass, unsigned stage)
{
    const unsigned long changes = volume->fs.changes;
    pass->checker.stages = stage;
    volume_allow_extension(volume);
    TRY(run_pass(volume, pass));
    return volume->fs.changes != changes ? volume_reload(volume) : FATSH_OK;
}

static fatsh_status run_rounds(fatsh_volume *volume, struct pass *pass)
{
    struct checker *checker = &pass->checker;
    checker->repair = true;
    volume->transaction.did |= DID_REPAIR;
    volume->fs.changes++;
    TRY(volume_reload(volume));
    for (unsigned round = 0; round < MAX_ROUNDS; round++) {
        checker->damage = 0;
        TRY(repair_pass(volume, pass, STAGE_BLOCKS));
        /* Renaming can allocate, so the names wait until the blocks need nothing more. */
        if (checker->damage == 0)
            TRY(repair_pass(volume, pass, STAGE_NAMES));
        if (checker->damage == 0)
            break;
    }
    return FATSH_OK;
}

static fatsh_status repair_rounds(fatsh_volume *volume, struct pass pass)
{
    struct repair_memory memory = {0};
    pass.memory = &memory;
    const fatsh_status status = run_rounds(volume, &pass);
    array_free(&memory.findings);
    map_free(&memory.unreported);
    return status;
}

static fatsh_status plain_check(fatsh_volume *volume, struct pass *pass)
{
    TRY(volume_enter(volume));
    TRY(volume_flush(volume));
    volume->context->walking++;
    const fatsh_status status = run_pass(volume, pass);
    volume->context->walking--;
    return status;
}

/* Refuses to repair a truncated image that lacks data. The repair would cut the files concerned,
 * while the user may yet find a complete copy of the image. */
static fatsh_status require_all_data(fatsh_volume *volume)
{
    struct pass silent = {.checker.stages = STAGE_BLOCKS};
    if (volume->fs.size <= volume->disk.size)
        return FATSH_OK;
    TRY(plain_check(volume, &silent));
    return silent.data_missing ? check_fail_missing_data(volume, "it is not repaired") : FATSH_OK;
}

static fatsh_status require_volume(struct fs *fs)
{
    struct tables_verdict tables;
    /* The read counter is meant to show what the format costs, so these reads are left out. */
    struct sector_io *io = &fs->disk->io;
    const uint64_t reads = io->reads;
    TRY(tables_judge(fs, NULL, &tables));
    uncount_reads(fs->env, io, io->reads - reads);
    if (!tables.nothing_to_repair)
        return FATSH_OK;
    return fail(
        fs->env, FATSH_E_DAMAGED,
        "%s, and there is no trace of a file, so it is not repaired; the disk may hold raw data",
        tables.nonsense);
}

/* The final check comes before the commit, so that a repair that fails has changed nothing. */
static fatsh_status run_repair(fatsh_volume *volume, struct pass *pass)
{
    TRY(volume_require_writable(volume));
    TRY(require_all_data(volume));
    TRY(require_volume(&volume->fs));
    TRY(fatsh_begin(volume->context));
    volume->context->walking++;
    fatsh_status status = repair_rounds(volume, *pass);
    volume->context->walking--;
    pass->after_repair = true;
    if (status == FATSH_OK)
        status = plain_check(volume, pass);
    /* The findings so far were reported as repaired, so a failure must say that they are not. */
    const bool abandoned = status != FATSH_OK;
    status = change_end(volume, image_name(volume->image), status);
    if (abandoned)
        env_append(volume->fs.env, "; the repair was undone");
    return status;
}

/* What is left of the volume is checked too, as far as that goes. */
static fatsh_status check_in_damaged_container(fatsh_volume *volume, struct pass *pass)
{
    const struct store_damage damage = *image_damage(volume->image);
    struct env *env = volume->fs.env;
    struct checker checker = pass->checker;
    checker.fs = &volume->fs;
    TRY(text_join(env, &checker.path, "/"));
    found_unrepairable(&checker, FINDING_CONTAINER, NULL, "the file %s %s", damage.path,
                       damage.text);
    array_free(&checker.path);
    const fatsh_status status = plain_check(volume, pass);
    if (status != FATSH_OK && status != FATSH_E_DAMAGED)
        return status;
    return fail(env, FATSH_E_DAMAGED,
                "the container is damaged, which no repair of the volume mends");
}

fatsh_status volume_check(fatsh_volume *volume, bool repair, finding_fn *report, void *user)
{
    struct env *env = volume->fs.env;
    const char *name = image_name(volume->image);
    struct pass pass = {
        .checker = {.stages = STAGE_BLOCKS | STAGE_NAMES, .report = report, .report_user = user}};
    if (volume->context->walking)
        return fail_at(env, FATSH_E_BUSY, name, "the image is being walked");
    if (!repair)
        TRY(volume_verify_image(volume));
    if (!repair && image_damage(volume->image))
        return error_prefix(env, name, check_in_damaged_container(volume, &pass));
    TRY(error_prefix(env, name, repair ? run_repair(volume, &pass) : plain_check(volume, &pass)));
    const unsigned long damage = pass.checker.damage;
    if (damage == 0)
        return FATSH_OK;
    char summary[64];
    snprintf(summary, sizeof summary, "the volume is damaged: %lu problem%s", damage,
             damage == 1 ? "" : "s");
    if (pass.data_missing)
        return error_prefix(env, name, check_fail_missing_data(volume, summary));
    if (repair)
        return fail_at(env, FATSH_E_DAMAGED, name, "%s could not be repaired", summary);
    return error_prefix(env, name,
                        fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_REPAIRABLE, "%s", summary));
}

struct public_callback {
    fatsh_finding_fn *function;
    void *user;
};

static void report_by_name(void *user, const struct finding *finding)
{
    const struct public_callback *callback = user;
    callback->function(callback->user, finding->severity, finding_name(finding->kind),
                       finding->path, finding->text);
}

fatsh_status fatsh_check(fatsh_volume *volume, unsigned flags, fatsh_finding_fn *callback,
                         void *user)
{
    TRY(volume_check_flags(volume, flags, FATSH_REPAIR));
    return volume_check(volume, flags & FATSH_REPAIR, callback ? report_by_name : NULL,
                        &(struct public_callback){callback, user});
}

const fatsh_facts *fatsh_finding_location(const fatsh_context *context)
{
    return context->env.finding_location;
}
