/* The public calls that read directories: entries, listings and walks. */
#include "fs/common/deleted_state.h"
#include "fs/common/names.h"
#include "volume/path.h"
#include "volume/traverse.h"

#include <string.h>

struct fatsh_entry {
    struct node node;
    const char *path, *alias;
    struct clock clock;
};

struct fatsh_listing {
    ARRAY(fatsh_entry) entries;
    struct pool texts;
};

const char *fatsh_entry_name(const fatsh_entry *entry)
{
    return entry->path[1] ? strrchr(entry->path, '/') + 1 : entry->path;
}

const char *fatsh_entry_path(const fatsh_entry *entry)
{
    return entry->path;
}

const char *fatsh_entry_alias(const fatsh_entry *entry)
{
    return entry->alias;
}

bool fatsh_entry_has_long_name(const fatsh_entry *entry)
{
    return entry->alias[0] != '\0' && !entry->node.alias_only;
}

bool fatsh_entry_is_directory(const fatsh_entry *entry)
{
    return node_is_dir(&entry->node);
}

uint64_t fatsh_entry_size(const fatsh_entry *entry)
{
    return node_is_dir(&entry->node) ? 0 : entry->node.size;
}

unsigned fatsh_entry_attributes(const fatsh_entry *entry)
{
    return entry->node.attributes;
}

uint64_t fatsh_entry_first_block(const fatsh_entry *entry)
{
    return entry->node.first;
}

fatsh_state fatsh_entry_state(const fatsh_entry *entry)
{
    return deleted_state_public(entry->node.deleted_state);
}

const char *fatsh_entry_reason(const fatsh_entry *entry)
{
    return deleted_state_reason(entry->node.deleted_state);
}

static struct stamp stamp_of(const fatsh_entry *entry, fatsh_time which)
{
    if (which == FATSH_TIME_CREATED)
        return entry->node.created;
    return which == FATSH_TIME_ACCESSED ? entry->node.accessed : entry->node.modified;
}

void fatsh_entry_stored_time(const fatsh_entry *entry, fatsh_time which, unsigned fields[6])
{
    const struct stamp stamp = stamp_of(entry, which);
    const unsigned stored[] = {stamp.year, stamp.month,  stamp.day,
                               stamp.hour, stamp.minute, stamp.second};
    memcpy(fields, stored, sizeof stored);
}

bool fatsh_entry_time(const fatsh_entry *entry, fatsh_time which, int64_t *seconds,
                      uint32_t *nanoseconds)
{
    const struct stamp stamp = stamp_of(entry, which);
    if (!stamp_is_known(stamp))
        return false;
    *seconds = clock_instant(&entry->clock, stamp).tv_sec;
    if (nanoseconds)
        *nanoseconds = stamp.nanoseconds;
    return true;
}

static fatsh_status copy_entry(const struct vnode *vnode, text_buffer *path, fatsh_entry **entry)
{
    struct env *env = vnode->volume->fs.env;
    TRY(vnode_path(vnode, path));
    fatsh_entry *made = malloc(sizeof *made + path->count + strlen(vnode_alias(vnode)) + 2);
    if (!made)
        return fail_memory(env);
    /* The path and the alias follow the entry in one allocation. */
    char *path_copy = (char *)(made + 1);
    char *alias_copy = stpcpy(path_copy, path->items) + 1;
    strcpy(alias_copy, vnode_alias(vnode));
    *made = (fatsh_entry){vnode->inode.node, path_copy, alias_copy, env->clock};
    *entry = made;
    return FATSH_OK;
}

fatsh_status fatsh_stat(fatsh_volume *volume, const char *path, fatsh_entry **entry)
{
    struct vnode *vnode;
    text_buffer stored = {0};
    *entry = NULL;
    TRY(volume_enter(volume));
    TRY(path_open(volume, path, &vnode));
    const fatsh_status status = copy_entry(vnode, &stored, entry);
    array_free(&stored);
    vnode_release(vnode);
    return status;
}

void fatsh_entry_free(fatsh_entry *entry)
{
    free(entry);
}

struct lister {
    struct fs *fs;
    fatsh_listing *listing;
    text_buffer path;
};

static fatsh_status add_entry(struct lister *lister, struct node node, const char *name,
                              const char *alias)
{
    struct fs *fs = lister->fs;
    fatsh_listing *listing = lister->listing;
    const size_t length = lister->path.count;
    TRY(node_load(fs, &node));
    TRY(text_join(fs->env, &lister->path, name));
    const fatsh_entry listed = {node, pool_add(&listing->texts, lister->path.items),
                                pool_add(&listing->texts, alias), fs->env->clock};
    text_cut(&lister->path, length);
    return listed.path && listed.alias ? array_push(fs->env, &listing->entries, listed)
                                       : fail_memory(fs->env);
}

static fatsh_status list_entry(void *user, struct entry *entry)
{
    return add_entry(user, entry->node, entry->name, entry->alias);
}

static fatsh_status list_directory(struct vnode *dir, struct lister *lister)
{
    if (!vnode_is_dir(dir))
        return fail(lister->fs->env, FATSH_E_NOT_DIRECTORY, "not a directory");
    lister->listing = calloc(1, sizeof *lister->listing);
    if (!lister->listing)
        return fail_memory(lister->fs->env);
    TRY(vnode_path(dir, &lister->path));
    return directory_each(lister->fs, &dir->inode, list_entry, lister);
}

fatsh_status fatsh_list(fatsh_volume *volume, const char *path, fatsh_listing **listing)
{
    struct vnode *dir;
    struct lister lister = {.fs = &volume->fs};
    *listing = NULL;
    TRY(volume_enter(volume));
    TRY(path_open(volume, path, &dir));
    const fatsh_status status = list_directory(dir, &lister);
    if (status == FATSH_OK || status == FATSH_E_DAMAGED)
        *listing = lister.listing;
    else
        fatsh_listing_free(lister.listing);
    array_free(&lister.path);
    vnode_release(dir);
    return error_prefix(volume->fs.env, path, status);
}

size_t fatsh_listing_count(const fatsh_listing *listing)
{
    return listing ? listing->entries.count : 0;
}

const fatsh_entry *fatsh_listing_entry(const fatsh_listing *listing, size_t index)
{
    return index < fatsh_listing_count(listing) ? &listing->entries.items[index] : NULL;
}

void fatsh_listing_free(fatsh_listing *listing)
{
    if (!listing)
        return;
    array_free(&listing->entries);
    pool_free(&listing->texts);
    free(listing);
}

struct tree_lister {
    fatsh_listing_fn *callback;
    void *user;
};

static fatsh_status enter_directory(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    (void)traversal;
    *enter = vnode_is_dir(vnode);
    return *enter ? FATSH_OK
                  : fail(vnode->volume->fs.env, FATSH_E_NOT_DIRECTORY, "not a directory");
}

/* Adds the children to the listing, and leaves only the directories among them to be visited. */
static fatsh_status list_children(struct lister *lister, struct children *children)
{
    size_t kept = 0;
    for (size_t i = 0; i < children->count; i++) {
        const struct child child = children->items[i];
        TRY(add_entry(lister, child.node, child.name, child.alias));
        if (node_is_dir(&lister->listing->entries.items[i].node))
            children->items[kept++] = child;
    }
    children->count = kept;
    return FATSH_OK;
}

static fatsh_status hand_out_listing(struct traversal *traversal, struct vnode *dir,
                                     struct children *children)
{
    const struct tree_lister *tree = traversal->user;
    struct lister lister = {.fs = &dir->volume->fs, .listing = calloc(1, sizeof(fatsh_listing))};
    if (!lister.listing)
        return fail_memory(lister.fs->env);
    fatsh_status status =
        text_append(lister.fs->env, &lister.path, traversal->path.items, traversal->path.count);
    if (status == FATSH_OK)
        status = list_children(&lister, children);
    array_free(&lister.path);
    if (status != FATSH_OK) {
        fatsh_listing_free(lister.listing);
        return status;
    }
    const fatsh_step step =
        tree->callback(tree->user, traversal->path.items, lister.listing, traversal->depth);
    if (step != FATSH_STEP_ON)
        children->count = 0;
    traversal->stop = step == FATSH_STEP_STOP;
    return FATSH_OK;
}

/* Runs a traversal whose callbacks are the caller's, and so must not change the volume. */
static fatsh_status walk_from(fatsh_volume *volume, const char *path, struct traversal traversal)
{
    struct vnode *top;
    struct problems problems = {0};
    traversal.problems = &problems;
    TRY(volume_enter(volume));
    TRY(path_open(volume, path, &top));
    volume->context->walking++;
    const fatsh_status status = traverse(&traversal, top);
    volume->context->walking--;
    vnode_release(top);
    return problems_finish(&problems, volume->fs.env, status, "read");
}

fatsh_status fatsh_list_tree(fatsh_volume *volume, const char *path, fatsh_listing_fn *callback,
                             void *user)
{
    struct tree_lister tree = {callback, user};
    return walk_from(
        volume, path,
        (struct traversal){.visit = enter_directory, .listed = hand_out_listing, .user = &tree});
}

struct walker {
    fatsh_walk_fn *callback;
    void *user;
};

static fatsh_status walk_one(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    const struct walker *walker = traversal->user;
    const fatsh_entry entry = {vnode->inode.node, traversal->path.items, vnode_alias(vnode),
                               vnode->volume->fs.env->clock};
    const fatsh_step step = walker->callback(walker->user, &entry, traversal->depth);
    *enter = step == FATSH_STEP_ON;
    traversal->stop = step == FATSH_STEP_STOP;
    return FATSH_OK;
}

fatsh_status fatsh_walk(fatsh_volume *volume, const char *path, fatsh_walk_fn *callback, void *user)
{
    struct walker walker = {callback, user};
    return walk_from(volume, path,
                     (struct traversal){.visit = walk_one, .user = &walker, .sorted = true});
}

char *fatsh_fold(const fatsh_volume *volume, const char *name)
{
    char key[KEY_SIZE];
    if (!volume->fs.state)
        return strdup(name);
    return name_key(&volume->fs, name, key) == FATSH_OK ? strdup(key) : NULL;
}
