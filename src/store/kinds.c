/* The list of all kinds of container, and telling them apart. A new kind is added here. */
#include "base/bytes.h"
#include "host/file.h"
#include "store/framed.h"

#include <strings.h>

extern const struct store_kind gzip_kind, xz_kind, zstd_kind, bzip2_kind, zip_kind, seven_zip_kind;
extern const struct store_kind qcow2_kind, dynamic_vhd_kind, vhdx_kind, vmdk_kind, vmdk_stream_kind,
    vdi_kind;

/* ---- The containers that a store opens ---- */

/* Kinds that share a name stand together. */
static const struct store_kind *const kinds[] = {
    &gzip_kind,  &xz_kind,          &zstd_kind,      &bzip2_kind, &zip_kind,  &seven_zip_kind,
    &qcow2_kind, &dynamic_vhd_kind, &fixed_vhd_kind, &vhdx_kind,  &vmdk_kind, &vmdk_stream_kind,
    &vdi_kind,   &fdi_kind,         &hdi_kind,       &nhd_kind,
};

/* ---- The containers that are only named ---- */

#define CONVERT_FLOPPY "convert it to a raw image"
#define HEAD(at, text) .magic = (text), .length = sizeof(text) - 1, .offset = (at)
#define TAIL(at, text) HEAD(at, text), .is_in_tail = true

/* D88 has no signature. Its header gives the file's size, and is followed by the first track. */
static bool is_d88(const struct store_sample *sample)
{
    enum { DISK_SIZE = 0x1C, FIRST_TRACK = 0x20, HEADER_SIZE = 0x2B0, OLD_HEADER_SIZE = 0x2A0 };
    const uint32_t track = le32(sample->head + FIRST_TRACK), size = le32(sample->head + DISK_SIZE);
    return (track == HEADER_SIZE || track == OLD_HEADER_SIZE) && size > track &&
           size <= sample->file_size;
}

/* TeleDisk's two letters, which are small if the file is compressed, are followed by the number of
 * the file in its set, a mark of the set, and a version from 1.0 to 2.1. */
static bool is_teledisk(const struct store_sample *sample)
{
    const uint8_t *head = sample->head;
    return (memcmp(head, "TD\0", 3) == 0 || memcmp(head, "td\0", 3) == 0) && head[4] >= 10 &&
           head[4] <= 21;
}

/* Each has a signature or a test. */
static const struct named_kind {
    struct wrapper wrapper;
    const char *magic;
    size_t length, offset;
    bool is_in_tail;
    bool (*recognise)(const struct store_sample *sample);
} named_kinds[] = {
    {{"lz4", "an lz4 file", "unpack it with unlz4", WRAPPED_PACKED}, HEAD(0, "\x04\x22\x4D\x18")},
    {{"lzip", "an lzip file", "unpack it with lzip -d", WRAPPED_PACKED}, HEAD(0, "LZIP\1")},
    {{"rar", "a RAR archive", "unpack it with unrar x", WRAPPED_PACKED}, HEAD(0, "Rar!\x1A\x07")},
    {{"tar", "a tar archive", "unpack it with tar -xf", WRAPPED_PACKED}, HEAD(257, "ustar")},
    {{"qcow", "a qcow virtual disk", REMEDY_CONVERT, WRAPPED_PACKED}, HEAD(0, "QFI\xFB")},
    {{"qed", "a QED virtual disk", REMEDY_CONVERT, WRAPPED_PACKED}, HEAD(0, "QED\0")},
    {{"parallels", "a Parallels virtual disk", REMEDY_CONVERT, WRAPPED_PACKED},
     HEAD(0, "WithoutFreeSpace")},
    {{"parallels", "a Parallels virtual disk", REMEDY_CONVERT, WRAPPED_PACKED},
     HEAD(0, "WithouFreSpacExt")},
    {{"bochs", "a Bochs virtual disk", REMEDY_CONVERT, WRAPPED_PACKED},
     HEAD(0, "Bochs Virtual HD Image")},
    {{"vmdk", "an extent of a VMDK virtual disk", "find its descriptor", WRAPPED_PACKED},
     HEAD(0, "\xBE\xBA\xFE\xCA\0\0\0\0")},
    {{"simg", "an Android sparse image", "convert it with simg2img", WRAPPED_PACKED},
     HEAD(0, "\x3A\xFF\x26\xED")},
    {{"ewf", "an E01 evidence file", "convert it with ewfexport", WRAPPED_PACKED},
     HEAD(0, "EVF\t\r\n\xFF")},
    {{"ewf", "an Ex01 evidence file", "convert it with ewfexport", WRAPPED_PACKED},
     HEAD(0, "EVF2\r\n\x81")},
    {{"chd", "a CHD image", "convert it with chdman", WRAPPED_PACKED}, HEAD(0, "MComprHD")},
    {{"msa", "an Atari MSA image", "convert it with hmsa", WRAPPED_PACKED}, HEAD(0, "\x0E\x0F\0")},
    {{"stx", "an Atari STX image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "RSY\0\3\0")},
    {{"imd", "an ImageDisk image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "IMD ")},
    {{"td0", "a TeleDisk image", CONVERT_FLOPPY, WRAPPED_PACKED}, .recognise = is_teledisk},
    {{"cqm", "a CopyQM image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "CQ\x14")},
    {{"dsk", "a CPCEMU image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "MV - CPC")},
    {{"dsk", "a CPCEMU image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "EXTENDED CPC DSK")},
    {{"apridisk", "an ApriDisk image", CONVERT_FLOPPY, WRAPPED_PACKED},
     HEAD(0, "ACT Apricot disk image")},
    {{"hfe", "an HFE image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "HXCPICFE")},
    {{"hfe", "an HFE image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "HXCHFEV3")},
    {{"86f", "an 86F image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "86BF")},
    {{"nfd", "an NFD image", CONVERT_FLOPPY, WRAPPED_PACKED}, HEAD(0, "T98FDDIMAGE.R")},
    {{"d88", "a D88 image", CONVERT_FLOPPY, WRAPPED_PACKED}, .recognise = is_d88},
    {{"dmg", "a DMG image", REMEDY_CONVERT, WRAPPED_FOOTER}, TAIL(0, "koly\0\0\0\4")},
    /* These are what is left to be seen of a container whose header is damaged. */
    {{"vdi", "a VDI virtual disk", REMEDY_CONVERT, WRAPPED_PACKED}, HEAD(0, "<<< ")},
    {{"nhd", "an NHD image", REMEDY_SKIP_HEADER, WRAPPED_HEADER}, HEAD(0, NHD_SIGNATURE)},
    {{"vhd", "a VHD virtual disk", REMEDY_CONVERT, WRAPPED_FOOTER}, TAIL(0, VHD_COOKIE)},
    {{"vhd", "a VHD virtual disk", REMEDY_CONVERT, WRAPPED_FOOTER}, TAIL(1, VHD_COOKIE)},
};

static bool is_named_kind(const struct named_kind *kind, const struct store_sample *sample)
{
    const uint8_t *bytes = kind->is_in_tail ? sample->tail : sample->head;
    return kind->recognise ? kind->recognise(sample)
                           : memcmp(bytes + kind->offset, kind->magic, kind->length) == 0;
}

/* ---- Telling them apart ---- */

static const struct store_kind *kind_by_head(const struct store_sample *sample)
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (kinds[i]->wrapper.wrapping != WRAPPED_FOOTER && kinds[i]->recognise(sample))
            return kinds[i];
    return NULL;
}

const struct wrapper *wrapper_recognise(const struct store_sample *sample)
{
    const struct store_kind *kind = kind_by_head(sample);
    for (size_t i = 0; i < COUNT_OF(named_kinds) && !kind; i++)
        if (is_named_kind(&named_kinds[i], sample))
            return &named_kinds[i].wrapper;
    return kind ? &kind->wrapper : NULL;
}

const char *fatsh_container_name(size_t index)
{
    if (index == 0)
        return store_kind_name(NULL);
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if ((i == 0 || strcmp(kinds[i]->wrapper.format, kinds[i - 1]->wrapper.format) != 0) &&
            --index == 0)
            return kinds[i]->wrapper.format;
    return NULL;
}

fatsh_status store_kind_named(struct env *env, const char *name, const struct store_kind **kind)
{
    *kind = NULL;
    for (size_t i = 0; i < COUNT_OF(kinds) && !*kind; i++)
        if (strcasecmp(name, kinds[i]->wrapper.format) == 0)
            *kind = kinds[i];
    if (*kind || strcasecmp(name, store_kind_name(NULL)) == 0)
        return FATSH_OK;
    env_describe(env, "unknown container; the containers are");
    for (size_t i = 0; fatsh_container_name(i); i++)
        env_append(env, " %s", fatsh_container_name(i));
    return error_prefix(env, name, FATSH_E_INVALID);
}

static fatsh_status recognise(struct store *store, const struct store_sample *sample,
                              const struct store_kind **kind)
{
    *kind = kind_by_head(sample);
    /* Boot code can spell a signature. A file that is a disk as it stands is
     * therefore raw, so that nothing stored in a raw image changes how it is opened. */
    bool is_disk = false;
    if (*kind && store->is_disk)
        TRY(store->is_disk(store->env, store->file, sample->file_size, &is_disk));
    if (is_disk)
        *kind = NULL;
    /* A fixed VHD does begin with its disk. */
    if (!*kind && fixed_vhd_kind.recognise(sample))
        *kind = &fixed_vhd_kind;
    return FATSH_OK;
}

int store_identify(struct store *store, uint64_t file_size, const char *name,
                   const struct store_kind **kind)
{
    struct store_sample sample = {.file_size = file_size};
    *kind = NULL;
    if (name && store_result(store, store_kind_named(store->env, name, kind)) != 0)
        return STORE_FAILED;
    if (name && !*kind)
        return 0;
    int fault = host_read(store->file, sample.head, (size_t)MIN(file_size, sizeof sample.head), 0);
    if (!fault && file_size >= sizeof sample.tail)
        fault =
            host_read(store->file, sample.tail, sizeof sample.tail, file_size - sizeof sample.tail);
    /* The file may not be locked yet, and so may have become shorter. */
    if (fault && fault != HOST_ENDED)
        return fault;
    if (!name)
        return store_result(store, recognise(store, &sample, kind));
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (strcmp(kinds[i]->wrapper.format, (*kind)->wrapper.format) == 0 &&
            kinds[i]->recognise(&sample)) {
            *kind = kinds[i];
            return 0;
        }
    }
    const struct store_kind *found = NULL;
    fault = store_result(store, recognise(store, &sample, &found));
    if (fault)
        return fault;
    return store_result(store, fail(store->env, FATSH_E_UNKNOWN_FORMAT, "this is not %s but %s",
                                    (*kind)->wrapper.description,
                                    found ? found->wrapper.description : "a raw file"));
}
