/* The list of all kinds of container, and telling them apart. A new kind is added here. */
#include "base/bytes.h"
#include "host/file.h"
#include "store/framed.h"

#include <strings.h>

extern const struct store_kind gzip_kind, xz_kind, zstd_kind, bzip2_kind, zip_kind, seven_zip_kind;
extern const struct store_kind qcow2_kind, dynamic_vhd_kind, vhdx_kind, vmdk_kind, vmdk_stream_kind,
    vdi_kind;

/* Kinds that share a name stand together. */
static const struct store_kind *const kinds[] = {
    &gzip_kind,  &xz_kind,          &zstd_kind,      &bzip2_kind, &zip_kind,  &seven_zip_kind,
    &qcow2_kind, &dynamic_vhd_kind, &fixed_vhd_kind, &vhdx_kind,  &vmdk_kind, &vmdk_stream_kind,
    &vdi_kind,   &fdi_kind,         &hdi_kind,       &nhd_kind,
};

const char *fatsh_container_name(size_t index)
{
    if (index == 0)
        return store_kind_name(NULL);
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if ((i == 0 || strcmp(kinds[i]->name, kinds[i - 1]->name) != 0) && --index == 0)
            return kinds[i]->name;
    return NULL;
}

fatsh_status store_kind_named(struct env *env, const char *name, const struct store_kind **kind)
{
    *kind = NULL;
    for (size_t i = 0; i < COUNT_OF(kinds) && !*kind; i++)
        if (strcasecmp(name, kinds[i]->name) == 0)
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
    for (size_t i = 0; i < COUNT_OF(kinds) && !*kind; i++)
        if (kinds[i] != &fixed_vhd_kind && kinds[i]->recognise(sample))
            *kind = kinds[i];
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
        if (strcmp(kinds[i]->name, (*kind)->name) == 0 && kinds[i]->recognise(&sample)) {
            *kind = kinds[i];
            return 0;
        }
    }
    const struct store_kind *found = NULL;
    fault = store_result(store, recognise(store, &sample, &found));
    if (fault)
        return fault;
    return store_result(store,
                        fail(store->env, FATSH_E_UNKNOWN_FORMAT, "this is not %s but %s",
                             (*kind)->description, found ? found->description : "a raw file"));
}
