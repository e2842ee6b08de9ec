/* The journal: its bytes, and what recovery does with each kind that it may find. */
#include "base/bytes.h"
#include "base/hash.h"
#include "disk/commit/journal.h"
#include "support/scratch.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define IMAGE "image"
#define JOURNAL IMAGE ".fatsh-journal"

enum { IMAGE_SIZE = 1024 };

/* A commit that turns "oldA" at 510, across two pieces, into "NEWa" and "ob" at 8 into "NB".
 * Spelled out from docs/internals/journal.md: every later release must go on reading these bytes.
 */
static const char VERSION_1[] =
    /* header: magic, version, zeros, the image's size; checksum */
    "FATSHJNL\x01\0\0\0\0\0\0\0\x00\x04\0\0\0\0\0\0"
    "\x3B\x10\xAD\x24\x47\xB4\xAD\x66"
    /* record: offset, length, old bytes; hashes of "NE" and "Wa"; checksum */
    "\xFE\x01\0\0\0\0\0\0\x04\0\0\0oldA"
    "\xEB\xA4\x6D\xBD\x99\x71\xCE\xBE"
    "\xA9\x8B\xCD\xFE\xEF\xBA\x75\xF1"
    "\x4D\xD3\x02\x7E\x50\x36\x44\x0A"
    /* record; hash of "NB"; checksum */
    "\x08\0\0\0\0\0\0\0\x02\0\0\0ob"
    "\xAC\x54\x2F\x49\x61\x4C\x13\x40"
    "\x7A\x8C\x0B\xC6\x7D\x13\x5A\x35"
    /* end; checksum */
    "\0\0\0\0\0\0\0\0\0\0\0\0"
    "\xBA\x89\xB4\x93\xB0\x5B\x38\xED";

/* One of a group of commits, which turns "ob" at 8 into "Nb" and then into "NB". */
#define GROUP "fatsh-journal-group-1"
static const char VERSION_2[] =
    /* header: magic, version, the length of the path, the image's size, the path; checksum */
    "FATSHJNL\x02\0\0\0\x1B\0\0\0\x00\x04\0\0\0\0\0\0/gone/" GROUP
    "\x36\x07\x82\x14\x3D\xEC\x06\x0A"
    /* record: offset, length, old bytes; hashes of "NB" and "Nb"; checksum */
    "\x08\0\0\0\0\0\0\0\x02\0\0\0ob"
    "\xAC\x54\x2F\x49\x61\x4C\x13\x40"
    "\x20\xD2\x2E\x24\x97\x2E\x83\xDF"
    "\x5E\x5F\xAE\x43\x12\xD4\x95\xA2"
    /* end; checksum */
    "\0\0\0\0\0\0\0\0\0\0\0\0"
    "\x2E\x49\xBC\x61\xC5\x92\x0D\xA1";

enum { JOURNAL_SIZE = sizeof VERSION_1 - 1, VERSION_AT = 8, FIRST_RECORD_END = 72 };

static struct env env;

static void fill_image(uint8_t bytes[IMAGE_SIZE], const char *at_510, const char *at_8)
{
    memset(bytes, '.', IMAGE_SIZE);
    set_text(bytes + 510, at_510);
    set_text(bytes + 8, at_8);
}

static void write_image(const char *path, const char *at_510, const char *at_8)
{
    uint8_t bytes[IMAGE_SIZE];
    fill_image(bytes, at_510, at_8);
    scratch_write(path, bytes, sizeof bytes);
}

static void leave_crash(const char *at_510, const char *at_8)
{
    write_image(IMAGE, at_510, at_8);
    scratch_write(JOURNAL, VERSION_1, JOURNAL_SIZE);
}

static void expect_file(const char *path, const void *expected, size_t expected_size)
{
    size_t size;
    uint8_t *bytes = scratch_read(path, &size);
    assert_int_equal(size, expected_size);
    assert_memory_equal(bytes, expected, size);
    free(bytes);
}

/* Requires that the image shows these bytes and, unless only read, has them and no journal. */
static void expect_recovery(const char *path, enum access access, const char *at_510,
                            const char *at_8)
{
    uint8_t expected[IMAGE_SIZE], seen[IMAGE_SIZE];
    struct image *image;
    fill_image(expected, at_510, at_8);
    const uint64_t before = scratch_fingerprint(path);
    require(image_open(&env, path, access, 0, &image) == FATSH_OK, "%s", env.message);
    assert_int_equal(image_read(image, 0, seen, sizeof seen, NULL), FATSH_OK);
    assert_memory_equal(seen, expected, sizeof seen);
    assert_int_equal(journal_exists(image), access == ACCESS_READ_ONLY);
    image_close(image);
    if (access == ACCESS_READ_ONLY)
        assert_int_equal(scratch_fingerprint(path), before);
    else
        expect_file(path, expected, sizeof expected);
}

static void expect_refusal(fatsh_status status, const char *words)
{
    const uint64_t image_before = scratch_fingerprint(IMAGE);
    const uint64_t journal_before = scratch_fingerprint(JOURNAL);
    for (enum access access = ACCESS_READ_ONLY; access <= ACCESS_WRITE; access++) {
        struct image *image;
        assert_int_equal(image_open(&env, IMAGE, access, 0, &image), status);
        require(strstr(env.message, words) && strstr(env.message, JOURNAL), "%s", env.message);
        assert_int_equal(scratch_fingerprint(IMAGE), image_before);
        assert_int_equal(scratch_fingerprint(JOURNAL), journal_before);
    }
}

/* Journals the commit of VERSION_1 with the library's own writer, and gives the journal's path. */
static void write_journal(const char *image_path, char path[PATH_MAX])
{
    struct image *image;
    struct journal journal;
    write_image(image_path, "oldA", "ob");
    require(image_open(&env, image_path, ACCESS_WRITE, 0, &image) == FATSH_OK &&
                journal_start(&journal, image) == FATSH_OK &&
                journal_add(&journal, 510, (const uint8_t *)"oldA", (const uint8_t *)"NEWa", 4) ==
                    FATSH_OK &&
                journal_add(&journal, 8, (const uint8_t *)"ob", (const uint8_t *)"NB", 2) ==
                    FATSH_OK &&
                journal_finish(&journal) == FATSH_OK,
            "%s", env.message);
    memcpy(path, journal.path, PATH_MAX);
    journal_close(&journal);
    image_close(image);
}

static void test_writer_follows_the_format(void **state)
{
    (void)state;
    char path[PATH_MAX];
    scratch_remove(JOURNAL);
    write_journal(IMAGE, path);
    expect_file(JOURNAL, VERSION_1, JOURNAL_SIZE);
}

static void test_partial_commit_is_undone(void **state)
{
    (void)state;
    static const char *const partial[][2] = {{"NEdA", "ob"}, {"olWa", "ob"}, {"NEWa", "ob"},
                                             {"oldA", "NB"}, {"NEdA", "NB"}, {"olWa", "NB"}};
    for (size_t i = 0; i < COUNT_OF(partial); i++) {
        for (enum access access = ACCESS_READ_ONLY; access <= ACCESS_WRITE; access++) {
            leave_crash(partial[i][0], partial[i][1]);
            expect_recovery(IMAGE, access, "oldA", "ob");
        }
    }
}

static void test_whole_or_absent_commit_is_kept(void **state)
{
    (void)state;
    for (enum access access = ACCESS_READ_ONLY; access <= ACCESS_WRITE; access++) {
        leave_crash("NEWa", "NB");
        expect_recovery(IMAGE, access, "NEWa", "NB");
        leave_crash("oldA", "ob");
        expect_recovery(IMAGE, access, "oldA", "ob");
    }
}

static void leave_crash_of_version_2(const char *at_8)
{
    write_image(IMAGE, "", at_8);
    scratch_write(JOURNAL, VERSION_2, sizeof VERSION_2 - 1);
}

static void test_interim_contents_are_undone(void **state)
{
    (void)state;
    leave_crash_of_version_2("Nb");
    expect_recovery(IMAGE, ACCESS_WRITE, "", "ob");
    leave_crash_of_version_2("oB");
    expect_refusal(FATSH_E_DAMAGED, "something else has changed the image");
}

static void test_whole_commit_is_undone_while_its_group_exists(void **state)
{
    (void)state;
    static const char group[] = "FATSHGRP1\0/gone/" JOURNAL "\0/gone/other.fatsh-journal";
    leave_crash_of_version_2("NB");
    expect_recovery(IMAGE, ACCESS_WRITE, "", "NB");
    scratch_write(GROUP, group, sizeof group);
    scratch_write("other.fatsh-journal", "", 0);
    for (int others = 1; others >= 0; others--) {
        leave_crash_of_version_2("NB");
        expect_recovery(IMAGE, ACCESS_READ_ONLY, "", "ob");
        expect_recovery(IMAGE, ACCESS_WRITE, "", "ob");
        assert_int_equal(scratch_exists(GROUP), others);
        scratch_remove("other.fatsh-journal");
    }
}

static void test_changed_image_is_refused(void **state)
{
    (void)state;
    /* In the last record, so that nothing may be undone before all is judged. */
    leave_crash("NEdA", "??");
    expect_refusal(FATSH_E_DAMAGED, "something else has changed the image");
    leave_crash("NldA", "ob");
    expect_refusal(FATSH_E_DAMAGED, "something else has changed the image");
}

static void test_foreign_image_is_refused(void **state)
{
    (void)state;
    leave_crash("", "");
    scratch_write_random(IMAGE, IMAGE_SIZE, 1);
    expect_refusal(FATSH_E_DAMAGED, "delete the journal");
}

static void test_resized_image_is_refused(void **state)
{
    (void)state;
    for (off_t size = IMAGE_SIZE / 2; size <= 2 * IMAGE_SIZE; size *= 4) {
        leave_crash("NEdA", "ob");
        require_host(truncate(IMAGE, size) == 0);
        expect_refusal(FATSH_E_DAMAGED, "size has changed");
    }
}

static void test_later_version_is_refused(void **state)
{
    (void)state;
    leave_crash("NEdA", "ob");
    scratch_patch(JOURNAL, VERSION_AT, "\x63", 1);
    expect_refusal(FATSH_E_UNSUPPORTED, "version 99");
}

static void test_unfinished_journal_is_dropped(void **state)
{
    (void)state;
    for (off_t size = 0; size < JOURNAL_SIZE; size++) {
        leave_crash("oldA", "ob");
        require_host(truncate(JOURNAL, size) == 0);
        expect_recovery(IMAGE, ACCESS_READ_ONLY, "oldA", "ob");
        expect_recovery(IMAGE, ACCESS_WRITE, "oldA", "ob");
    }
}

/* Its first record, if whole, shows that the commit had begun. */
static void expect_corruption_at(size_t at)
{
    if (at >= FIRST_RECORD_END)
        expect_refusal(FATSH_E_DAMAGED, "the journal is corrupt");
    else
        expect_recovery(IMAGE, ACCESS_WRITE, "NEdA", "ob");
}

static void test_corrupt_journal_is_never_applied(void **state)
{
    (void)state;
    for (size_t at = 0; at < JOURNAL_SIZE; at++) {
        leave_crash("NEdA", "ob");
        require_host(truncate(JOURNAL, (off_t)at) == 0);
        expect_corruption_at(at);
        leave_crash("NEdA", "ob");
        scratch_patch(JOURNAL, at, &(char){(char)(VERSION_1[at] ^ 0x10)}, 1);
        if (at >= VERSION_AT && at < VERSION_AT + 4)
            expect_refusal(FATSH_E_UNSUPPORTED, "a later fatsh");
        else
            expect_corruption_at(at);
    }
}

static void test_journal_of_a_stranger_is_refused(void **state)
{
    (void)state;
    leave_crash("NEdA", "ob");
    require_host(chmod(IMAGE, 0644) == 0);
    /* Only root can give a file away. */
    if (chown(JOURNAL, geteuid() + 1, (gid_t)-1) != 0)
        skip();
    expect_refusal(FATSH_E_DAMAGED, "its owner may not write the image");
    scratch_remove(JOURNAL);
}

static void test_journal_is_found_through_a_link(void **state)
{
    (void)state;
    leave_crash("NEdA", "ob");
    require_host(symlink(IMAGE, "link") == 0);
    expect_recovery("link", ACCESS_WRITE, "oldA", "ob");
}

/* A name with no room for the ending stands in for an unwritable folder, which root has none of. */
static void test_state_folder_is_the_fallback(void **state)
{
    (void)state;
    char name[NAME_MAX + 1] = {0}, path[PATH_MAX], full[PATH_MAX], expected[PATH_MAX];
    memset(name, 'n', NAME_MAX);
    write_journal(name, path);
    require_host(realpath(name, full));
    snprintf(expected, sizeof expected, "%s/fatsh/%016llx.fatsh-journal", getenv("XDG_STATE_HOME"),
             (unsigned long long)hash_bytes(full, strlen(full), 0));
    assert_string_equal(path, expected);
    write_image(name, "NEWa", "ob");
    expect_recovery(name, ACCESS_READ_ONLY, "oldA", "ob");
    expect_recovery(name, ACCESS_WRITE, "oldA", "ob");
}

static void test_journal_is_as_private_as_the_image(void **state)
{
    (void)state;
    char path[PATH_MAX];
    struct stat journal;
    write_image("private", "", "");
    require_host(chmod("private", 0600) == 0);
    write_journal("private", path);
    require_host(stat(path, &journal) == 0);
    assert_int_equal(journal.st_mode & 0777, 0600);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_writer_follows_the_format),
        cmocka_unit_test(test_partial_commit_is_undone),
        cmocka_unit_test(test_whole_or_absent_commit_is_kept),
        cmocka_unit_test(test_interim_contents_are_undone),
        cmocka_unit_test(test_whole_commit_is_undone_while_its_group_exists),
        cmocka_unit_test(test_changed_image_is_refused),
        cmocka_unit_test(test_foreign_image_is_refused),
        cmocka_unit_test(test_resized_image_is_refused),
        cmocka_unit_test(test_later_version_is_refused),
        cmocka_unit_test(test_unfinished_journal_is_dropped),
        cmocka_unit_test(test_corrupt_journal_is_never_applied),
        cmocka_unit_test(test_journal_of_a_stranger_is_refused),
        cmocka_unit_test(test_journal_is_found_through_a_link),
        cmocka_unit_test(test_state_folder_is_the_fallback),
        cmocka_unit_test(test_journal_is_as_private_as_the_image),
    };
    scratch_enter();
    return cmocka_run_group_tests_name("journal", tests, NULL, NULL);
}
