/* The shortest form of each fault that the fuzzers or long runs of the safety tests have found. */
#include "support/exercise.h"
#include "support/formats.h"
#include "support/judges.h"
#include "support/scratch.h"

#include <stdlib.h>

#define IMAGE "image"

static fatsh_context *context;
static fatsh_volume *volume;

#define OK(call) require_ok(context, call)

static void start(const char *type)
{
    context = new_context();
    scratch_remove(IMAGE);
    volume = format_image(context, format_named(type), IMAGE);
}

static int finish(void **state)
{
    (void)state;
    if (context)
        fatsh_context_free(context);
    context = NULL;
    return 0;
}

/* Unmounts, and overwrites the image `distance` bytes on from where `landmark` first stands. */
static void damage(const char *landmark, size_t distance, const char *bytes, size_t count)
{
    size_t size;
    finish(NULL);
    uint8_t *image = scratch_read(IMAGE, &size);
    const uint8_t *found = memmem(image, size, landmark, strlen(landmark));
    require(found, "the image has no '%s'", landmark);
    scratch_patch(IMAGE, (size_t)(found - image) + distance, bytes, count);
    free(image);
}

static void test_check_inside_a_transaction(void **state)
{
    (void)state;
    start("fat32");
    OK(fatsh_begin(context));
    OK(fatsh_truncate(volume, "/f", 5000));
    judge_check(context, volume, true);
}

static void test_numbered_file_returns_after_nested_rollbacks(void **state)
{
    (void)state;
    struct content before = {0}, after = {0};
    start("jdisk");
    OK(fatsh_create(volume, "/"));
    OK(fatsh_create(volume, "/"));
    content_read_volume(&before, "", context, volume);
    for (size_t level = 0; level < 2; level++) {
        OK(fatsh_begin(context));
        OK(fatsh_remove(volume, before.items.items[level].path, 0));
    }
    for (size_t level = 0; level < 2; level++) {
        content_free(&after);
        OK(fatsh_rollback(context));
        content_read_volume(&after, "", context, volume);
    }
    content_require_equal(&after, &before, "", true);
    content_free(&before);
    content_free(&after);
}

static void test_rolled_back_file_is_not_its_namesake(void **state)
{
    (void)state;
    for (int moved = 0; moved < 2; moved++) {
        fatsh_file *file;
        start("fat12");
        OK(fatsh_create(volume, "/a"));
        OK(fatsh_begin(context));
        OK(moved ? fatsh_move(volume, "/a", volume, "/b", 0) : fatsh_remove(volume, "/a", 0));
        OK(fatsh_open(volume, "/a", "w", &file));
        OK(fatsh_rollback(context));
        assert_int_equal(fatsh_write(file, "x", 1), FATSH_E_NOT_FOUND);
        finish(NULL);
    }
}

/* The move fails after the directory has its new name. */
static void test_move_of_directory_without_dot_dot(void **state)
{
    (void)state;
    start("fat12");
    OK(fatsh_create(volume, "/a"));
    OK(fatsh_create(volume, "/b"));
    OK(fatsh_mkdir(volume, "/d", 0));
    damage("..         ", 1, "\0", 1);
    exercise_image(IMAGE, NULL);
}

static void test_table_with_a_stray_byte(void **state)
{
    (void)state;
    const uint8_t image[1536] = {[0x1F5] = 0xFF, [510] = 0x55, [511] = 0xAA};
    scratch_write(IMAGE, image, sizeof image);
    assert_false(exercise_if_mountable(IMAGE, NULL));
}

/* With no room to lengthen the root, a repair must not call the volume sound. */
static void test_short_directory_on_a_full_volume(void **state)
{
    (void)state;
    struct format small = *format_named("sffs");
    small.size = 64 * 1024;
    context = new_context();
    scratch_remove(IMAGE);
    volume = format_image(context, &small, IMAGE);
    OK(fatsh_truncate(volume, "/a", 1500));
    damage("sffs", 8, "\x08", 1);       /* the block count */
    damage("sffs", 512 + 8, "\x14", 1); /* the root's first link */
    exercise_image(IMAGE, "sffs");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(test_check_inside_a_transaction, finish),
        cmocka_unit_test_teardown(test_numbered_file_returns_after_nested_rollbacks, finish),
        cmocka_unit_test_teardown(test_rolled_back_file_is_not_its_namesake, finish),
        cmocka_unit_test_teardown(test_move_of_directory_without_dot_dot, finish),
        cmocka_unit_test_teardown(test_short_directory_on_a_full_volume, finish),
        cmocka_unit_test(test_table_with_a_stray_byte),
    };
    scratch_enter();
    return cmocka_run_group_tests_name("regressions", tests, NULL, NULL);
}
