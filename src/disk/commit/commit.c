/* The steps of a commit: journal every image, write every image, and remove the journals. */
#include "disk/commit/commit.h"

#include "disk/commit/group.h"
#include "disk/commit/plan.h"
#include "host/folder.h"

#include <assert.h>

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
