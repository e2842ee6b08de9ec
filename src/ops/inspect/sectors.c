/* Reading and changing single sectors, whether or not the volume mounts. */
#include "ops/inspect/sectors.h"

#include "base/bytes.h"
#include "volume/detect/identify.h"
#include "volume/pause.h"

#include <inttypes.h>

/* A number above INT64_MAX stands for one that was negative or too large, so it is not repeated. */
static fatsh_status fail_out_of_range(struct env *env, const char *unit, uint64_t number,
                                      const char *where, uint64_t count)
{
    if (number > INT64_MAX)
        return fail(env, FATSH_E_INVALID, "there is no such %s%s: the %ss are 0 to %" PRIu64, unit,
                    where, unit, count - 1);
    return fail(env, FATSH_E_INVALID, "there is no %s %" PRIu64 "%s: the %ss are 0 to %" PRIu64,
                unit, number, where, unit, count - 1);
}

fatsh_status sector_require_in_range(struct env *env, uint64_t sector, uint64_t count)
{
    if (count == 0)
        return fail(env, FATSH_E_INVALID, "the image is smaller than one sector");
    return sector < count ? FATSH_OK : fail_out_of_range(env, "sector", sector, "", count);
}

/* Gives the offset on the disk of a sector of `size` bytes. */
static fatsh_status locate(const fatsh_volume *volume, uint64_t sector, uint32_t size,
                           uint64_t *offset)
{
    const struct fs *fs = &volume->fs;
    const uint64_t count = (volume->disk.size - MIN(fs->origin, volume->disk.size)) / size;
    *offset = sector == FATSH_HEADER_SECTOR ? 0 : fs->origin + sector * size;
    if (sector != FATSH_HEADER_SECTOR)
        return sector_require_in_range(fs->env, sector, count);
    if (fs->origin < size)
        return fail(fs->env, FATSH_E_INVALID, "the volume has no header before it");
    return FATSH_OK;
}

fatsh_status fatsh_read_sector(fatsh_volume *volume, uint64_t sector, void *buffer)
{
    /* The buffer has this size, even if mounting afresh finds another. */
    const uint32_t size = fatsh_volume_sector_size(volume);
    uint64_t offset;
    TRY(volume_enter_sectors(volume));
    TRY(locate(volume, sector, size, &offset));
    return disk_read(&volume->disk, offset, buffer, size);
}

/* The bytes of an archive or a virtual disk are not the sectors of the disk that it holds. */
static fatsh_status refuse_wrapper(fatsh_volume *volume)
{
    const struct wrapper *wrapper;
    if (volume->fs.driver)
        return FATSH_OK;
    TRY(wrapper_find(volume->image, volume->disk.start, volume->disk.size, &wrapper));
    if (!wrapper || wrapper->wrapping == WRAPPED_FOOTER)
        return FATSH_OK;
    return fail(volume->fs.env, FATSH_E_UNSUPPORTED,
                "%s is %s, which a poke would damage; %s first", image_name(volume->image),
                wrapper->description, wrapper->remedy);
}

/* Unlike other changes, a poke is allowed whatever state the volume is in. */
static fatsh_status require_pokable(fatsh_volume *volume, uint64_t offset, size_t size)
{
    struct env *env = volume->fs.env;
    const struct image *image = volume->image;
    TRY(image_refuse_read_only_container(image));
    if (!volume->writable)
        return fail(env, FATSH_E_READ_ONLY, "%s is mounted read-only", image_name(image));
    TRY(volume_require_own_file(volume));
    if (offset < volume->fs.size)
        return FATSH_OK;
    return context_require_unmounted(volume->context, image, volume->disk.start + offset, size,
                                     true);
}

static fatsh_status poke(fatsh_volume *volume, uint64_t offset, const void *data, size_t size)
{
    struct fs *fs = &volume->fs;
    /* As after a repair, nothing that is known of the volume can be trusted from here on. */
    volume->transaction.did |= DID_REPAIR;
    volume->flushed = ++fs->changes; /* the driver must not write its own state over the bytes */
    TRY(disk_write_meta(&volume->disk, offset, data, size, STEP_DATA));
    TRY(cache_flush(&volume->disk));
    /* The format is known, so the volume need not be recognisable any more. */
    if (fs->state && !fs->asked_type)
        fs->asked_type = fs->driver->types[0];
    volume_try_reload(volume);
    return FATSH_OK;
}

fatsh_status fatsh_poke(fatsh_volume *volume, uint64_t sector, uint64_t offset, const void *data,
                        size_t size)
{
    struct env *env = volume->fs.env;
    uint64_t start;
    TRY(volume_enter_sectors(volume));
    const uint32_t sector_size = fatsh_volume_sector_size(volume);
    TRY(refuse_wrapper(volume));
    TRY(locate(volume, sector, sector_size, &start));
    if (offset >= sector_size)
        return fail_out_of_range(env, "offset", offset, " in a sector", sector_size);
    if (size > sector_size - offset)
        return fail(env, FATSH_E_INVALID,
                    "%zu bytes do not fit at offset %" PRIu64 ": the offsets are 0 to %" PRIu32,
                    size, offset, sector_size - 1);
    TRY(require_pokable(volume, start + offset, size));
    TRY(fatsh_begin(volume->context));
    return change_end(volume, image_name(volume->image), poke(volume, start + offset, data, size));
}
