/* Choosing and opening the store for an image's container, and what differs between containers. */
#include "disk/commit/journal.h"
#include "disk/image_private.h"
#include "disk/lock.h"
#include "host/path.h"

static fatsh_status identify(struct image *image, const struct host_status *file, const char *name,
                             const struct store_kind **kind)
{
    /* A device counts as having no bytes, which makes it raw without a read. */
    const uint64_t size = file->kind == HOST_REGULAR ? file->size : 0;
    return image_fault(image, image->env, store_identify(&image->store, size, name, kind));
}

fatsh_status image_identify(struct image *image, const struct host_status *file, const char *name)
{
    TRY(identify(image, file, name, &image->store.kind));
    image->container_named = name != NULL;
    if (store_kind_is_read_only(image->store.kind))
        image->writable = image->write_denied = false;
    return FATSH_OK;
}

static fatsh_status adopt_store_size(struct image *image)
{
    uint64_t size;
    TRY(image_fault(image, image->env, image->store.ops->size(&image->store, &size)));
    image_adopt_size(image, size);
    image_reset_savepoints(image);
    return FATSH_OK;
}

/* A store that has QEMU as its server leaves this to it. A raw image is only
 * warned of, since people do change a floppy that an emulator has open. */
static fatsh_status heed_running_machine(struct image *image)
{
    const struct store *store = &image->store;
    if (!image->writable || store->ops->uses_file || !lock_is_held_by_qemu(store->file))
        return FATSH_OK;
    if (store->kind)
        return fail_at(image->env, FATSH_E_BUSY, image->name, STORE_IN_USE);
    env_notice(image->env, FATSH_NOTICE_WARNING, "%s: " STORE_IN_USE "; a change can damage it",
               image->name);
    return FATSH_OK;
}

/* A backing file or an extent can be an image by itself, and a change to it can be half made. */
static fatsh_status refuse_interrupted_parts(struct image *image)
{
    const struct store *store = &image->store;
    const char *part;
    for (size_t i = 0; store->ops->other_file && (part = store->ops->other_file(store, i)); i++) {
        char *path;
        const int fault = host_real_path(part, &path);
        if (fault)
            return fail_host(image->env, fault, part);
        const bool interrupted = journal_awaits_recovery(path);
        free(path);
        if (interrupted)
            return fail_at(image->env, FATSH_E_IO, image->name,
                           "its part %s has the journal of an interrupted change; open that file "
                           "by itself first, which recovers it",
                           part);
    }
    return FATSH_OK;
}

static fatsh_status settle_access(struct image *image)
{
    if (image->writable && image->store.unwritable) {
        image->writable = false;
        lock_downgrade(image);
    }
    return heed_running_machine(image);
}

fatsh_status image_open_store(struct image *image)
{
    image->store.path = image->path;
    image->store.writable = image->writable;
    TRY(image_fault(image, image->env, store_open(&image->store)));
    TRY(refuse_interrupted_parts(image));
    TRY(settle_access(image));
    return adopt_store_size(image);
}

fatsh_status image_reopen_store(struct image *image)
{
    if (!image->store.kind)
        return heed_running_machine(image);
    image->store.writable = image->writable;
    const int fault = store_reopen(&image->store);
    const fatsh_status status =
        fault ? image_fault(image, image->env, fault) : refuse_interrupted_parts(image);
    image->broken |= status != FATSH_OK;
    TRY(status);
    return settle_access(image);
}

fatsh_status image_borrow(struct env *env, int file, struct image **image)
{
    *image = image_new(env, "the image");
    if (!*image)
        return fail_memory(env);
    (*image)->store.file = file;
    return image_open_store(*image);
}

void image_return(struct image *image)
{
    if (image)
        image->store.file = -1;
    image_close(image);
}

fatsh_status image_fits_container(struct image *image, const char *name, bool *fits)
{
    const struct store_kind *kind = image->new_kind ? image->new_kind : image->store.kind;
    if (name)
        TRY(store_kind_named(image->env, name, &kind));
    else if (image->container_named)
        TRY(identify(image, &image->identity, NULL, &kind));
    *fits = strcmp(store_kind_name(kind), image_container(image)) == 0;
    return FATSH_OK;
}

const char *image_container(const struct image *image)
{
    return store_kind_name(image->new_kind ? image->new_kind : image->store.kind);
}

uint64_t image_header_size(const struct image *image)
{
    return image->store.frame.header;
}

uint64_t image_footer_size(const struct image *image)
{
    return image->store.frame.footer;
}

struct stated_geometry image_geometry(const struct image *image)
{
    return image->store.frame.geometry;
}

bool image_is_raw_by_choice(const struct image *image)
{
    return image->container_named && !image->store.kind;
}

fatsh_status image_choose_new_container(struct env *env, const char *name,
                                        const struct store_kind **kind)
{
    *kind = NULL;
    if (name)
        TRY(store_kind_named(env, name, kind));
    if (!*kind)
        return FATSH_OK;
    if ((*kind)->create)
        return (*kind)->require_creation(env);
    return fail(env, FATSH_E_UNSUPPORTED, "%s cannot be made; %s", (*kind)->wrapper.description,
                store_kind_is_read_only(*kind)
                    ? "make a raw image, and pack that"
                    : "make a blank one with an emulator, and format that");
}

bool image_uses_file(const struct image *image, const struct host_status *file)
{
    const struct store *store = &image->store;
    return image_is_file(image, file) ||
           (store->ops && store->ops->uses_file && store->ops->uses_file(store, file));
}

bool image_container_can_be_made(const struct image *image)
{
    const struct store *store = &image->store;
    return store->kind && store->kind->create && !store->uses_other_files && !store->has_snapshots;
}

fatsh_status image_refuse_read_only_container(const struct image *image)
{
    const struct store_kind *kind = image->store.kind;
    if (image->store.unwritable)
        return fail_at(image->env, FATSH_E_READ_ONLY, image->name, "%s", image->store.unwritable);
    if (!store_kind_is_read_only(kind))
        return FATSH_OK;
    env_describe(image->env, "%s can only be read; to change the image, first unpack it with: ",
                 kind->wrapper.description);
    kind->append_unpacking(kind, image->env, image->name);
    return error_prefix(image->env, image->name, FATSH_E_READ_ONLY);
}

const char *image_compression(const struct image *image)
{
    return store_kind_is_read_only(image->store.kind) ? image->store.kind->wrapper.description
                                                      : NULL;
}

bool image_is_sequential(const struct image *image)
{
    return image->store.sequential;
}

bool image_size_is_known(const struct image *image)
{
    return !image->store.sequential || image->size != STORE_SIZE_UNKNOWN;
}

bool image_learn_size(struct image *image)
{
    uint64_t size;
    if (!image_compression(image) || image->store.ops->size(&image->store, &size) != 0 ||
        size == image->size)
        return false;
    image_adopt_size(image, size);
    image_reset_savepoints(image);
    return true;
}

const struct store_damage *image_damage(const struct image *image)
{
    return image->store.damage.path ? &image->store.damage : NULL;
}

uint64_t image_present(const struct image *image, uint64_t offset, uint64_t size)
{
    const struct store *store = &image->store;
    return store->ops->present ? store->ops->present(store, offset, size) : size;
}

fatsh_status image_verify_reads(struct image *image, uint64_t end)
{
    struct store *store = &image->store;
    if (!store->ops->verify_reads)
        return FATSH_OK;
    return image_fault(image, image->env, store->ops->verify_reads(store, end));
}

fatsh_status image_verify_all(struct image *image)
{
    struct store *store = &image->store;
    if (!store->ops->verify_all)
        return FATSH_OK;
    return image_fault(image, image->env, store->ops->verify_all(store));
}
