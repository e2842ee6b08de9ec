/* Telling a partition table what lies on its disk. */
#include "volume/detect/table_probe.h"

#include "volume/detect/detect.h"
#include "volume/detect/identify.h"

static fatsh_status starts_volume(struct image *image, uint64_t start, bool *starts)
{
    const struct driver *driver;
    enum probe_score score;
    TRY(detect_driver(image, (struct region){.start = start, .size = image_size(image) - start},
                      NULL, &driver, &score));
    *starts = score == SCORE_SIGNED;
    return FATSH_OK;
}

static fatsh_status recognises(struct image *image, uint64_t start, uint64_t size, bool *does)
{
    const struct driver *driver;
    enum probe_score score;
    struct identity identity = {0};
    TRY(detect_driver(image, (struct region){.start = start, .size = size}, NULL, &driver, &score));
    if (!driver)
        TRY(identify(image, start, size, &identity));
    *does = driver || identity.format[0];
    return FATSH_OK;
}

static fatsh_status read_stated(struct image *image, uint64_t start, struct stated_volume *stated)
{
    uint8_t boot[BPB_TotSec32 + 4];
    *stated = (struct stated_volume){0};
    if (start + sizeof boot > image_size(image))
        return FATSH_OK;
    TRY(image_read(image, start, boot, sizeof boot, NULL));
    if (!is_power_of_two_in(le16(boot + BPB_BytsPerSec), 256, 4096) ||
        !is_power_of_two_in(boot[BPB_SecPerClus], 1, 128))
        return FATSH_OK;
    const uint64_t sectors =
        le16(boot + BPB_TotSec16) ? le16(boot + BPB_TotSec16) : le32(boot + BPB_TotSec32);
    *stated = (struct stated_volume){sectors * le16(boot + BPB_BytsPerSec),
                                     le16(boot + BPB_NumHeads), le16(boot + BPB_SecPerTrk)};
    return FATSH_OK;
}

const struct table_probe TABLE_PROBE = {starts_volume, recognises, read_stated};

fatsh_status image_read_table(struct image *image, struct table *table)
{
    return table_read(image, &(struct table_request){.probe = &TABLE_PROBE}, table);
}

fatsh_status volume_read_table(const fatsh_volume *volume, struct table *table)
{
    const struct table_request request = {.probe = &TABLE_PROBE,
                                          .boot_images = volume->disk.start > 0,
                                          .known_number = volume->partition,
                                          .known_start = volume->disk.start};
    return table_read(volume->image, &request, table);
}
