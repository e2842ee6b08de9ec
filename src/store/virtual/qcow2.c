/* The header of a qcow2 file, and its extensions. Numbers are big-endian. */
#include "base/bytes.h"
#include "host/loader.h"
#include "store/virtual/format.h"

#include <stdio.h>
#include <zlib.h>
#include <zstd.h>

#define ZLIB_FUNCTIONS(X) X(inflateInit2_) X(inflate) X(inflateEnd)
#define ZSTD_FUNCTIONS(X) X(ZSTD_findFrameCompressedSize) X(ZSTD_isError)

enum { VERSION = 4, BACKING_OFFSET = 8, BACKING_LENGTH = 16, CLUSTER_BITS = 20, ENCRYPTION = 32 };
enum { DISK_SIZE = 24, L1_ENTRIES = 36, L1_TABLE = 40, SNAPSHOTS = 60, SUBCLUSTERS = 32 };
enum { REFCOUNT_TABLE = 48, REFCOUNT_ORDER = 96, VERSION_2_ORDER = 4, MAX_ORDER = 6 };
enum { INCOMPATIBLE_FEATURES = 72, HEADER_LENGTH = 100, VERSION_2_LENGTH = 72 };
enum {
    IS_DIRTY = 1 << 0, /* the reference counts may be out of date */
    IS_CORRUPT = 1 << 1,
    HAS_DATA_FILE = 1 << 2,
    USES_ZSTD = 1 << 3,
    HAS_EXTENDED_L2 = 1 << 4,
    MIN_CLUSTER_BITS = 9,
    MAX_CLUSTER_BITS = 21,
    MAX_NAME = 1023
};

#define OFFSET_MASK UINT64_C(0x00FFFFFFFFFFFE00)
#define READS_AS_ZEROS 1U
#define IS_COMPRESSED (UINT64_C(1) << 62)
#define IS_COPIED (UINT64_C(1) << 63)

/* Reading all the tables of a file of this size takes less time than starting QEMU. */
#define SMALL_FILE (4 * GIB)

#define EXTENSION_BACKING_FORMAT 0xE2792ACAU
#define EXTENSION_DATA_FILE 0x44415441U

bool qcow2_recognise(const struct store_sample *sample)
{
    return memcmp(sample->head, "QFI\xFB", 4) == 0 && be32(sample->head + VERSION) >= 2;
}

static uint32_t features_of(const uint8_t *head)
{
    return be32(head + VERSION) == 2 ? 0 : be32(head + INCOMPATIBLE_FEATURES + 4);
}

static uint32_t refcount_order(const uint8_t *head)
{
    return be32(head + VERSION) == 2 ? VERSION_2_ORDER : be32(head + REFCOUNT_ORDER);
}

static bool is_valid(const uint8_t *head)
{
    const uint32_t bits = be32(head + CLUSTER_BITS);
    return bits >= MIN_CLUSTER_BITS && bits <= MAX_CLUSTER_BITS &&
           refcount_order(head) <= MAX_ORDER;
}

static fatsh_status refuse_header(struct env *env)
{
    return fail(env, FATSH_E_IO, "the header of this qcow2 virtual disk is damaged");
}

static fatsh_status read_extensions(struct env *env, const uint8_t *cluster, uint64_t end,
                                    struct header *header)
{
    const bool is_old = be32(cluster + VERSION) == 2;
    const bool is_external = features_of(cluster) & HAS_DATA_FILE;
    uint64_t at = is_old ? VERSION_2_LENGTH : be32(cluster + HEADER_LENGTH);
    while (at + 8 <= end && be32(cluster + at) != 0) {
        const uint32_t type = be32(cluster + at), length = be32(cluster + at + 4);
        const char *text = (const char *)cluster + at + 8;
        if (length > end - at - 8)
            return refuse_header(env);
        if (type == EXTENSION_BACKING_FORMAT)
            snprintf(header->backing_driver, sizeof header->backing_driver, "%.*s", (int)length,
                     text);
        if (type == EXTENSION_DATA_FILE && is_external) {
            if (header->references.count > 0)
                return refuse_header(env);
            TRY(header_add(env, header, ROLE_DATA_FILE, text, length));
        }
        at += 8 + round_up(length, 8);
    }
    if (is_external && header->references.count == 0)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "its data is in another file, which it does not name");
    return FATSH_OK;
}

static fatsh_status read_first_cluster(struct env *env, int file, uint8_t *cluster, size_t size,
                                       struct header *header)
{
    char name[MAX_NAME + 1] = "";
    TRY(format_read(env, file, cluster, size, 0));
    const uint64_t offset = be64(cluster + BACKING_OFFSET);
    const uint32_t length = offset ? be32(cluster + BACKING_LENGTH) : 0;
    if (offset > size || length > MIN(MAX_NAME, size - offset))
        return refuse_header(env);
    TRY(read_extensions(env, cluster, offset ? offset : size, header));
    memcpy(name, cluster + offset, length);
    return *name ? header_add(env, header, ROLE_BACKING_FILE, name, length) : FATSH_OK;
}

static size_t without_final_zeros(const uint8_t *bytes, size_t size)
{
    while (size > 0 && bytes[size - 1] == 0)
        size--;
    return size;
}

static uint64_t cluster_size(const uint8_t *head)
{
    return UINT64_C(1) << be32(head + CLUSTER_BITS);
}

static size_t l2_entry_size(const uint8_t *head)
{
    return features_of(head) & HAS_EXTENDED_L2 ? 16 : 8;
}

/* Whether deflated data ends before it has given a whole cluster. Without the library, this and the
 * next cannot tell, and the disk opens as QEMU would open it. */
static bool deflate_ends_early(struct env *env, uint8_t *data, size_t size, uint64_t cluster)
{
    struct {
        ZLIB_FUNCTIONS(LOADER_MEMBER)
    } call;
    z_stream stream = {0};
    if (LOADER_LOAD(env, "libz.so.1", ZLIB_FUNCTIONS, &call) != FATSH_OK ||
        call.inflateInit2_(&stream, -MAX_WBITS, ZLIB_VERSION, (int)sizeof stream) != Z_OK)
        return false;
    uint8_t output[16 * KIB];
    stream.next_in = data;
    stream.avail_in = (uInt)size;
    do {
        stream.next_out = output;
        stream.avail_out = sizeof output;
    } while (call.inflate(&stream, Z_NO_FLUSH) == Z_OK && stream.total_out < cluster);
    const bool ends_early = stream.total_out < cluster;
    call.inflateEnd(&stream);
    return ends_early;
}

static bool zstd_ends_early(struct env *env, const uint8_t *data, size_t size)
{
    struct {
        ZSTD_FUNCTIONS(LOADER_MEMBER)
    } call;
    return LOADER_LOAD(env, "libzstd.so.1", ZSTD_FUNCTIONS, &call) == FATSH_OK &&
           call.ZSTD_isError(call.ZSTD_findFrameCompressedSize(data, size));
}

/* The entry gives the place, and how many further sectors the data reaches into. A sound file may
 * end inside the last of them, and then only the data shows whether all of it is there. */
static fatsh_status map_compressed(struct mapping *mapping, const uint8_t *head, uint64_t entry,
                                   uint64_t start)
{
    const unsigned shift = 70 - be32(head + CLUSTER_BITS);
    const uint64_t place = entry & ((UINT64_C(1) << shift) - 1);
    const uint64_t sectors = (entry & (IS_COMPRESSED - 1)) >> shift;
    const uint64_t last_sector = (place / 512 + sectors) * 512, end = last_sector + 512;
    const uint64_t least_size = MAX(place, last_sector) + 1, cluster = cluster_size(head);
    if (mapping->file_size < least_size || mapping->file_size >= end)
        return mapping_add_whole(mapping, start, cluster, least_size);
    struct env *env = mapping->env;
    const size_t size = (size_t)(mapping->file_size - place);
    TRY(env_progress(env, 0));
    uint8_t *data = malloc(size);
    if (!data)
        return fail_memory(env);
    const fatsh_status status = format_read(env, mapping->file, data, size, place);
    const bool is_cut = status == FATSH_OK && (features_of(head) & USES_ZSTD
                                                   ? zstd_ends_early(env, data, size)
                                                   : deflate_ends_early(env, data, size, cluster));
    free(data);
    TRY(status);
    return mapping_add_whole(mapping, start, cluster, is_cut ? end : least_size);
}

static fatsh_status map_cluster(struct mapping *mapping, const void *head, const uint8_t *bytes,
                                uint64_t start)
{
    const uint64_t entry = be64(bytes), place = entry & OFFSET_MASK;
    const uint64_t size = cluster_size(head);
    if (entry & IS_COMPRESSED)
        return map_compressed(mapping, head, entry, start);
    if (!(features_of(head) & HAS_EXTENDED_L2)) {
        if (entry & READS_AS_ZEROS)
            return mapping_add_whole(mapping, start, size, 0);
        /* In a data file, 0 is a place like any other. */
        return place || (entry & IS_COPIED) ? mapping_add_stored(mapping, start, size, place)
                                            : FATSH_OK;
    }
    const uint32_t zeros = be32(bytes + 8), stored = be32(bytes + 12);
    const uint64_t piece = size / SUBCLUSTERS;
    for (unsigned i = 0; i < SUBCLUSTERS; i++) {
        if (stored >> i & 1)
            TRY(mapping_add_stored(mapping, start + i * piece, piece, place + i * piece));
        else if (zeros >> i & 1)
            TRY(mapping_add_whole(mapping, start + i * piece, piece, 0));
    }
    return FATSH_OK;
}

static fatsh_status map_l2_table(struct mapping *mapping, const void *head, const uint8_t *entry,
                                 uint64_t start)
{
    const struct mapping_table table = {.offset = be64(entry) & OFFSET_MASK,
                                        .entries = cluster_size(head) / l2_entry_size(head),
                                        .entry_size = l2_entry_size(head),
                                        .start = start,
                                        .span = cluster_size(head)};
    return table.offset ? mapping_walk(mapping, table, map_cluster, head) : FATSH_OK;
}

/* Finds whether the last cluster that has a reference count lies inside the file. It does unless
 * the file is cut short, or ends with a part of a cluster, or a write has failed. The first cluster
 * of the table of counts covers 16 TiB as a rule. */
static fatsh_status counts_show_whole_file(struct mapping *mapping, const uint8_t *head,
                                           uint8_t *cluster, bool *is_whole)
{
    const size_t size = (size_t)cluster_size(head);
    const uint64_t table = be64(head + REFCOUNT_TABLE);
    TRY(format_read(mapping->env, mapping->file, cluster, size, table));
    const uint64_t blocks = divide_up(without_final_zeros(cluster, size), 8);
    const uint64_t last_block = blocks > 0 ? be64(cluster + 8 * (blocks - 1)) : 0;
    mapping->is_cut_short = MAX(table, last_block) >= mapping->file_size;
    if (blocks == 0 || mapping->is_cut_short || MAX(table, last_block) + size > mapping->file_size)
        return FATSH_OK;
    TRY(format_read(mapping->env, mapping->file, cluster, size, last_block));
    const uint64_t used = without_final_zeros(cluster, size);
    const uint64_t clusters =
        divide_up(((blocks - 1) * size + used) * 8, UINT64_C(1) << refcount_order(head));
    *is_whole = used > 0 && clusters <= mapping->file_size / size;
    return FATSH_OK;
}

static fatsh_status map(struct mapping *mapping, const struct header *header)
{
    uint8_t head[HEADER_LENGTH];
    (void)header;
    TRY(format_read(mapping->env, mapping->file, head, sizeof head, 0));
    if (!is_valid(head))
        return refuse_header(mapping->env);
    const uint64_t size = cluster_size(head);
    uint8_t *cluster = malloc((size_t)size);
    bool is_whole = false;
    const fatsh_status status = cluster ? counts_show_whole_file(mapping, head, cluster, &is_whole)
                                        : fail_memory(mapping->env);
    free(cluster);
    TRY(status);
    if (is_whole && mapping->file_size > SMALL_FILE && !mapping->needs_held &&
        !(features_of(head) & (IS_DIRTY | HAS_DATA_FILE)))
        return FATSH_OK;
    mapping_limit(mapping, be64(head + DISK_SIZE));
    const struct mapping_table l1 = {.offset = be64(head + L1_TABLE),
                                     .entries = be32(head + L1_ENTRIES),
                                     .entry_size = 8,
                                     .span = size / l2_entry_size(head) * size};
    return mapping_walk(mapping, l1, map_l2_table, head);
}

static fatsh_status read_header(struct env *env, int file, struct header *header)
{
    uint8_t start[HEADER_LENGTH];
    TRY(format_read(env, file, start, sizeof start, 0));
    const uint32_t bits = be32(start + CLUSTER_BITS);
    if (!is_valid(start))
        return refuse_header(env);
    if (be32(start + ENCRYPTION) != 0)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "this qcow2 virtual disk is encrypted; decrypt it with qemu-img convert");
    header->is_marked_corrupt = features_of(start) & IS_CORRUPT;
    header->has_snapshots = be32(start + SNAPSHOTS) != 0;
    uint8_t *cluster = malloc((size_t)1 << bits);
    if (!cluster)
        return fail_memory(env);
    const fatsh_status status = read_first_cluster(env, file, cluster, (size_t)1 << bits, header);
    free(cluster);
    return status;
}

/* With lazy reference counts, a kill would leave a file that fails `qemu-img check`. */
const struct format qcow2_format = {.driver = "qcow2",
                                    .recognise = qcow2_recognise,
                                    .open_option = "lazy-refcounts=off",
                                    .creation_options = "compat=1.1",
                                    .has_backing = true,
                                    .frees_zeros = true,
                                    .read_header = read_header,
                                    .map = map,
                                    .qemu_repairs = true};
