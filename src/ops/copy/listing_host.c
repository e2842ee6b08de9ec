/* Listing the host's folders, a level at a time and each folder on any thread, and reaching the
 * listed files again. */
#include "host/folder.h"
#include "host/status.h"
#include "host/system.h"
#include "host/workers.h"
#include "ops/copy/listing.h"

#include <errno.h>
#include <limits.h>

/* ---- Reaching an item ---- */

int host_place_open(struct env *env, const struct tree *tree, uint32_t index, unsigned how,
                    struct host_place *place)
{
    const struct tree_item *item = &tree->items.items[index];
    *place = (struct host_place){.folder = HOST_WORKING_FOLDER};
    if (tree_path(env, tree, index, &place->path) != FATSH_OK)
        return ENOMEM;
    place->name = place->path.items;
    if (item->parent == index || (!how && place->path.count < PATH_MAX))
        return 0;
    const bool below_top = tree->items.items[item->parent].parent != item->parent;
    struct host_place above;
    int fault = host_place_open(env, tree, item->parent, how, &above);
    if (!fault)
        fault = host_open_folder(above.folder, above.name, below_top ? how : 0, &place->folder);
    host_place_close(&above);
    place->name = item->name;
    return fault;
}

void host_place_close(struct host_place *place)
{
    host_close_if_open(&place->folder);
    array_free(&place->path);
}

int host_item_open(struct env *env, const struct tree *tree, uint32_t index, int *fd)
{
    struct host_place place;
    int fault = host_place_open(env, tree, index, 0, &place);
    *fd = -1;
    if (!fault)
        fault = item_is_dir(&tree->items.items[index])
                    ? host_open_folder(place.folder, place.name, 0, fd)
                    : host_open_file(env, place.folder, place.name, HOST_READ, fd);
    host_place_close(&place);
    return fault;
}

fatsh_status host_item_fail(struct env *env, const struct tree *tree, uint32_t index, int fault)
{
    text_buffer path = {0};
    fatsh_status status = tree_path(env, tree, index, &path);
    if (status == FATSH_OK && (fault == HOST_ENDED || fault == HOST_CHANGED))
        status = fail_at(env, FATSH_E_IO, path.items, "changed%s while being copied",
                         fault == HOST_ENDED ? " size" : "");
    else if (status == FATSH_OK)
        status = fail_host(env, fault, path.items);
    array_free(&path);
    return status;
}

int host_confirm_end(int fd, uint64_t size)
{
    uint8_t byte;
    const int fault = host_read(fd, &byte, 1, size);
    if (fault == HOST_ENDED)
        return 0;
    return fault ? fault : HOST_ENDED;
}

/* ---- Examining one name ---- */

struct tree_item host_item_of(const struct host_status *file)
{
    struct tree_item item = {.modified = file->modified,
                             .id = {file->identity.device, file->identity.inode},
                             .kind = NODE_SPECIAL};
    if (file->kind == HOST_REGULAR) {
        item.kind = NODE_FILE;
        item.size = file->size;
    } else if (file->kind == HOST_FOLDER) {
        item.kind = NODE_DIRECTORY;
    }
    return item;
}

/* Fails if a file cannot be opened, or has contents but a size of 0, as those under /proc have. */
static fatsh_status try_reading(struct env *env, int folder, const char *name, uint64_t size)
{
    int fd;
    int fault = host_open_file(env, folder, name, HOST_READ, &fd);
    if (!fault && size == 0)
        fault = host_confirm_end(fd, 0);
    host_close_if_open(&fd);
    if (fault == HOST_ENDED)
        return fail(env, FATSH_E_UNSUPPORTED, "has contents but no size; copy it as a stream");
    return fault ? fail_errno(env, fault) : FATSH_OK;
}

/* A copy that is to keep going must learn of an unreadable file before it makes the entry. Opening
 * every file for that would be slow. */
static bool may_be_unreadable(const struct host_status *file)
{
    enum { BY_ANYONE = 0444, BY_OWNER = 0400 };
    return (file->mode & BY_ANYONE) != BY_ANYONE &&
           !((file->mode & BY_OWNER) && file->owner == host_user());
}

static fatsh_status require_not_the_image(struct env *env, const struct listing_rules *rules,
                                          const struct host_status *file)
{
    if (rules->avoid && image_uses_file(rules->avoid, file))
        return fail(env, FATSH_E_INVALID,
                    "is the image itself, which cannot be copied into itself");
    return FATSH_OK;
}

static fatsh_status examine_source(struct env *env, const struct listing_rules *rules, int folder,
                                   const char *name, struct tree_item *item)
{
    struct host_status file;
    const int fault = host_examine_in(folder, name, 0, &file);
    if (fault == ENOENT && host_examine_in(folder, name, HOST_NO_LINK, &file) == 0)
        return fail(env, FATSH_E_NOT_FOUND, "is a dangling symbolic link");
    if (fault)
        return fault == ELOOP ? fail(env, FATSH_E_INVALID, "is a loop of symbolic links")
                              : fail_errno(env, fault);
    TRY(require_not_the_image(env, rules, &file));
    *item = host_item_of(&file);
    if (item->kind == NODE_SPECIAL)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "is a special file (a pipe, socket or device), not a regular one");
    if (item->kind == NODE_FILE && !rules->any_size &&
        (file.size == 0 || ((rules->flags & FATSH_KEEP_GOING) && may_be_unreadable(&file))))
        return try_reading(env, folder, name, file.size);
    return FATSH_OK;
}

static fatsh_status examine_descriptor(struct env *env, const struct listing_rules *rules,
                                       int descriptor, struct tree_item *item)
{
    struct host_status file;
    const int fault = host_examine_open(descriptor, &file);
    if (fault)
        return fail_errno(env, fault);
    *item = host_item_of(&file);
    item->kind = NODE_FILE;
    return require_not_the_image(env, rules, &file);
}

static fatsh_status examine_inner_source(struct env *env, const struct listing_rules *rules,
                                         int folder, const char *name, struct tree_item *item)
{
    struct host_status file;
    TRY(examine_source(env, rules, folder, name, item));
    if (!item_is_dir(item) || !(rules->flags & FATSH_NO_FOLDER_LINKS) ||
        host_examine_in(folder, name, HOST_NO_LINK, &file) != 0 || file.kind != HOST_LINK)
        return FATSH_OK;
    *item = host_item_of(&file);
    return rules->flags & FATSH_KEEP_GOING
               ? FATSH_OK
               : fail(env, FATSH_E_UNSUPPORTED, "is a symbolic link to a folder");
}

/* Whether a file may be needed to recover an image, which need not be a mounted one. */
static bool is_journal_of_neighbour(int folder, const char *name)
{
    const char *ending = strstr(name, JOURNAL_ENDING);
    char image[NAME_MAX + 1];
    if (!ending || ending - name > NAME_MAX)
        return false;
    *(char *)mempcpy(image, name, (size_t)(ending - name)) = '\0';
    return host_check_exists(folder, image) == 0;
}

/* Sets `*excluded` for a file that a mirror must leave alone. */
static fatsh_status examine_target(struct env *env, const struct listing_rules *rules, int folder,
                                   const char *name, struct tree_item *item, bool *excluded)
{
    struct host_status file;
    const int fault = host_examine_in(folder, name, HOST_NO_LINK, &file);
    if (fault)
        return fail_errno(env, fault);
    *excluded =
        context_find_image(rules->target_of, &file) || is_journal_of_neighbour(folder, name);
    *item = host_item_of(&file);
    return FATSH_OK;
}

/* ---- Faults ---- */

/* Keeps the failure that `env` describes, as a byte of status and the message, in a copy that keeps
 * going. In any other it fails. */
static fatsh_status keep_fault(struct env *env, const struct listing_rules *rules,
                               fatsh_status status, struct pool *pool, const char **fault)
{
    if (!(rules->flags & FATSH_KEEP_GOING) || status == FATSH_OK || status == FATSH_E_CANCELLED ||
        status == FATSH_E_NO_MEMORY)
        return status;
    env_prepend(env, "%c", status);
    *fault = pool_add(pool, env->message);
    return *fault ? FATSH_OK : fail_memory(env);
}

static fatsh_status set_fault(struct env *env, struct listing *listing, uint32_t index,
                              const char *fault)
{
    if (!fault)
        return FATSH_OK;
    listing->tree.items.items[index].has_fault = true;
    return map_add(env, &listing->faults, index, (union map_value){.pointer = (void *)fault});
}

fatsh_status listing_fault(struct env *env, const struct listing *listing, uint32_t index)
{
    const char *fault = map_find(&listing->faults, index)->pointer;
    return fail(env, fault[0], "%s", fault + 1);
}

/* ---- Reading folders ---- */

struct found {
    struct tree_item item;
    const char *fault; /* from keep_fault(), or NULL */
};

/* A folder of the level that is being read, and what a thread has found in it. */
struct folder {
    uint32_t item;
    ARRAY(struct found) contents;
    struct pool names;
    const char *fault;
    bool holds_excluded;
};

struct level {
    const struct tree *tree;
    const struct listing_rules *rules;
    ARRAY(struct folder) folders;
};

/* Returns the length of the path of the top item that an item is in. */
static size_t top_length(const struct tree *tree, uint32_t index)
{
    while (tree->items.items[index].parent != index)
        index = tree->items.items[index].parent;
    return strlen(tree->items.items[index].name);
}

/* Adds a name to the folder's contents, unless it is excluded. `path` is its whole path. */
static fatsh_status read_entry(struct env *env, const struct level *level, struct folder *folder,
                               int fd, const char *name, const char *path)
{
    const struct listing_rules *rules = level->rules;
    struct found found = {0};
    bool excluded = false;
    if (rules->exclusions.count > 0)
        TRY(exclusions_match(env, &rules->exclusions, path + top_length(level->tree, folder->item),
                             name, &excluded));
    if (!excluded && rules->target_of)
        TRY(examine_target(env, rules, fd, name, &found.item, &excluded));
    else if (!excluded)
        TRY(keep_fault(env, rules, examine_inner_source(env, rules, fd, name, &found.item),
                       &folder->names, &found.fault));
    folder->holds_excluded |= excluded;
    if (excluded)
        return FATSH_OK;
    found.item.parent = folder->item;
    found.item.name = pool_add(&folder->names, name);
    return found.item.name ? array_push(env, &folder->contents, found) : fail_memory(env);
}

/* Reads a folder's contents. If one of them fails, its name is appended to `path`. */
static fatsh_status read_entries(struct env *env, const struct level *level, struct folder *folder,
                                 struct host_listing *names, text_buffer *path)
{
    for (const size_t length = path->count;; text_cut(path, length)) {
        const char *name;
        const int fault = host_listing_next(names, &name);
        if (fault || !name)
            return fault ? fail_errno(env, fault) : FATSH_OK;
        TRY(text_join(env, path, name));
        TRY(read_entry(env, level, folder, host_listing_folder(names), name, path->items));
    }
}

static fatsh_status check_ancestry(struct env *env, const struct tree *tree, uint32_t index)
{
    const struct tree_item *items = tree->items.items;
    const struct item_id id = items[index].id;
    for (unsigned depth = 1; items[index].parent != index; depth++) {
        index = items[index].parent;
        if (item_ids_equal(items[index].id, id))
            return fail(env, FATSH_E_INVALID,
                        "is a loop: a symbolic link leads back to a folder above it");
        if (depth > MAX_PATH_LEVELS)
            return fail(env, FATSH_E_LIMIT, "a path has at most %d levels", MAX_PATH_LEVELS);
    }
    return FATSH_OK;
}

static int compare_found(const void *left, const void *right)
{
    return strcmp(((const struct found *)left)->item.name,
                  ((const struct found *)right)->item.name);
}

/* The task of a thread. */
static fatsh_status read_folder(void *shared, size_t index, struct worker *worker)
{
    const struct level *level = shared;
    struct env *env = worker->env;
    struct folder *folder = &level->folders.items[index];
    struct host_listing *names = NULL;
    struct host_place place;
    int fault = host_place_open(env, level->tree, folder->item, 0, &place);
    if (!fault)
        fault = host_listing_open(place.folder, place.name, 0, &names);
    fatsh_status status =
        fault ? fail_errno(env, fault) : check_ancestry(env, level->tree, folder->item);
    if (status == FATSH_OK)
        status = read_entries(env, level, folder, names, &place.path);
    status = keep_fault(env, level->rules, status, &folder->names, &folder->fault);
    if (fault != ENOMEM)
        error_prefix(env, place.path.items, status);
    host_listing_close(names);
    host_place_close(&place);
    array_sort(&folder->contents, compare_found);
    return status;
}

static fatsh_status add_contents(struct env *env, struct listing *listing,
                                 const struct folder *folder)
{
    listing->tree.items.items[folder->item].holds_excluded = folder->holds_excluded;
    TRY(set_fault(env, listing, folder->item, folder->fault));
    for (size_t i = 0; i < folder->contents.count; i++) {
        const uint32_t index = listing_count(listing);
        TRY(tree_add(env, &listing->tree, &folder->contents.items[i].item, i > 0 ? index - 1 : 0));
        TRY(set_fault(env, listing, index, folder->contents.items[i].fault));
    }
    return FATSH_OK;
}

/* Calls the rules' `meanwhile` if it is still `*due`. */
static fatsh_status call_meanwhile(const struct listing_rules *rules, bool *due)
{
    const bool calls = *due && rules->meanwhile;
    *due = false;
    return calls ? rules->meanwhile(rules->user) : FATSH_OK;
}

static fatsh_status read_level(struct env *env, struct listing *listing, struct level *level,
                               uint32_t first, bool *due)
{
    enum { MANY_FOLDERS = 32 };
    for (uint32_t i = first; i < listing_count(listing); i++)
        if (item_is_dir(listing_item(listing, i)))
            TRY(array_push(env, &level->folders, (struct folder){.item = i}));
    const size_t count = level->folders.count;
    if (count == 0)
        return FATSH_OK;
    struct workers *workers;
    TRY(workers_start(env, count, 0, read_folder, level, &workers));
    TRY(workers_finish(workers,
                       count >= MANY_FOLDERS ? call_meanwhile(level->rules, due) : FATSH_OK));
    size_t more = 0;
    for (size_t i = 0; i < count; i++)
        more += level->folders.items[i].contents.count;
    TRY(array_reserve(env, &listing->tree.items, more));
    for (size_t i = 0; i < count; i++)
        TRY(add_contents(env, listing, &level->folders.items[i]));
    return FATSH_OK;
}

fatsh_status list_host_contents(struct env *env, const struct listing_rules *rules,
                                struct listing *listing)
{
    bool due = true;
    for (uint32_t first = 0, end; first < listing_count(listing); first = end) {
        struct level level = {.tree = &listing->tree, .rules = rules};
        end = listing_count(listing);
        const fatsh_status status = read_level(env, listing, &level, first, &due);
        for (size_t i = 0; i < level.folders.count; i++) {
            array_free(&level.folders.items[i].contents);
            pool_absorb(&listing->tree.names, &level.folders.items[i].names);
        }
        array_free(&level.folders);
        TRY(status);
        if (!(rules->flags & FATSH_RECURSIVE))
            break;
    }
    return call_meanwhile(rules, &due);
}

fatsh_status list_host_top(struct env *env, const fatsh_source *source,
                           const struct listing_rules *rules, struct listing *listing)
{
    const uint32_t index = listing_count(listing);
    struct tree_item item = {0};
    const char *fault = NULL;
    const fatsh_status status =
        source->descriptor ? examine_descriptor(env, rules, *source->descriptor, &item)
                           : examine_source(env, rules, HOST_WORKING_FOLDER, source->path, &item);
    TRY(keep_fault(env, rules, status, &listing->tree.names, &fault));
    item.name = source->path;
    item.parent = index;
    TRY(tree_add(env, &listing->tree, &item, 0));
    return set_fault(env, listing, index, fault);
}
