/* fatsh_trim() on a store that cannot punch holes, or fails to. */
#include "base/bytes.h"
#include "disk/image_private.h"
#include "support/formats.h"
#include "support/scratch.h"
#include "volume/volume.h"

#include <errno.h>

static struct {
    fatsh_context *context;
    fatsh_volume *volume;
    struct store_ops ops;
    int punch_result;
    char warning[MESSAGE_SIZE];
} the;

static int refuse_punch(struct store *store, uint64_t offset, uint64_t size)
{
    (void)store, (void)offset, (void)size;
    return the.punch_result;
}

static void keep_warning(void *user, fatsh_notice kind, const char *text)
{
    (void)user;
    assert_int_equal(kind, FATSH_NOTICE_WARNING);
    strcpy(the.warning, text);
}

/* The image is sparse, and has a deleted file whose blocks alternate between data and holes. */
static int make_volume(void **state)
{
    (void)state;
    the.context = new_context();
    the.volume = format_image(the.context, format_named("fat32"), "image");
    the.warning[0] = '\0';
    fatsh_on_notice(the.context, keep_warning, NULL);
    require_ok(the.context, fatsh_truncate(the.volume, "/file", 4 * MIB));
    require_ok(the.context, fatsh_remove(the.volume, "/file", 0));
    for (uint64_t at = MIB; at < 2 * MIB; at += 16 * KIB)
        scratch_patch("image", at + 100, "secret", 6);
    struct store *store = &the.volume->image->store;
    the.ops = *store->ops;
    the.ops.punch = refuse_punch;
    store->ops = &the.ops;
    return 0;
}

static int free_volume(void **state)
{
    (void)state;
    fatsh_context_free(the.context);
    scratch_remove("image");
    return 0;
}

static bool holds_secret(void)
{
    size_t size;
    uint8_t *bytes = scratch_read("image", &size);
    const bool holds = memmem(bytes, 2 * MIB, "secret", 6) != NULL;
    free(bytes);
    return holds;
}

static void add_size(void *total, uint64_t offset, const uint8_t *bytes, size_t size)
{
    (void)offset, (void)bytes;
    *(uint64_t *)total += size;
}

static uint64_t allocated(void)
{
    uint64_t total = 0;
    scratch_read_sparse("image", add_size, &total);
    return total;
}

static void zeros_are_written_and_fill_no_hole(void **state)
{
    (void)state;
    const uint64_t before = allocated();
    the.punch_result = EOPNOTSUPP;
    require_ok(the.context, fatsh_trim(the.volume));
    assert_int_equal(allocated(), before);
    assert_false(holds_secret());
    assert_non_null(strstr(the.warning, "the host cannot take it back"));
}

static void a_failure_is_an_error_if_nothing_else_was_committed(void **state)
{
    (void)state;
    the.punch_result = EIO;
    assert_int_equal(fatsh_trim(the.volume), FATSH_E_IO);
    assert_non_null(strstr(fatsh_message(the.context), "not all deleted data has been erased"));
    assert_true(holds_secret());
    require_ok(the.context, fatsh_create(the.volume, "/later"));
    assert_string_equal(the.warning, "");
}

static void a_failure_is_a_warning_once_files_have_changed(void **state)
{
    (void)state;
    the.punch_result = EIO;
    require_ok(the.context, fatsh_begin(the.context));
    require_ok(the.context, fatsh_create(the.volume, "/made"));
    require_ok(the.context, fatsh_trim(the.volume));
    require_ok(the.context, fatsh_commit(the.context));
    assert_non_null(strstr(the.warning, "has been erased; the other changes are made"));
    assert_int_equal(fatsh_create(the.volume, "/made"), FATSH_E_EXISTS);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, make_volume, free_volume)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(zeros_are_written_and_fill_no_hole),
        TEST(a_failure_is_an_error_if_nothing_else_was_committed),
        TEST(a_failure_is_a_warning_once_files_have_changed),
    };
    scratch_enter();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
