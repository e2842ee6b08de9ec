/* A format with file operations alone, to show that the layers above src/fs/ need no more.
 *
 * It is as unlike FAT as a small driver can be. It has inodes with several names, a special file,
 * names that are bytes, and tables that it keeps in memory and cannot take back after a rollback.
 */
#include "base/bytes.h"
#include "fs/common/checker.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/common/names.h"

#include <stdio.h>
#include <unistd.h>

/* ---- The driver ---- */

#define MAGIC "INODEFS"

enum { BLOCK = 512, BLOCKS = 512, INODES = 32, NAMES = 32, LONGEST = 23, ROOT = 1 };

/* This starts the disk, and is also the driver's state. */
struct tables {
    char magic[sizeof MAGIC];
    struct stored_inode {
        uint64_t size;
        struct stamp modified;
        uint8_t kind, links;
    } inodes[INODES];
    struct stored_name {
        uint8_t dir, inode; /* `dir` is 0 if the name is free */
        char text[LONGEST + 1];
    } names[NAMES];
    struct {
        uint16_t inode, index;
    } blocks[BLOCKS];
};

enum { FIRST_BLOCK = sizeof(struct tables) / BLOCK + 1 };

static struct tables *tables_of(const struct fs *fs)
{
    return fs->state;
}

static fatsh_status probe(struct disk *disk, enum probe_score *score)
{
    char magic[sizeof MAGIC];
    TRY(disk_read_meta(disk, 0, magic, sizeof magic));
    *score = memcmp(magic, MAGIC, sizeof magic) == 0 ? SCORE_SIGNED : SCORE_NONE;
    return FATSH_OK;
}

static fatsh_status mount(struct fs *fs)
{
    fs->type = "inodefs";
    fs->traits = FATSH_TRAIT_DIRECTORIES | FATSH_TRAIT_TIMES | FATSH_TRAIT_BYTE_NAMES;
    fs->checks_itself = fs->disk->bulk = true;
    fs->block_size = BLOCK;
    fs->first_block = FIRST_BLOCK;
    fs->block_end = BLOCKS;
    fs->heap = (uint64_t)FIRST_BLOCK * BLOCK;
    fs->size = fs->max_file_size = (uint64_t)BLOCKS * BLOCK;
    fs->time_step_ms = 1;
    fs->root.id = ROOT;
    return disk_read_meta(fs->disk, 0, fs->state, sizeof(struct tables));
}

static fatsh_status flush(struct fs *fs)
{
    return disk_write_meta(fs->disk, 0, fs->state, sizeof(struct tables), STEP_ENTRY);
}

static fatsh_status plan(struct env *env, struct mkfs_parameters *parameters)
{
    (void)env;
    parameters->size = (uint64_t)BLOCKS * BLOCK;
    parameters->sector_size = BLOCK;
    return FATSH_OK;
}

/* The library cannot make links or special files, so a new volume has one of each. */
static fatsh_status format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    static const struct tables fresh = {
        .magic = MAGIC,
        .inodes = {[ROOT] = {.kind = NODE_DIRECTORY, .links = 1},
                   {.kind = NODE_FILE, .links = 2},
                   {.kind = NODE_SPECIAL, .links = 1}},
        .names = {{ROOT, 2, "one"}, {ROOT, 2, "two"}, {ROOT, 3, "device"}}};
    (void)parameters;
    return disk_write_meta(disk, 0, &fresh, sizeof fresh, STEP_ENTRY);
}

static fatsh_status check_name(const struct fs *fs, const char *name)
{
    return strlen(name) <= LONGEST ? FATSH_OK : fail(fs->env, FATSH_E_BAD_NAME, "too long");
}

static fatsh_status check_volume(struct fs *fs, struct checker *checker)
{
    const struct tables *tables = tables_of(fs);
    (void)checker;
    for (unsigned inode = ROOT + 1; inode < INODES; inode++) {
        uint64_t names = 0, blocks = 0;
        for (size_t i = 0; i < NAMES; i++)
            names += tables->names[i].dir && tables->names[i].inode == inode;
        for (size_t i = 0; i < BLOCKS; i++)
            blocks += tables->blocks[i].inode == inode;
        if (names != tables->inodes[inode].links ||
            blocks != divide_up(tables->inodes[inode].size, BLOCK))
            return fail(fs->env, FATSH_E_DAMAGED, "inode %u is inconsistent", inode);
    }
    return FATSH_OK;
}

static fatsh_status next(struct fs *fs, struct inode *dir, struct cursor *cursor,
                         struct entry *entry)
{
    const struct tables *tables = tables_of(fs);
    *entry = (struct entry){.kind = ENTRY_END};
    while (cursor->words[0] < NAMES && entry->kind == ENTRY_END) {
        const uint64_t place = cursor->words[0]++;
        const struct stored_name *name = &tables->names[place];
        if (name->dir != dir->node.id)
            continue;
        entry->kind = ENTRY_NAMED;
        entry_start(entry, name->text,
                    &(struct node){.id = name->inode,
                                   .place = place,
                                   .kind = tables->inodes[name->inode].kind});
        name_sanitize(fs, entry);
    }
    return FATSH_OK;
}

static fatsh_status find(struct fs *fs, struct inode *dir, const char *name, struct entry *entry,
                         enum match *match)
{
    struct cursor cursor = {0};
    do
        TRY(next(fs, dir, &cursor, entry));
    while (entry->kind != ENTRY_END && strcmp(entry->name, name) != 0);
    *match = entry->kind == ENTRY_END ? MATCH_NONE : MATCH_EXACT;
    return FATSH_OK;
}

static fatsh_status load(struct fs *fs, struct node *node)
{
    const struct stored_inode *stored = &tables_of(fs)->inodes[node->id];
    node->size = stored->size;
    node->modified = stored->modified;
    node->other_names = stored->links - 1U;
    return FATSH_OK;
}

static fatsh_status is_empty(struct fs *fs, struct inode *dir, bool *empty)
{
    struct entry entry;
    TRY(next(fs, dir, &(struct cursor){0}, &entry));
    *empty = entry.kind == ENTRY_END;
    return FATSH_OK;
}

static size_t free_name(const struct tables *tables)
{
    size_t place = 0;
    while (place < NAMES && tables->names[place].dir)
        place++;
    return place;
}

static fatsh_status require_room(struct fs *fs, struct inode *dir, const char *name,
                                 uint64_t *blocks)
{
    (void)dir;
    (void)name;
    *blocks = 0;
    return free_name(tables_of(fs)) < NAMES ? FATSH_OK : fail(fs->env, FATSH_E_LIMIT, "it is full");
}

static fatsh_status map(struct fs *fs, struct inode *inode)
{
    inode->runs.count = 0;
    for (uint32_t index = 0; index < BLOCKS && runs_end(&inode->runs) == index; index++)
        for (uint32_t block = FIRST_BLOCK; block < BLOCKS; block++)
            if (tables_of(fs)->blocks[block].inode == inode->node.id &&
                tables_of(fs)->blocks[block].index == index)
                TRY(runs_append(fs->env, &inode->runs, block, 1));
    return FATSH_OK;
}

static fatsh_status resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    const uint64_t wanted = divide_up(size, BLOCK);
    uint32_t count = runs_end(&inode->runs);
    for (uint32_t block = FIRST_BLOCK; block < BLOCKS; block++) {
        __auto_type owner = &tables_of(fs)->blocks[block];
        if (owner->inode == inode->node.id && owner->index >= wanted) {
            owner->inode = 0;
            disk_note_freed(fs->disk, block_offset(fs, block), BLOCK);
        } else if (owner->inode == 0 && count < wanted) {
            owner->inode = (uint16_t)inode->node.id;
            owner->index = (uint16_t)count++;
            disk_note_fresh(fs->disk, block_offset(fs, block), BLOCK);
        }
    }
    return count < wanted ? fail(fs->env, FATSH_E_NO_SPACE, "the volume is full") : map(fs, inode);
}

static fatsh_status store(struct fs *fs, const struct inode *inode)
{
    tables_of(fs)->inodes[inode->node.id].size = inode->node.size;
    tables_of(fs)->inodes[inode->node.id].modified = inode->node.modified;
    return FATSH_OK;
}

static void write_name(struct fs *fs, const struct inode *dir, const struct entry *entry)
{
    struct stored_name *name = &tables_of(fs)->names[entry->node.place];
    *name = (struct stored_name){.dir = (uint8_t)dir->node.id, .inode = (uint8_t)entry->node.id};
    memcpy(name->text, entry->name, strlen(entry->name));
}

static fatsh_status create(struct fs *fs, struct inode *dir, struct entry *entry, struct runs *runs)
{
    struct tables *tables = tables_of(fs);
    struct node *node = &entry->node;
    for (node->id = ROOT; node->id < INODES && tables->inodes[node->id].links;)
        node->id++;
    node->place = free_name(tables);
    if (node->id == INODES || node->place == NAMES)
        return fail(fs->env, FATSH_E_LIMIT, "no inode is free");
    tables->inodes[node->id] = (struct stored_inode){node->size, node->modified, node->kind, 1};
    write_name(fs, dir, entry);
    struct inode inode = {.node = *node};
    const fatsh_status status = resize(fs, &inode, node->size);
    *runs = inode.runs;
    return status;
}

static fatsh_status remove_name(struct fs *fs, struct inode *inode)
{
    struct stored_inode *stored = &tables_of(fs)->inodes[inode->node.id];
    tables_of(fs)->names[inode->node.place].dir = 0;
    if (--stored->links > 0)
        return FATSH_OK;
    stored->size = 0;
    return resize(fs, inode, 0);
}

static fatsh_status move(struct fs *fs, const struct inode *inode, struct inode *dir,
                         struct entry *entry, const struct node *replaced)
{
    (void)inode;
    (void)replaced;
    write_name(fs, dir, entry);
    return FATSH_OK;
}

static fatsh_status count_up_to(struct fs *fs, uint64_t wanted, uint64_t *count)
{
    *count = 0;
    for (uint32_t block = FIRST_BLOCK; block < BLOCKS && *count < wanted; block++)
        *count += tables_of(fs)->blocks[block].inode == 0;
    return FATSH_OK;
}

static fatsh_status count_blocks(struct fs *fs, bool may_estimate, struct usage *usage)
{
    (void)may_estimate;
    TRY(count_up_to(fs, BLOCKS, &usage->free));
    usage->available = usage->free;
    usage->total = BLOCKS - FIRST_BLOCK;
    return FATSH_OK;
}

static bool roll_back(struct fs *fs, unsigned depth, unsigned long changes)
{
    (void)fs;
    (void)depth;
    (void)changes;
    return false;
}

static const struct file_ops file_ops = {
    .next = next,
    .find = find,
    .load = load,
    .is_empty = is_empty,
    .require_room = require_room,
    .create = create,
    .remove = remove_name,
    .move = move,
    .store = store,
    .map = map,
    .resize = resize,
    .count_blocks = count_blocks,
    .count_up_to = count_up_to,
    .roll_back = roll_back,
};

/* With this name it takes the place of a real driver in the list, which the linker then leaves out.
 */
const struct driver contiguous_driver = {
    .types = (const char *const[]){"inodefs", NULL},
    .state_size = sizeof(struct tables),
    .files = &file_ops,
    .probe = probe,
    .mount = mount,
    .flush = flush,
    .plan = plan,
    .format = format,
    .check_name = check_name,
    .check_volume = check_volume,
};

/* ---- The tests. Their headers come last, since they take fail() away. ---- */

#include "support/formats.h"
#include "support/scratch.h"

#define OK(call) require_ok(context, call)
#define REFUSED(call)                                                                              \
    require((call) == FATSH_E_UNSUPPORTED, "%s: %s", #call, fatsh_message(context))

static fatsh_context *context;
static fatsh_volume *volume;

static int start(void **state)
{
    (void)state;
    context = new_context();
    scratch_remove("image");
    OK(fatsh_unmount(format_image(context, &(struct format){.type = "inodefs"}, "image")));
    OK(fatsh_keep_history(context, MIB));
    OK(fatsh_mount(context, "image", NULL, &volume));
    return 0;
}

static int finish(void **state)
{
    (void)state;
    OK(fatsh_check(volume, 0, NULL, NULL));
    fatsh_context_free(context);
    return 0;
}

static void write_text(const char *path, const char *mode, const char *text)
{
    fatsh_file *file;
    OK(fatsh_open(volume, path, mode, &file));
    OK(fatsh_write(file, text, strlen(text)));
    fatsh_close(file);
}

static void require_rest(fatsh_file *file, const char *expected)
{
    char text[64] = "";
    size_t size;
    OK(fatsh_read(file, text, sizeof text - 1, &size));
    assert_string_equal(text, expected);
}

static void require_text(const char *path, const char *expected)
{
    fatsh_file *file;
    OK(fatsh_open(volume, path, "r", &file));
    require_rest(file, expected);
    fatsh_close(file);
}

enum { PATHS_SIZE = 256 };

static fatsh_step add_path(void *user, const fatsh_entry *entry, unsigned depth)
{
    char *paths = user;
    if (depth > 0)
        snprintf(paths + strlen(paths), PATHS_SIZE - strlen(paths), " %s", fatsh_entry_path(entry));
    return FATSH_STEP_ON;
}

static void require_paths(const char *expected)
{
    char paths[PATHS_SIZE] = "";
    OK(fatsh_walk(volume, "/", add_path, paths));
    assert_string_equal(paths + 1, expected);
}

static void test_names_times_and_moves(void **state)
{
    const int64_t in_1960 = -300000000;
    int64_t seconds;
    fatsh_entry *entry;
    (void)state;
    OK(fatsh_mkdir(volume, "/d/e", FATSH_PARENTS));
    write_text("/d/a\\b", "w", "first");
    write_text("/d/A\\B", "w", "second");
    OK(fatsh_move(volume, "/d/a\\b", volume, "/d/e", 0));
    OK(fatsh_move(volume, "/d/e", volume, "/", 0));
    require_paths("/d /d/A\\B /device /e /e/a\\b /one /two");
    OK(fatsh_touch(volume, "/e/a\\b", &in_1960));
    OK(fatsh_stat(volume, "/e/a\\b", &entry));
    assert_true(fatsh_entry_time(entry, FATSH_TIME_MODIFIED, &seconds, NULL));
    assert_int_equal(seconds, in_1960);
    fatsh_entry_free(entry);
    assert_int_equal(fatsh_rmdir(volume, "/d"), FATSH_E_NOT_EMPTY);
    OK(fatsh_move(volume, "/d/A\\B", volume, "/e/a\\b", 0));
    require_text("/e/a\\b", "second");
    OK(fatsh_remove(volume, "/e", FATSH_RECURSIVE));
    require_paths("/d /device /one /two");
}

static void test_two_names_of_one_file(void **state)
{
    fatsh_file *reader;
    (void)state;
    OK(fatsh_open(volume, "/two", "r", &reader));
    write_text("/one", "a", "seen");
    require_rest(reader, "seen");
    write_text("/one", "a", " twice");
    OK(fatsh_remove(volume, "/one", 0));
    require_rest(reader, " twice");
    fatsh_close(reader);
}

static void test_special_file_has_no_bytes(void **state)
{
    (void)state;
    REFUSED(fatsh_truncate(volume, "/device", 10));
    assert_int_not_equal(fatsh_copy(volume, "/device", volume, "/copy", 0), FATSH_OK);
    assert_non_null(strstr(fatsh_message(context), "not a regular file"));
    OK(fatsh_remove(volume, "/device", 0));
    require_paths("/one /two");
}

static void test_rollback_and_undo(void **state)
{
    (void)state;
    write_text("/f", "w", "kept");
    const uint64_t free_bytes = volume_fact(context, volume, "free_bytes");
    OK(fatsh_begin(context));
    write_text("/g", "w", "outer");
    assert_int_equal(fatsh_truncate(volume, "/big", free_bytes), FATSH_E_NO_SPACE);
    require_text("/g", "outer");
    OK(fatsh_remove(volume, "/f", 0));
    write_text("/h", "w", "over it");
    OK(fatsh_rollback(context));
    require_paths("/device /f /one /two");
    assert_int_equal(volume_fact(context, volume, "free_bytes"), free_bytes);
    OK(fatsh_remove(volume, "/f", 0));
    OK(fatsh_undo(context));
    require_text("/f", "kept");
}

static void count_difference(void *user, fatsh_difference difference, const char *path)
{
    (void)difference;
    (void)path;
    ++*(unsigned *)user;
}

static void test_copies_to_the_host_and_to_fat(void **state)
{
    unsigned differences = 0;
    (void)state;
    scratch_remove("fat");
    fatsh_volume *fat = format_image(context, format_named("fat12"), "fat");
    OK(fatsh_mkdir(volume, "/d/e", FATSH_PARENTS));
    write_text("/d/e/Mixed case", "w", "text");
    OK(fatsh_truncate(volume, "/d/zeros", 5000));
    OK(fatsh_copy(volume, "/d", fat, "/", FATSH_RECURSIVE));
    OK(fatsh_copy(fat, "/d", volume, "/from fat", FATSH_RECURSIVE));
    OK(fatsh_copy_out(volume, (const char *[]){"/from fat"}, 1, "out", FATSH_RECURSIVE));
    OK(fatsh_copy_in(volume, (const char *[]){"out"}, 1, "/in", FATSH_RECURSIVE));
    OK(fatsh_mirror_in(volume, "out", "/mirror", 0));
    OK(fatsh_mirror_out(volume, "/mirror", "mirrored", FATSH_DELETE));
    OK(fatsh_diff(volume, "/in", fat, "/d", count_difference, &differences));
    OK(fatsh_diff_host(volume, "mirrored", "/d", count_difference, &differences));
    assert_int_equal(differences, 0);
    require_text("/mirror/e/Mixed case", "text");
}

static void count_facts(void *user, const fatsh_facts *facts)
{
    (void)facts;
    ++*(unsigned *)user;
}

static void add_sectors(void *user, const fatsh_volume *traced, bool written, uint64_t sector,
                        uint64_t count, const char *use, const char *detail)
{
    (void)traced;
    (void)sector;
    (void)use;
    (void)detail;
    *(uint64_t *)user += written ? count : 0;
}

static void test_work_on_blocks_is_refused(void **state)
{
    fatsh_volume *deleted;
    unsigned facts = 0;
    uint64_t number = 0;
    double seconds;
    (void)state;
    OK(fatsh_trace_begin(context));
    write_text("/one", "w", "text");
    OK(fatsh_trace_end(context, add_sectors, &number));
    assert_true(number > 0);
    REFUSED(fatsh_mount_deleted(volume, &deleted));
    REFUSED(fatsh_undelete(volume, (const char *[]){"/f"}, 1, NULL));
    REFUSED(fatsh_resize(volume, FATSH_RESIZE_GROW, MIB, 0, 0));
    REFUSED(fatsh_defragment(volume, NULL, 0, 0, NULL, NULL));
    REFUSED(fatsh_sort(volume, "/", 0));
    REFUSED(fatsh_trim(volume));
    REFUSED(fatsh_explain_sector(volume, 0, 0, count_facts, &facts));
    REFUSED(fatsh_explain_path(volume, "/one", count_facts, &facts));
    REFUSED(fatsh_compare_layout(volume, volume, count_facts, &facts));
    REFUSED(fatsh_extents(volume, NULL, NULL, NULL));
    REFUSED(fatsh_extents(volume, "/one", NULL, NULL));
    REFUSED(fatsh_cost(volume, "/one", &number, &number, &seconds));
    REFUSED(fatsh_export(volume, FIRST_BLOCK, "exported"));
    assert_int_equal(facts, 0);
    OK(fatsh_check(volume, FATSH_REPAIR, NULL, NULL));
}

static void test_truncated_image_fails_the_check(void **state)
{
    (void)state;
    OK(fatsh_unmount(volume));
    require_host(truncate("image", BLOCKS * BLOCK / 2) == 0);
    OK(fatsh_mount(context, "image", NULL, &volume));
    require_paths("/device /one /two");
    assert_int_equal(fatsh_check(volume, 0, NULL, NULL), FATSH_E_DAMAGED);
    fatsh_context_free(context);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(test_names_times_and_moves, start, finish),
        cmocka_unit_test_setup_teardown(test_two_names_of_one_file, start, finish),
        cmocka_unit_test_setup_teardown(test_special_file_has_no_bytes, start, finish),
        cmocka_unit_test_setup_teardown(test_rollback_and_undo, start, finish),
        cmocka_unit_test_setup_teardown(test_copies_to_the_host_and_to_fat, start, finish),
        cmocka_unit_test_setup_teardown(test_work_on_blocks_is_refused, start, finish),
        cmocka_unit_test_setup(test_truncated_image_fails_the_check, start),
    };
    scratch_enter();
    return cmocka_run_group_tests_name("file operations", tests, NULL, NULL);
}
