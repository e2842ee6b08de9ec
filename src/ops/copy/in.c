/* Copying in from the host: making the directory entries and allocating the blocks. in.h gives
 * the outline. */
#include "ops/copy/in.h"
#include "ops/copy/clash.h"
#include "ops/copy/host/host_tree.h"
#include "volume/data.h"
#include "volume/report.h"

/* Reports that two sources have one target: as a warning if the second `replaces` the first, and
 * else as a failure. */
static fatsh_status report_clash(struct import *import, uint32_t first, uint32_t second,
                                 bool replaces)
{
    struct fs *fs = &import->volume->fs;
    text_buffer one = {0}, other = {0};
    fatsh_status status = tree_path(fs->env, import->tree, first, &one);
    if (status == FATSH_OK)
        status = tree_path(fs->env, import->tree, second, &other);
    if (status == FATSH_OK && replaces)
        env_notice(fs->env, FATSH_NOTICE_WARNING,
                   "%s: is stored instead of %s, which has the same name", other.items, one.items);
    else if (status == FATSH_OK)
        status = fail_at(fs->env, FATSH_E_BAD_NAME, other.items,
                         "would take the same name on %s as %s", fs->type, one.items);
    array_free(&one);
    array_free(&other);
    return status;
}

/* Decides what happens if `existing` was made by this same import. As with cp, the same name
 * from a later source folder replaces it. Two names that only the volume takes for the same are
 * an error. */
static fatsh_status resolve_clash(struct import *import, const struct vnode *existing,
                                  uint32_t index, const char *name, bool keep)
{
    const union map_value *placed = map_find(&import->placed, target_key(existing));
    if (!placed || placed->number >= import->entries.count)
        return FATSH_OK;
    struct import_entry *entry = &import->entries.items[placed->number];
    const uint32_t earlier = entry->item;
    const struct tree_item *items = import->tree->items.items;
    const bool both_top = items[earlier].parent == earlier && items[index].parent == index;
    if (items[earlier].parent == items[index].parent || (both_top && !items[index].is_dir) ||
        strcmp(existing->name, name) != 0)
        return report_clash(import, earlier, index, false);
    if (keep)
        return FATSH_OK;
    if (!items[earlier].is_dir && !items[index].is_dir)
        TRY(report_clash(import, earlier, index, true));
    entry->run_count = 0;
    map_remove(&import->placed, placed);
    return FATSH_OK;
}

/* Notes where an item's bytes are to go. */
static fatsh_status record_entry(struct import *import, const struct vnode *vnode, uint32_t index)
{
    struct env *env = import->volume->fs.env;
    const struct runs *runs = &vnode->inode.runs;
    const size_t count = import->tree->items.items[index].size > 0 ? runs->count : 0;
    const struct import_entry entry = {index, (uint32_t)import->runs.count, (uint32_t)count};
    for (size_t i = 0; i < count; i++)
        TRY(array_push(env, &import->runs, runs->items[i]));
    TRY(array_push(env, &import->entries, entry));
    return map_add(env, &import->placed, target_key(vnode),
                   (union map_value){.number = import->entries.count - 1});
}

static fatsh_status report_copied(const struct import *import, uint32_t index,
                                  const struct vnode *vnode)
{
    if (!report_wanted(import->volume))
        return FATSH_OK;
    text_buffer path = {0};
    fatsh_status status = tree_path(import->volume->fs.env, import->tree, index, &path);
    if (status == FATSH_OK)
        status = report_vnode(FATSH_CHANGE_COPIED, (struct place){NULL, path.items}, vnode);
    array_free(&path);
    return status;
}

static fatsh_status make_entry(struct import *import, uint32_t index, const struct target *target,
                               struct vnode **vnode)
{
    struct env *env = import->volume->fs.env;
    const struct tree_item *item = &import->tree->items.items[index];
    TRY(target_find(target, vnode));
    if (!target->name)
        return FATSH_OK;
    bool keep = import->flags & FATSH_NO_CLOBBER;
    if (*vnode && !item->is_dir && import->asks)
        TRY(clash_decide(*vnode, import->flags, &keep));
    if (*vnode)
        TRY(resolve_clash(import, *vnode, index, target->name, keep));
    if (*vnode && !item->is_dir && keep)
        return FATSH_OK;
    const struct stamp time =
        import->flags & FATSH_NEW_TIMES ? import->now : clock_stamp(&env->clock, item->modified);
    const struct node node = node_new(item->is_dir, item->size, time);
    const bool existed = *vnode != NULL;
    TRY(target_prepare(target, &node, import->flags, vnode));
    if (!item->is_dir)
        TRY(report_copied(import, index, *vnode));
    else if (!existed)
        TRY(report_vnode(FATSH_CHANGE_MADE, NO_PLACE, *vnode));
    return record_entry(import, *vnode, index);
}

/* Makes the entry for an item and, if it is a folder, for everything in it. */
static fatsh_status add_item(struct import *import, uint32_t index, const struct target *target)
{
    const struct tree_item *item = &import->tree->items.items[index];
    struct vnode *vnode = NULL;
    fatsh_status status = target_error_prefix(target, make_entry(import, index, target, &vnode));
    for (uint32_t child = item->first_child;
         status == FATSH_OK && child < item->first_child + item->child_count; child++)
        status = add_item(import, child,
                          &(struct target){vnode, import->tree->items.items[child].name, false});
    vnode_release(vnode);
    TRY(status);
    if (item->is_dir)
        TRY(env_progress(import->volume->fs.env, 0));
    return import_write_early(import);
}

/* Estimates the space that the tree needs, for the message when the volume is full. */
static uint64_t bytes_wanted(const struct fs *fs, const struct tree *tree)
{
    uint64_t blocks = 0;
    for (size_t i = 0; i < tree->items.count; i++) {
        blocks += divide_up(tree->items.items[i].size, fs->block_size);
        if (i > 0 && tree->items.items[i].is_dir)
            blocks++;
    }
    return tree->items.count == 1 ? tree->bytes : blocks * fs->block_size;
}

static fatsh_status finish(struct import *import, fatsh_status status)
{
    if (status == FATSH_E_NO_SPACE)
        import->volume->bytes_wanted = bytes_wanted(&import->volume->fs, import->tree);
    map_free(&import->placed);
    status = import_write_rest(import, status);
    array_free(&import->entries);
    array_free(&import->runs);
    return status;
}

fatsh_status import_into(struct vnode *dir, const struct tree *tree, unsigned flags)
{
    struct import import = {.volume = dir->volume, .tree = tree, .flags = flags};
    return finish(&import, add_item(&import, 0, &(struct target){.dir = dir}));
}

fatsh_status import_contents(fatsh_volume *volume, const struct tree *tree)
{
    struct vnode *root;
    TRY(vnode_root(volume, &root));
    const fatsh_status status = import_into(root, tree, 0);
    vnode_release(root);
    return status;
}

/* The last name of a host path, or NULL if the path stands for a folder's contents. */
static const char *source_name(const char *path, char name[NAME_SIZE])
{
    if (path_means_contents(path, "/"))
        return NULL;
    const char *end = path + strlen(path);
    while (end[-1] == '/')
        end--;
    const char *start = end;
    while (start > path && start[-1] != '/')
        start--;
    const size_t length = MIN((size_t)(end - start), NAME_SIZE - 1);
    memcpy(name, start, length);
    name[length] = '\0';
    return name;
}

/* If space runs out for a lone source, `target_text` gets the path that the message should name. */
static fatsh_status add_sources(struct import *import, const struct lookup *destination,
                                size_t count, text_buffer *target_text)
{
    for (uint32_t i = 0; i < import->tree->items.count && import_item(import, i)->parent == i;
         i++) {
        const struct tree_item *item = import_item(import, i);
        char name[NAME_SIZE];
        struct target target;
        TRY(target_choose(destination, source_name(item->name, name), item->is_dir, count == 1,
                          &target));
        const fatsh_status status = add_item(import, i, &target);
        if (status == FATSH_E_NO_SPACE && count == 1)
            TRY(target_path(&target, target_text));
        TRY(status);
    }
    return FATSH_OK;
}

/* Lists the sources that are not excluded, and what they hold. */
static fatsh_status scan_sources(fatsh_volume *volume, const char *const *host_paths, size_t count,
                                 unsigned flags, struct tree *tree)
{
    const struct host_scan scan = {.recursive = flags & FATSH_RECURSIVE,
                                   .no_folder_links = flags & FATSH_NO_FOLDER_LINKS,
                                   .avoid = volume->image,
                                   .exclusions = exclusions_of(volume->context, NULL)};
    ARRAY(const char *) kept = {0};
    TRY(array_reserve(volume->fs.env, &kept, count));
    fatsh_status status = FATSH_OK;
    for (size_t i = 0; i < count && status == FATSH_OK; i++) {
        char buffer[NAME_SIZE];
        const char *name = *host_paths[i] ? source_name(host_paths[i], buffer) : NULL;
        bool excluded = false;
        if (name)
            status = exclusions_match(volume->fs.env, &scan.exclusions, NULL, name, &excluded);
        if (!excluded)
            kept.items[kept.count++] = host_paths[i];
    }
    if (status == FATSH_OK)
        status = host_tree_scan(volume->fs.env, kept.items, kept.count, &scan, tree);
    array_free(&kept);
    return status;
}

fatsh_status fatsh_copy_in(fatsh_volume *volume, const char *const *host_paths, size_t count,
                           const char *target, unsigned flags)
{
    struct tree tree = {0};
    struct lookup destination;
    struct import import = {.volume = volume,
                            .tree = &tree,
                            .flags = flags,
                            .asks = true,
                            .several_sources = count > 1};
    text_buffer target_text = {0};
    TRY(volume_check_flags(volume, flags, COPY_FLAGS | FATSH_NEW_TIMES | FATSH_NO_FOLDER_LINKS));
    if (flags & FATSH_NEW_TIMES)
        import.now = clock_now(&volume->fs.env->clock);
    TRY(change_begin(volume, target));
    fatsh_status status = lookup_open(volume, target, NULL, &destination);
    if (status == FATSH_OK)
        status = scan_sources(volume, host_paths, count, flags, &tree);
    if (status == FATSH_OK)
        status = add_sources(&import, &destination, count, &target_text);
    lookup_close(&destination);
    status = finish(&import, status);
    status = change_end(volume, target_text.count ? target_text.items : target, status);
    array_free(&target_text);
    tree_free(&tree);
    return status;
}
