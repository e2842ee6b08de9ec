/* Changing an image's length in a transaction: the bytes of the journal, savepoints and recovery.
 */
#include "base/bytes.h"
#include "disk/commit/journal.h"
#include "support/scratch.h"

#include <sys/stat.h>
#include <unistd.h>

#define IMAGE "image"
#define JOURNAL IMAGE ".fatsh-journal"

enum { OLD_SIZE = 1024, GROWN = 2048, SHRUNK = 512 };

/* Two commits that turn "ob" at 8 into "NB". Spelled out from docs/internals/journal.md: every
 * later release must go on reading these bytes. */
static const char GROWING[] =
    /* preamble: magic, version, zeros, old size, two lengths; hash of the start; checksum */
    "FATSHJNL\x03\0\0\0\0\0\0\0\x00\x04\0\0\0\0\0\0\x00\x08\0\0\0\0\0\0\x00\x08\0\0\0\0\0\0"
    "\x92\xB5\x55\x32\x15\x54\x6F\xBC"
    "\x08\xB7\x42\xEF\x23\xEB\x96\x99"
    /* header: magic, version, zeros, new size; checksum */
    "FATSHJNL\x01\0\0\0\0\0\0\0\x00\x08\0\0\0\0\0\0"
    "\x5B\x53\x9B\xDB\xE5\x91\xF7\xC1"
    /* record: offset, length, old bytes; hash of "NB"; checksum */
    "\x08\0\0\0\0\0\0\0\x02\0\0\0ob"
    "\xAC\x54\x2F\x49\x61\x4C\x13\x40"
    "\x26\xD2\x73\xE8\x5B\x76\x8B\x0F"
    /* end; checksum */
    "\0\0\0\0\0\0\0\0\0\0\0\0"
    "\x2A\xE3\x8E\xB0\xB8\x8D\x08\x7C";

static const char SHRINKING[] =
    "FATSHJNL\x03\0\0\0\0\0\0\0\x00\x04\0\0\0\0\0\0\x00\x04\0\0\0\0\0\0\x00\x04\0\0\0\0\0\0"
    "\x92\xB5\x55\x32\x15\x54\x6F\xBC"
    "\x98\x41\xF0\x33\xE2\x41\xA5\x7C"
    "FATSHJNL\x01\0\0\0\0\0\0\0\x00\x02\0\0\0\0\0\0"
    "\x18\x30\xC2\xF2\xD1\xCC\xF0\x7A"
    "\x08\0\0\0\0\0\0\0\x02\0\0\0ob"
    "\xAC\x54\x2F\x49\x61\x4C\x13\x40"
    "\x1D\xC7\x11\xC4\x77\x71\x82\x1C"
    "\0\0\0\0\0\0\0\0\0\0\0\0"
    "\xC6\xD5\xCB\x42\x69\x4E\xA8\xA7";

enum { JOURNAL_SIZE = sizeof GROWING - 1 };

static struct env env;

#define must(call) require((call) == FATSH_OK, "%s", env.message)

static void write_image(const char *at_8, size_t size)
{
    uint8_t bytes[2 * GROWN] = {0};
    memset(bytes, '.', OLD_SIZE);
    set_text(bytes + 8, at_8);
    scratch_write(IMAGE, bytes, size);
    scratch_remove(JOURNAL);
}

static struct image *open_image(enum access access)
{
    struct image *image;
    must(image_open(&env, IMAGE, access, 0, &image));
    return image;
}

static uint64_t length_of(const char *path)
{
    struct stat file;
    require_host(stat(path, &file) == 0);
    return (uint64_t)file.st_size;
}

/* Requires that a reader sees these bytes and this size, and that a writer then stores them. */
static void expect_recovery(const char *at_8, uint64_t size)
{
    const uint64_t before = scratch_fingerprint(IMAGE);
    for (int write = 0; write <= 1; write++) {
        uint8_t seen[2];
        assert_int_equal(scratch_fingerprint(IMAGE), before);
        struct image *image = open_image(write ? ACCESS_WRITE : ACCESS_READ_ONLY);
        assert_int_equal(image->size, size);
        must(image_read(image, 8, seen, sizeof seen, NULL));
        assert_memory_equal(seen, at_8, sizeof seen);
        image_close(image);
    }
    assert_int_equal(length_of(IMAGE), size);
    assert_false(scratch_exists(JOURNAL));
}

static void leave_crash(const char *journal, size_t journal_size, const char *at_8, size_t size)
{
    write_image(at_8, size);
    scratch_write(JOURNAL, journal, journal_size);
}

static void test_writer_follows_the_format(void **state)
{
    (void)state;
    for (int grows = 0; grows <= 1; grows++) {
        struct journal journal;
        size_t size;
        write_image("ob", OLD_SIZE);
        struct image *image = open_image(ACCESS_WRITE);
        must(image_set_size(image, grows ? GROWN : SHRUNK));
        must(image_prepare_size(image));
        must(journal_start(&journal, image));
        must(journal_add(&journal, 8, (const uint8_t *)"ob", (const uint8_t *)"NB", 2));
        must(journal_finish(&journal));
        uint8_t *bytes = scratch_read(JOURNAL, &size);
        assert_int_equal(size, JOURNAL_SIZE);
        assert_memory_equal(bytes, grows ? GROWING : SHRINKING, size);
        free(bytes);
        journal_close(&journal);
        image_close(image);
        expect_recovery("ob", OLD_SIZE);
    }
}

static void test_length_goes_with_the_bytes(void **state)
{
    (void)state;
    static const struct {
        const char *journal, *at_8;
        size_t found, expected;
    } cases[] = {{GROWING, "ob", GROWN, OLD_SIZE},    {GROWING, "ob", OLD_SIZE, OLD_SIZE},
                 {GROWING, "NB", GROWN, GROWN},       {SHRINKING, "ob", OLD_SIZE, OLD_SIZE},
                 {SHRINKING, "NB", OLD_SIZE, SHRUNK}, {SHRINKING, "NB", SHRUNK, SHRUNK}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        leave_crash(cases[i].journal, JOURNAL_SIZE, cases[i].at_8, cases[i].found);
        expect_recovery(cases[i].at_8, cases[i].expected);
    }
}

static void test_growth_without_a_commit_is_cut_off(void **state)
{
    (void)state;
    for (size_t size = 0; size < JOURNAL_SIZE; size++) {
        leave_crash(GROWING, size, "ob", GROWN);
        expect_recovery("ob", size < PREAMBLE_SIZE ? GROWN : OLD_SIZE);
    }
}

static void test_file_that_another_tool_took_over_is_not_cut(void **state)
{
    (void)state;
    leave_crash(GROWING, PREAMBLE_SIZE, "??", GROWN);
    expect_recovery("??", GROWN);
    leave_crash(GROWING, PREAMBLE_SIZE, "ob", GROWN + 1);
    expect_recovery("ob", GROWN + 1);
    for (size_t size = OLD_SIZE; size <= GROWN + 1; size += OLD_SIZE + 1) {
        struct image *image;
        leave_crash(GROWING, JOURNAL_SIZE, "NB", size);
        assert_int_equal(image_open(&env, IMAGE, ACCESS_WRITE, 0, &image), FATSH_E_DAMAGED);
        assert_non_null(strstr(env.message, "size has changed"));
        assert_int_equal(length_of(IMAGE), size);
    }
}

static void test_savepoints_restore_the_length(void **state)
{
    (void)state;
    uint8_t seen[2];
    write_image("ob", OLD_SIZE);
    const uint64_t before = scratch_fingerprint(IMAGE);
    struct image *image = open_image(ACCESS_WRITE);
    image_set_savepoint(image, 0);
    must(image_set_size(image, GROWN));
    must(image_write_ahead(image, GROWN - 2, (const uint8_t *)"up", 2));
    image_set_savepoint(image, 1);
    must(image_set_size(image, SHRUNK));
    must(image_set_size(image, 2 * GROWN));
    assert_true(image_was_released(image, SHRUNK, 1));
    image_roll_back(image, 1);
    assert_false(image_was_released(image, SHRUNK, 1));
    assert_int_equal(image->size, GROWN);
    assert_int_equal(length_of(IMAGE), GROWN);
    must(image_read(image, GROWN - 2, seen, sizeof seen, NULL));
    assert_memory_equal(seen, "up", 2);
    image_roll_back(image, 0);
    assert_int_equal(scratch_fingerprint(IMAGE), before);
    assert_false(scratch_exists(JOURNAL));
    image_close(image);
}

static void test_store_of_fixed_size_refuses(void **state)
{
    (void)state;
    write_image("ob", OLD_SIZE);
    struct image *image = open_image(ACCESS_WRITE);
    struct store_ops fixed = *image->store.ops;
    fixed.resize = NULL;
    image->store.ops = &fixed;
    assert_int_equal(image_set_size(image, GROWN), FATSH_E_UNSUPPORTED);
    assert_non_null(strstr(env.message, "fixed at 1.0 KiB"));
    must(image_set_size(image, OLD_SIZE));
    assert_false(image_has_changes(image));
    image_close(image);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_writer_follows_the_format),
        cmocka_unit_test(test_length_goes_with_the_bytes),
        cmocka_unit_test(test_growth_without_a_commit_is_cut_off),
        cmocka_unit_test(test_file_that_another_tool_took_over_is_not_cut),
        cmocka_unit_test(test_savepoints_restore_the_length),
        cmocka_unit_test(test_store_of_fixed_size_refuses),
    };
    scratch_enter();
    return cmocka_run_group_tests_name("length", tests, NULL, NULL);
}
