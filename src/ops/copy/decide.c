/* The second step of a copy: deciding what becomes of each item, given what has its name. */
#include "fs/common/deleted_state.h"
#include "fs/common/names.h"
#include "ops/copy/copy.h"
#include "volume/pause.h"

/* ---- The caller's say ---- */

void fatsh_on_clash(fatsh_context *context, fatsh_clash_fn *callback, void *user)
{
    context->on_clash = callback;
    context->clash_user = user;
}

fatsh_status decide_keep(const struct copy *copy, enum node_kind kind, const char *path, bool *keep)
{
    fatsh_context *context = copy->context;
    *keep = copy->flags & FATSH_NO_CLOBBER;
    if (*keep || !copy->asks || !context->on_clash || kind != NODE_FILE)
        return FATSH_OK;
    fatsh_pause(context);
    const fatsh_decision decision = context->on_clash(context->clash_user, copy->volume, path);
    *keep = decision != FATSH_CLASH_OVERWRITE;
    TRY(context_end_wait(context));
    /* The callback may have waited for a person, who may have cancelled the call. */
    TRY(env_progress(&context->env, 0));
    if (decision == FATSH_CLASH_FAIL)
        return fail_at(&context->env, FATSH_E_EXISTS, path, "already exists");
    return FATSH_OK;
}

static unsigned source_attributes(const struct step *step)
{
    return step_stored(step) ? step_stored(step)->inode.node.attributes : 0;
}

static fatsh_choice call_back(const struct copy *copy, fatsh_item *item)
{
    copy->context->walking++;
    const fatsh_choice choice = copy->callback(copy->user, item);
    copy->context->walking--;
    return choice;
}

/* Shows the item to the callback of fatsh_transfer(), and takes over its changes. */
static fatsh_status ask_callback(struct copy *copy, struct step *step, fatsh_choice *choice)
{
    fatsh_item item = {.source = (size_t)(step->top->source - copy->sources),
                       .depth = step->depth,
                       .path = copy->from.items,
                       .is_directory = item_is_dir(step->item),
                       .source_attributes = source_attributes(step),
                       .problems = copy->problems.count,
                       .target = copy->to.items,
                       .directory_length = step->dir_length,
                       .taken = step->occupant.exists,
                       .name = step->name,
                       .descriptor = step->input,
                       .attributes = step->attributes,
                       .new_time = step->new_time};
    *choice = call_back(copy, &item);
    if (*choice == FATSH_CHOICE_WAIT) {
        if (copy->ops->flush)
            TRY(copy->ops->flush(copy));
        item.may_wait = true;
        fatsh_pause(copy->context);
        *choice = call_back(copy, &item);
        TRY(context_end_wait(copy->context));
    }
    if ((unsigned)*choice >= FATSH_CHOICE_WAIT)
        return fail(copy_env(copy), FATSH_E_INVALID, "the callback made no usable choice");
    copy->stopped |= *choice == FATSH_CHOICE_STOP;
    step->input = item.descriptor;
    step->attributes = item.attributes;
    step->new_time = item.new_time;
    step->whole_seconds = item.whole_seconds;
    if (item.name == step->name || *choice == FATSH_CHOICE_SKIP || copy->stopped)
        return FATSH_OK;
    if (item.name ? !*item.name || name_is_dots(item.name) || strchr(item.name, '/')
                  : !item.is_directory)
        return fail(copy_env(copy), FATSH_E_BAD_NAME, "the callback gave no usable name");
    step->occupant = (struct occupant){0};
    step->typed |= copy->volume != NULL;
    return step_rename(copy, step, item.name);
}

/* ---- Two items of one copy with one name ---- */

/* Gives the path of an item, after its source's prefix. */
static fatsh_status shown_path(const struct copy *copy, struct origin origin, text_buffer *shown)
{
    const struct listing *listing = copy->listings.items[origin.listing];
    const fatsh_source *source = listing->tops.items[0].source;
    const char *prefix = source && source->prefix ? source->prefix : "";
    text_buffer path = {0};
    fatsh_status status = tree_path(copy_env(copy), &listing->tree, origin.item, &path);
    if (status == FATSH_OK)
        status = text_append(copy_env(copy), shown, prefix, strlen(prefix));
    if (status == FATSH_OK)
        status = text_append(copy_env(copy), shown, path.items, path.count);
    array_free(&path);
    return status;
}

/* Names two items that have one target: in a warning if the later `wins`, and else in a failure. */
static fatsh_status name_both(const struct copy *copy, struct origin later, struct origin earlier,
                              bool wins)
{
    struct env *env = copy_env(copy);
    text_buffer one = {0}, other = {0};
    fatsh_status status = shown_path(copy, earlier, &one);
    if (status == FATSH_OK)
        status = shown_path(copy, later, &other);
    if (status == FATSH_OK && !wins)
        status = fail_at(env, FATSH_E_BAD_NAME, other.items, "would take the same name on %s as %s",
                         copy->volume->fs.type, one.items);
    else if (status == FATSH_OK && strcmp(one.items, other.items) != 0)
        env_notice(env, FATSH_NOTICE_WARNING, "%s: is %s instead of %s, which has the same name",
                   other.items, copy->listings.items[later.listing]->volume ? "copied" : "stored",
                   one.items);
    array_free(&one);
    array_free(&other);
    return status;
}

fatsh_status warn_of_overlap(const struct copy *copy, struct origin later, struct origin earlier)
{
    return name_both(copy, later, earlier, true);
}

/* As with cp, a name from a later directory takes the place of the same one from an earlier. But
 * two names of one directory are an error. So are two host files that the user named, and two names
 * of the host that only the volume takes for the same. */
static fatsh_status require_overlap(const struct copy *copy, const struct step *step)
{
    const struct origin earlier = step->occupant.origin;
    const uint32_t parent = copy_item(copy, earlier)->parent;
    const bool both_top = step->depth == 0 && parent == earlier.item;
    if (earlier.listing == step->origin.listing && parent == step->item->parent)
        return name_both(copy, step->origin, earlier, false);
    if (!step->listing->volume &&
        ((both_top && !item_is_dir(step->item)) || strcmp(step->occupant.name, step->name) != 0))
        return name_both(copy, step->origin, earlier, false);
    return FATSH_OK;
}

fatsh_status require_same_name(const struct fs *fs, const char *short_name,
                               const struct occupant *occupant)
{
    if (!short_name || !occupant->short_name || strcmp(short_name, occupant->short_name) == 0)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_BAD_NAME, "%s cannot tell this name from '%s'", fs->type,
                occupant->name);
}

/* Adds the name that a source will have, as `to` compares it, and fails if it is there already. A
 * source that is missing is left for the copy to report. */
static fatsh_status add_source_name(const fatsh_source *source, const fatsh_volume *to,
                                    struct pool *texts, struct map *names)
{
    struct env *env = source->volume->fs.env;
    struct vnode *vnode;
    char key[KEY_SIZE];
    if (path_means_contents(source->path, fs_separators(&source->volume->fs)))
        return FATSH_OK;
    fatsh_status status = path_open(source->volume, source->path, &vnode);
    if (status != FATSH_OK)
        return status == FATSH_E_NOT_FOUND ? FATSH_OK : status;
    if (to)
        status = name_key(&to->fs, vnode->name, key);
    else
        strcpy(key, vnode->name);
    vnode_release(vnode);
    TRY(status);
    size_t cursor = 0;
    for (const union map_value *other; (other = map_next(names, key_hash(key), &cursor));)
        if (strcmp(other->pointer, key) == 0)
            return fail_at(env, FATSH_E_EXISTS, key,
                           "two sources have this name, and one would overwrite the other");
    const union map_value kept = {.pointer = (void *)pool_add(texts, key)};
    return kept.pointer ? map_add(env, names, key_hash(key), kept) : fail_memory(env);
}

fatsh_status require_distinct_sources(const struct copy *copy, const fatsh_volume *to)
{
    if (copy->count < 2 || (copy->flags & FATSH_NO_CLOBBER) || (to && to->fs.chooses_names))
        return FATSH_OK;
    struct pool texts = {0};
    struct map names = {0};
    fatsh_status status = FATSH_OK;
    for (size_t i = 0; i < copy->count && status == FATSH_OK; i++)
        if (copy->sources[i].volume)
            status = add_source_name(&copy->sources[i], to, &texts, &names);
    map_free(&names);
    pool_free(&texts);
    return status;
}

/* ---- The decision ---- */

/* Sets `*wanted` unless the item is one that is left out whatever the destination holds. */
static fatsh_status judge_source(const struct copy *copy, const struct step *step, bool *wanted)
{
    struct env *env = copy_env(copy);
    const struct stored_item *stored = step_stored(step);
    const char *reason = NULL;
    *wanted = false;
    if (copy->planned && copy->planned[step->origin.item] == ACTION_SKIP)
        return FATSH_OK;
    if (step->item->has_fault)
        return listing_fault(env, step->listing, step->origin.item);
    if (step->item->kind == NODE_SPECIAL && stored)
        return fail(env, FATSH_E_UNSUPPORTED, "is not a regular file, and so cannot be copied");
    if (step->item->kind == NODE_SPECIAL)
        reason = "it is a symbolic link to a folder";
    if (stored && deleted_state_is_lost(stored->inode.node.deleted_state))
        reason = deleted_state_reason(stored->inode.node.deleted_state);
    *wanted = !reason;
    /* Most used volumes have some overwritten files, so only one that was asked for is a failure.
     */
    if (reason && step->depth == 0)
        return fail(env, FATSH_E_DAMAGED, "overwritten: %s", reason);
    if (reason)
        env_notice(env, FATSH_NOTICE_WARNING, "%s: %s: %s", copy->from.items,
                   stored ? "left out" : "skipped", reason);
    return FATSH_OK;
}

static fatsh_status decide_over_file(struct copy *copy, struct step *step)
{
    const struct occupant *occupant = &step->occupant;
    const char *name = step->name;
    bool keep;
    TRY(step_rename(copy, step, occupant->name));
    TRY(decide_keep(copy, occupant->kind, copy->to.items, &keep));
    TRY(step_rename(copy, step, name));
    if (keep)
        return FATSH_OK;
    if (occupant->is_placed && occupant->kind == NODE_FILE)
        TRY(warn_of_overlap(copy, step->origin, occupant->origin));
    step->action = ACTION_REPLACE;
    return FATSH_OK;
}

static fatsh_status decide_over_occupant(struct copy *copy, struct step *step, fatsh_choice choice)
{
    struct env *env = copy_env(copy);
    const struct occupant *occupant = &step->occupant;
    const struct stored_item *stored = step_stored(step);
    if (occupant->is_source)
        return fail(env, FATSH_E_INVALID, "is the source itself");
    if (occupant->in_source)
        return fail(env, FATSH_E_INVALID, "is a part of the source, and would be overwritten");
    if (choice == FATSH_CHOICE_REPLACE && occupant->kind == NODE_FILE && copy->volume) {
        step->action = ACTION_RENEW;
        return FATSH_OK;
    }
    if (stored && !step->typed && copy->volume && !(copy->flags & FATSH_NO_CLOBBER))
        TRY(require_same_name(&copy->volume->fs, stored->short_name, occupant));
    if (occupant->is_placed && !copy->callback)
        TRY(require_overlap(copy, step));
    if (!item_is_dir(step->item))
        return decide_over_file(copy, step);
    if (occupant->kind == NODE_FILE && copy->volume)
        return fail(env, FATSH_E_NOT_DIRECTORY, "is a file, and a directory cannot replace it");
    step->action = ACTION_MERGE;
    return FATSH_OK;
}

/* Takes a failure for one of the step's item alone, if the copy allows that. */
static fatsh_status skip_at(struct copy *copy, struct step *step, const text_buffer *path,
                            fatsh_status status)
{
    return copy_skip(copy, step, error_prefix(copy_env(copy), path->items, status));
}

fatsh_status decide(struct copy *copy, struct step *step)
{
    fatsh_choice choice = FATSH_CHOICE_COPY;
    bool wanted;
    step->action = ACTION_SKIP;
    step->attributes =
        source_attributes(step) | (item_is_dir(step->item) ? 0U : FATSH_ATTRIBUTE_ARCHIVE);
    step->new_time = copy->flags & FATSH_NEW_TIMES;
    fatsh_status status = judge_source(copy, step, &wanted);
    if (status != FATSH_OK || !wanted)
        return skip_at(copy, step, &copy->from, status);
    status = copy->ops->find(copy, step);
    if (status == FATSH_OK && copy->callback) {
        const char *name = step->name;
        TRY(ask_callback(copy, step, &choice));
        if (choice == FATSH_CHOICE_SKIP || choice == FATSH_CHOICE_STOP)
            return FATSH_OK;
        if (step->name != name)
            status = copy->ops->find(copy, step);
    }
    if (status == FATSH_OK && step->occupant.exists)
        status = decide_over_occupant(copy, step, choice);
    else
        step->action = ACTION_NEW;
    return skip_at(copy, step, &copy->to, status);
}
