/* Recovery: comparing the image with its journal, and undoing a partial commit. */
#include "base/bytes.h"
#include "base/hash.h"
#include "disk/commit/group.h"
#include "disk/commit/journal.h"
#include "host/system.h"

#include <errno.h>

static fatsh_status refuse(const struct journal_reader *reader, const char *reason)
{
    struct env *env = reader->image->env;
    return error_prefix(
        env, reader->image->name,
        fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_UNUSABLE_JOURNAL,
                     "an interrupted change left the journal %s, but %s; nothing was touched. "
                     "To keep the image as it is, delete the journal",
                     reader->path, reason));
}

/* Reads a record, and the bytes that the image now has in its range. */
static fatsh_status load_record(struct journal_reader *reader, size_t index,
                                struct journal_record *record)
{
    TRY(journal_read_record(reader, reader->positions.items[index], record));
    if (record->size == 0)
        return fail_at(reader->image->env, FATSH_E_IO, reader->path, "changed while being read");
    const uint64_t header = image_header_size(reader->image);
    if (record->offset < header ||
        record->offset + record->length > header + reader->image->stored_size)
        return refuse(reader, "it reaches outside the disk, so only the raw file can be recovered");
    return image_read_file(reader->image, record->offset - header, reader->current, record->length);
}

/* Which states the image's pieces are in. One that the commit does not change counts for none. */
struct piece_states {
    bool old, new;        /* some piece is as before the commit; some piece is as after it */
    bool foreign;         /* some piece is neither, so another tool has written it */
    bool watched_differs; /* another tool has written a piece that the commit does not change */
};

static fatsh_status compare_with_image(struct journal_reader *reader, struct piece_states *states)
{
    for (size_t i = 0; i < reader->positions.count; i++) {
        struct journal_record record;
        TRY(load_record(reader, i, &record));
        const uint8_t *hash = record.after_hashes;
        for (size_t at = 0, piece; at < record.length; at += piece, hash += reader->hashes_size) {
            piece = journal_piece(record.offset + at, record.offset + record.length);
            const bool before = memcmp(reader->current + at, record.before + at, piece) == 0;
            const uint64_t current = hash_bytes(reader->current + at, piece, 0);
            const bool after = current == le64(hash);
            const bool interim = current == le64(hash + reader->hashes_size - HASH_SIZE);
            /* Interim bytes are both: no longer old, and not yet new. */
            states->old |= (before || interim) && !after;
            states->new |= (after || interim) && !before;
            if (before || interim || after)
                continue;
            const uint64_t old = hash_bytes(record.before + at, piece, 0);
            if (old == le64(hash) && old == le64(hash + reader->hashes_size - HASH_SIZE))
                states->watched_differs = true;
            else
                states->foreign = true;
        }
    }
    return FATSH_OK;
}

/* What is to be done about an interrupted change. */
struct judgement {
    bool restore;  /* the commit began to write the image, and did not finish */
    uint64_t size; /* that the image is to have */
};

/* Whether the file has a size that the change or a recovery can have left. */
static bool size_is_known(const struct journal_reader *reader)
{
    const struct preamble *preamble = &reader->preamble;
    const uint64_t size = reader->image->stored_size;
    if (!reader->resizing)
        return image_header_size(reader->image) + size + image_footer_size(reader->image) ==
               reader->image_size;
    if (size < preamble->old_size)
        return reader->complete && size == reader->image_size;
    return size == preamble->old_size || size == preamble->from || size == preamble->to;
}

/* Of a change that wrote nothing before the old end, only the longer file is left to undo. That
 * does no harm, so it stays if another tool may have put it to use. */
static fatsh_status decide_untouched(struct journal_reader *reader, struct judgement *judgement)
{
    uint64_t hash;
    if (!reader->resizing || !size_is_known(reader))
        return FATSH_OK;
    TRY(preamble_hash_start(reader->image, &hash));
    if (hash == reader->preamble.start_hash)
        judgement->size = MIN(judgement->size, reader->preamble.old_size);
    return FATSH_OK;
}

/* A build that starts again makes a blank file under the old name, and that has nothing to lose. */
static fatsh_status refuse_unless_blank(struct journal_reader *reader, const char *reason,
                                        struct judgement *judgement)
{
    struct image *image = reader->image;
    bool blank;
    TRY(image_is_blank(image, 0, image->stored_size, &blank));
    if (!blank)
        return refuse(reader, reason);
    *judgement = (struct judgement){.size = image->stored_size};
    if (image->writable)
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: dropped the journal of an earlier image, as this one is blank",
                   image->name);
    return FATSH_OK;
}

/* `group_unfinished` says that the commit may not have finished with another image. */
static fatsh_status decide(struct journal_reader *reader, bool group_unfinished,
                           struct judgement *judgement)
{
    const uint64_t size = reader->image->stored_size;
    struct piece_states states = {0};
    *judgement = (struct judgement){.size = size};
    if (size_is_known(reader))
        TRY(compare_with_image(reader, &states));
    /* Nothing is applied before the journal is complete, so this one was damaged afterwards. */
    if (!reader->complete)
        return states.new ? refuse(reader, "the journal is corrupt")
                          : decide_untouched(reader, judgement);
    judgement->restore = states.new && (states.old || group_unfinished);
    if (states.new && reader->resizing)
        judgement->size = judgement->restore ? reader->preamble.old_size : reader->image_size;
    if (!size_is_known(reader) || judgement->size > size)
        return refuse_unless_blank(reader, "the image's size has changed since", judgement);
    if (states.foreign || (judgement->restore && states.watched_differs))
        return refuse_unless_blank(reader, "something else has changed the image since", judgement);
    return states.new ? FATSH_OK : decide_untouched(reader, judgement);
}

/* In a folder such as /tmp, a journal must not let someone write who otherwise could not. */
static fatsh_status check_owner(const struct journal_reader *reader)
{
    const struct host_status *image = &reader->image->identity;
    struct host_status journal;
    const int fault = host_examine_open(reader->fd, &journal);
    if (fault)
        return fail_host(reader->image->env, fault, reader->path);
    const bool others_may_write = image->mode & 022;
    const bool trusted = journal.owner == HOST_SUPERUSER || journal.owner == host_user() ||
                         journal.owner == image->owner || others_may_write;
    return trusted || journal.size == 0 ? FATSH_OK
                                        : refuse(reader, "its owner may not write the image");
}

static fatsh_status put_back(struct image *image, uint64_t offset, const uint8_t *bytes,
                             size_t size)
{
    offset -= image_header_size(image);
    if (image->writable)
        return image_write_file(image, offset, bytes, size);
    return overlay_add(&image->pending, (struct span){.start = offset, .end = offset + size},
                       bytes);
}

/* Goes backwards, through the states that the commit went through. Writes only what differs: on
 * a full host disk, what was never written may have no space. */
static fatsh_status restore(struct journal_reader *reader)
{
    for (size_t i = reader->positions.count; i-- > 0;) {
        struct journal_record record;
        TRY(load_record(reader, i, &record));
        size_t from = 0;
        for (size_t at = 0, piece; at < record.length; at += piece) {
            piece = journal_piece(record.offset + at, record.offset + record.length);
            const bool same = memcmp(reader->current + at, record.before + at, piece) == 0;
            const size_t to = same ? at : at + piece;
            if (from < to && (same || to == record.length))
                TRY(put_back(reader->image, record.offset + from, record.before + from, to - from));
            if (same)
                from = at + piece;
        }
    }
    return FATSH_OK;
}

static fatsh_status apply_size(struct image *image, uint64_t size)
{
    if (!image->writable) {
        image->size = size;
        return FATSH_OK;
    }
    /* A shorter file is right only together with the bytes that have just been put back. */
    TRY(image_fault(image, image->env, image->store.ops->sync(&image->store, true)));
    TRY(image_resize_file(image, size));
    image_adopt_size(image, size);
    return FATSH_OK;
}

static fatsh_status apply_verdict(struct journal_reader *reader, struct judgement judgement)
{
    struct image *image = reader->image;
    if (judgement.restore) {
        image->journalled = true;
        const fatsh_status status = restore(reader);
        image->journalled = false;
        TRY(status);
    }
    return reader->resizing ? apply_size(image, judgement.size) : FATSH_OK;
}

/* With `undo`, this process's own commit has failed, and is undone however far it got. Otherwise
 * the journal was left by an earlier process, and the image decides. */
static fatsh_status recover(struct journal_reader *reader, bool undo)
{
    struct image *image = reader->image;
    TRY(check_owner(reader));
    TRY(journal_find_records(reader));
    if (undo && !reader->complete)
        return fail_at(image->env, FATSH_E_IO, reader->path, "changed while in use");
    if (reader->resizing && image_header_size(image) + image_footer_size(image) > 0)
        return refuse(reader, "it changes the length, so only the raw file can be recovered");
    char group[PATH_MAX];
    TRY(group_find(image->env, reader->path, reader->group, group));
    struct judgement judgement = {.restore = true, .size = reader->preamble.old_size};
    if (!undo)
        TRY(decide(reader, *group != '\0', &judgement));
    const bool undone =
        judgement.restore || (reader->resizing && judgement.size < image->stored_size &&
                              judgement.size == reader->preamble.old_size);
    TRY(apply_verdict(reader, judgement));
    if (undone && !undo)
        env_notice(image->env, FATSH_NOTICE_WARNING, "%s: %s", image->name,
                   image->writable
                       ? "undid a change that was interrupted"
                       : "a change was interrupted; showing the image as it was before");
    if (!image->writable)
        return FATSH_OK;
    if (!reader->complete && !undone && !journal_is_void(reader->path))
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: dropped the unfinished journal of an interrupted change", image->name);
    /* The writer may have promised durability, whatever this mount promises. */
    if (reader->complete || reader->resizing)
        TRY(image_fault(image, image->env, image->store.ops->sync(&image->store, true)));
    if (*group)
        group_release(group, reader->path);
    return journal_remove(image, reader->path);
}

static fatsh_status recover_from_file(struct image *image, const char *path, bool undo)
{
    struct journal_reader reader = {.image = image, .path = path};
    const int fault = journal_open_file(path, HOST_READ, &reader.fd);
    if (fault) {
        /* A journal is private until just before its first bytes are written. */
        const bool absent = fault == ENOENT || journal_is_void(path);
        return absent && !undo ? FATSH_OK : fail_host(image->env, fault, path);
    }
    reader.record = malloc(RECORD_SIZE_MAX + RECORD_DATA_MAX);
    reader.current = reader.record ? reader.record + RECORD_SIZE_MAX : NULL;
    const fatsh_status status = reader.record ? recover(&reader, undo) : fail_memory(image->env);
    array_free(&reader.positions);
    free(reader.record);
    host_close_if_open(&reader.fd);
    return status;
}

fatsh_status journal_recover(struct image *image)
{
    char path[PATH_MAX];
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++)
        if (journal_path(image, place, path))
            TRY(recover_from_file(image, path, false));
    return FATSH_OK;
}

fatsh_status journal_undo(struct image *image, const char *path)
{
    return recover_from_file(image, path, true);
}
