/* Opening an image, and telling its store what a raw disk looks like. */
#include "volume/partition/open_disk.h"

#include "base/bytes.h"
#include "fs/common/mkfs_parameters.h"
#include "volume/detect/detect.h"
#include "volume/options.h"
#include "volume/partition/iso/iso9660.h"
#include "volume/partition/machines/machines.h"
#include "volume/partition/mbr.h"

fatsh_status holds_volume_or_table(struct image *image, uint64_t size, bool *holds)
{
    const struct driver *driver;
    enum probe_score score;
    struct mbr mbr;
    TRY(mbr_read(image, &mbr));
    *holds = mbr_is_well_formed(&mbr) && (mbr_is_protective(&mbr) || mbr_has_partition(&mbr, size));
    *holds |= machine_table_is_likely(&mbr, size);
    if (*holds)
        return FATSH_OK;
    TRY(detect_driver(image, (struct region){.size = size}, NULL, &driver, &score));
    /* A weak sign of FAT may be just the word FAT16 in a header. Some teaching formats have no
     * signature, so for those a weak sign has to do. */
    *holds = score == SCORE_SIGNED || (driver && !(driver->format_options & MKFS_PARTITIONED));
    struct iso iso = {0};
    if (!*holds)
        TRY(iso_read(image, &iso));
    *holds |= iso.catalog > 0;
    return FATSH_OK;
}

static fatsh_status is_disk(struct env *env, int file, uint64_t size, bool *is)
{
    struct image *image;
    fatsh_status status = image_borrow(env, file, &image);
    if (status == FATSH_OK)
        status = holds_volume_or_table(image, MIN(size, image->size), is);
    image_return(image);
    return status;
}

fatsh_status open_disk(fatsh_context *context, const char *name, enum access access,
                       const struct open_request *opening, struct image **image)
{
    const struct image_request request = {.access = access,
                                          .wait_ms = opening->lock_wait.value,
                                          .container = opening->container,
                                          .is_disk = is_disk};
    return context_open_image(context, name, &request, image);
}
