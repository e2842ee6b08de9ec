/* The journal: where it lives, and writing and decoding it. */
#include "disk/commit/journal.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "host/folder.h"
#include "host/scratch.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

static bool preamble_decode(const uint8_t bytes[PREAMBLE_SIZE], struct preamble *preamble);

/* ---- Writing ---- */

/* Where a journal lives, and writing one. */

/* A file without a name is known by its inode. The time of birth tells it from an earlier file that
 * had the same number. */
static bool nameless_journal_path(const struct image *image, char path[PATH_MAX])
{
    const struct timespec birth = host_birth_time(image->store.file);
    const uint64_t key[] = {image->identity.identity.device, image->identity.identity.inode,
                            (uint64_t)birth.tv_sec, (uint64_t)birth.tv_nsec};
    return snprintf(path, PATH_MAX, "%s/%016" PRIx64 JOURNAL_ENDING, host_fixed_temporary_folder(),
                    hash_bytes(key, sizeof key, 0)) < PATH_MAX;
}

bool journal_path(const struct image *image, enum journal_place place, char path[PATH_MAX])
{
    if (image->nameless)
        return place == JOURNAL_BESIDE && nameless_journal_path(image, path);
    if (place == JOURNAL_BESIDE)
        return !image_is_device(image) &&
               snprintf(path, PATH_MAX, "%s" JOURNAL_ENDING, image->path) < PATH_MAX;
    const char *state = getenv("XDG_STATE_HOME");
    const bool given = state && state[0] == '/';
    const char *root = given ? state : getenv("HOME");
    return root && snprintf(path, PATH_MAX, "%s%s/fatsh/%016" PRIx64 JOURNAL_ENDING, root,
                            given ? "" : "/.local/state",
                            hash_bytes(image->path, strlen(image->path), 0)) < PATH_MAX;
}

bool journal_is_void(const char *path)
{
    struct host_status file;
    return host_examine_in(HOST_WORKING_FOLDER, path, HOST_NO_LINK, &file) != 0 ||
           (file.kind == HOST_REGULAR && file.size == 0);
}

bool journal_exists(const struct image *image)
{
    char path[PATH_MAX];
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++)
        if (journal_path(image, place, path) && host_exists(path))
            return true;
    return false;
}

bool journal_awaits_recovery(const char *image_path)
{
    char path[PATH_MAX];
    struct image image = {.path = (char *)image_path};
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++)
        if (journal_path(&image, place, path) && !journal_is_void(path))
            return true;
    return false;
}

void journal_discard(const struct image *image)
{
    assert(image->exclusive); /* invariant 4 */
    char path[PATH_MAX];
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++)
        if (journal_path(image, place, path))
            host_remove_file(HOST_WORKING_FOLDER, path);
}

/* In a sticky folder only a file's owner may remove it. An empty journal is as good as none. */
static bool make_empty(const char *path)
{
    struct host_status file;
    int fd;
    if (journal_open_file(path, HOST_WRITE, &fd) != 0)
        return journal_is_void(path);
    const bool emptied = host_examine_open(fd, &file) == 0 && file.links == 1 &&
                         host_resize(fd, 0) == 0 && host_sync(fd) == 0;
    host_close_if_open(&fd);
    return emptied;
}

fatsh_status journal_remove(struct image *image, const char *path)
{
    assert(image->exclusive); /* invariant 4 */
    const int fault = host_remove_file(HOST_WORKING_FOLDER, path);
    if (fault && fault != ENOENT) {
        return (fault == EPERM || fault == EACCES) && make_empty(path)
                   ? FATSH_OK
                   : fail_host(image->env, fault, path);
    }
    /* Should a power cut bring the journal back, the image matches it and it is dropped again. */
    if (image->sync && host_sync_name(path) != 0)
        env_notice(image->env, FATSH_NOTICE_WARNING, "%s: its folder could not be synced", path);
    return FATSH_OK;
}

int journal_create_file(const struct image *image, const char *path, int *fd)
{
    assert(image->exclusive); /* invariant 4 */
    const int fault = host_create_file(HOST_WORKING_FOLDER, path, 0600, fd);
    /* Whoever mounts the image next has to read the journal, and that may be another user. */
    if (!fault)
        host_share_like(*fd, &image->identity);
    return fault;
}

int journal_open_file(const char *path, unsigned how, int *fd)
{
    return host_open_file(NULL, HOST_WORKING_FOLDER, path, how | HOST_NO_LINK, fd);
}

fatsh_status journal_create(struct journal *journal)
{
    const struct image *image = journal->image;
    int fault = EACCES;
    if (journal->created)
        return FATSH_OK;
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++) {
        if (!journal_path(image, place, journal->path))
            continue;
        if (place == JOURNAL_IN_STATE)
            host_make_folders_for(journal->path, image->sync);
        fault = journal_create_file(image, journal->path, &journal->fd);
        journal->created = !fault;
        if (journal->created)
            return FATSH_OK;
        /* An empty journal is another user's, which recovery was not allowed to remove. */
        if (fault != EACCES && fault != EPERM && fault != EROFS && fault != ENAMETOOLONG &&
            !(fault == EEXIST && journal_is_void(journal->path)))
            break;
    }
    const fatsh_status status = fail_errno(image->env, fault);
    const bool nowhere = fault == EACCES || fault == EROFS || fault == ENOENT;
    return fail_at(image->env, nowhere ? FATSH_E_IO : status, image->name,
                   "cannot make the journal%s: %s%s",
                   nowhere ? " beside the image or in the state folder" : "", image->env->message,
                   nowhere ? "; set XDG_STATE_HOME to a writable folder" : "");
}

static fatsh_status flush(struct journal *journal)
{
    if (journal->fd < 0)
        TRY(journal_create(journal));
    const int fault = host_write(journal->fd, journal->unwritten.items, journal->unwritten.count,
                                 journal->written);
    if (fault)
        return fail_host(journal->image->env, fault, journal->path);
    journal->written += journal->unwritten.count;
    journal->unwritten.count = 0;
    return FATSH_OK;
}

/* Ends the part that was just built with a checksum of it and of all before it. */
static void append_checksum(struct journal *journal, uint8_t *part, size_t size)
{
    journal->checksum = hash_bytes(part, size, journal->checksum);
    set_le64(part + size, journal->checksum);
    journal->unwritten.count += size + HASH_SIZE;
}

/* Replaces whatever is buffered by a header. */
static fatsh_status put_header(struct journal *journal, uint32_t version, const char *group)
{
    const size_t group_size = strlen(group);
    journal->version = version;
    journal->checksum = journal->unwritten.count = 0;
    TRY(array_reserve(journal->image->env, &journal->unwritten, 8 * KIB + group_size));
    uint8_t *header = journal->unwritten.items;
    set_text(header, JOURNAL_MAGIC);
    set_le32(header + 8, version);
    set_le32(header + 12, group_size);
    set_le64(header + 16, image_header_size(journal->image) + journal->image->size +
                              image_footer_size(journal->image));
    set_text(header + JOURNAL_HEADER_SIZE, group);
    append_checksum(journal, header, JOURNAL_HEADER_SIZE + group_size);
    return FATSH_OK;
}

fatsh_status journal_start(struct journal *journal, struct image *image)
{
    *journal = (struct journal){.image = image, .fd = -1};
    if (image->preamble.path) {
        snprintf(journal->path, sizeof journal->path, "%s", image->preamble.path);
        journal->created = true;
        journal->written = PREAMBLE_SIZE;
        const int fault = host_duplicate(image->preamble.fd, &journal->fd);
        if (fault)
            return fail_host(image->env, fault, journal->path);
    }
    return put_header(journal, JOURNAL_PLAIN, "");
}

fatsh_status journal_extend(struct journal *journal, const char *group)
{
    assert(journal->written <= PREAMBLE_SIZE &&
           journal->unwritten.count == JOURNAL_HEADER_SIZE + HASH_SIZE);
    return put_header(journal, JOURNAL_EXTENDED, group);
}

fatsh_status journal_add_interim(struct journal *journal, uint64_t offset, const uint8_t *before,
                                 const uint8_t *interim, const uint8_t *after, size_t size)
{
    assert(size <= RECORD_DATA_MAX && (interim == after || journal->version == JOURNAL_EXTENDED));
    if (size > 0)
        offset += image_header_size(journal->image);
    if (journal->unwritten.count >= RECORD_DATA_MAX)
        TRY(flush(journal));
    TRY(array_reserve(journal->image->env, &journal->unwritten,
                      RECORD_HEADER_SIZE + size + (size / PIECE_SIZE + 3) * 2 * HASH_SIZE));
    uint8_t *record = journal->unwritten.items + journal->unwritten.count;
    set_le64(record, offset);
    set_le32(record + 8, size);
    uint8_t *end = record + RECORD_HEADER_SIZE;
    if (size > 0)
        end = mempcpy(end, before, size);
    for (size_t at = 0, piece; at < size; at += piece) {
        piece = journal_piece(offset + at, offset + size);
        set_le64(end, hash_bytes(after + at, piece, 0));
        end += HASH_SIZE;
        if (journal->version == JOURNAL_EXTENDED) {
            set_le64(end, hash_bytes(interim + at, piece, 0));
            end += HASH_SIZE;
        }
    }
    append_checksum(journal, record, (size_t)(end - record));
    return FATSH_OK;
}

fatsh_status journal_add(struct journal *journal, uint64_t offset, const uint8_t *before,
                         const uint8_t *after, size_t size)
{
    return journal_add_interim(journal, offset, before, after, after, size);
}

fatsh_status journal_finish(struct journal *journal)
{
    TRY(journal_add(journal, 0, NULL, NULL, 0));
    TRY(flush(journal));
    const int fd = journal->fd;
    journal->fd = -1;
    return journal_close_file(journal->image, fd, journal->path);
}

fatsh_status journal_close_file(const struct image *image, int fd, const char *path)
{
    int fault = image->sync ? host_sync(fd) : 0;
    const int closing = host_close(fd);
    if (!fault)
        fault = closing;
    if (!fault && image->sync)
        fault = host_sync_name(path);
    return fault ? fail_host(image->env, fault, path) : FATSH_OK;
}

void journal_close(struct journal *journal)
{
    host_close_if_open(&journal->fd);
    array_free(&journal->unwritten);
}

/* ---- Reading ---- */

/* Decoding a journal, and verifying its checksums. */

static fatsh_status read_bytes(struct journal_reader *reader, uint64_t position, size_t size,
                               bool *whole)
{
    const int fault = host_read(reader->fd, reader->record, size, position);
    *whole = fault == 0;
    return fault > 0 ? fail_host(reader->image->env, fault, reader->path) : FATSH_OK;
}

fatsh_status journal_read_record(struct journal_reader *reader, uint64_t position,
                                 struct journal_record *record)
{
    bool whole;
    *record = (struct journal_record){0};
    TRY(read_bytes(reader, position, RECORD_HEADER_SIZE, &whole));
    if (!whole)
        return FATSH_OK;
    const uint64_t offset = le64(reader->record);
    const size_t length = le32(reader->record + 8);
    if (length > RECORD_DATA_MAX || offset > reader->image_size ||
        length > reader->image_size - offset)
        return FATSH_OK;
    if (reader->resizing && offset + length > reader->preamble.old_size)
        return FATSH_OK;
    const size_t pieces = length ? (size_t)divide_up(offset % PIECE_SIZE + length, PIECE_SIZE) : 0;
    const size_t size = RECORD_HEADER_SIZE + length + pieces * reader->hashes_size;
    TRY(read_bytes(reader, position, size + HASH_SIZE, &whole));
    const uint8_t *before = reader->record + RECORD_HEADER_SIZE;
    if (whole)
        *record = (struct journal_record){offset, length, before, before + length, size};
    return FATSH_OK;
}

static bool checksum_holds(const struct journal_reader *reader, size_t size, uint64_t *checksum)
{
    *checksum = hash_bytes(reader->record, size, *checksum);
    return *checksum == le64(reader->record + size);
}

static fatsh_status read_preamble(struct journal_reader *reader)
{
    bool whole;
    TRY(read_bytes(reader, 0, PREAMBLE_SIZE, &whole));
    reader->resizing = whole && le32(reader->record + 8) == JOURNAL_RESIZING &&
                       preamble_decode(reader->record, &reader->preamble);
    return FATSH_OK;
}

/* `*end` is where the header ends, or 0 if it is cut short or corrupt. */
static fatsh_status read_header(struct journal_reader *reader, uint64_t *checksum, uint64_t *end)
{
    bool whole;
    const uint64_t start = reader->resizing ? PREAMBLE_SIZE : 0;
    *end = 0;
    TRY(read_bytes(reader, start, JOURNAL_HEADER_SIZE + HASH_SIZE, &whole));
    if (!whole || memcmp(reader->record, JOURNAL_MAGIC, 8) != 0)
        return FATSH_OK;
    const uint32_t version = le32(reader->record + 8), group_size = le32(reader->record + 12);
    if (version == JOURNAL_RESIZING) /* a preamble that is cut short or corrupt */
        return FATSH_OK;
    if (version != JOURNAL_PLAIN && version != JOURNAL_EXTENDED)
        return fail_at(reader->image->env, FATSH_E_UNSUPPORTED, reader->path,
                       "this journal has version %" PRIu32 "; a later fatsh must recover the image",
                       version);
    if (group_size >= PATH_MAX)
        return FATSH_OK;
    const size_t size = JOURNAL_HEADER_SIZE + group_size;
    if (group_size > 0)
        TRY(read_bytes(reader, start, size + HASH_SIZE, &whole));
    if (!whole || !checksum_holds(reader, size, checksum))
        return FATSH_OK;
    reader->image_size = le64(reader->record + 16);
    reader->hashes_size = version == JOURNAL_EXTENDED ? 2 * HASH_SIZE : HASH_SIZE;
    memcpy(reader->group, reader->record + JOURNAL_HEADER_SIZE, group_size);
    *end = start + size + HASH_SIZE;
    return FATSH_OK;
}

fatsh_status journal_find_records(struct journal_reader *reader)
{
    uint64_t checksum = 0, position;
    TRY(read_preamble(reader));
    TRY(read_header(reader, &checksum, &position));
    if (position == 0)
        return FATSH_OK;
    for (;;) {
        struct journal_record record;
        TRY(journal_read_record(reader, position, &record));
        if (record.size == 0 || !checksum_holds(reader, record.size, &checksum))
            return FATSH_OK;
        if (record.length == 0) {
            reader->complete = true;
            return FATSH_OK;
        }
        TRY(array_push(reader->image->env, &reader->positions, position));
        position += record.size + HASH_SIZE;
    }
}

/* ---- The preamble ---- */

/* Writing and decoding the preamble that records an image's old length. */

enum { VERSION_AT = 8, OLD_SIZE_AT = 16, FROM_AT = 24, TO_AT = 32, HASH_AT = 40, CHECKSUM_AT = 48 };

fatsh_status preamble_hash_start(struct image *image, uint64_t *hash)
{
    uint8_t bytes[HASHED_START] = {0};
    TRY(image_read_file(image, 0, bytes, (size_t)MIN(sizeof bytes, image->stored_size)));
    *hash = hash_bytes(bytes, sizeof bytes, 0);
    return FATSH_OK;
}

static fatsh_status create_file(struct image *image)
{
    struct journal journal = {.image = image, .fd = -1};
    char *path = malloc(sizeof journal.path);
    const fatsh_status status = path ? journal_create(&journal) : fail_memory(image->env);
    if (status != FATSH_OK) {
        free(path);
        return status;
    }
    image->preamble.path = memcpy(path, journal.path, sizeof journal.path);
    image->preamble.fd = journal.fd;
    return FATSH_OK;
}

fatsh_status preamble_write(struct image *image, uint64_t size)
{
    assert(image->exclusive && !image->temporary); /* invariant 4 */
    uint64_t hash;
    TRY(preamble_hash_start(image, &hash));
    if (!image->preamble.path)
        TRY(create_file(image));
    image->preamble.start_hash = hash;
    uint8_t bytes[PREAMBLE_SIZE] = {0};
    set_text(bytes, JOURNAL_MAGIC);
    set_le32(bytes + VERSION_AT, JOURNAL_RESIZING);
    set_le64(bytes + OLD_SIZE_AT, image->recovery_size);
    set_le64(bytes + FROM_AT, image->stored_size);
    set_le64(bytes + TO_AT, size);
    set_le64(bytes + HASH_AT, hash);
    set_le64(bytes + CHECKSUM_AT, hash_bytes(bytes, CHECKSUM_AT, 0));
    int fault = host_write(image->preamble.fd, bytes, sizeof bytes, 0);
    if (!fault && image->sync)
        fault = host_sync(image->preamble.fd);
    if (!fault && image->sync)
        fault = host_sync_name(image->preamble.path);
    return fault ? fail_host(image->env, fault, image->preamble.path) : FATSH_OK;
}

void preamble_close(struct image *image)
{
    if (!image->preamble.path)
        return;
    host_close_if_open(&image->preamble.fd);
    free(image->preamble.path);
    image->preamble.path = NULL;
}

/* Returns false if the bytes are not those of a whole preamble. */
static bool preamble_decode(const uint8_t bytes[PREAMBLE_SIZE], struct preamble *preamble)
{
    *preamble = (struct preamble){.old_size = le64(bytes + OLD_SIZE_AT),
                                  .from = le64(bytes + FROM_AT),
                                  .to = le64(bytes + TO_AT),
                                  .start_hash = le64(bytes + HASH_AT)};
    return le64(bytes + CHECKSUM_AT) == hash_bytes(bytes, CHECKSUM_AT, 0);
}
