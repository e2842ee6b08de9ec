/* Following what other programs have done to the mounted images during a pause. */
#include "volume/pause.h"

#include "base/bytes.h"
#include "disk/undo_log.h"
#include "volume/damage_scan.h"

void fatsh_pause_briefly(fatsh_context *context)
{
    FOR_VOLUMES (volume, context)
        image_pause(volume->image);
    for (size_t i = 0; i < context->kept.count; i++)
        image_pause(context->kept.items[i]);
}

void fatsh_pause(fatsh_context *context)
{
    fatsh_pause_briefly(context);
    FOR_VOLUMES (volume, context)
        volume->waited = true;
}

/* ---- The volume's place ---- */

static fatsh_status fail_misplaced(const fatsh_volume *volume, const char *what_was_done)
{
    return fail_at(volume->fs.env, FATSH_E_BUSY, image_name(volume->image),
                   "another program has %s; unmount it and mount it again", what_was_done);
}

static fatsh_status find_place(const fatsh_volume *volume, struct volume_place *place)
{
    const struct disk *disk = &volume->disk;
    /* A whole disk that is open for the sake of its sectors has no place in a table. */
    if (!volume->fs.state && disk->start == 0 && (!volume->partition || disk->size == 0)) {
        const uint64_t size = volume->partition ? 0 : image_size(volume->image);
        *place = (struct volume_place){volume->partition, size, size};
        return FATSH_OK;
    }
    TRY(error_prefix(volume->fs.env, image_name(volume->image), volume_locate(volume, place)));
    if (volume->partition && place->partition != volume->partition)
        return fail_misplaced(volume, "moved or deleted the mounted partition");
    return FATSH_OK;
}

/* `had` is the size of the place that the volume had before. */
static fatsh_status require_fit(const fatsh_volume *volume, const struct volume_place *place,
                                uint64_t had)
{
    const struct fs *fs = &volume->fs;
    if (MIN(fs->size, had) > place->size)
        return fail_misplaced(volume, "made the partition smaller than the mounted volume");
    if (volume->writable && fs->state && MIN(fs->size, place->size) > place->room)
        return fail_misplaced(volume, "put a partition or a table over the mounted volume");
    return FATSH_OK;
}

static fatsh_status require_same_place(const fatsh_volume *volume)
{
    struct volume_place place;
    if (volume->state >= VOLUME_UNLOCATED || image_is_broken(volume->image) ||
        image_is_temporary(volume->image))
        return FATSH_OK;
    TRY(find_place(volume, &place));
    return require_fit(volume, &place, volume->disk.size);
}

fatsh_status volume_relocate(fatsh_volume *volume)
{
    struct volume_place place;
    const uint64_t start = volume->disk.start, had = volume->disk.size;
    TRY(find_place(volume, &place));
    if (start > image_size(volume->image))
        return fail_misplaced(volume, "cut the image before the mounted volume");
    const bool is_raw = !volume->fs.state && place.room > 0;
    volume_move(volume, start, is_raw ? MIN(place.size, place.room) : place.size);
    /* Without its signature the volume may have given way to another format, which the old driver
     * could still mount by a backup of its boot sector. */
    volume->state =
        volume->fs.state && volume_has_signature(volume) ? VOLUME_STALE : VOLUME_UNIDENTIFIED;
    volume_try_reload(volume);
    const fatsh_status status = require_fit(volume, &place, had);
    if (status != FATSH_OK) {
        volume_move(volume, start, had);
        volume->state = VOLUME_UNLOCATED;
        return status;
    }
    volume->partition = place.partition;
    return FATSH_OK;
}

/* ---- Ending a pause within a call ---- */

fatsh_status volume_end_wait(fatsh_volume *volume)
{
    struct image *image = volume->image;
    const bool was_displaced = image_is_displaced(image);
    const enum interference found = image_interference(image);
    if (found == INTERFERENCE_WRITE || (image_is_displaced(image) && !was_displaced))
        return fail_at(volume->fs.env, FATSH_E_BUSY, image_name(image),
                       "another program has meanwhile %s the image",
                       image_is_displaced(image) ? "renamed, removed or replaced" : "written to");
    FOR_VOLUMES (each, volume->context)
        if (each->image == image && found != INTERFERENCE_NONE)
            TRY(require_same_place(each));
    image_resume(image);
    return FATSH_OK;
}

fatsh_status context_end_wait(fatsh_context *context)
{
    FOR_VOLUMES (volume, context)
        TRY(volume_end_wait(volume));
    return FATSH_OK;
}

fatsh_status volume_require_own_file(fatsh_volume *volume)
{
    TRY(volume_end_wait(volume));
    if (!image_is_displaced(volume->image))
        return FATSH_OK;
    return fail(volume->fs.env, FATSH_E_UNSUPPORTED,
                "the volume can only be read: its image was renamed, removed or replaced while it "
                "was mounted");
}

/* ---- Ending a pause between calls ---- */

static fatsh_status require_no_conflict(fatsh_volume *volume, enum interference found)
{
    const struct image *image = volume->image;
    if (!volume_has_uncommitted_changes(volume))
        return FATSH_OK;
    if (found == INTERFERENCE_WRITE || image_is_displaced(image))
        return fail_at(volume->fs.env, FATSH_E_BUSY, image_name(image),
                       "another program has %s the image, so the open transaction can only be "
                       "rolled back",
                       image_is_displaced(image) ? "renamed, removed or replaced" : "written to");
    return found == INTERFERENCE_NONE ? FATSH_OK : require_same_place(volume);
}

static bool needs_reading_anew(const fatsh_context *context, const struct image *image,
                               enum interference found)
{
    return found == INTERFERENCE_WRITE ||
           (found == INTERFERENCE_POSSIBLE && context_is_idle_on(context, image));
}

static void distrust(fatsh_volume *volume)
{
    struct disk *disk = &volume->disk;
    const uint64_t end = image_size(volume->image);
    disk_set_size(disk, MIN(disk->size, end - MIN(end, disk->start)));
    volume->state = VOLUME_UNLOCATED;
    /* If this fails, each later use of the volume tries again and says why it cannot. */
    (void)volume_relocate(volume);
}

/* Looks in the volumes themselves for a write that has left the file's times alone. With changes
 * pending the cache is not what is stored, so the search is left to a later call. A store without a
 * descriptor is left out: its reads are slow, and may report a failure only once. */
static enum interference find_unstamped_write(fatsh_context *context, struct image *image)
{
    enum interference found = image_interference_so_far(image);
    FOR_VOLUMES (volume, context) {
        if (volume->image != image || !volume->waited || !context_is_idle_on(context, image))
            continue;
        volume->waited = false;
        if (found == INTERFERENCE_WRITE || volume->state != VOLUME_READY ||
            image_is_broken(image) || image_descriptor(image) < 0)
            continue;
        if (cache_is_outdated(&volume->disk))
            found = INTERFERENCE_WRITE;
        else
            damage_scan_forget_if_outdated(volume);
    }
    return found;
}

static void follow(fatsh_context *context, struct image *image)
{
    const enum interference found = find_unstamped_write(context, image);
    const bool anew = needs_reading_anew(context, image, found);
    if (found == INTERFERENCE_WRITE || image_is_displaced(image))
        undo_log_note_foreign_write(image);
    if (anew)
        image_read_anew(image);
    image_resume(image);
    FOR_VOLUMES (volume, context) {
        if (volume->image != image || found == INTERFERENCE_NONE || volume_is_gone(volume) ||
            image_is_broken(image))
            continue;
        if (anew || require_same_place(volume) != FATSH_OK)
            distrust(volume);
    }
}

fatsh_status fatsh_resume(fatsh_context *context)
{
    if (context->walking)
        return context_end_wait(context);
    FOR_VOLUMES (volume, context)
        TRY(require_no_conflict(volume, image_interference(volume->image)));
    FOR_VOLUMES (volume, context)
        follow(context, volume->image);
    for (size_t i = 0; i < context->kept.count; i++) {
        (void)image_interference(context->kept.items[i]);
        follow(context, context->kept.items[i]);
    }
    return FATSH_OK;
}
