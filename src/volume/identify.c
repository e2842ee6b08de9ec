/* Recognising archives, virtual disks and other file systems. */
#include "volume/identify.h"

#include "base/bytes.h"
#include "base/loader.h"
#include "base/text.h"

#include <blkid/blkid.h>
#include <stdio.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(blkid_new_probe) X(blkid_free_probe) X(blkid_probe_set_device) X(blkid_do_safeprobe) \
    X(blkid_probe_lookup_value)
/* clang-format on */

#define CONVERT "; convert it with qemu-img convert -O raw"
#define MAGIC(text) text, sizeof(text) - 1

static const struct wrapper {
    const char *magic;
    size_t length;
    bool at_end; /* in the last 512 bytes */
    const char *format, *advice;
} wrappers[] = {
    {MAGIC("\x1F\x8B\x08"), false, "gzip", "a gzip file; unpack it with gunzip"},
    {MAGIC("\xFD"
           "7zXZ\0"),
     false, "xz", "an xz file; unpack it with unxz"},
    {MAGIC("\x28\xB5\x2F\xFD"), false, "zstd", "a zstd file; unpack it with unzstd"},
    {MAGIC("BZh"), false, "bzip2", "a bzip2 file; unpack it with bunzip2"},
    {MAGIC("PK\x03\x04"), false, "zip", "a zip archive; unpack it with unzip"},
    {MAGIC("7z\xBC\xAF\x27\x1C"), false, "7z", "a 7z archive; unpack it with 7z x"},
    {MAGIC("QFI\xFB"), false, "qcow2", "a qcow2 virtual disk" CONVERT},
    {MAGIC("conectix"), false, "vhd", "a VHD virtual disk" CONVERT},
    {MAGIC("conectix"), true, "vhd", "a VHD virtual disk" CONVERT},
    {MAGIC("vhdxfile"), false, "vhdx", "a VHDX virtual disk" CONVERT},
    {MAGIC("KDMV"), false, "vmdk", "a VMDK virtual disk" CONVERT},
    {MAGIC("<<< "), false, "vdi", "a VDI virtual disk" CONVERT},
};

static void ask_blkid(const struct image *image, uint64_t start, uint64_t size,
                      struct identity *identity)
{
    static const char *const names[] = {FUNCTIONS(LOADER_NAME)};
    struct {
        FUNCTIONS(LOADER_MEMBER)
    } call;
    struct env quiet = {0};
    blkid_probe probe;
    if (loader_open(&quiet, "libblkid.so.1", names, COUNT_OF(names), &call) != FATSH_OK ||
        !(probe = call.blkid_new_probe()))
        return;
    const char *value;
    if (call.blkid_probe_set_device(probe, image->fd, (blkid_loff_t)start, (blkid_loff_t)size) ==
            0 &&
        call.blkid_do_safeprobe(probe) == 0) {
        if (call.blkid_probe_lookup_value(probe, "TYPE", &value, NULL) == 0)
            snprintf(identity->format, sizeof identity->format, "%s", value);
        if (call.blkid_probe_lookup_value(probe, "LABEL", &value, NULL) == 0)
            snprintf(identity->label, sizeof identity->label, "%s", value);
    }
    call.blkid_free_probe(probe);
}

fatsh_status identify(struct image *image, uint64_t start, uint64_t size, struct identity *identity)
{
    uint8_t ends[2][8] = {{0}};
    *identity = (struct identity){0};
    if (size == 0)
        return FATSH_OK;
    TRY(image_read_file(image, start, ends[0], (size_t)MIN(size, sizeof ends[0])));
    if (size >= 512)
        TRY(image_read_file(image, start + size - 512, ends[1], sizeof ends[1]));
    for (const struct wrapper *wrapper = wrappers; wrapper < wrappers + COUNT_OF(wrappers);
         wrapper++) {
        if (memcmp(ends[wrapper->at_end], wrapper->magic, wrapper->length) == 0) {
            snprintf(identity->format, sizeof identity->format, "%s", wrapper->format);
            identity->advice = wrapper->advice;
            return FATSH_OK;
        }
    }
    ask_blkid(image, start, size, identity);
    return FATSH_OK;
}

static const char *tool_for(const char *format)
{
    if (strncmp(format, "ext", 3) == 0)
        return "debugfs or guestfish";
    return strcmp(format, "iso9660") == 0 ? "xorriso or 7z" : "guestfish, or mount it";
}

fatsh_status fail_unknown(struct image *image, uint64_t start, uint64_t size)
{
    struct env *env = image->env;
    struct identity identity;
    bool blank;
    if (size == 0)
        return fail(env, FATSH_E_UNKNOWN_FORMAT,
                    "the image is empty; mkfs -s SIZE makes a volume in it");
    TRY(identify(image, start, size, &identity));
    if (identity.advice)
        return fail(env, FATSH_E_UNKNOWN_FORMAT, "this is %s first", identity.advice);
    if (identity.format[0])
        return fail(env, FATSH_E_UNKNOWN_FORMAT,
                    "this holds %s, which fatsh does not handle; use %s", identity.format,
                    tool_for(identity.format));
    TRY(image_is_blank(image, start, MIN(size, 64 * MIB), &blank));
    if (blank)
        return fail(env, FATSH_E_UNKNOWN_FORMAT,
                    "unformatted: it holds only zeros%s; mkfs makes a volume in it",
                    size > 64 * MIB ? " at the start" : "");
    if (size < 512)
        return fail(env, FATSH_E_UNKNOWN_FORMAT,
                    "too short for any volume: %s, so truncated or not an image",
                    size_text(size).text);
    return fail(env, FATSH_E_UNKNOWN_FORMAT,
                "unknown format: no volume or partition table is recognised; if it is a damaged "
                "one, name its type with -t");
}
