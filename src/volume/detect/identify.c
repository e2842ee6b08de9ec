/* Saying what an image holds when it is no volume of ours. */
#include "volume/detect/identify.h"

#include "base/bytes.h"
#include "base/text.h"
#include "host/loader.h"
#include "host/scratch.h"

#include <blkid/blkid.h>
#include <stdio.h>

/* ---- Wrappers ---- */

/* Taking the sample by which a wrapper is recognised from a range of an image. */

fatsh_status wrapper_find(struct image *image, uint64_t start, uint64_t size,
                          const struct wrapper **wrapper)
{
    struct store_sample sample = {.file_size = size};
    *wrapper = NULL;
    if (start == 0 && image_is_raw_by_choice(image))
        return FATSH_OK;
    TRY(image_read(image, start, sample.head, (size_t)MIN(size, sizeof sample.head), NULL));
    if (size >= sizeof sample.tail && !image_is_sequential(image))
        TRY(image_read(image, start + size - sizeof sample.tail, sample.tail, sizeof sample.tail,
                       NULL));
    *wrapper = wrapper_recognise(&sample);
    return FATSH_OK;
}

/* ---- Names and explanations ---- */

/* Naming wrappers and other file systems, and explaining why something cannot be opened. */

/* clang-format off */
#define FUNCTIONS(X) \
    X(blkid_new_probe) X(blkid_free_probe) X(blkid_probe_set_device) X(blkid_do_safeprobe) \
    X(blkid_probe_lookup_value)
/* clang-format on */

static void ask_blkid(int fd, uint64_t start, uint64_t size, struct identity *identity)
{
    struct {
        FUNCTIONS(LOADER_MEMBER)
    } call;
    struct env quiet = {0};
    blkid_probe probe;
    if (LOADER_LOAD(&quiet, "libblkid.so.1", FUNCTIONS, &call) != FATSH_OK ||
        !(probe = call.blkid_new_probe()))
        return;
    const char *value;
    if (call.blkid_probe_set_device(probe, fd, (blkid_loff_t)start, (blkid_loff_t)size) == 0 &&
        call.blkid_do_safeprobe(probe) == 0) {
        if (call.blkid_probe_lookup_value(probe, "TYPE", &value, NULL) == 0)
            snprintf(identity->format, sizeof identity->format, "%s", value);
        if (call.blkid_probe_lookup_value(probe, "LABEL", &value, NULL) == 0)
            snprintf(identity->label, sizeof identity->label, "%s", value);
    }
    call.blkid_free_probe(probe);
}

/* Copies the start of a range to the same offset of a file that holds only zeros. The signature of
 * every file system that people put in images is in its first MiB. */
static fatsh_status copy_start(struct image *image, uint64_t start, uint64_t size, int fd)
{
    uint8_t bytes[32 * KIB];
    const uint64_t end = MIN(start + MIN(size, MIB), image_size(image));
    TRY(image_fault(image, image_env(image), host_resize(fd, start + size)));
    for (uint64_t at = start; at < end; at += sizeof bytes) {
        const size_t piece = (size_t)MIN(sizeof bytes, end - at);
        TRY(image_read(image, at, bytes, piece, NULL));
        if (!all_zero(bytes, piece))
            TRY(image_fault(image, image_env(image), host_write(fd, bytes, piece, at)));
    }
    return FATSH_OK;
}

/* libblkid can only read from a descriptor, which a container does not have. */
static fatsh_status ask_blkid_of_copy(struct image *image, uint64_t start, uint64_t size,
                                      struct identity *identity)
{
    int fd;
    const int fault = host_scratch_open_in_memory("the start of a volume", &fd);
    if (fault)
        return fail_errno(image_env(image), fault);
    const fatsh_status status = copy_start(image, start, size, fd);
    if (status == FATSH_OK)
        ask_blkid(fd, start, size, identity);
    host_close_if_open(&fd);
    return status;
}

/* Names the partition tables that fatsh does not read. */
static fatsh_status find_foreign_table(struct image *image, uint64_t start, uint64_t size,
                                       const char **name)
{
    enum { SECTOR = 512, AMIGA_SECTORS = 16 };
    static const struct {
        size_t offset;
        const char *magic, *name;
    } tables[] = {{SECTOR, "PM\0\0", "an Apple partition map"},
                  {SECTOR, "WEV\x82", "a BSD disklabel"},
                  {64, "WEV\x82", "a BSD disklabel"},
                  {0, "\x0B\xE5\xA9\x41", "an SGI volume header"}};
    uint8_t head[AMIGA_SECTORS * SECTOR] = {0};
    TRY(image_read(image, start, head, (size_t)MIN(size, sizeof head), NULL));
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        if (memcmp(head + tables[i].offset, tables[i].magic, 4) == 0)
            *name = tables[i].name;
    for (size_t at = 0; at < sizeof head; at += SECTOR)
        if (memcmp(head + at, "RDSK", 4) == 0)
            *name = "an Amiga partition table (RDB)";
    /* The words of a Sun label cancel out, and the last but one is its signature. */
    unsigned parity = 0;
    for (size_t at = 0; at < SECTOR; at += 2)
        parity ^= be16(head + at);
    if (parity == 0 && be16(head + SECTOR - 4) == 0xDABE)
        *name = "a Sun disk label";
    return FATSH_OK;
}

fatsh_status identify(struct image *image, uint64_t start, uint64_t size, struct identity *identity)
{
    *identity = (struct identity){0};
    if (size == 0)
        return FATSH_OK;
    TRY(wrapper_find(image, start, size, &identity->wrapper));
    if (identity->wrapper)
        snprintf(identity->format, sizeof identity->format, "%s", identity->wrapper->format);
    else if (image_descriptor(image) >= 0)
        ask_blkid(image_descriptor(image), start, size, identity);
    else
        TRY(ask_blkid_of_copy(image, start, size, identity));
    return identity->format[0] ? FATSH_OK
                               : find_foreign_table(image, start, size, &identity->table);
}

fatsh_status is_foreign(struct image *image, uint64_t start, uint64_t size, bool *foreign)
{
    struct identity identity;
    TRY(identify(image, start, size, &identity));
    *foreign = identity.format[0] && strcmp(identity.format, "vfat") != 0 &&
               strcmp(identity.format, "exfat") != 0;
    return FATSH_OK;
}

static const char *tool_for(const char *format)
{
    if (strncmp(format, "ext", 3) == 0)
        return "debugfs or guestfish";
    return strcmp(format, "iso9660") == 0 ? "xorriso or 7z" : "guestfish, or mount it";
}

fatsh_status fail_unsupported(struct image *image, uint64_t start, const struct identity *identity)
{
    struct env *env = image_env(image);
    if (identity->wrapper && start == 0 && image_compression(image))
        return fail(env, FATSH_E_UNKNOWN_FORMAT, "this is %s inside %s; unpack it first",
                    identity->wrapper->description, image_compression(image));
    if (identity->wrapper)
        return fail(env, FATSH_E_UNKNOWN_FORMAT, "this is %s; %s first",
                    identity->wrapper->description, identity->wrapper->remedy);
    if (identity->format[0])
        return fail(env, FATSH_E_UNKNOWN_FORMAT,
                    "this holds %s, which fatsh does not handle; use %s", identity->format,
                    tool_for(identity->format));
    if (identity->table)
        return fail(env, FATSH_E_UNKNOWN_FORMAT, "this has %s, which fatsh does not read",
                    identity->table);
    return FATSH_OK;
}

fatsh_status fail_unknown(struct image *image, uint64_t start, uint64_t size)
{
    struct env *env = image_env(image);
    struct identity identity;
    bool blank;
    if (size == 0)
        return fail_because(env, FATSH_E_UNKNOWN_FORMAT, FATSH_CAUSE_EMPTY_IMAGE,
                            "the image is empty");
    TRY(identify(image, start, size, &identity));
    TRY(fail_unsupported(image, start, &identity));
    TRY(image_is_blank(image, start, MIN(size, 64 * MIB), &blank));
    if (blank)
        return fail_because(env, FATSH_E_UNKNOWN_FORMAT, FATSH_CAUSE_UNFORMATTED,
                            "unformatted: it holds only zeros%s",
                            size > 64 * MIB ? " at the start" : "");
    if (size < 512)
        return fail(env, FATSH_E_UNKNOWN_FORMAT,
                    "too short for any volume: %s, so truncated or not an image",
                    size_text(size).text);
    return fail_because(env, FATSH_E_UNKNOWN_FORMAT, FATSH_CAUSE_UNRECOGNISED,
                        "unknown format: no volume or partition table is recognised");
}
