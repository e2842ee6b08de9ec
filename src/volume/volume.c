/* Creating, reloading and freeing a mounted volume. */
#include "volume/volume.h"

#include "disk/undo_log.h"
#include "volume/damage_scan.h"
#include "volume/open_file.h"
#include "volume/owner_scan.h"
#include "volume/pause.h"

#include <assert.h>

fatsh_status volume_new(fatsh_context *context, struct image *image, uint64_t start, uint64_t size,
                        uint64_t codepage, fatsh_volume **volume)
{
    fatsh_volume *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory(&context->env);
    const fatsh_status status = codepage_open(&context->env, &made->codepage, codepage);
    if (status != FATSH_OK) {
        free(made);
        return status;
    }
    made->context = context;
    made->image = image;
    made->fs.env = &context->env;
    disk_open(&made->disk, image, start, size);
    *volume = made;
    return FATSH_OK;
}

static void stop_driver(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    files_detach(volume);
    vnodes_drop(volume);
    indexes_drop(fs);
    damage_scan_forget(volume);
    if (fs->state && fs->driver->unmount)
        fs->driver->unmount(fs);
    free(fs->state);
    fs->state = NULL;
}

/* The driver's own copy of a type's name, which outlives the caller's options. */
static const char *own_type(const struct driver *driver, const char *type)
{
    for (const char *const *own = driver->types; type && *own; own++)
        if (strcasecmp(*own, type) == 0)
            return *own;
    return NULL;
}

fatsh_status volume_start(fatsh_volume *volume, const struct driver *driver, const char *asked_type)
{
    assert(!volume->fs.state && !volume->root);
    struct fs *fs = &volume->fs;
    const struct fs before = *fs;
    *fs = (struct fs){.env = before.env,
                      .disk = &volume->disk,
                      .driver = driver,
                      .codepage = &volume->codepage,
                      .bare_aliases = before.bare_aliases,
                      .asked_type = own_type(driver, asked_type),
                      .visit_files = owner_scan_for_driver,
                      .state = calloc(1, driver->state_size),
                      .changes = before.changes,
                      .years = ALL_YEARS,
                      .root.kind = NODE_DIRECTORY};
    /* Each driver says for itself whether whole pages may be read. */
    if (driver != before.driver)
        volume->disk.bulk = false;
    const fatsh_status status = fs->state ? driver->mount(fs) : fail_memory(fs->env);
    if (status != FATSH_OK) {
        stop_driver(volume);
        /* Calls that need no I/O, such as asking for the type, must keep working. */
        *fs = before;
    }
    return status;
}

void volume_move(fatsh_volume *volume, uint64_t start, uint64_t size)
{
    assert(start + size <= image_size(volume->image));
    volume->disk.start = start;
    volume->disk.size = size;
    for (unsigned depth = 0; depth < MAX_SAVEPOINTS; depth++)
        volume->savepoints[depth].disk_size = size;
}

void volume_register(fatsh_volume *volume)
{
    assert(!volume->next);
    fatsh_volume **end = &volume->context->volumes;
    while (*end)
        end = &(*end)->next;
    *end = volume;
    volume_move(volume, volume->disk.start, volume->disk.size);
    if (volume->context->undo_log)
        undo_log_attach(volume->context->undo_log, volume->image);
}

bool volume_is_first_on_image(const fatsh_volume *volume)
{
    const fatsh_volume *first = volume->context->volumes;
    while (first->image != volume->image)
        first = first->next;
    return first == volume;
}

void volume_free(fatsh_volume *volume)
{
    for (fatsh_volume **link = &volume->context->volumes; *link; link = &(*link)->next) {
        if (*link == volume) {
            *link = volume->next;
            break;
        }
    }
    while (volume->files)
        fatsh_close(volume->files);
    fingerprint_save(&volume->fingerprint, &volume->fs);
    stop_driver(volume);
    renames_forget(volume);
    /* Only what was blank before a format may be zeroed again. */
    if (volume_did(volume, DID_RESIZE))
        disk_set_size(&volume->disk, volume->savepoints[0].disk_size);
    disk_close(&volume->disk);
    codepage_close(&volume->codepage);
    free(volume);
}

void volume_drop_caches(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    files_detach(volume);
    vnodes_drop_saving_indexes(volume);
    if (fs->state && fs->driver->files->forget)
        fs->driver->files->forget(fs);
}

fatsh_status volume_reload(fatsh_volume *volume)
{
    assert(volume->state < VOLUME_UNLOCATED);
    TRY(volume_flush(volume));
    /* A repair changes which blocks count as free, so none of them is safe to write ahead. */
    volume->disk.all_freed |= volume_did(volume, DID_REPAIR);
    volume_mark_stale(volume);
    stop_driver(volume);
    cache_drop(&volume->disk);
    /* The first mount has given its warnings already. */
    struct env *env = volume->fs.env;
    fatsh_notice_fn *on_notice = env->on_notice;
    env->on_notice = NULL;
    const struct driver *driver = volume->fs.driver;
    const uint32_t sector_size = volume->disk.io.sector_size;
    fatsh_status status =
        volume->state == VOLUME_UNIDENTIFIED ? volume_identify(volume, &driver) : FATSH_OK;
    if (status == FATSH_OK)
        status = volume_start(volume, driver, volume->fs.asked_type);
    if (status == FATSH_OK)
        volume->state = VOLUME_READY;
    else
        disk_set_sector_size(&volume->disk, sector_size);
    env->on_notice = on_notice;
    return status;
}

fatsh_status volume_enter(fatsh_volume *volume)
{
    struct env *env = volume->fs.env;
    if (!volume->context->walking)
        env_expect(env, 0);
    if (volume_is_gone(volume))
        return fail_at(env, FATSH_E_NOT_FOUND, image_name(volume->image),
                       "the formatting of this volume was rolled back");
    if (image_is_broken(volume->image))
        return fail_at(env, FATSH_E_IO, image_name(volume->image),
                       "unusable after an earlier failure; unmount it and mount it again");
    if (volume->state == VOLUME_UNLOCATED)
        TRY(volume_relocate(volume));
    if (volume->state != VOLUME_READY)
        TRY(error_prefix(env, image_name(volume->image), volume_reload(volume)));
    return files_attach(volume);
}

void volume_try_reload(fatsh_volume *volume)
{
    struct env *env = volume->fs.env;
    struct disk *disk = &volume->disk;
    const struct env before = *env;
    const uint64_t reads = disk->io.reads;
    (void)volume_reload(volume);
    uncount_reads(env, &disk->io, disk->io.reads - reads);
    *env = before;
}

fatsh_status volume_enter_sectors(fatsh_volume *volume)
{
    if (volume_is_gone(volume) || image_is_broken(volume->image))
        return volume_enter(volume);
    if (volume->state == VOLUME_UNLOCATED)
        TRY(volume_relocate(volume));
    if (volume->fs.state && volume->state != VOLUME_READY)
        volume_try_reload(volume);
    return volume->fs.state ? volume_enter(volume) : FATSH_OK;
}

void volume_allow_extension(fatsh_volume *volume)
{
    const struct image *image = volume->image;
    volume->fs.extensible = !volume->partition && image_can_resize(image) &&
                            volume->disk.start + volume->disk.size == image_size(image);
}

fatsh_status volume_check_flags(fatsh_volume *volume, unsigned flags, unsigned known)
{
    const unsigned unknown = flags & ~known;
    if (unknown)
        return fail(volume->fs.env, FATSH_E_INVALID, "this call does not take the flags 0x%x",
                    unknown);
    return FATSH_OK;
}

fatsh_status fatsh_unmount(fatsh_volume *volume)
{
    fatsh_context *context = volume->context;
    struct image *image = volume->image;
    if (volume->files)
        return fail_at(&context->env, FATSH_E_BUSY, fatsh_file_path(volume->files),
                       "the file is open; close it first");
    if (context->walking)
        return fail_at(&context->env, FATSH_E_BUSY, image_name(image), "the image is being walked");
    if (volume_has_uncommitted_changes(volume))
        return fail_at(&context->env, FATSH_E_BUSY, image_name(image),
                       "has uncommitted changes; commit or roll back first");
    volume_free(volume);
    context_release_image(context, image);
    return FATSH_OK;
}
