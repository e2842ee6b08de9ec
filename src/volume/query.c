/* The public calls that read directories: entries, listings and walks. */
#include "fs/common/deleted_state.h"
#include "fs/common/names.h"
#include "volume/path.h"
#include "volume/traverse.h"

#include <assert.h>
#include <string.h>

struct fatsh_entry {
    struct node node;
    const char *path, *alias;
    struct clock clock;
    fatsh_listing *contents; /* of a directory in fatsh_list_tree()'s listing, which owns it */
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
    *made = (fatsh_entry){vnode->inode.node, path_copy, alias_copy, env->clock, NULL};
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
                                pool_add(&listing->texts, alias), fs->env->clock, NULL};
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
    for (size_t i = 0; i < listing->entries.count; i++)
        fatsh_listing_free(listing->entries.items[i].contents);
    array_free(&listing->entries);
    pool_free(&listing->texts);
    free(listing);
}

const fatsh_listing *fatsh_entry_contents(const fatsh_entry *entry)
{
    return entry->contents;
}

/* A directory that the traversal is in. */
struct tree_level {
    fatsh_listing *listing;
    size_t next; /* the first of its entries that may still get contents */
};

struct tree_lister {
    struct lister lister;
    fatsh_listing *top;
    ARRAY(struct tree_level) levels;
};

static fatsh_status enter_directory(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    (void)traversal;
    *enter = vnode_is_dir(vnode);
    return *enter ? FATSH_OK
                  : fail(vnode->volume->fs.env, FATSH_E_NOT_DIRECTORY, "not a directory");
}

/* Returns where the listing of the directory that is being visited belongs. The traversal keeps the
 * order of the entries, but passes over those that it cannot open. */
static fatsh_listing **place_of_listing(struct tree_lister *tree, const struct traversal *traversal)
{
    tree->levels.count = traversal->depth;
    if (traversal->depth == 0)
        return &tree->top;
    struct tree_level *parent = &tree->levels.items[traversal->depth - 1];
    for (;;) {
        assert(parent->next < parent->listing->entries.count);
        fatsh_entry *entry = &parent->listing->entries.items[parent->next++];
        if (node_is_dir(&entry->node) && strcmp(entry->path, traversal->path.items) == 0)
            return &entry->contents;
    }
}

/* Lists a directory's children, and leaves only the directories among them to be visited. */
static fatsh_status list_children(struct traversal *traversal, struct vnode *dir,
                                  struct children *children)
{
    struct tree_lister *tree = traversal->user;
    struct lister *lister = &tree->lister;
    struct env *env = dir->volume->fs.env;
    lister->listing = *place_of_listing(tree, traversal) = calloc(1, sizeof *lister->listing);
    if (!lister->listing)
        return fail_memory(env);
    TRY(array_push(env, &tree->levels, ((struct tree_level){lister->listing, 0})));
    text_cut(&lister->path, 0);
    TRY(text_append(env, &lister->path, traversal->path.items, traversal->path.count));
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

fatsh_status fatsh_list_tree(fatsh_volume *volume, const char *path, fatsh_listing **listing)
{
    struct vnode *top;
    struct problems problems = {0};
    struct tree_lister tree = {.lister.fs = &volume->fs};
    struct traversal traversal = {
        .visit = enter_directory, .listed = list_children, .user = &tree, .problems = &problems};
    *listing = NULL;
    TRY(volume_enter(volume));
    TRY(path_open(volume, path, &top));
    const fatsh_status status =
        problems_finish(&problems, volume->fs.env, traverse(&traversal, top), "read");
    if (status == FATSH_OK || status == FATSH_E_DAMAGED)
        *listing = tree.top;
    else
        fatsh_listing_free(tree.top);
    array_free(&tree.levels);
    array_free(&tree.lister.path);
    vnode_release(top);
    return status;
}

struct walker {
    fatsh_walk_fn *callback;
    void *user;
};

static fatsh_status walk_one(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    const struct walker *walker = traversal->user;
    const fatsh_entry entry = {vnode->inode.node, traversal->path.items, vnode_alias(vnode),
                               vnode->volume->fs.env->clock, NULL};
    const fatsh_step step = walker->callback(walker->user, &entry, traversal->depth);
    *enter = step == FATSH_STEP_ON;
    traversal->stop = step == FATSH_STEP_STOP;
    return FATSH_OK;
}

fatsh_status fatsh_walk(fatsh_volume *volume, const char *path, fatsh_walk_fn *callback, void *user)
{
    struct vnode *top;
    struct problems problems = {0};
    struct traversal traversal = {.visit = walk_one,
                                  .user = &(struct walker){callback, user},
                                  .sorted = true,
                                  .problems = &problems};
    TRY(volume_enter(volume));
    TRY(path_open(volume, path, &top));
    volume->context->walking++;
    const fatsh_status status = traverse(&traversal, top);
    volume->context->walking--;
    vnode_release(top);
    return problems_finish(&problems, volume->fs.env, status, "read");
}

char *fatsh_fold(const fatsh_volume *volume, const char *name)
{
    char key[KEY_SIZE];
    if (!volume->fs.state)
        return strdup(name);
    return name_key(&volume->fs, name, key) == FATSH_OK ? strdup(key) : NULL;
}
