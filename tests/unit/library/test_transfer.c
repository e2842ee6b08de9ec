/* fatsh_transfer() and its callback, and sources that change while they are copied. */
#include "base/bytes.h"
#include "support/content.h"
#include "support/scratch.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define OK(call) require_ok(fixture->context, call)

struct fixture {
    fatsh_context *context;
    fatsh_volume *volume; /* an empty floppy; the host has the files in/a, in/b and in/c */
    char log[256];
    bool rewritten;
};

static int set_up(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof *fixture);
    fatsh_options *options = fatsh_options_new();
    scratch_remove("a.img");
    scratch_fresh_folder("in");
    scratch_write("in/a", "a", 1);
    scratch_write("in/b", "bb", 2);
    scratch_write("in/c", "ccc", 3);
    fixture->context = fatsh_context_new();
    fatsh_options_set_number(options, FATSH_OPTION_SIZE, 1440 * KIB);
    OK(fatsh_format(fixture->context, "a.img", options, &fixture->volume));
    fatsh_options_free(options);
    return 0;
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;
    fatsh_context_free(fixture->context);
    free(fixture);
    return 0;
}

/* Checks the volume, and compares its paths and sizes with a text such as "/a:1 /d:0 ". */
static void expect_files(const struct fixture *fixture, const char *expected)
{
    struct content content = {0};
    char found[256] = "";
    OK(fatsh_check(fixture->volume, 0, NULL, NULL));
    content_read_volume(&content, "", fixture->context, fixture->volume);
    for (size_t i = 0; i < content.items.count; i++)
        snprintf(found + strlen(found), sizeof found - strlen(found), "%s:%zu ",
                 content.items.items[i].path, content.items.items[i].size);
    content_free(&content);
    assert_string_equal(found, expected);
}

static fatsh_status transfer_in(struct fixture *fixture, unsigned flags, fatsh_item_fn *callback)
{
    return fatsh_transfer(fixture->context, &(fatsh_source){.path = "in/."}, 1, fixture->volume,
                          "/", FATSH_RECURSIVE | flags, callback, fixture);
}

/* Rewrites the first byte of "large" once some of that has been copied. */
static bool rewrite_midway(void *user, uint64_t done, uint64_t total)
{
    struct fixture *fixture = user;
    (void)total;
    if (done > 0 && !fixture->rewritten)
        scratch_patch("large", 0, "!", 1);
    fixture->rewritten |= done > 0;
    return true;
}

static void a_large_source_that_is_rewritten_at_its_size_is_not_stored(void **state)
{
    struct fixture *fixture = *state;
    const struct timespec long_ago[] = {{.tv_sec = 1}, {.tv_sec = 1}};
    fatsh_on_progress(fixture->context, rewrite_midway, fixture);
    for (int as_stream = 0; as_stream < 2; as_stream++) {
        scratch_write_random("large", 1200 * KIB, 1);
        require_host(utimensat(AT_FDCWD, "large", long_ago, 0) == 0);
        const int file = open("large", O_RDONLY);
        fixture->rewritten = false;
        assert_int_equal(as_stream
                             ? fatsh_copy_stream(fixture->volume, file, "/large", 0)
                             : fatsh_copy_in(fixture->volume, &(const char *){"large"}, 1, "/", 0),
                         FATSH_E_IO);
        assert_non_null(strstr(fatsh_message(fixture->context), "changed while being copied"));
        close(file);
        expect_files(fixture, "");
    }
}

/* Renames a to b, which the next item then finds taken and replaces, and stops at c. */
static fatsh_choice rename_and_replace(void *user, fatsh_item *item)
{
    struct fixture *fixture = user;
    if (item->is_directory)
        return FATSH_CHOICE_COPY;
    if (!item->may_wait)
        return FATSH_CHOICE_WAIT;
    assert_int_equal(fatsh_mkdir(fixture->volume, "/d", 0), FATSH_E_BUSY);
    snprintf(fixture->log + strlen(fixture->log), 40, "%s>%s%s ", item->path, item->target,
             item->taken ? "!" : "");
    if (*item->name == 'c')
        return FATSH_CHOICE_STOP;
    item->name = *item->name == 'a' ? "B" : item->name;
    return FATSH_CHOICE_REPLACE;
}

static void the_callback_renames_replaces_and_stops(void **state)
{
    struct fixture *fixture = *state;
    OK(transfer_in(fixture, 0, rename_and_replace));
    assert_string_equal(fixture->log, "in/./a>/a in/./b>/b! in/./c>/c ");
    expect_files(fixture, "/b:2 ");
}

static fatsh_choice leave_the_target(void *user, fatsh_item *item)
{
    (void)user;
    item->name = item->is_directory ? item->name : "../out";
    return FATSH_CHOICE_COPY;
}

static void the_callback_cannot_lead_out_of_the_target(void **state)
{
    struct fixture *fixture = *state;
    scratch_fresh_folder("to");
    assert_int_equal(fatsh_transfer(fixture->context, &(fatsh_source){.path = "in/a"}, 1, NULL,
                                    "to", 0, leave_the_target, NULL),
                     FATSH_E_BAD_NAME);
    assert_false(scratch_exists("out"));
}

static fatsh_choice wait_forever(void *user, fatsh_item *item)
{
    (void)user, (void)item;
    return FATSH_CHOICE_WAIT;
}

static void misuse_is_refused(void **state)
{
    struct fixture *fixture = *state;
    const int descriptor = 0;
    const fatsh_source both = {.volume = fixture->volume, .path = "/", .descriptor = &descriptor};
    assert_int_equal(transfer_in(fixture, 0, wait_forever), FATSH_E_INVALID);
    assert_int_equal(fatsh_transfer(fixture->context, &both, 1, NULL, NULL, 0, NULL, NULL),
                     FATSH_E_INVALID);
}

static void keeping_going_leaves_out_only_what_fails(void **state)
{
    struct fixture *fixture = *state;
    scratch_write("in/a?", "", 0);
    require_host(symlink("nowhere", "in/b.lost") == 0);
    assert_int_not_equal(transfer_in(fixture, 0, NULL), FATSH_OK);
    expect_files(fixture, "");
    assert_int_equal(transfer_in(fixture, FATSH_KEEP_GOING, NULL), FATSH_E_BAD_NAME);
    expect_files(fixture, "/a:1 /b:2 /c:3 ");
}

static void a_full_volume_keeps_the_earlier_files_and_the_one_to_be_replaced(void **state)
{
    struct fixture *fixture = *state;
    OK(transfer_in(fixture, 0, NULL));
    scratch_write("in/a", "newer", 5);
    scratch_write_random("in/b", 1440 * KIB, 1);
    scratch_write("in/c", "", 0);
    assert_int_equal(transfer_in(fixture, FATSH_KEEP_GOING, NULL), FATSH_E_NO_SPACE);
    expect_files(fixture, "/a:5 /b:2 /c:3 ");
}

/* Takes a's file away once that has its entry, and has c replace b. */
static fatsh_choice lose_a_source(void *user, fatsh_item *item)
{
    (void)user;
    if (strcmp(item->path, "in/./c") != 0)
        return FATSH_CHOICE_COPY;
    scratch_remove("in/a");
    item->name = "b";
    return FATSH_CHOICE_REPLACE;
}

static void an_entry_never_stays_without_its_bytes(void **state)
{
    struct fixture *fixture = *state;
    assert_int_equal(transfer_in(fixture, FATSH_KEEP_GOING, lose_a_source), FATSH_E_NOT_FOUND);
    expect_files(fixture, "");
}

static void sources_may_lie_in_several_places(void **state)
{
    struct fixture *fixture = *state;
    const int file = open("in/c", O_RDONLY);
    const fatsh_source sources[] = {{.path = "in/a"},
                                    {.volume = fixture->volume, .path = "/old"},
                                    {.path = "piped", .descriptor = &file}};
    OK(fatsh_truncate(fixture->volume, "/old", 7));
    OK(fatsh_mkdir(fixture->volume, "/d", 0));
    OK(fatsh_transfer(fixture->context, sources, 3, fixture->volume, "/d", 0, NULL, NULL));
    close(file);
    expect_files(fixture, "/d:0 /d/a:1 /d/old:7 /d/piped:3 /old:7 ");
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_large_source_that_is_rewritten_at_its_size_is_not_stored),
        TEST(the_callback_renames_replaces_and_stops),
        TEST(the_callback_cannot_lead_out_of_the_target),
        TEST(misuse_is_refused),
        TEST(keeping_going_leaves_out_only_what_fails),
        TEST(a_full_volume_keeps_the_earlier_files_and_the_one_to_be_replaced),
        TEST(an_entry_never_stays_without_its_bytes),
        TEST(sources_may_lie_in_several_places),
    };
    scratch_enter();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
