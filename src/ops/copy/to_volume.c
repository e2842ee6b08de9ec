/* A volume as the destination of a copy: making the entries and allocating the blocks. The bytes of
 * host files are left to the import of in.h. */
#include "base/hash.h"
#include "host/clock.h"
#include "ops/copy/copy.h"
#include "ops/copy/in.h"
#include "volume/damage_scan.h"
#include "volume/data.h"
#include "volume/dirent.h"
#include "volume/report.h"
#include "volume/verification.h"

enum {
    ALL_ATTRIBUTES = FATSH_ATTRIBUTE_READ_ONLY | FATSH_ATTRIBUTE_HIDDEN | FATSH_ATTRIBUTE_SYSTEM |
                     FATSH_ATTRIBUTE_ARCHIVE
};

struct volume_destination {
    /* Where the top items go: to `lookup` by the rules of cp, or else into `base`. */
    const struct lookup *lookup;
    struct vnode *base;
    const char *name;
    bool typed;

    /* These three are held. */
    struct vnode *dir;      /* the current directory */
    struct vnode *existing; /* the latest step's occupant, or NULL */
    struct vnode *source;   /* the top item, if it is in this same volume */

    struct map placed; /* from entry_key() to the origin of each entry that the copy has made */
    struct import import;
    struct stamp now, latest_stamp;
    time_t latest_second;        /* see stamp_of() */
    text_buffer top_path;        /* of the latest top item's copy */
    uint64_t free_blocks, spent; /* see require_room() */
};

static void replace_hold(struct vnode **held, struct vnode *vnode)
{
    vnode_release(*held);
    *held = vnode;
}

/* ---- Finding the place ---- */

fatsh_status choose_directory(const struct lookup *destination, bool is_dir, bool alone,
                              struct vnode **dir, const char **name, bool *typed)
{
    *typed = !destination->vnode || !vnode_is_dir(destination->vnode);
    *dir = *typed ? destination->dir : destination->vnode;
    if (!*typed)
        return FATSH_OK;
    struct env *env = destination->dir->volume->fs.env;
    if (!alone || (destination->wants_dir && !is_dir))
        return destination->vnode ? fail(env, FATSH_E_NOT_DIRECTORY, "not a directory")
                                  : fail(env, FATSH_E_NOT_FOUND, "no such directory");
    *name = destination->name;
    return FATSH_OK;
}

static fatsh_status choose(struct copy *copy, struct step *step, bool alone)
{
    struct volume_destination *to = copy->destination;
    struct fs *fs = &copy->volume->fs;
    struct vnode *dir = to->base;
    if (to->lookup) {
        TRY(choose_directory(to->lookup, item_is_dir(step->item), alone, &dir, &step->name,
                             &step->typed));
    } else {
        step->name = to->name;
        step->typed = to->typed;
    }
    if (!step->name && !item_is_dir(step->item) && !step->item->has_fault) {
        if (!fs->chooses_names)
            return fail(fs->env, FATSH_E_IS_DIRECTORY,
                        "is a directory; a stream needs a file name");
        step->name = "";
    }
    replace_hold(&to->dir, vnode_hold(dir));
    replace_hold(&to->source, NULL);
    if (step->listing->volume == copy->volume)
        TRY(path_open(copy->volume, step->top->source->path, &to->source));
    if (item_is_dir(step->item) && to->source && vnode_is_within(dir, to->source))
        return fail(fs->env, FATSH_E_INVALID, "a directory cannot be copied into itself");
    TRY(map_reserve(fs->env, &to->placed, listing_count(step->listing)));
    to->import.tree = &step->listing->tree;
    TRY(vnode_path(dir, &copy->to));
    text_cut(&to->top_path, 0);
    TRY(text_join(fs->env, &to->top_path, copy->to.items));
    return step->name ? text_join(fs->env, &to->top_path, step->name) : FATSH_OK;
}

/* Tells one entry of a volume from all others: a hash of its directory and its name. Its slot would
 * not do, since a change of alias moves it. */
static uint64_t entry_key(const struct vnode *vnode)
{
    return hash_bytes(vnode->name, strlen(vnode->name), vnode->inode.parent->node.id) >> 1;
}

/* Finds what has the step's name. A name of the source that is only another file's 8.3 alias is
 * free, and that file gets a new alias. But a callback is told of one that was there before. */
static fatsh_status find_existing(const struct copy *copy, const struct step *step)
{
    struct volume_destination *to = copy->destination;
    const struct fs *fs = &copy->volume->fs;
    enum match match;
    replace_hold(&to->existing, step->name ? NULL : vnode_hold(to->dir));
    if (!step->name || (fs->chooses_names && !step->typed))
        return FATSH_OK;
    TRY(child_open(to->dir, step->name, &to->existing, &match));
    if (!to->existing || step->typed ||
        (copy->callback &&
         (match != MATCH_ALIAS || !map_find(&to->placed, entry_key(to->existing)))))
        return FATSH_OK;
    if (match != MATCH_ALIAS)
        return name_check(fs, step->name);
    replace_hold(&to->existing, NULL);
    return dirent_find_own_name(to->dir, step->name, &to->existing);
}

static fatsh_status find(struct copy *copy, struct step *step)
{
    struct volume_destination *to = copy->destination;
    TRY(find_existing(copy, step));
    const struct vnode *existing = to->existing;
    if (!existing)
        return FATSH_OK;
    const union map_value *placed = step->name ? map_find(&to->placed, entry_key(existing)) : NULL;
    step->occupant =
        (struct occupant){.exists = true,
                          .kind = existing->inode.node.kind,
                          .name = existing->name,
                          .short_name = step->name ? vnode_short_name(existing) : NULL,
                          .is_source = existing == to->source && step->depth == 0,
                          .in_source = to->source && vnode_is_within(existing, to->source),
                          .is_placed = placed != NULL,
                          .origin = origin_unpack(placed ? placed->number : 0)};
    return FATSH_OK;
}

/* ---- Making sure beforehand that an item fits ---- */

/* Fails, having changed nothing, if a new entry of this size would not fit. `free_blocks` is how
 * many are known to be free, and is raised in steps that double. */
static fatsh_status require_room(const struct copy *copy, const struct step *step, uint64_t size)
{
    struct volume_destination *to = copy->destination;
    struct fs *fs = &copy->volume->fs;
    uint64_t freed = 0, growth = 0;
    TRY(inode_check_size(fs, size));
    if (to->existing) {
        TRY(inode_map(fs, &to->existing->inode));
        freed = inode_extent(fs, &to->existing->inode) / fs->block_size;
    } else {
        TRY(fs->driver->files->require_room(fs, &to->dir->inode, step->name, &growth));
    }
    uint64_t needed = item_is_dir(step->item) ? 1 : divide_up(size, fs->block_size);
    needed += growth;
    needed -= MIN(needed, freed);
    to->spent += needed;
    if (to->free_blocks < needed)
        TRY(fs->driver->files->count_up_to(fs, to->spent, &to->free_blocks));
    if (to->free_blocks < needed) {
        copy->volume->bytes_wanted = size;
        volume_describe_shortage(copy->volume);
        return FATSH_E_NO_SPACE;
    }
    to->free_blocks -= needed;
    return FATSH_OK;
}

/* ---- Making the entry ---- */

/* Converting a time is slow, and the files of a tree often share a second. */
static struct stamp stamp_of(const struct copy *copy, struct timespec instant)
{
    struct volume_destination *to = copy->destination;
    /* A stamp that lost its fraction was cut to a limit, and says nothing of the next. */
    if (instant.tv_sec != to->latest_second || to->latest_stamp.nanoseconds == 0) {
        to->latest_second = instant.tv_sec;
        to->latest_stamp = fs_stamp(&copy->volume->fs, instant);
    } else {
        to->latest_stamp.nanoseconds = (uint32_t)instant.tv_nsec;
    }
    return to->latest_stamp;
}

/* Describes the copy of an item. One of a volume takes over all that its entry says. */
static struct node node_of(const struct copy *copy, const struct step *step,
                           const struct stream *stream)
{
    const struct volume_destination *to = copy->destination;
    const struct fs *fs = &copy->volume->fs;
    const struct stored_item *stored = step_stored(step);
    const bool is_dir = item_is_dir(step->item);
    const bool new_time = step->new_time;
    struct stamp time = to->now;
    if (stored && !(new_time && is_dir))
        time = clock_limit(&fs->env->clock, stored->inode.node.modified, fs->years);
    else if (!new_time)
        time = stamp_of(copy, step->item->modified);
    if (step->whole_seconds && !new_time)
        time.nanoseconds = 0;
    struct node node =
        node_new(node_kind_for(is_dir), stream ? stream->size : step->item->size, time);
    node.attributes = (uint8_t)(step->attributes & ALL_ATTRIBUTES);
    if (!stored)
        return node;
    if (new_time)
        node.modified = node.accessed = to->now;
    node_inherit(fs, &node, &step->listing->volume->fs, &stored->inode.node);
    return node;
}

fatsh_status prepare_overwrite(struct vnode *file, uint64_t size, struct stamp time, unsigned flags)
{
    TRY(dirent_require_closed(file));
    if ((flags & FATSH_FORCE) && !vnode_is_dir(file))
        TRY(require_undamaged(file));
    else
        TRY(dirent_require_writable(file));
    TRY(inode_allocate(&file->volume->fs, &file->inode, size));
    return dirent_stamp(file, time);
}

/* The blocks of an entry that this copy has made are about to be freed. No thread may then be
 * writing them, or do so later. */
static fatsh_status withdraw(const struct copy *copy, const struct step *step)
{
    struct volume_destination *to = copy->destination;
    const struct origin earlier = step->occupant.origin;
    map_remove(&to->placed, map_find(&to->placed, entry_key(to->existing)));
    if (earlier.listing != step->origin.listing || step->action == ACTION_MERGE)
        return FATSH_OK;
    return to->import.writes_late ? import_drop(&to->import, earlier.item)
                                  : import_finish(&to->import, FATSH_OK);
}

/* Fails if the source's item may not be handed on. */
static fatsh_status require_sound_source(const struct copy *copy, const struct step *step)
{
    struct stored_item *stored = step_stored(step);
    if (stored && stored->garbled && step->name && !step->typed)
        return fail_damaged(copy_env(copy), "damaged: its stored name is not a usable one");
    if (!stored || item_is_dir(step->item) || step->input >= 0)
        return FATSH_OK;
    return verify_file(step->listing->volume, &stored->inode, NULL);
}

/* Finds what can be known to go wrong before anything is changed. */
static fatsh_status check_item(const struct copy *copy, const struct step *step, uint64_t size)
{
    TRY(error_prefix(copy_env(copy), copy->from.items, require_sound_source(copy, step)));
    if ((copy->flags & FATSH_KEEP_GOING) && step->action != ACTION_MERGE)
        TRY(require_room(copy, step, size));
    return step->action == ACTION_RENEW ? name_check(&copy->volume->fs, step->name) : FATSH_OK;
}

/* Leaves the item's entry in `existing`, with fresh blocks if it is a file. */
static fatsh_status make_entry(const struct copy *copy, const struct step *step,
                               const struct node *node)
{
    struct volume_destination *to = copy->destination;
    if (step->action == ACTION_MERGE)
        return FATSH_OK;
    if (step->action == ACTION_REPLACE)
        return prepare_overwrite(to->existing, node->size, node->modified, copy->flags);
    if (step->action == ACTION_RENEW)
        TRY(dirent_remove(to->existing, FATSH_FORCE));
    replace_hold(&to->existing, NULL);
    return dirent_create(to->dir, step->name, node, &to->existing);
}

static fatsh_status move_bytes(const struct copy *copy, const struct step *step,
                               struct stream *stream)
{
    struct volume_destination *to = copy->destination;
    struct inode *inode = &to->existing->inode;
    if (stream)
        return stream_store(stream, to->existing);
    if (!step->listing->volume)
        return import_add(&to->import, step->origin.item, &inode->runs);
    if (item_is_dir(step->item))
        return FATSH_OK;
    const fatsh_status status =
        data_copy(&step->listing->volume->fs, &step_stored(step)->inode, &copy->volume->fs, inode);
    /* Damage is the source's, since the target's blocks are new. */
    return status == FATSH_E_DAMAGED ? error_prefix(copy_env(copy), copy->from.items, status)
                                     : status;
}

static fatsh_status store(struct copy *copy, struct step *step, struct stream *stream)
{
    struct volume_destination *to = copy->destination;
    struct fs *fs = &copy->volume->fs;
    const struct node node = node_of(copy, step, stream);
    fatsh_status status = check_item(copy, step, node.size);
    if (status == FATSH_OK && step->occupant.is_placed) {
        /* The earlier item has then lost its bytes, so there is no going on after a failure. */
        TRY(withdraw(copy, step));
        TRY(make_entry(copy, step, &node));
    } else if (status == FATSH_OK) {
        status = make_entry(copy, step, &node);
    }
    if (status != FATSH_OK)
        return status == FATSH_E_IO
                   ? status
                   : copy_skip(copy, step, error_prefix(fs->env, copy->to.items, status));
    struct vnode *made = to->existing;
    if (!item_is_dir(step->item) && !stream)
        TRY(report_vnode(FATSH_CHANGE_COPIED,
                         (struct place){step->listing->volume, copy->from.items}, made));
    else if (step->action != ACTION_MERGE)
        TRY(report_vnode(FATSH_CHANGE_MADE, NO_PLACE, made));
    TRY(map_add(fs->env, &to->placed, entry_key(made),
                (union map_value){.number = origin_pack(step->origin)}));
    TRY(move_bytes(copy, step, stream));
    if (!item_is_dir(step->item))
        return FATSH_OK;
    replace_hold(&to->dir, vnode_hold(made));
    return step_rename(copy, step, made->name);
}

static fatsh_status flush(struct copy *copy)
{
    struct volume_destination *to = copy->destination;
    return import_finish(&to->import, FATSH_OK);
}

static fatsh_status put(struct copy *copy, struct step *step)
{
    if (!step->name)
        return FATSH_OK;
    if (step->input < 0 || item_is_dir(step->item))
        return store(copy, step, NULL);
    struct stream stream;
    TRY(flush(copy));
    fatsh_status status = stream_open(copy->volume, step->input, &stream);
    copy->volume->bytes_wanted = stream.size_is_whole ? stream.size : 0;
    status = status == FATSH_OK ? store(copy, step, &stream) : copy_skip(copy, step, status);
    stream_close(&stream);
    return status;
}

static fatsh_status leave(struct copy *copy, const struct step *step)
{
    struct volume_destination *to = copy->destination;
    if (step->name)
        replace_hold(&to->dir, vnode_hold(vnode_parent(to->dir)));
    return FATSH_OK;
}

/* Estimates the space that a listing needs, for the message when the volume is full. */
static uint64_t bytes_wanted(const struct copy *copy, const struct listing *listing)
{
    const uint32_t block_size = copy->volume->fs.block_size;
    uint64_t blocks = 0;
    for (uint32_t i = 0; i < listing_count(listing); i++) {
        const struct tree_item *item = listing_item(listing, i);
        if (!copy->planned || copy->planned[i] != ACTION_SKIP)
            blocks += divide_up(item->size, block_size) + (i > 0 && item_is_dir(item));
    }
    return listing_count(listing) == 1 ? listing->tree.bytes : blocks * block_size;
}

static fatsh_status finish(struct copy *copy, fatsh_status status)
{
    struct volume_destination *to = copy->destination;
    if (status == FATSH_E_NO_SPACE && !(copy->sources && copy->sources->descriptor))
        copy->volume->bytes_wanted =
            bytes_wanted(copy, copy->listings.items[copy->listings.count - 1]);
    replace_hold(&to->existing, NULL);
    replace_hold(&to->source, NULL);
    replace_hold(&to->dir, NULL);
    return import_finish(&to->import, status);
}

/* ---- Running a copy ---- */

/* Sources that follow each other in one place are listed together. But a tree that is copied within
 * its volume may change a later source, and so may a callback's choice of names. */
static fatsh_status list_and_run(struct copy *copy)
{
    const bool may_change_sources =
        copy->callback || (copy->flags & (FATSH_RECURSIVE | FATSH_ONE_LEVEL));
    for (size_t first = 0, end; first < copy->count && !copy->stopped; first = end) {
        const fatsh_volume *from = copy->sources[first].volume;
        const bool alone = from == copy->volume && may_change_sources;
        struct listing_rules rules = {.flags = copy->flags, .avoid = copy->volume->image};
        for (end = first + 1; !alone && end < copy->count && copy->sources[end].volume == from;)
            end++;
        if (!from) {
            rules.exclusions = exclusions_of(copy->context, NULL);
            rules.keeps_tops = copy->sources[first].descriptor != NULL;
        } else if (copy->flags & FATSH_KEEP_GOING) {
            rules.problems = &copy->problems;
        }
        TRY(copy_list(copy, first, end - first, &rules));
        TRY(copy_run(copy, copy->listings.count - 1));
    }
    return FATSH_OK;
}

static fatsh_status run(struct copy *copy, fatsh_volume *volume, struct volume_destination *to)
{
    static const struct destination_ops OPS = {choose, find, put, leave, finish, flush};
    copy->ops = &OPS;
    copy->destination = to;
    copy->volume = volume;
    to->now = fs_now(&volume->fs);
    /* A later source may replace a file and free its blocks, which no thread may then be writing.
     * And a write during a question would be taken for another program's. */
    to->import = (struct import){.volume = volume,
                                 .writes_late = (copy->count > 1 && !copy->callback) ||
                                                (copy->asks && copy->context->on_clash)};
    const fatsh_status status = copy->sources ? list_and_run(copy) : copy_run(copy, 0);
    map_free(&to->placed);
    copy->destination = NULL;
    return status;
}

fatsh_status copy_to_volume(struct copy *copy, fatsh_volume *volume, const char *target)
{
    struct lookup lookup;
    struct volume_destination to = {.lookup = &lookup};
    TRY(change_begin(volume, target));
    fatsh_status status = lookup_open(volume, target, NULL, &lookup);
    if (status == FATSH_OK)
        status = require_distinct_sources(copy, volume);
    if (status == FATSH_OK)
        status = run(copy, volume, &to);
    lookup_close(&lookup);
    const bool names_copy = status == FATSH_E_NO_SPACE && copy->count == 1 && to.top_path.count > 0;
    status = change_end(volume, names_copy ? to.top_path.items : target, status);
    array_free(&to.top_path);
    return status;
}

fatsh_status copy_to_directory(struct copy *copy, struct vnode *dir, const char *name, bool typed)
{
    struct volume_destination to = {.base = dir, .name = name, .typed = typed};
    const fatsh_status status = run(copy, dir->volume, &to);
    array_free(&to.top_path);
    return status;
}

fatsh_status copy_tree_to_root(fatsh_volume *volume, const struct tree *tree)
{
    struct top top = {0};
    struct listing listing = {.tree = *tree, .tops = {.items = &top, .count = 1}};
    struct copy copy = {.context = volume->context};
    struct vnode *root;
    TRY(vnode_root(volume, &root));
    fatsh_status status = array_push(volume->fs.env, &copy.listings, &listing);
    if (status == FATSH_OK)
        status = copy_to_directory(&copy, root, NULL, false);
    vnode_release(root);
    return copy_end(&copy, status);
}
