/* Committing the pending changes of some images, all or nothing. */
#include "disk/commit/commit.h"

#include "base/bytes.h"
#include "disk/commit/group.h"
#include "disk/commit/journal.h"
#include "disk/undo_log.h"
#include "host/folder.h"

#include <assert.h>

struct commit_plan {
    struct image *image;
    ARRAY(struct span) writes; /* each with the one step at which it is made */
    uint8_t *buffers;          /* room for three times RECORD_DATA_MAX bytes */
};

/* ---- What is written ---- */

/* Comparing pending changes with the image, and writing those that differ. */

/* A part of a pending span, as it is now, as it will be for a while, and as it will end. */
struct span_part {
    struct span span;
    const struct span *interim; /* or NULL, and then `between` is `after` */
    uint8_t *before, *between, *after;
};

static int compare_order(const void *left, const void *right)
{
    const struct span *a = left;
    const struct span *b = right;
    if (earliest_step(a->step) != earliest_step(b->step))
        return compare_numbers(earliest_step(a->step), earliest_step(b->step));
    return compare_numbers(a->start, b->start);
}

/* Finds the next run of sectors, from `*to` on, in which two buffers differ. */
static bool next_difference(const struct span *span, const uint8_t *a, const uint8_t *b,
                            size_t *from, size_t *to)
{
    const size_t size = (size_t)(span->end - span->start);
    /* A poke may have changed the volume's sector size since the span was made, so the unit is at
     * most the largest power of two that divides the span. */
    const size_t sector = MIN(span->io->sector_size, size & -size);
    assert(sector > 0 && size % sector == 0);
    *from = *to;
    while (*from < size && memcmp(a + *from, b + *from, sector) == 0)
        *from += sector;
    *to = *from;
    while (*to < size && memcmp(a + *to, b + *to, sector) != 0)
        *to += sector;
    return *from < *to;
}

/* Plans to write those sectors of `source` in which `old` and `new` differ. */
static fatsh_status add_writes(struct commit_plan *plan, struct span source, enum write_step step,
                               const uint8_t *old, const uint8_t *new)
{
    source.step = step;
    for (size_t from, to = 0; next_difference(&source, old, new, &from, &to);)
        TRY(array_push(plan->image->env, &plan->writes,
                       span_clip(source, source.start + from, source.start + to)));
    return FATSH_OK;
}

static fatsh_status journal_part(struct journal *journal, const struct span_part *part)
{
    const struct span *span = &part->span;
    if (part->interim)
        return journal_add_interim(journal, span->start, part->before, part->between, part->after,
                                   (size_t)(span->end - span->start));
    for (size_t from, to = 0; next_difference(span, part->before, part->after, &from, &to);)
        TRY(journal_add(journal, span->start + from, part->before + from, part->after + from,
                        to - from));
    return FATSH_OK;
}

/* Gives the undo log what the journal gets. `step` is that of the part's first write. */
static void keep_for_undo(struct image *image, const struct span_part *part, enum write_step step)
{
    struct span span = part->span;
    span.step = step;
    if (part->interim) {
        undo_record_change(image, &(struct undo_change){span, part->before, part->after,
                                                        part->between, part->interim->step});
        return;
    }
    for (size_t from, to = 0; next_difference(&span, part->before, part->after, &from, &to);) {
        const struct undo_change change = {.span =
                                               span_clip(span, span.start + from, span.start + to),
                                           .before = part->before + from,
                                           .after = part->after + from};
        undo_record_change(image, &change);
    }
}

static fatsh_status plan_part(struct commit_plan *plan, struct span_part part,
                              struct journal *journal)
{
    struct overlay *pending = &plan->image->pending;
    const struct span span = part.span;
    const size_t size = (size_t)(span.end - span.start);
    enum write_step first = earliest_step(span.step);
    part.before = plan->buffers;
    part.between = part.after = plan->buffers + RECORD_DATA_MAX;
    TRY(image_read_file(plan->image, span.start, part.before, size));
    TRY(overlay_read(pending, &span, span.start, part.after, size));
    if (part.interim) {
        const struct span interim = span_clip(*part.interim, span.start, span.end);
        assert(interim.step > first);
        part.between = plan->buffers + 2 * RECORD_DATA_MAX;
        TRY(overlay_read(pending, &interim, span.start, part.between, size));
        TRY(add_writes(plan, interim, first, part.before, part.between));
        TRY(add_writes(plan, span, (enum write_step)interim.step, part.between, part.after));
    } else {
        if (first == STEP_ENTRY && (span.step & STEP_UNLINK))
            first = STEP_RENAME;
        TRY(add_writes(plan, span, first, part.before, part.after));
    }
    if (plan->image->undo_log)
        keep_for_undo(plan->image, &part, first);
    return journal ? journal_part(journal, &part) : FATSH_OK;
}

/* Writes a part that lies behind the image's old end. Undoing the commit cuts it off, so the
 * journal need not have it. */
static fatsh_status write_added_part(struct commit_plan *plan, struct span span)
{
    const size_t size = (size_t)(span.end - span.start);
    uint8_t *before = plan->buffers, *after = plan->buffers + RECORD_DATA_MAX;
    TRY(image_read_file(plan->image, span.start, before, size));
    TRY(overlay_read(&plan->image->pending, &span, span.start, after, size));
    for (size_t from, to = 0; next_difference(&span, before, after, &from, &to);) {
        count_sectors(plan->image->env, span.io, SECTORS_WRITTEN, span.start + from, to - from);
        TRY(image_write_ahead(plan->image, span.start + from, after + from, to - from));
    }
    return FATSH_OK;
}

/* Plans a span in parts that fit a journal record, and that have interim contents throughout or
 * not at all. */
static fatsh_status plan_span(struct commit_plan *plan, const struct span *span,
                              struct journal *journal)
{
    const uint64_t old_end = journal ? plan->image->recovery_size : UINT64_MAX;
    const uint64_t span_end = MIN(span->end, plan->image->size);
    for (uint64_t at = span->start, end; at < span_end; at = end) {
        end = MIN(span_end, at + RECORD_DATA_MAX);
        if (at < old_end)
            end = MIN(end, old_end);
        const struct span *interim = spans_first(&plan->image->pending.interim, at, end);
        if (interim && interim->start > at) {
            end = interim->start;
            interim = NULL;
        } else if (interim) {
            end = MIN(end, interim->end);
        }
        const struct span_part part = {.span = span_clip(*span, at, end), .interim = interim};
        TRY(at < old_end ? plan_part(plan, part, journal) : write_added_part(plan, part.span));
        TRY(env_progress(plan->image->env, 0));
    }
    return FATSH_OK;
}

static fatsh_status journal_watched(struct commit_plan *plan, struct journal *journal)
{
    const struct spans *watched = &plan->image->pending.watched;
    if (!journal || plan->writes.count == 0)
        return FATSH_OK;
    for (const struct span *span = spans_first(watched, 0, UINT64_MAX); span;
         span = spans_first(watched, span->end, UINT64_MAX)) {
        const size_t size = (size_t)(span->end - span->start);
        assert(size <= RECORD_DATA_MAX);
        if (span->end > MIN(plan->image->size, plan->image->recovery_size))
            continue;
        TRY(image_read_file(plan->image, span->start, plan->buffers, size));
        TRY(journal_add(journal, span->start, plan->buffers, plan->buffers, size));
    }
    return FATSH_OK;
}

/* Finds the sectors that really change, and adds them to the journal if there is one. Free the
 * plan whatever the result. */
static fatsh_status plan_make(struct commit_plan *plan, struct image *image,
                              struct journal *journal)
{
    *plan = (struct commit_plan){.image = image, .buffers = malloc(3 * RECORD_DATA_MAX)};
    if (!plan->buffers)
        return fail_memory(image->env);
    struct span_list pending = {0};
    fatsh_status status = overlay_list(&image->pending, &pending);
    /* Recovery goes through the journal backwards, and so should find it in the order of writing.
     */
    array_sort(&pending, compare_order);
    for (size_t i = 0; i < pending.count && status == FATSH_OK; i++)
        status = plan_span(plan, &pending.items[i], journal);
    array_free(&pending);
    array_sort(&plan->writes, compare_order);
    return status == FATSH_OK ? journal_watched(plan, journal) : status;
}

/* Makes the write at `*next`, and in the same system call those that adjoin it. An entry that
 * spans two sectors is then not torn by a kill between two calls. */
static fatsh_status write_adjoining(struct commit_plan *plan, size_t *next)
{
    const struct span *first = &plan->writes.items[*next];
    uint64_t end = first->start;
    for (; *next < plan->writes.count; ++*next) {
        const struct span *write = &plan->writes.items[*next];
        if (write->start != end || write->step != first->step ||
            write->end - first->start > RECORD_DATA_MAX)
            break;
        const size_t size = (size_t)(write->end - write->start);
        TRY(overlay_read(&plan->image->pending, write, write->start,
                         plan->buffers + (end - first->start), size));
        count_sectors(plan->image->env, write->io, SECTORS_WRITTEN, write->start, size);
        end = write->end;
    }
    return image_write_file(plan->image, first->start, plan->buffers, (size_t)(end - first->start));
}

/* Writes the sectors, in the order of `enum write_step`. */
static fatsh_status plan_apply(struct commit_plan *plan)
{
    struct image *image = plan->image;
    const struct span *writes = plan->writes.items;
    assert(image->writable);
    for (size_t next = 0; next < plan->writes.count;) {
        /* Without a sync between the steps, a power cut would not keep their order. */
        if (next > 0 && writes[next].step != writes[next - 1].step && !image->temporary)
            TRY(image_sync(image));
        TRY(write_adjoining(plan, &next));
    }
    return FATSH_OK;
}

static void plan_free(struct commit_plan *plan)
{
    array_free(&plan->writes);
    free(plan->buffers);
}

/* ---- The steps ---- */

/* The steps of a commit: journal every image, write every image, and remove the journals. */

/* One image's share of the commit. A new image has no journal, since nobody can see it yet. */
struct member {
    struct image *image;
    struct commit_plan plan;
    struct journal journal;
    bool is_new, journalled, writing_began;
};

struct commit {
    struct env *env;
    struct member *members;
    size_t count;
    char group[PATH_MAX]; /* the group file's path, or "" unless several images change */
    bool group_exists;
};

#define FOR_MEMBERS(each, commit)                                                                  \
    for (struct member * (each) = (commit)->members; (each) < (commit)->members + (commit)->count; \
         (each)++)

static fatsh_status start_journal(struct commit *commit, struct member *member)
{
    TRY(journal_start(&member->journal, member->image));
    if (commit->count > 1 && !*commit->group) {
        TRY(journal_create(&member->journal));
        TRY(group_choose_path(&member->journal, commit->group));
    }
    if (*commit->group || member->image->pending.interim.count > 0)
        TRY(journal_extend(&member->journal, commit->group));
    return FATSH_OK;
}

/* Finds the writes that an image needs, and completes its journal. */
static fatsh_status prepare(struct commit *commit, struct member *member)
{
    struct image *image = member->image;
    TRY(image_prepare_size(image));
    if (image->temporary)
        return plan_make(&member->plan, image, NULL);
    TRY(start_journal(commit, member));
    TRY(plan_make(&member->plan, image, &member->journal));
    /* Recovery keeps a commit that looks whole, so its data must be stored before any of it. */
    if (image->wrote_ahead)
        TRY(image_confirm_writes(image));
    member->journalled = member->plan.writes.count > 0 || member->journal.created;
    return member->journalled ? journal_finish(&member->journal) : FATSH_OK;
}

static fatsh_status create_group(struct commit *commit)
{
    ARRAY(const struct journal *) journals = {0};
    TRY(array_reserve(commit->env, &journals, commit->count));
    FOR_MEMBERS (member, commit)
        if (member->journalled)
            journals.items[journals.count++] = &member->journal;
    const fatsh_status status = group_create(commit->group, journals.items, journals.count);
    commit->group_exists = status == FATSH_OK;
    array_free(&journals);
    return status;
}

static fatsh_status write_images(struct commit *commit)
{
    FOR_MEMBERS (member, commit) {
        member->writing_began = member->image->journalled = member->journalled;
        TRY(plan_apply(&member->plan));
        if (member->writing_began)
            TRY(image_confirm_writes(member->image));
    }
    return FATSH_OK;
}

static fatsh_status publish_temporary_images(struct commit *commit)
{
    FOR_MEMBERS (member, commit)
        if (member->image->temporary)
            TRY(temporary_image_publish(member->image));
    return FATSH_OK;
}

/* From this moment on, recovery keeps the images as they are. */
static fatsh_status remove_group(struct commit *commit)
{
    FOR_MEMBERS (member, commit) {
        if (member->journalled && commit->group_exists) {
            TRY(journal_remove(member->image, commit->group));
            commit->group_exists = false;
        }
    }
    return FATSH_OK;
}

/* Cuts off the end of an image that shrinks, and removes its journal. */
static fatsh_status finish_image(struct member *member)
{
    struct image *image = member->image;
    if (image->size < image->stored_size) {
        TRY(image_resize_file(image, image->size));
        TRY(image_sync(image));
    }
    return journal_remove(image, member->journal.path);
}

static fatsh_status remove_journals(struct commit *commit)
{
    FOR_MEMBERS (member, commit) {
        if (!member->journalled)
            continue;
        const fatsh_status status = finish_image(member);
        if (status == FATSH_OK) {
            member->journal.created = false;
            continue;
        }
        /* With several images, or once the end is cut off, it is too late to take the commit back.
         */
        if (commit->count == 1 && member->image->stored_size >= member->image->recovery_size)
            return status;
        env_notice(commit->env, FATSH_NOTICE_WARNING,
                   "%s; the change is made, but %s must be mounted again", commit->env->message,
                   member->image->name);
        member->image->broken = true;
    }
    return FATSH_OK;
}

static fatsh_status run_commit(struct commit *commit, bool frees_data)
{
    FOR_MEMBERS (member, commit)
        TRY(prepare(commit, member));
    if (*commit->group)
        TRY(create_group(commit));
    TRY(write_images(commit));
    /* Naming a new image and removing the group file are two steps. The side that data may have
     * left goes second, so that a crash between them leaves the data on both. */
    if (frees_data)
        TRY(publish_temporary_images(commit));
    TRY(remove_group(commit));
    TRY(publish_temporary_images(commit));
    return remove_journals(commit);
}

/* Takes a failed commit back, last image first, and keeps the message of its first fault. */
static void undo_commit(struct commit *commit)
{
    const struct env cause = *commit->env;
    bool any_broken = false;
    for (size_t i = commit->count; i-- > 0;) {
        struct member *member = &commit->members[i];
        if (member->writing_began)
            member->image->broken = journal_undo(member->image, member->journal.path) != FATSH_OK;
        else if (member->image->preamble.path)
            member->image->broken = !image_roll_back_size(member->image, 0);
        else if (member->journal.created)
            member->image->broken =
                host_remove_file(HOST_WORKING_FOLDER, member->journal.path) != 0;
        if (!member->image->broken)
            member->journal.created = false;
        any_broken |= member->image->broken;
    }
    if (commit->group_exists && !any_broken)
        host_remove_file(HOST_WORKING_FOLDER, commit->group);
    *commit->env = cause;
    if (any_broken)
        env_append(commit->env, "; the next mount will recover the image from its journal");
}

/* Makes a committed image's present size the one that later rollbacks return to. */
static void settle(struct image *image)
{
    image_adopt_size(image, image->size);
    image->released = (struct span){0};
    image_reset_savepoints(image);
}

fatsh_status image_commit(struct image *image)
{
    return images_commit(&image, 1, false);
}

fatsh_status images_commit(struct image *const *images, size_t count, bool frees_data)
{
    if (count == 0)
        return FATSH_OK;
    struct commit commit = {.env = images[0]->env, .members = calloc(count, sizeof(struct member))};
    if (!commit.members)
        return fail_memory(commit.env);
    for (size_t i = 0; i < count; i++)
        if (image_has_changes(images[i]))
            commit.members[commit.count++] = (struct member){
                .image = images[i], .is_new = images[i]->temporary, .journal.fd = -1};
    const fatsh_status status = run_commit(&commit, frees_data);
    if (status != FATSH_OK)
        undo_commit(&commit);
    FOR_MEMBERS (member, &commit) {
        assert(!member->journal.created || member->image->broken); /* invariant 3 */
        overlay_cut(&member->image->pending, 0);
        member->image->wrote_ahead = member->image->journalled = false;
        if (status == FATSH_OK || (member->is_new && !member->image->temporary))
            settle(member->image);
        journal_close(&member->journal);
        plan_free(&member->plan);
    }
    free(commit.members);
    return status;
}
