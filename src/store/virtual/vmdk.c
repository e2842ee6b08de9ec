/* The header of a sparse VMDK file, and the text of a descriptor. Numbers are little-endian. */
#include "base/bytes.h"
#include "store/virtual/format.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#define FIRST_LINE "# Disk DescriptorFile"
#define PARENT_NAME "parentFileNameHint"
#define PARENT_ID "parentCID="

enum { CAPACITY = 12, GRAIN_SIZE = 20, TABLE_ENTRIES = 44, DIRECTORY = 56, COMPRESSION = 77 };
enum { COWD_GRAIN_SIZE = 16, COWD_DIRECTORY = 20, COWD_TABLE_ENTRIES = 4096 };
enum { HEADER_SIZE = 512, GRAIN_OF_ZEROS = 1, MAX_GRAIN_SIZE = 1 << 21, MAX_TABLES = 1 << 25 };

/* QEMU looks for a sparse file's descriptor only here, and reads this much of a separate one. */
enum { EMBEDDED_OFFSET = 512, EMBEDDED_SIZE = 20 * 512, MAX_DESCRIPTOR = 1024 * 1024 };
enum { MAX_LINE = 1024, MAX_NAME = 511 };

static bool starts_with(const void *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static bool is_sparse(const uint8_t *head)
{
    return starts_with(head, "KDMV") || starts_with(head, "COWD");
}

static bool is_compressed(const uint8_t *head)
{
    return starts_with(head, "KDMV") && le16(head + COMPRESSION) != 0;
}

bool vmdk_stream_recognise(const struct store_sample *sample)
{
    return is_compressed(sample->head);
}

bool vmdk_recognise(const struct store_sample *sample)
{
    const char *text = (const char *)sample->head;
    if (is_sparse(sample->head))
        return !is_compressed(sample->head);
    if (!starts_with(text, "#") && !starts_with(text, "version="))
        return false;
    return starts_with(text, FIRST_LINE) || memmem(text, strnlen(text, sizeof sample->head),
                                                   "\ncreateType=\"", strlen("\ncreateType=\""));
}

static bool is_any_vmdk(const struct store_sample *sample)
{
    return vmdk_recognise(sample) || vmdk_stream_recognise(sample);
}

/* A sparse file has its data in itself, whatever its descriptor calls it. But if it has no
 * capacity, QEMU opens the files that the descriptor names. */
static fatsh_status check_sparse_header(struct env *env, const uint8_t *head)
{
    if (starts_with(head, "KDMV") && le64(head + CAPACITY) == 0)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "this sparse VMDK virtual disk holds no data of its own");
    return FATSH_OK;
}

/* The layout of a sparse file. Its directory lists tables, and those list grains. */
struct sparse_layout {
    uint64_t grain_size, table_entries;
    bool is_compressed;
};

/* A compressed grain begins with its place on the disk and its length. */
static fatsh_status map_compressed_grain(struct mapping *mapping, uint64_t start, uint64_t size,
                                         uint64_t place)
{
    uint8_t marker[12] = {0};
    if (place + 2 * size > mapping->file_size)
        TRY(format_read(mapping->env, mapping->file, marker, sizeof marker, place));
    return mapping_add_whole(mapping, start, size, place + sizeof marker + le32(marker + 8));
}

static fatsh_status map_grain(struct mapping *mapping, const void *user, const uint8_t *entry,
                              uint64_t start)
{
    const struct sparse_layout *layout = user;
    const uint64_t place = UINT64_C(512) * le32(entry);
    if (le32(entry) == GRAIN_OF_ZEROS)
        return mapping_add_whole(mapping, start, layout->grain_size, 0);
    if (layout->is_compressed)
        return map_compressed_grain(mapping, start, layout->grain_size, place);
    return mapping_add_stored(mapping, start, layout->grain_size, place);
}

static fatsh_status map_grain_table(struct mapping *mapping, const void *user, const uint8_t *entry,
                                    uint64_t start)
{
    const struct sparse_layout *layout = user;
    const struct mapping_table table = {.offset = UINT64_C(512) * le32(entry),
                                        .entries = layout->table_entries,
                                        .entry_size = 4,
                                        .start = start,
                                        .span = layout->grain_size};
    return mapping_walk(mapping, table, map_grain, layout);
}

static fatsh_status map_sparse(struct mapping *mapping, const uint8_t *head)
{
    const bool is_old = starts_with(head, "COWD");
    const uint64_t sectors = is_old ? le32(head + CAPACITY) : le64(head + CAPACITY);
    const uint64_t grain = is_old ? le32(head + COWD_GRAIN_SIZE) : le64(head + GRAIN_SIZE);
    const uint64_t directory = is_old ? le32(head + COWD_DIRECTORY) : le64(head + DIRECTORY);
    const struct sparse_layout layout = {.grain_size = 512 * grain,
                                         .table_entries = is_old ? COWD_TABLE_ENTRIES
                                                                 : le32(head + TABLE_ENTRIES),
                                         .is_compressed = is_compressed(head)};
    /* QEMU refuses such sizes. A directory that is given no place is found through the file's
     * footer, so QEMU also refuses that file if it is cut short. */
    if (!is_sparse(head) || grain == 0 || grain > MAX_GRAIN_SIZE || layout.table_entries == 0 ||
        layout.table_entries > COWD_TABLE_ENTRIES || directory > UINT32_MAX ||
        sectors > INT64_MAX / 512)
        return FATSH_OK;
    mapping_limit(mapping, 512 * sectors);
    const struct mapping_table table = {.offset = 512 * directory,
                                        .entries = MAX_TABLES,
                                        .entry_size = 4,
                                        .span = layout.grain_size * layout.table_entries};
    return mapping_walk(mapping, table, map_grain_table, &layout);
}

static fatsh_status map(struct mapping *mapping, const struct header *header)
{
    uint8_t head[HEADER_SIZE];
    (void)header;
    TRY(format_read(mapping->env, mapping->file, head, sizeof head, 0));
    return map_sparse(mapping, head);
}

fatsh_status vmdk_map_extent(struct mapping *mapping)
{
    uint8_t head[HEADER_SIZE];
    struct env *env = mapping->env;
    TRY(format_read(env, mapping->file, head, sizeof head, 0));
    if (is_compressed(head))
        return fail(env, FATSH_E_UNSUPPORTED, "a compressed VMDK cannot be an extent of another");
    TRY(check_sparse_header(env, head));
    return map_sparse(mapping, head);
}

static fatsh_status refuse_line(struct env *env, const char *line, const char *reason)
{
    return fail(env, FATSH_E_UNSUPPORTED, "the extent '%s' of this VMDK %s", line, reason);
}

/* The line has the form: RW SECTORS TYPE "NAME" [FIRST SECTOR] */
static fatsh_status read_extent(struct env *env, const char *line, struct header *header)
{
    char *rest, type[11];
    int name_start = 0;
    const uint64_t sectors = strtoull(line + strlen("RW"), &rest, 10);
    if (sscanf(rest, " %10s \"%n", type, &name_start) != 1 || name_start == 0)
        return refuse_line(env, line, "names no file");
    const char *name = rest + name_start;
    const size_t length = strcspn(name, "\"\r");
    if (name[length] != '"' || length == 0 || length > MAX_NAME)
        return refuse_line(env, line, "names no file");
    const uint64_t first = strtoull(name + length + 1, NULL, 10);
    if (sectors == 0 || sectors > INT64_MAX / 512 || first > INT64_MAX / 512)
        return refuse_line(env, line, "has an impossible size");
    const bool is_flat = strcmp(type, "FLAT") == 0 || strcmp(type, "VMFS") == 0;
    if (!is_flat && strcmp(type, "SPARSE") != 0 && strcmp(type, "VMFSSPARSE") != 0 &&
        strcmp(type, "SESPARSE") != 0)
        return refuse_line(env, line, "is of a type that QEMU does not handle");
    TRY(header_add(env, header, is_flat ? ROLE_FLAT_EXTENT : ROLE_SPARSE_EXTENT, name, length));
    struct reference *extent = &header->references.items[header->references.count - 1];
    extent->length = sectors * 512;
    extent->least_size = is_flat ? (first + sectors) * 512 : 0;
    return FATSH_OK;
}

static bool has_first_word(const char *line, const char *word)
{
    return starts_with(line, word) &&
           (!line[strlen(word)] || isspace((unsigned char)line[strlen(word)]));
}

/* QEMU passes over an extent that it does not handle, and takes one that follows a blank line
 * twice. Either would shift the data behind it, so such a descriptor is refused. */
static fatsh_status read_extents(struct env *env, char *text, struct header *header)
{
    bool after_blank = false;
    for (char *line; (line = strsep(&text, "\n"));) {
        line += strspn(line, " \t\r\v\f");
        for (size_t end = strlen(line); end > 0 && line[end - 1] == '\r'; end--)
            line[end - 1] = '\0';
        if (has_first_word(line, "RDONLY") || has_first_word(line, "NOACCESS"))
            return refuse_line(env, line, "is not of the access RW, which QEMU needs");
        if (has_first_word(line, "RW"))
            TRY(read_extent(env, line, header));
        if (has_first_word(line, "RW") && after_blank)
            return refuse_line(env, line, "follows a blank line, so QEMU would misread it");
        after_blank = !*line;
    }
    if (header->references.count == 0)
        return fail(env, FATSH_E_IO, "this VMDK descriptor lists no extents");
    return FATSH_OK;
}

static fatsh_status read_descriptor(struct env *env, char *text, bool embedded,
                                    struct header *header)
{
    char parent[MAX_LINE] = "";
    if (strstr(text, "encryption.keySafe") || strstr(text, "encryption.data"))
        return fail(
            env, FATSH_E_UNSUPPORTED,
            "this VMDK virtual disk is encrypted; decrypt it with the program that made it");
    const char *hint = strstr(text, PARENT_NAME), *id = strstr(text, PARENT_ID);
    if (hint)
        (void)sscanf(hint + strlen(PARENT_NAME), " = \"%1023[^\"]", parent);
    if (!*parent && id && strtoull(id + strlen(PARENT_ID), NULL, 16) % UINT32_MAX != 0)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "this VMDK holds only the changes to a parent disk, which it does not name");
    if (embedded && !strstr(text, "CID"))
        return fail(
            env, FATSH_E_UNSUPPORTED,
            "this VMDK file has no descriptor in it, so it is only an extent of a disk; open "
            "the descriptor, a small file such as NAME.vmdk beside NAME-s001.vmdk");
    /* A write gives the disk a new identifier, which may be longer. */
    header->has_long_descriptor = !embedded && strlen(text) + strlen("ffffffff") >= EMBEDDED_SIZE;
    if (!embedded)
        TRY(read_extents(env, text, header));
    strcpy(header->backing_driver, "vmdk");
    return *parent ? header_add(env, header, ROLE_BACKING_FILE, parent, sizeof parent) : FATSH_OK;
}

static fatsh_status read_header(struct env *env, int file, struct header *header)
{
    uint8_t head[HEADER_SIZE];
    TRY(format_read(env, file, head, sizeof head, 0));
    TRY(check_sparse_header(env, head));
    const bool embedded = is_sparse(head);
    const size_t size = embedded ? EMBEDDED_SIZE : MAX_DESCRIPTOR - 1;
    char *text = malloc(size + 1);
    if (!text)
        return fail_memory(env);
    text[size] = '\0';
    fatsh_status status = format_read(env, file, text, size, embedded ? EMBEDDED_OFFSET : 0);
    if (status == FATSH_OK)
        status = read_descriptor(env, text, embedded, header);
    free(text);
    return status;
}

/* qemu-img knew the file only by a descriptor's number, so the name is put in afterwards. */
static fatsh_status finish(const struct new_disk *disk)
{
    char old[EMBEDDED_SIZE + 1] = "", text[EMBEDDED_SIZE] = "";
    uint8_t id[16];
    TRY(format_read(disk->env, disk->file, old, EMBEDDED_SIZE, EMBEDDED_OFFSET));
    const char *id_line = strstr(old, "\nCID="), *extent = strstr(old, " SPARSE \"");
    const char *after_id = id_line ? strchr(id_line + 1, '\n') : NULL;
    const char *after_extent = extent ? strchr(extent, '\n') : NULL;
    if (!after_id || !after_extent || after_id > extent)
        return fail(disk->env, FATSH_E_IO, "qemu-img made a VMDK with an unexpected descriptor");
    /* A reproducible image does not depend on what it is called. */
    const bool has_name = !disk->env->clock.pinned && !strpbrk(disk->name, "\"\r\n");
    format_make_uuid(disk, 0, id);
    snprintf(text, sizeof text, "%.*s\nCID=%08" PRIx32 "%.*s SPARSE \"%s\"%s", (int)(id_line - old),
             old, le32(id) >> 1, (int)(extent - after_id), after_id,
             has_name ? disk->name : "disk.vmdk", after_extent);
    return format_write(disk, text, sizeof text, EMBEDDED_OFFSET);
}

const struct format vmdk_format = {.driver = "vmdk",
                                   .recognise = is_any_vmdk,
                                   .creation_options = "subformat=monolithicSparse",
                                   .has_backing = true,
                                   .read_header = read_header,
                                   .map = map,
                                   .finish = finish};
