/* Applying an image's pending changes under the protection of a journal. */
#include "base/bytes.h"
#include "disk/journal.h"

#include <assert.h>
#include <unistd.h>

struct commit {
    struct image *image;
    ARRAY(struct span) pending; /* by rank, then offset */
    ARRAY(struct span) changed; /* the sectors of those that differ from the image */
    uint8_t *before, *after;    /* RECORD_DATA_MAX bytes each */
};

static int compare_order(const void *left, const void *right)
{
    const struct span *a = left;
    const struct span *b = right;
    return a->rank != b->rank ? compare_numbers(a->rank, b->rank)
                              : compare_numbers(a->start, b->start);
}

static fatsh_status gather(struct commit *commit)
{
    struct image *image = commit->image;
    const struct span *span;
    TRY(overlay_first(&image->pending, 0, 0, &span));
    /* Asking for one byte past each span keeps this to a search or two apiece. */
    for (uint64_t at = 0; (span = spans_first(&image->pending.index, at, at + 1)) ||
                          (span = spans_first(&image->pending.index, at, image->size));
         at = span->end)
        TRY(array_push(image->env, &commit->pending, *span));
    array_sort(&commit->pending, compare_order);
    return FATSH_OK;
}

/* Notes the runs of sectors that differ in one stretch of a span, and journals them. */
static fatsh_status compare(struct commit *commit, const struct span *span, uint64_t offset,
                            size_t size, struct journal *journal)
{
    struct image *image = commit->image;
    const size_t sector = span->meter->sector_size;
    assert(size % sector == 0);
    TRY(overlay_read(&image->pending, span, offset, commit->after, size));
    TRY(image_read_file(image, offset, commit->before, size));
    for (size_t from = 0; from < size; from += sector) {
        size_t to = from;
        while (to < size && memcmp(commit->before + to, commit->after + to, sector) != 0)
            to += sector;
        if (to == from)
            continue;
        const struct span run = {offset + from, offset + to,
                                 span->position + (offset + from - span->start), span->meter,
                                 span->rank};
        TRY(array_push(image->env, &commit->changed, run));
        if (journal)
            TRY(journal_add(journal, run.start, commit->before + from, commit->after + from,
                            to - from));
        from = to;
    }
    return FATSH_OK;
}

static fatsh_status find_changes(struct commit *commit, struct journal *journal)
{
    for (size_t i = 0; i < commit->pending.count; i++) {
        const struct span *span = &commit->pending.items[i];
        for (uint64_t at = span->start; at < span->end; at += RECORD_DATA_MAX) {
            TRY(compare(commit, span, at, (size_t)MIN(RECORD_DATA_MAX, span->end - at), journal));
            TRY(env_progress(commit->image->env, 0));
        }
    }
    return FATSH_OK;
}

static fatsh_status apply(struct commit *commit)
{
    struct image *image = commit->image;
    assert(image->writable);
    for (size_t i = 0; i < commit->changed.count; i++) {
        const struct span *span = &commit->changed.items[i];
        const size_t size = (size_t)(span->end - span->start);
        TRY(overlay_read(&image->pending, span, span->start, commit->after, size));
        TRY(image_write_file(image, span->start, commit->after, size));
        span->meter->writes += size / span->meter->sector_size;
    }
    return FATSH_OK;
}

static fatsh_status prepare(struct commit *commit, struct journal *journal)
{
    TRY(journal_start(journal, commit->image));
    TRY(find_changes(commit, journal));
    /* Recovery keeps a commit that looks whole, so its data must be down before any of it. */
    if (commit->image->wrote_ahead)
        TRY(image_sync(commit->image));
    return commit->changed.count > 0 ? journal_finish(journal) : FATSH_OK;
}

static fatsh_status apply_and_conclude(struct commit *commit, const struct journal *journal)
{
    TRY(apply(commit));
    TRY(image_sync(commit->image));
    return journal_remove(commit->image, journal->path);
}

/* Takes a failed commit back, keeping the message of its first fault. */
static void retreat(struct image *image, const struct journal *journal, bool applying)
{
    struct env *env = image->env;
    const struct env cause = *env;
    image->broken =
        applying ? journal_undo(image, journal->path) != FATSH_OK : unlink(journal->path) != 0;
    *env = cause;
    if (image->broken)
        env_append(env, "; the next mount will recover the image from its journal");
}

static fatsh_status commit_in_place(struct commit *commit)
{
    struct journal journal;
    fatsh_status status = prepare(commit, &journal);
    const bool applying = status == FATSH_OK && commit->changed.count > 0;
    if (applying)
        status = apply_and_conclude(commit, &journal);
    if (status != FATSH_OK && journal.fd >= 0)
        retreat(commit->image, &journal, applying);
    journal_close(&journal);
    return status;
}

/* Nobody can see a draft, so it needs no journal. */
static fatsh_status commit_draft(struct commit *commit)
{
    TRY(find_changes(commit, NULL));
    TRY(apply(commit));
    return draft_publish(commit->image);
}

fatsh_status image_commit(struct image *image)
{
    if (!image->writable || (image->pending.length == 0 && !image->wrote_ahead))
        return FATSH_OK;
    struct commit commit = {.image = image, .before = malloc(2 * RECORD_DATA_MAX)};
    fatsh_status status = commit.before ? gather(&commit) : fail_memory(image->env);
    if (status == FATSH_OK) {
        commit.after = commit.before + RECORD_DATA_MAX;
        status = image->draft ? commit_draft(&commit) : commit_in_place(&commit);
    }
    overlay_cut(&image->pending, 0);
    image->wrote_ahead = false;
    array_free(&commit.pending);
    array_free(&commit.changed);
    free(commit.before);
    return status;
}
