/* Following the references of a virtual disk. One is followed only if it is a relative path to a
 * regular file in the folder of the file that makes it, or below. */
#include "store/virtual/chain.h"

#include "base/bytes.h"
#include "base/text.h"
#include "host/path.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>

enum { MAX_BACKING_FILES = 64 };

struct walk {
    struct env *env;
    struct chain *chain;
    ARRAY(char) options;
    bool incomplete; /* there was no memory for some of the options */
    unsigned level;
    store_disk_measure *measure;
    const char *short_backing; /* the path of a raw backing file that ends before its disk does */
    /* The file whose header is next. A raw one has no format. */
    const struct format *format;
    const char *path;
};

static const char *const role_names[] = {[ROLE_BACKING_FILE] = "backing file",
                                         [ROLE_DATA_FILE] = "data file",
                                         [ROLE_FLAT_EXTENT] = "extent",
                                         [ROLE_SPARSE_EXTENT] = "extent"};

/* ---- Options ---- */

/* A comma in a value is doubled. */
static void put_text(struct walk *walk, const char *text, bool is_value)
{
    walk->incomplete |= array_reserve(walk->env, &walk->options, 2 * strlen(text) + 1) != FATSH_OK;
    if (walk->incomplete)
        return;
    for (; *text; text++) {
        if (is_value && *text == ',')
            walk->options.items[walk->options.count++] = ',';
        walk->options.items[walk->options.count++] = *text;
    }
    walk->options.items[walk->options.count] = '\0';
}

static void put_key(struct walk *walk, const char *key)
{
    put_text(walk, walk->options.count > 0 ? "," : "", false);
    for (unsigned i = 0; i < walk->level; i++)
        put_text(walk, "backing.", false);
    put_text(walk, key, false);
}

static void put_option(struct walk *walk, const char *key, const char *value)
{
    put_key(walk, key);
    put_text(walk, "=", false);
    put_text(walk, value, true);
}

static void put_disk(struct walk *walk)
{
    const struct format *format = walk->format;
    put_option(walk, "driver", format ? format->driver : "raw");
    put_option(walk, "file.driver", "file");
    put_option(walk, "file.filename", walk->path);
    if (walk->level > 0)
        put_option(walk, "read-only", "on");
    if (format && format->open_option)
        put_key(walk, format->open_option);
}

/* ---- One reference ---- */

static bool is_extent(const struct reference *reference)
{
    return reference->role == ROLE_FLAT_EXTENT || reference->role == ROLE_SPARSE_EXTENT;
}

static fatsh_status refuse(const struct walk *walk, const struct reference *reference,
                           const char *reason)
{
    return fail(walk->env, FATSH_E_UNSUPPORTED,
                "its %s '%s' %s; only regular files in the disk's own folder or below are followed",
                role_names[reference->role], reference->name, reason);
}

static fatsh_status fail_to_open(const struct walk *walk, const struct reference *reference,
                                 int fault)
{
    return fail(walk->env, FATSH_E_IO, "its %s '%s' cannot be opened: %s",
                role_names[reference->role], reference->name, strerror(fault));
}

static fatsh_status refuse_cut(const struct walk *walk, const struct reference *reference,
                               uint64_t size, uint64_t least_size)
{
    return fail(walk->env, FATSH_E_IO, "its %s '%s' is cut short: it has %s of %s",
                role_names[reference->role], reference->name, size_text(size).text,
                size_text(least_size).text);
}

/* A colon before any slash makes a name a protocol for QEMU, except in an extent, or a drive. */
static bool is_relative(const struct reference *reference)
{
    const char *name = reference->name;
    const char *stop = name + strcspn(name, ":/");
    return *name != '/' && *name != '\\' &&
           (*stop != ':' || (is_extent(reference) && stop[1] != '\\' && stop[1] != '/'));
}

static bool is_below(const char *path, const char *folder)
{
    const size_t length = folder[1] ? strlen(folder) : 0;
    return strncmp(path, folder, length) == 0 && (!path[length] || path[length] == '/');
}

/* Opens nothing, since opening a device or a pipe can have effects. */
static fatsh_status resolve(const struct walk *walk, const struct reference *reference,
                            char path[static PATH_MAX], struct host_status *file)
{
    char folder[PATH_MAX], *real_folder = NULL, *real = NULL;
    if (!is_relative(reference))
        return refuse(walk, reference, "is not a relative path");
    snprintf(folder, sizeof folder, "%.*s", (int)(strrchr(walk->path, '/') - walk->path + 1),
             walk->path);
    if (snprintf(path, PATH_MAX, "%s%s", folder, reference->name) >= PATH_MAX)
        return fail_to_open(walk, reference, ENAMETOOLONG);
    int fault = host_real_path(folder, &real_folder);
    if (!fault)
        fault = host_real_path(path, &real);
    if (!fault)
        fault = host_examine(real, file);
    const bool leads_out =
        fault ? strncmp(reference->name, "../", 3) == 0 : !is_below(real, real_folder);
    free(real_folder);
    free(real);
    if (leads_out)
        return refuse(walk, reference, "leads out of the folder");
    if (fault)
        return fail_to_open(walk, reference, fault);
    return file->kind == HOST_REGULAR ? FATSH_OK : refuse(walk, reference, "is not a regular file");
}

static fatsh_status add_file(struct walk *walk, const char *path, const struct host_status *file,
                             struct chain_file entry)
{
    struct chain *chain = walk->chain;
    TRY(array_reserve(walk->env, &chain->files, 1));
    entry.path = strdup(path);
    entry.status = *file;
    if (!entry.path)
        return fail_memory(walk->env);
    chain->files.items[chain->files.count++] = entry;
    return FATSH_OK;
}

/* Only flat extents of one disk may share a file. Anything else is a loop, or would let a write
 * reach a backing file. */
static fatsh_status add_reference(struct walk *walk, const struct reference *reference,
                                  char path[static PATH_MAX])
{
    const struct chain_file entry = {.level = walk->level + (reference->role == ROLE_BACKING_FILE),
                                     .is_flat = reference->role == ROLE_FLAT_EXTENT};
    struct host_status file;
    TRY(resolve(walk, reference, path, &file));
    for (size_t i = 0; i < walk->chain->files.count; i++) {
        const struct chain_file *other = &walk->chain->files.items[i];
        if (host_same_file(&other->status, &file) &&
            !(other->is_flat && entry.is_flat && other->level == entry.level))
            return fail(walk->env, FATSH_E_IO,
                        "its %s '%s' is already a part of the disk, which makes a loop",
                        role_names[reference->role], reference->name);
    }
    if (file.size < reference->least_size)
        return refuse_cut(walk, reference, file.size, reference->least_size);
    return add_file(walk, path, &file, entry);
}

static fatsh_status open_reference(struct walk *walk, const struct reference *reference,
                                   const char *path, int *file)
{
    const int fault = host_open_file(walk->env, HOST_WORKING_FOLDER, path, HOST_READ, file);
    return fault ? fail_to_open(walk, reference, fault) : FATSH_OK;
}

/* Says in which file a failure lies. */
static fatsh_status inside(struct walk *walk, const struct reference *reference,
                           fatsh_status status)
{
    if (status != FATSH_OK)
        env_prepend(walk->env, "its %s '%s': ", role_names[reference->role], reference->name);
    return status;
}

/* QEMU joins an extent's name to the descriptor's folder by itself, as resolve() does. */
static fatsh_status follow_part(struct walk *walk, const struct reference *reference)
{
    char path[PATH_MAX];
    TRY(add_reference(walk, reference, path));
    if (reference->role == ROLE_DATA_FILE) {
        put_option(walk, "data-file.driver", "file");
        put_option(walk, "data-file.filename", path);
    }
    return FATSH_OK;
}

/* ---- What is missing ---- */

static void begin_file(struct mapping *mapping, const struct chain_file *entry, int file,
                       struct range part)
{
    mapping->file = file;
    mapping->file_size = mapping->data_size = entry->status.size;
    mapping->part = part;
    mapping->least_data_size = mapping->table_bytes = 0;
    mapping->is_cut_short = false;
}

static void end_file(struct chain *chain, const struct mapping *mapping,
                     const struct chain_file *entry)
{
    if (mapping->is_cut_short)
        chain->cut_short = entry->path;
}

static fatsh_status map_extent(struct walk *walk, const struct reference *reference,
                               const struct chain_file *entry, uint64_t start,
                               struct mapping *mapping)
{
    int file;
    if (reference->length > INT64_MAX - start)
        return fail(walk->env, FATSH_E_IO, "its extents add up to an impossible size");
    begin_file(mapping, entry, -1, (struct range){start, start + reference->length});
    if (reference->role == ROLE_FLAT_EXTENT)
        return mapping_add_whole(mapping, 0, reference->length, 0);
    TRY(open_reference(walk, reference, entry->path, &file));
    mapping->file = file;
    const fatsh_status status = vmdk_map_extent(mapping);
    host_close_if_open(&file);
    end_file(walk->chain, mapping, entry);
    return inside(walk, reference, status);
}

/* `entries` are the disk's own file, and then those of its references in their order. */
static fatsh_status map_disk(struct walk *walk, const struct format *format, int file,
                             const struct header *header, const struct chain_file *entries,
                             struct mapping *mapping)
{
    const struct reference *references = header->references.items;
    const size_t count = header->references.count;
    const bool has_data_file = count > 0 && references[0].role == ROLE_DATA_FILE;
    begin_file(mapping, entries, file, (struct range){0, INT64_MAX});
    if (has_data_file)
        mapping->data_size = entries[1].status.size;
    TRY(format->map(mapping, header));
    if (has_data_file && mapping->is_cut_short && mapping->least_data_size > mapping->data_size)
        return refuse_cut(walk, references, mapping->data_size, mapping->least_data_size);
    end_file(walk->chain, mapping, entries);
    walk->chain->least_size = mapping->least_data_size;
    uint64_t start = 0;
    for (size_t i = 0; i < count && is_extent(&references[i]); start += references[i++].length)
        TRY(map_extent(walk, &references[i], &entries[1 + i], start, mapping));
    return FATSH_OK;
}

/* A raw backing file may be shorter than the disk on top of it. Only what it holds can show that it
 * was once longer. */
static fatsh_status measure_raw_backing(struct walk *walk, int file, const struct chain_file *entry)
{
    const uint64_t size = entry->status.size;
    uint64_t stated = 0;
    if (walk->measure)
        TRY(walk->measure(walk->env, file, &stated));
    if (stated <= size)
        return FATSH_OK;
    walk->short_backing = entry->path;
    return array_push(walk->env, &walk->chain->missing,
                      ((struct range){size - size % 512, stated}));
}

/* Turns `chain->missing` from what the backing file lacks into what this disk does. */
static fatsh_status find_missing(struct walk *walk, const struct format *format, int file,
                                 const struct header *header, const struct chain_file *entries)
{
    range_list *missing = &walk->chain->missing;
    struct mapping mapping = {.env = walk->env, .needs_held = missing->count > 0};
    fatsh_status status = map_disk(walk, format, file, header, entries, &mapping);
    if (status == FATSH_OK)
        status = mapping_inherit(&mapping, missing);
    array_free(missing);
    *missing = mapping.missing;
    array_free(&mapping.held);
    return status;
}

/* ---- The chain of backing files ---- */

/* `driver` is what the referring file says, or "" to go by the contents. */
static fatsh_status choose_format(struct walk *walk, const char *driver, int file)
{
    static const struct format *const formats[] = {&qcow2_format, &vhd_format, &vhdx_format,
                                                   &vmdk_format, &vdi_format};
    struct store_sample sample = {0};
    TRY(format_read(walk->env, file, sample.head, sizeof sample.head, 0));
    walk->format = NULL;
    for (size_t i = 0; i < COUNT_OF(formats) && !walk->format; i++)
        if (*driver ? strcmp(driver, formats[i]->driver) == 0 : formats[i]->recognise(&sample))
            walk->format = formats[i];
    if (walk->format || strcmp(driver, "raw") == 0)
        return FATSH_OK;
    if (*driver)
        return fail(walk->env, FATSH_E_UNSUPPORTED, "the format %s is not supported", driver);
    const struct wrapper *other = wrapper_recognise(&sample);
    if (other && other->wrapping == WRAPPED_PACKED)
        return fail(walk->env, FATSH_E_UNSUPPORTED, "%s is not supported", other->description);
    if (memcmp(sample.head, "LUKS", 4) == 0)
        return fail(walk->env, FATSH_E_UNSUPPORTED, "LUKS is not supported");
    return FATSH_OK;
}

static fatsh_status follow_disk(struct walk *walk, int file, struct header *header);

static fatsh_status follow_backing(struct walk *walk, const struct reference *reference,
                                   const char *driver)
{
    char path[PATH_MAX];
    struct header header = {0};
    int file;
    if (walk->level == MAX_BACKING_FILES)
        return fail(walk->env, FATSH_E_LIMIT, "the disk has more than %d backing files",
                    MAX_BACKING_FILES);
    TRY(add_reference(walk, reference, path));
    TRY(open_reference(walk, reference, path, &file));
    walk->level++;
    walk->path = walk->chain->files.items[walk->chain->files.count - 1].path;
    fatsh_status status = choose_format(walk, driver, file);
    if (status == FATSH_OK)
        status = follow_disk(walk, file, &header);
    header_free(&header);
    host_close_if_open(&file);
    return status == FATSH_E_LIMIT ? status : inside(walk, reference, status);
}

static fatsh_status follow_disk(struct walk *walk, int file, struct header *header)
{
    struct chain *chain = walk->chain;
    const struct format *format = walk->format;
    const size_t own = chain->files.count - 1;
    put_disk(walk);
    if (!format)
        return measure_raw_backing(walk, file, &chain->files.items[own]);
    TRY(format->read_header(walk->env, file, header));
    if (header->is_marked_corrupt)
        chain->corrupt = chain->files.items[own].path;
    const struct reference *backing = NULL;
    for (size_t i = 0; i < header->references.count; i++) {
        const struct reference *reference = &header->references.items[i];
        if (reference->role == ROLE_BACKING_FILE)
            backing = reference;
        else
            TRY(follow_part(walk, reference));
    }
    if (backing)
        TRY(follow_backing(walk, backing, header->backing_driver));
    /* Should QEMU find a name where we found none, it is not to follow it. */
    else if (format->has_backing)
        put_option(walk, "backing", "");
    return find_missing(walk, format, file, header, &chain->files.items[own]);
}

fatsh_status chain_read(struct env *env, const struct format *format, const char *path, int file,
                        store_disk_measure *measure, struct chain *chain)
{
    struct walk walk = {
        .env = env, .chain = chain, .measure = measure, .format = format, .path = path};
    struct host_status own;
    *chain = (struct chain){0};
    const int fault = host_examine_open(file, &own);
    if (fault)
        return fail_errno(env, fault);
    TRY(add_file(&walk, path, &own, (struct chain_file){0}));
    const fatsh_status status = follow_disk(&walk, file, &chain->header);
    chain->options = walk.options.items;
    if (!chain->cut_short && chain->missing.count > 0)
        chain->cut_short = walk.short_backing;
    return status == FATSH_OK && walk.incomplete ? fail_memory(env) : status;
}

void chain_free(struct chain *chain)
{
    for (size_t i = 0; i < chain->files.count; i++)
        free(chain->files.items[i].path);
    array_free(&chain->files);
    array_free(&chain->missing);
    header_free(&chain->header);
    free(chain->options);
    chain->options = NULL;
}
