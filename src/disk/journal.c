/* Where a journal lives, and writing one. */
#include "disk/journal.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "disk/host.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

bool journal_path(const struct image *image, enum journal_place place, char path[PATH_MAX])
{
    if (place == JOURNAL_BESIDE)
        return !S_ISBLK(image->identity.st_mode) &&
               snprintf(path, PATH_MAX, "%s.fatsh-journal", image->path) < PATH_MAX;
    const char *state = getenv("XDG_STATE_HOME");
    const bool given = state && state[0] == '/';
    const char *root = given ? state : getenv("HOME");
    return root && snprintf(path, PATH_MAX, "%s%s/fatsh/%016" PRIx64 ".fatsh-journal", root,
                            given ? "" : "/.local/state",
                            hash_bytes(image->path, strlen(image->path), 0)) < PATH_MAX;
}

bool journal_exists(const struct image *image)
{
    char path[PATH_MAX];
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++)
        if (journal_path(image, place, path) && access(path, F_OK) == 0)
            return true;
    return false;
}

void journal_discard(const struct image *image)
{
    char path[PATH_MAX];
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++)
        if (journal_path(image, place, path))
            unlink(path);
}

fatsh_status journal_remove(struct image *image, const char *path)
{
    if (unlink(path) != 0)
        return fail_host(image->env, errno, path);
    /* Should a power cut bring the journal back, the image matches it and it is dropped again. */
    if (image->sync && host_sync_name(path) != 0)
        env_notice(image->env, FATSH_NOTICE_WARNING, "%s: its folder could not be synced", path);
    return FATSH_OK;
}

static void make_folders(const struct image *image, char *path)
{
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (mkdir(path, 0700) == 0 && image->sync)
            host_sync_name(path);
        *slash = '/';
    }
}

static fatsh_status create(struct journal *journal)
{
    const struct image *image = journal->image;
    int fault = EACCES;
    for (enum journal_place place = 0; place < JOURNAL_PLACES; place++) {
        if (!journal_path(image, place, journal->path))
            continue;
        if (place == JOURNAL_IN_STATE)
            make_folders(image, journal->path);
        /* It holds bytes of the image, so it is no more public than the image. */
        journal->fd = open(journal->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                           (image->identity.st_mode & 0666) | 0600);
        if (journal->fd >= 0)
            return FATSH_OK;
        fault = errno;
        if (fault != EACCES && fault != EPERM && fault != EROFS && fault != ENAMETOOLONG)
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
        TRY(create(journal));
    const int fault = host_write(journal->fd, journal->unwritten.items, journal->unwritten.count,
                                 journal->written);
    if (fault)
        return fail_host(journal->image->env, fault, journal->path);
    journal->written += journal->unwritten.count;
    journal->unwritten.count = 0;
    return FATSH_OK;
}

/* Ends the part that was just built with a checksum of it and of all before it. */
static void seal(struct journal *journal, uint8_t *part, size_t size)
{
    journal->checksum = hash_bytes(part, size, journal->checksum);
    set_le64(part + size, journal->checksum);
    journal->unwritten.count += size + HASH_SIZE;
}

fatsh_status journal_start(struct journal *journal, struct image *image)
{
    *journal = (struct journal){.image = image, .fd = -1};
    TRY(array_reserve(image->env, &journal->unwritten, 8 * KIB));
    uint8_t *header = journal->unwritten.items;
    set_text(header, JOURNAL_MAGIC);
    set_le64(header + 8, JOURNAL_VERSION);
    set_le64(header + 16, image->size);
    seal(journal, header, JOURNAL_HEADER_SIZE);
    return FATSH_OK;
}

fatsh_status journal_add(struct journal *journal, uint64_t offset, const uint8_t *before,
                         const uint8_t *after, size_t size)
{
    if (journal->unwritten.count >= RECORD_DATA_MAX)
        TRY(flush(journal));
    TRY(array_reserve(journal->image->env, &journal->unwritten,
                      RECORD_HEADER_SIZE + size + (size / PIECE_SIZE + 3) * HASH_SIZE));
    uint8_t *record = journal->unwritten.items + journal->unwritten.count;
    set_le64(record, offset);
    set_le32(record + 8, size);
    uint8_t *end = record + RECORD_HEADER_SIZE;
    if (size > 0)
        end = mempcpy(end, before, size);
    for (size_t at = 0, piece; at < size; at += piece, end += HASH_SIZE) {
        piece = journal_piece(offset + at, offset + size);
        set_le64(end, hash_bytes(after + at, piece, 0));
    }
    seal(journal, record, (size_t)(end - record));
    return FATSH_OK;
}

fatsh_status journal_finish(struct journal *journal)
{
    TRY(journal_add(journal, 0, NULL, NULL, 0));
    TRY(flush(journal));
    if (!journal->image->sync)
        return FATSH_OK;
    int fault = host_sync(journal->fd);
    if (!fault)
        fault = host_sync_name(journal->path);
    return fault ? fail_host(journal->image->env, fault, journal->path) : FATSH_OK;
}

void journal_close(struct journal *journal)
{
    if (journal->fd >= 0)
        close(journal->fd);
    array_free(&journal->unwritten);
}
