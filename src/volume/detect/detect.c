/* Finding the driver for a region of an image. */
#include "volume/detect/detect.h"

#include "fs/common/mkfs_parameters.h"
#include "fs/fields/fields.h"
#include "volume/detect/identify.h"
#include "volume/options.h"
#include "volume/vnode.h"

#include <assert.h>
#include <string.h>

/* ---- Probing and mounting ---- */

/* Probing a region with each driver, and mounting it with the one that fits best. */

enum { PROBED_SIZE = 512 }; /* every probe may read this much */

fatsh_status detect_driver(struct image *image, struct region region, const struct driver *only,
                           const struct driver **driver, enum probe_score *score)
{
    *driver = NULL;
    *score = SCORE_NONE;
    if (region.size < PROBED_SIZE)
        return FATSH_OK;
    struct disk disk;
    fatsh_status status = FATSH_OK;
    disk_open(&disk, image, region.start, region.size);
    for (const struct driver *const *candidate = drivers;
         *candidate && *score != SCORE_SIGNED && status == FATSH_OK; candidate++) {
        enum probe_score candidate_score = SCORE_NONE;
        if (!only || *candidate == only)
            status = (*candidate)->probe(&disk, &candidate_score);
        if (candidate_score > *score) {
            *score = candidate_score;
            *driver = *candidate;
        }
    }
    disk_close(&disk);
    TRY(status);
    /* Other formatters do not erase the backup boot sectors of FAT32 and exFAT. */
    const bool may_be_stale = *driver && ((*driver)->format_options & MKFS_PARTITIONED);
    if (*score == SCORE_SIGNED || (*score != SCORE_POSSIBLE && !may_be_stale))
        return FATSH_OK;
    bool foreign;
    TRY(is_foreign(image, region.start, region.size, &foreign));
    if (foreign) {
        *driver = NULL;
        *score = SCORE_NONE;
    }
    return FATSH_OK;
}

/* Fails if the image ends before the root directory starts, since nothing could then be read. */
static fatsh_status require_root(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    struct vnode *root;
    uint64_t offset = 0, length;
    if (fs->size <= volume->disk.size)
        return FATSH_OK;
    TRY(vnode_root(volume, &root));
    fatsh_status status = inode_map(fs, &root->inode);
    if (status == FATSH_OK)
        inode_locate(fs, &root->inode, 0, &offset, &length);
    vnode_release(root);
    if (status == FATSH_OK)
        status = disk_check_range(&volume->disk, offset, 1);
    if (status != FATSH_E_DAMAGED)
        return status;
    return fail(
        fs->env, FATSH_E_DAMAGED,
        "the image is truncated: it has %s of a %s volume of %s, and not the root directory",
        size_text(volume->disk.size).text, fs->type, size_text(fs->size).text);
}

fatsh_status detect_mount(fatsh_context *context, struct image *image, struct region region,
                          const struct driver *driver, const struct open_request *opening,
                          fatsh_volume **volume)
{
    assert(driver);
    const uint64_t codepage = opening->codepage.value;
    TRY(volume_new(context, image, region.start, region.size, codepage, volume));
    (*volume)->partition = region.partition;
    (*volume)->fs.bare_aliases = opening->bare_aliases;
    fatsh_status status = volume_start(*volume, driver, opening->type);
    if (status == FATSH_OK)
        status = require_root(*volume);
    if (status != FATSH_OK) {
        volume_free(*volume);
        *volume = NULL;
    }
    return status;
}

fatsh_status detect_named_driver(struct env *env, const struct open_request *opening,
                                 const struct driver **driver)
{
    const char *type = opening->type;
    *driver = type ? driver_for(type) : NULL;
    if (!type || *driver)
        return FATSH_OK;
    env_describe(env, "unknown type; the types are");
    for (size_t i = 0; fatsh_type_name(i); i++)
        env_describe(env, "%s %s", env->message, fatsh_type_name(i));
    return error_prefix(env, type, FATSH_E_INVALID);
}

bool detect_type_fits(const fatsh_volume *volume, const char *type)
{
    const char *family = volume->fs.driver->types[0];
    return !type || strcasecmp(type, volume->fs.type) == 0 || strcasecmp(type, family) == 0 ||
           strcmp(volume->fs.type, family) == 0;
}

/* ---- The sector size ---- */

/* Finding the sector size of a volume that does not mount, from its field tables. */

/* Returns the sector size that a header states, or 0 if it states none. */
static uint64_t stated_sector_size(const struct area_map *area_map, const struct area *header)
{
    struct record record;
    if (!header->structure || record_load(area_map, header, 0, &record) != FATSH_OK)
        return 0;
    for (const struct field *field = record.structure->fields; field->name; field++) {
        if (!(field->flags & (FIELD_SECTOR_SIZE | FIELD_SECTOR_SHIFT)))
            continue;
        struct reading reading;
        field_read(&record, field, &reading);
        if (reading.judgement.expected[0])
            return 0;
        return field->flags & FIELD_SECTOR_SHIFT ? 1U << reading.number % 32 : reading.number;
    }
    return 0;
}

void detect_sector_size(fatsh_volume *volume)
{
    const struct driver *driver = volume->fs.driver;
    struct area_map area_map = {.disk = &volume->disk};
    uint64_t size = 0;
    if (driver && driver->fields && driver->fields->volume_areas(&area_map) == FATSH_OK &&
        area_map.areas.count > 0) {
        /* What comes before the first structure is a header of one sector. */
        const struct area *first = &area_map.areas.items[0];
        size = stated_sector_size(&area_map, first);
        if (size > 0 || first->start >= volume->disk.io.sector_size)
            volume->fs.origin = first->start;
        if (volume->fs.origin > 0)
            size = volume->fs.origin;
    }
    array_free(&area_map.areas);
    if (is_power_of_two_in(size, SECTOR_SIZE_MIN, SECTOR_SIZE_MAX))
        disk_set_sector_size(&volume->disk, (uint32_t)size);
}
