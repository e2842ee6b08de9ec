/* The volume of deleted entries. It is a second mount of the same bytes, whose driver reads
 * directories and maps files from the tree. So listing, walking, reading and copying out need no
 * code of their own for deleted files. */
#include "ops/deleted/view.h"

#include "disk/access_log.h"
#include "fs/block_ops.h"
#include "fs/common/names.h"
#include "ops/deleted/deleted_tree.h"
#include "volume/vnode.h"

#include <stdio.h>

struct view {
    struct driver driver; /* first, so that its operations can find the rest */
    struct file_ops files;
    struct block_ops blocks;
    const struct driver *real;
    struct deleted_tree tree;
};

static struct view *view_of(const struct fs *fs)
{
    return (struct view *)fs->driver;
}

struct deleted_tree *view_tree(const fatsh_volume *view)
{
    return &view_of(&view->fs)->tree;
}

/* Deleted entries may share blocks and even slots, so each is known by the index of its item. */
static void fill_entry(const struct fs *fs, uint32_t index, struct entry *entry)
{
    const struct deleted_item *item = item_at(&view_of(fs)->tree, index);
    *entry = (struct entry){.kind = ENTRY_NAMED, .node = item->node};
    entry->node.id = fs->root.id + index;
    entry->node.place = entry->node.slot = index;
    entry->node.slots = 1;
    snprintf(entry->name, sizeof entry->name, "%s", item->shown);
    snprintf(entry->alias, sizeof entry->alias, "%s", item->alias);
    name_sanitize(fs, entry);
}

/* The cursor holds the item that was read last. */
static fatsh_status next(struct fs *fs, struct inode *dir, struct cursor *cursor,
                         struct entry *entry)
{
    const struct deleted_tree *tree = &view_of(fs)->tree;
    const uint32_t last = (uint32_t)cursor->words[0];
    const uint32_t index = last == ROOT_ITEM ? item_at(tree, dir->node.slot)->first_child
                                             : item_at(tree, last)->next_sibling;
    entry->kind = ENTRY_END;
    if (index == ROOT_ITEM)
        return FATSH_OK;
    cursor->words[0] = index;
    fill_entry(fs, index, entry);
    return FATSH_OK;
}

static fatsh_status find(struct fs *fs, struct inode *dir, const char *name, struct entry *entry,
                         enum match *match)
{
    uint32_t index;
    TRY(names_find(&view_of(fs)->tree, dir->node.slot, name, &index));
    *match = index != ROOT_ITEM ? MATCH_EXACT : MATCH_NONE;
    if (index != ROOT_ITEM)
        fill_entry(fs, index, entry);
    return FATSH_OK;
}

fatsh_status view_warn_of_guess(const struct deleted_tree *tree, uint32_t index)
{
    const enum deleted_state state = item_at(tree, index)->node.deleted_state;
    text_buffer path = {0};
    if (!deleted_state_is_guess(state))
        return FATSH_OK;
    const fatsh_status status = deleted_tree_path(tree, index, &path);
    if (status == FATSH_OK)
        env_notice(tree->fs->env, FATSH_NOTICE_WARNING, "%s: guessed: %s", path.items,
                   deleted_state_reason(state));
    array_free(&path);
    return status;
}

/* A file is mapped when its bytes are about to be read, so every reader is told of a guess. */
static fatsh_status map(struct fs *fs, struct inode *inode)
{
    const struct deleted_tree *tree = &view_of(fs)->tree;
    if (node_is_dir(&inode->node))
        return FATSH_OK;
    if (deleted_state_is_lost(inode->node.deleted_state))
        return fail(fs->env, FATSH_E_DAMAGED, "overwritten: %s",
                    deleted_state_reason(inode->node.deleted_state));
    FOR_RUNS_FROM (run, &item_at(tree, inode->node.slot)->runs, 0)
        TRY(runs_append(fs->env, &inode->runs, run.block, run.count));
    return view_warn_of_guess(tree, inode->node.slot);
}

static fatsh_status refuse_check(struct fs *fs, struct checker *checker)
{
    (void)checker;
    return fail(fs->env, FATSH_E_UNSUPPORTED, "deleted files cannot be checked");
}

static fatsh_status refuse_mount(struct fs *fs)
{
    return fail(fs->env, FATSH_E_BUSY, "has changed since its deleted files were listed");
}

/* A volume is mounted afresh when its image has changed, which this one cannot follow. */
static const struct driver expired = {
    .types = (const char *const[]){NULL}, .state_size = 1, .mount = refuse_mount};

static void unmount(struct fs *fs)
{
    struct view *view = view_of(fs);
    fs->driver = view->real;
    if (fs->driver->unmount)
        fs->driver->unmount(fs);
    fs->driver = &expired;
    deleted_tree_free(&view->tree);
    free(view);
}

const struct driver *format_driver(const struct fs *fs)
{
    if (!fs->driver || fs->driver == &expired)
        return NULL;
    return fs->driver->unmount == unmount ? view_of(fs)->real : fs->driver;
}

static fatsh_status start_view(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    struct view *view = malloc(sizeof *view);
    if (!view)
        return fail_memory(fs->env);
    const fatsh_status status = deleted_tree_build(&view->tree, volume);
    vnodes_drop(volume);
    view->real = fs->driver;
    view->driver = *fs->driver;
    view->files = *fs->driver->files;
    view->blocks = *fs->driver->blocks;
    view->driver.files = &view->files;
    view->driver.blocks = &view->blocks;
    view->files.next = next;
    view->files.find = find;
    view->blocks.map = map;
    view->driver.unmount = unmount;
    view->driver.check_volume = refuse_check;
    view->driver.get_label = NULL;
    view->blocks.other_blocks = NULL;
    view->driver.deleted = NULL;
    fs->driver = &view->driver;
    fs->missing_file_text = "no such deleted file or directory";
    volume->scanned = true; /* deleted files own no blocks */
    return status;
}

static fatsh_status mount_again(const fatsh_volume *volume, fatsh_volume *view)
{
    /* The first mount has given its warnings already. */
    struct env *env = volume->fs.env;
    fatsh_notice_fn *on_notice = env->on_notice;
    env->on_notice = NULL;
    view->partition = volume->partition;
    const fatsh_status status = volume_start(view, volume->fs.driver, volume->fs.asked_type);
    env->on_notice = on_notice;
    return status;
}

fatsh_status fatsh_mount_deleted(fatsh_volume *volume, fatsh_volume **deleted)
{
    struct fs *fs = &volume->fs;
    fatsh_volume *view;
    *deleted = NULL;
    TRY(volume_enter(volume));
    if (!fs->driver->deleted)
        return fail(fs->env, FATSH_E_UNSUPPORTED,
                    "deleted files can be found on FAT and exFAT, but not on this %s volume",
                    fs->type);
    TRY(volume_flush(volume));
    TRY(volume_new(volume->context, volume->image, volume->disk.start, volume->disk.size,
                   volume->codepage.number, &view));
    fatsh_status status = mount_again(volume, view);
    if (status == FATSH_OK)
        status = start_view(view);
    move_reads(fs->env, &view->disk.io, &volume->disk.io);
    if (status != FATSH_OK) {
        volume_free(view);
        return status;
    }
    volume_register(view);
    *deleted = view;
    return FATSH_OK;
}
