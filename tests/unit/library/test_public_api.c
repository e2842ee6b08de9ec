/* The public API's own promises: locks, transactions, open files and callbacks. */
#include "support/scratch.h"

#include <stdio.h>
#include <unistd.h>

#define OK(call) assert_int_equal(call, FATSH_OK)

struct fixture {

    fatsh_context *context;
    fatsh_volume *volume; /* a.img */
};

static fatsh_status open_with(fatsh_context *context, fatsh_option option, fatsh_volume **volume)
{
    fatsh_options *options = fatsh_options_new();
    assert_true(fatsh_options_set_number(options, option, 1));
    assert_true(fatsh_options_set_number(options, FATSH_OPTION_LOCK_WAIT, 0));
    const fatsh_status status = fatsh_mount(context, "a.img", options, volume);
    fatsh_options_free(options);
    return status;
}

static fatsh_volume *format(fatsh_context *context, const char *image)
{
    fatsh_volume *volume;
    fatsh_options *options = fatsh_options_new();
    assert_true(fatsh_options_set_number(options, FATSH_OPTION_SIZE, 8 << 20));
    assert_false(fatsh_options_set_text(options, FATSH_OPTION_SIZE, "8M"));
    OK(fatsh_format(context, image, options, &volume));
    fatsh_options_free(options);
    return volume;
}

static int set_up(void **state)
{
    static struct fixture fixture;
    scratch_fresh_folder("images");
    require_host(chdir("images") == 0 && (fixture.context = fatsh_context_new()));
    fixture.volume = format(fixture.context, "a.img");
    *state = &fixture;
    return 0;
}

/* Removing the folder fails if a journal or a temporary image was left in it. */
static int tear_down(void **state)
{
    const struct fixture *fixture = *state;
    fatsh_context_free(fixture->context);
    unlink("a.img");
    unlink("b.img");
    return chdir("..") || rmdir("images");
}

static bool exists(fatsh_volume *volume, const char *path)
{
    fatsh_entry *entry;
    const bool found = fatsh_stat(volume, path, &entry) == FATSH_OK;
    fatsh_entry_free(entry);
    return found;
}

static void expect_contents(fatsh_file *file, const char *text)
{
    char buffer[32] = "";
    size_t size;
    OK(fatsh_seek(file, 0, SEEK_SET));
    OK(fatsh_read(file, buffer, sizeof buffer - 1, &size));
    assert_string_equal(buffer, text);
}

static void a_writer_keeps_everyone_out_and_readers_only_writers(void **state)
{
    struct fixture *fixture = *state;
    fatsh_context *other = fatsh_context_new();
    fatsh_volume *volume;
    assert_int_equal(open_with(other, FATSH_OPTION_READER, &volume), FATSH_E_BUSY);
    assert_non_null(strstr(fatsh_message(other), "a.img: the image is in use"));
    OK(fatsh_unmount(fixture->volume));
    OK(open_with(fixture->context, FATSH_OPTION_READ_ONLY, &fixture->volume));
    assert_int_equal(open_with(other, FATSH_OPTION_SYNC, &volume), FATSH_E_BUSY);
    OK(open_with(other, FATSH_OPTION_READER, &volume));
    assert_int_equal(fatsh_mkdir(volume, "/d", 0), FATSH_E_READ_ONLY);
    fatsh_context_free(other);
}

static void a_volume_is_not_mounted_twice_for_writing(void **state)
{
    const struct fixture *fixture = *state;
    fatsh_volume *again;
    assert_int_equal(open_with(fixture->context, FATSH_OPTION_READ_ONLY, &again), FATSH_E_BUSY);
    assert_true(fatsh_is_mounted(fixture->context, "./a.img"));
}

static void an_inner_rollback_keeps_the_outer_changes(void **state)
{
    const struct fixture *fixture = *state;
    uint64_t reads, before, after;
    fatsh_counters(fixture->volume, &reads, &before);
    OK(fatsh_begin(fixture->context));
    OK(fatsh_mkdir(fixture->volume, "/kept", 0));
    OK(fatsh_begin(fixture->context));
    OK(fatsh_mkdir(fixture->volume, "/kept/dropped", 0));
    OK(fatsh_rollback(fixture->context));
    assert_int_equal(fatsh_mkdir(fixture->volume, "/half/b:d", FATSH_PARENTS), FATSH_E_BAD_NAME);
    assert_int_equal(fatsh_unmount(fixture->volume), FATSH_E_BUSY);
    fatsh_counters(fixture->volume, &reads, &after);
    assert_int_equal(after, before);
    OK(fatsh_commit(fixture->context));
    assert_true(exists(fixture->volume, "/kept"));
    assert_false(exists(fixture->volume, "/kept/dropped") || exists(fixture->volume, "/half"));
    assert_int_equal(fatsh_commit(fixture->context), FATSH_E_INVALID);
    assert_int_equal(fatsh_remove(fixture->volume, "/kept", 0x4000), FATSH_E_INVALID);
}

static void a_sector_that_ends_up_unchanged_is_not_written(void **state)
{
    const struct fixture *fixture = *state;
    uint64_t reads, writes;
    OK(fatsh_create(fixture->volume, "/f"));
    OK(fatsh_reset_counters(fixture->volume));
    OK(fatsh_begin(fixture->context));
    OK(fatsh_set_attributes(fixture->volume, "/f", FATSH_ATTRIBUTE_HIDDEN, 0));
    OK(fatsh_set_attributes(fixture->volume, "/f", 0, FATSH_ATTRIBUTE_HIDDEN));
    OK(fatsh_commit(fixture->context));
    fatsh_counters(fixture->volume, &reads, &writes);
    assert_int_equal(writes, 0);
}

static void open_files_follow_moves_and_their_rollback(void **state)
{
    const struct fixture *fixture = *state;
    fatsh_volume *volume = fixture->volume;
    fatsh_file *writer, *reader, *doomed;
    OK(fatsh_mkdir(volume, "/d", 0));
    OK(fatsh_open(volume, "/d/f", "w", &writer));
    OK(fatsh_write(writer, "one", 3));
    OK(fatsh_begin(fixture->context));
    OK(fatsh_move(volume, "/d", volume, "/e", 0));
    OK(fatsh_open(volume, "/E/F", "r", &reader));
    OK(fatsh_open(volume, "/new", "w", &doomed));
    OK(fatsh_write(writer, "two", 3));
    expect_contents(reader, "onetwo");
    assert_string_equal(fatsh_file_path(writer), "/e/f");
    OK(fatsh_rollback(fixture->context));
    assert_string_equal(fatsh_file_path(reader), "/d/f");
    expect_contents(reader, "one");
    assert_int_equal(fatsh_write(doomed, "x", 1), FATSH_E_NOT_FOUND);
    assert_int_equal(fatsh_write(reader, "x", 1), FATSH_E_INVALID);
    assert_int_equal(fatsh_remove(volume, "/d", FATSH_RECURSIVE), FATSH_E_BUSY);
    assert_int_equal(fatsh_unmount(volume), FATSH_E_BUSY);
}

static void files_move_both_ways_between_images_in_one_transaction(void **state)
{
    const struct fixture *fixture = *state;
    fatsh_volume *other = format(fixture->context, "b.img");
    OK(fatsh_create(fixture->volume, "/f"));
    OK(fatsh_begin(fixture->context));
    OK(fatsh_move(fixture->volume, "/f", other, "/", 0));
    OK(fatsh_move(other, "/f", fixture->volume, "/g", 0));
    OK(fatsh_commit(fixture->context));
    assert_true(exists(fixture->volume, "/g") && !exists(other, "/f"));
}

static void a_format_that_is_rolled_back_leaves_no_file(void **state)
{
    const struct fixture *fixture = *state;
    OK(fatsh_begin(fixture->context));
    fatsh_volume *volume = format(fixture->context, "b.img");
    OK(fatsh_mkdir(volume, "/d", 0));
    OK(fatsh_rollback(fixture->context));
    assert_true(fatsh_volume_traits(volume) & FATSH_TRAIT_GONE);
    assert_int_equal(fatsh_mkdir(volume, "/d", 0), FATSH_E_NOT_FOUND);
    OK(fatsh_mkdir(fixture->volume, "/d", 0));
    assert_int_not_equal(access("b.img", F_OK), 0);
    OK(fatsh_unmount(volume));
}

static bool give_up_midway(void *user, uint64_t done, uint64_t total)
{
    (void)user;
    return total == 0 || done < total / 2;
}

static void a_cancelled_copy_changes_nothing(void **state)
{
    const struct fixture *fixture = *state;
    OK(fatsh_truncate(fixture->volume, "/f", 3 << 20));
    fatsh_on_progress(fixture->context, give_up_midway, NULL);
    assert_int_equal(fatsh_copy(fixture->volume, "/f", fixture->volume, "/g", 0),
                     FATSH_E_CANCELLED);
    assert_false(exists(fixture->volume, "/g"));
    OK(fatsh_check(fixture->volume, 0, NULL, NULL));
}

struct visit {
    fatsh_volume *volume;
    char paths[64];
};

static fatsh_step visit(void *user, const fatsh_entry *entry, unsigned depth)
{
    struct visit *log = user;
    const size_t length = strlen(log->paths);
    snprintf(log->paths + length, sizeof log->paths - length, "%u%s ", depth,
             fatsh_entry_path(entry));
    assert_true(exists(log->volume, fatsh_entry_path(entry)));
    assert_int_equal(fatsh_create(log->volume, "/x"), FATSH_E_BUSY);
    return strcmp(fatsh_entry_name(entry), "a") == 0 ? FATSH_STEP_OVER : FATSH_STEP_ON;
}

static void a_walk_is_sorted_and_may_read_but_not_change(void **state)
{
    const struct fixture *fixture = *state;
    struct visit log = {.volume = fixture->volume};
    OK(fatsh_mkdir(fixture->volume, "/b/c", FATSH_PARENTS));
    OK(fatsh_mkdir(fixture->volume, "\\a\\skipped", FATSH_PARENTS));
    OK(fatsh_walk(fixture->volume, "/b/..", visit, &log));
    assert_string_equal(log.paths, "0/ 1/a 1/b 2/b/c ");
}

static fatsh_step note_listing(void *user, const char *path, fatsh_listing *listing, unsigned depth)
{
    struct visit *log = user;
    const size_t length = strlen(log->paths);
    snprintf(log->paths + length, sizeof log->paths - length, "%u%s:%zu ", depth, path,
             fatsh_listing_count(listing));
    fatsh_listing_free(listing);
    assert_int_equal(fatsh_create(log->volume, "/x"), FATSH_E_BUSY);
    if (strcmp(path, "/a") == 0)
        return FATSH_STEP_OVER;
    return strcmp(path, "/d") == 0 ? FATSH_STEP_STOP : FATSH_STEP_ON;
}

static void a_tree_is_listed_a_directory_at_a_time_in_stored_order(void **state)
{
    const struct fixture *fixture = *state;
    struct visit log = {.volume = fixture->volume};
    static const char *const paths[] = {"/b/c", "/a/skipped", "/d/skipped", "/e"};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
        OK(fatsh_mkdir(fixture->volume, paths[i], FATSH_PARENTS));
    OK(fatsh_create(fixture->volume, "/b/file"));
    OK(fatsh_list_tree(fixture->volume, "/", note_listing, &log));
    assert_string_equal(log.paths, "0/:4 1/b:2 2/b/c:0 1/a:1 1/d:1 ");
    assert_int_equal(fatsh_list_tree(fixture->volume, "/b/file", note_listing, &log),
                     FATSH_E_NOT_DIRECTORY);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_writer_keeps_everyone_out_and_readers_only_writers),
        TEST(a_volume_is_not_mounted_twice_for_writing),
        TEST(an_inner_rollback_keeps_the_outer_changes),
        TEST(a_sector_that_ends_up_unchanged_is_not_written),
        TEST(open_files_follow_moves_and_their_rollback),
        TEST(files_move_both_ways_between_images_in_one_transaction),
        TEST(a_format_that_is_rolled_back_leaves_no_file),
        TEST(a_cancelled_copy_changes_nothing),
        TEST(a_walk_is_sorted_and_may_read_but_not_change),
        TEST(a_tree_is_listed_a_directory_at_a_time_in_stored_order),
    };
    scratch_enter();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
