/* Temporary images, from their making until they have their names. */
#include "base/bytes.h"
#include "base/text.h"
#include "disk/commit/journal.h"
#include "disk/image_private.h"
#include "disk/lock.h"
#include "host/draft.h"
#include "host/file.h"
#include "host/path.h"
#include "host/status.h"

#include <assert.h>
#include <errno.h>
#include <string.h>

static fatsh_status temporary_image_publish_converted(struct image *image);

static fatsh_status temporary_image_copy_to_blank(struct image *temporary, int fd);

static fatsh_status temporary_image_copy_back(struct image *temporary);

/* ---- Making and naming ---- */

/* Temporary images. A new image is built in an unnamed or hidden file and gets its name only
 * when it is complete, so that a crash never leaves half an image. */

/* Gives the empty file its size and its lock. */
static fatsh_status prepare_file(struct image *image)
{
    TRY(image_fault(image, image->env, host_resize(image->store.file, image->size)));
    if (!image->store.ops)
        TRY(image_fault(image, image->env, store_open(&image->store)));
    TRY(image_fault(image, image->env, host_examine_open(image->store.file, &image->identity)));
    return lock_new_file(image);
}

/* What replaces a file is private until it has that file's permissions. */
static unsigned privacy(const struct image *replaces)
{
    return replaces ? HOST_PRIVATE : 0;
}

static fatsh_status create_file(struct image *image, const struct image *replaces)
{
    if (replaces)
        image->path = strdup(replaces->path);
    else
        TRY(image_fault(image, image->env, host_future_path(image->name, &image->path)));
    if (!image->path)
        return image_fault(image, image->env, ENOMEM);
    image->pending.beside = image->path;
    image->draft = (struct host_draft){.folder = HOST_WORKING_FOLDER, .name = image->path};
    const unsigned how = HOST_UNNAMED | privacy(replaces);
    TRY(image_fault(image, image->env, host_draft_create(&image->draft, how, &image->store.file)));
    return prepare_file(image);
}

fatsh_status temporary_image_create(struct env *env, const char *name, uint64_t size,
                                    struct image *replaces, struct image **image)
{
    struct image *temporary = image_new(env, name);
    if (!temporary)
        return fail_memory(env);
    image_adopt_size(temporary, size);
    image_reset_savepoints(temporary);
    temporary->temporary = temporary->writable = true;
    const fatsh_status status = create_file(temporary, replaces);
    if (status != FATSH_OK) {
        image_close(temporary);
        return status;
    }
    temporary->replaces = replaces;
    *image = temporary;
    return FATSH_OK;
}

static bool is_file_in_writable_folder(const struct image *image)
{
    return !image->nameless && image->identity.kind == HOST_REGULAR &&
           host_draft_is_possible(image->path);
}

bool temporary_image_is_possible(const struct image *image)
{
    /* A temporary image that stays raw cannot take the place of a container. */
    return !image->store.kind && is_file_in_writable_folder(image);
}

bool temporary_image_can_replace_file(const struct image *image)
{
    return is_file_in_writable_folder(image) && !host_has_other_names(image->store.file) &&
           host_descriptor_named(image->name) == HOST_NO_DESCRIPTOR;
}

bool temporary_image_can_replace(const struct image *image)
{
    return temporary_image_is_possible(image) && !host_has_other_names(image->store.file);
}

/* Copies an unnamed image to a file with a hidden name, for a host that has no hard links. */
static fatsh_status copy_to_named_draft(struct image *image)
{
    int fd;
    const int fault = host_draft_create(&image->draft, privacy(image->replaces), &fd);
    TRY(image_fault(image, image->env, fault));
    const fatsh_status status = temporary_image_copy_to_blank(image, fd);
    host_close_if_open(&image->store.file);
    image->store.file = fd;
    TRY(status);
    TRY(prepare_file(image));
    return image_confirm_writes(image);
}

static fatsh_status take_new_name(struct image *image)
{
    /* A journal under this name belongs to a file that was deleted after a crash. */
    if (!host_exists(image->path))
        journal_discard(image);
    int fault = host_draft_take_free_name(&image->draft, image->store.file);
    if (fault == EMLINK) {
        TRY(copy_to_named_draft(image));
        fault = host_draft_take_free_name(&image->draft, image->store.file);
    }
    return image_fault(image, image->env, fault);
}

/* Copies the temporary image into the file that it was to replace, and goes on with that file. */
static fatsh_status take_old_file(struct image *image)
{
    struct image *old = image->replaces;
    /* A journal of the file's bytes would not fit the disk that the next mount finds in them. */
    if (image->must_be_renamed)
        return fail_at(image->env, FATSH_E_UNSUPPORTED, old->name,
                       "a new container cannot take this file's place, owner and permissions");
    TRY(temporary_image_copy_back(image));
    host_draft_discard(&image->draft);
    const int temporary_fd = image->store.file;
    image->store.file = old->store.file;
    image->identity = old->identity;
    old->store.file = temporary_fd;
    return FATSH_OK;
}

static fatsh_status take_old_name(struct image *image)
{
    /* Whoever reaches the file by a descriptor would be left with the old one. */
    if (image->keeps_old_file || host_descriptor_named(image->name) != HOST_NO_DESCRIPTOR)
        return take_old_file(image);
    const int old = image->replaces->store.file;
    bool placed;
    int fault = host_draft_take_place(&image->draft, image->store.file, old, 0, &placed);
    if (fault == EMLINK) {
        TRY(copy_to_named_draft(image));
        fault = host_draft_take_place(&image->draft, image->store.file, old, 0, &placed);
    }
    TRY(image_fault(image, image->env, fault));
    if (!placed)
        return take_old_file(image);
    /* It has the old file's owner and mode now. */
    image->identity.owner = image->replaces->identity.owner;
    image->identity.group = image->replaces->identity.group;
    image->identity.mode = image->replaces->identity.mode;
    return FATSH_OK;
}

void temporary_image_set_container(struct image *image, const struct store_kind *kind)
{
    assert(image->temporary || !kind);
    image->new_kind = kind;
}

void temporary_image_keep_old_file(struct image *image, bool keep)
{
    image->keeps_old_file = keep;
}

struct image *temporary_image_abandon(struct image *image)
{
    assert(image->temporary);
    struct image *replaces = image->replaces;
    image->replaces = NULL;
    image_close(image);
    return replaces;
}

fatsh_status temporary_image_publish(struct image *image)
{
    assert(image->temporary);
    if (image->new_kind)
        return temporary_image_publish_converted(image);
    TRY(image_confirm_writes(image));
    TRY(image->replaces ? take_old_name(image) : take_new_name(image));
    image_close(image->replaces);
    image->replaces = NULL;
    image->temporary = false;
    if (image->sync && host_sync_name(image->path) != 0)
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: the image is made, but its folder could not be synced", image->name);
    return FATSH_OK;
}

/* ---- Converting ---- */

/* Publishing a temporary image as a container. It is built raw, and converted when it is complete
 * into a second temporary file, which is the one that gets the name. */

static fatsh_status convert_and_publish(struct image *image, struct image *converted)
{
    const struct store_kind *kind = image->new_kind;
    struct host_status file;
    /* On some hosts our lock would keep out the program that converts. */
    lock_release(converted->store.file);
    image->store.path = image->path;
    TRY(error_prefix(image->env, image->name,
                     kind->create(kind, &image->store, converted->store.file)));
    TRY(lock_new_file(converted));
    TRY(image_fault(image, image->env, host_examine_open(converted->store.file, &file)));
    image_adopt_size(converted, file.size);
    converted->sync = image->sync;
    converted->must_be_renamed = true;
    return temporary_image_publish(converted);
}

/* Goes on with the converted file, and gives up the raw one. */
static void take_file(struct image *image, struct image *converted)
{
    host_draft_discard(&image->draft);
    image->temporary = false;
    store_close(&image->store);
    host_close_if_open(&image->store.file);
    image->store.file = converted->store.file;
    converted->store.file = -1;
    image->identity = converted->identity;
    image->store.kind = image->new_kind;
    image->new_kind = NULL;
    /* The container may have rounded the size up to whole sectors. */
    if (image_reopen_store(image) == FATSH_OK)
        (void)image->store.ops->size(&image->store, &image->size);
    else
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s; the image is made, but must be mounted again", image->env->message);
}

/* Does the work of temporary_image_publish() for an image that has a `new_kind`. */
static fatsh_status temporary_image_publish_converted(struct image *image)
{
    struct image *converted;
    TRY(image_fault(image, image->env, image->store.ops->sync(&image->store, false)));
    TRY(temporary_image_create(image->env, image->path, 0, image->replaces, &converted));
    const fatsh_status status = convert_and_publish(image, converted);
    /* Publishing has closed the replaced image, and a failure leaves it ours. */
    image->replaces = converted->replaces;
    converted->replaces = NULL;
    if (status == FATSH_OK)
        take_file(image, converted);
    image_close(converted);
    return status;
}

/* ---- Copying ---- */

/* Copying a complete temporary image, for when its own file cannot be given the image's name. */

#define PIECE (32 * KIB)

/* Copies the image into an empty file, and leaves holes where it has only zeros. */
static fatsh_status temporary_image_copy_to_blank(struct image *temporary, int fd)
{
    TRY(image_fault(temporary, temporary->env, host_resize(fd, temporary->size)));
    for (uint64_t at = image_next_data(temporary, 0); at < temporary->size;
         at = image_next_data(temporary, at + PIECE)) {
        uint8_t bytes[PIECE];
        const size_t size = (size_t)MIN(PIECE, temporary->size - at);
        TRY(image_read_file(temporary, at, bytes, size));
        if (!all_zero(bytes, size))
            TRY(image_fault(temporary, temporary->env, host_write(fd, bytes, size, at)));
        TRY(env_progress(temporary->env, 0));
    }
    return FATSH_OK;
}

/* The start of the first piece from `offset` on in which either file may hold data. */
static uint64_t next_piece(struct image *temporary, uint64_t offset)
{
    const uint64_t in_temporary = image_next_data(temporary, offset);
    const uint64_t in_old = image_next_data(temporary->replaces, offset);
    const uint64_t data = MIN(in_temporary, in_old);
    return data - data % PIECE;
}

/* Makes each piece in which the two differ a pending change of the old image. The image need not
 * end at a whole sector, so a last short piece counts as one sector of its own size. */
static fatsh_status add_differences(struct image *temporary, struct sector_io *whole,
                                    struct sector_io *last)
{
    struct image *old = temporary->replaces;
    for (uint64_t at = next_piece(temporary, 0); at < temporary->size;
         at = next_piece(temporary, at + PIECE)) {
        uint8_t before[PIECE], after[PIECE];
        const size_t size = (size_t)MIN(PIECE, temporary->size - at);
        const struct span span = {
            .start = at, .end = at + size, .io = size == PIECE ? whole : last, .step = STEP_DATA};
        TRY(image_read_file(old, at, before, size));
        TRY(image_read_file(temporary, at, after, size));
        if (memcmp(before, after, size) != 0)
            TRY(overlay_add(&old->pending, span, after));
        TRY(env_progress(temporary->env, 0));
    }
    return FATSH_OK;
}

/* Gives the image that is to be replaced the temporary image's bytes and size, in one commit. */
static fatsh_status temporary_image_copy_back(struct image *temporary)
{
    struct image *old = temporary->replaces;
    struct sector_io whole = {.sector_size = 512};
    struct sector_io last = {.sector_size = (uint32_t)(temporary->size % PIECE)};
    assert(old->writable && old->pending.length == 0);
    old->sync |= temporary->sync;
    image_set_savepoint(old, 0);
    fatsh_status status = image_set_size(old, temporary->size);
    if (status == FATSH_OK)
        status = add_differences(temporary, &whole, &last);
    if (status == FATSH_OK)
        status = image_commit(old);
    if (status != FATSH_OK)
        image_roll_back(old, 0);
    return status;
}
