/* No call passes over an option in silence. */
#include "support/formats.h"
#include "support/scratch.h"

#include <stdio.h>
#include <string.h>

struct notices {
    unsigned count;
    char last[256];
};

static void note(void *user, fatsh_notice kind, const char *text)
{
    struct notices *notices = user;
    assert_int_equal(kind, FATSH_NOTICE_WARNING);
    notices->count++;
    snprintf(notices->last, sizeof notices->last, "%s", text);
}

static fatsh_context *start(struct notices *notices)
{
    fatsh_context *context = new_context();
    require_ok(context, fatsh_unmount(format_image(context, format_named("fat12"), "a.img")));
    fatsh_on_notice(context, note, notices);
    return context;
}

static fatsh_status mount_with(fatsh_context *context, fatsh_option option, uint64_t number)
{
    fatsh_volume *volume;
    fatsh_options *options = fatsh_options_new();
    assert_true(fatsh_options_set_number(options, option, number) ||
                fatsh_options_set_text(options, option, "x"));
    const fatsh_status status = fatsh_mount(context, "a.img", options, &volume);
    fatsh_options_free(options);
    return status == FATSH_OK ? fatsh_unmount(volume) : status;
}

static void a_mount_warns_of_each_option_for_making(void **state)
{
    (void)state;
    struct notices notices = {0};
    fatsh_context *context = start(&notices);
    for (fatsh_option option = FATSH_OPTION_KEEP_FILE; option <= FATSH_OPTION_RAW_FILE; option++) {
        notices.count = 0;
        require_ok(context, mount_with(context, option, 9));
        assert_int_equal(notices.count, 1);
    }
    require_ok(context, mount_with(context, FATSH_OPTION_FATS, 9));
    assert_string_equal(notices.last, "FATSH_OPTION_FATS has no effect on fatsh_mount()");
    fatsh_context_free(context);
}

static void what_is_honoured_or_off_is_quiet(void **state)
{
    (void)state;
    struct notices notices = {0};
    fatsh_context *context = start(&notices);
    require_ok(context, mount_with(context, FATSH_OPTION_FORCE, 0));
    require_ok(context, mount_with(context, FATSH_OPTION_CODEPAGE, 850));
    require_ok(context, mount_with(context, FATSH_OPTION_QUICK_INFO, 1));
    assert_int_equal(notices.count, 0);
    assert_int_equal(mount_with(context, FATSH_OPTION_OFFSET, UINT64_MAX), FATSH_E_INVALID);
    fatsh_context_free(context);
}

static void a_format_warns_of_an_option_for_partitions(void **state)
{
    (void)state;
    struct notices notices = {0};
    fatsh_context *context = start(&notices);
    fatsh_volume *volume;
    fatsh_options *options = format_options(format_named("fat12"));
    assert_true(fatsh_options_set_text(options, FATSH_OPTION_PARTITION_NAME, "boot"));
    require_ok(context, fatsh_format(context, "b.img", options, &volume));
    assert_non_null(strstr(notices.last, "PARTITION_NAME has no effect on fatsh_format()"));
    assert_true(fatsh_options_set_number(options, FATSH_OPTION_SERIAL, UINT64_C(1) << 32));
    assert_int_equal(fatsh_format(context, "c.img", options, &volume), FATSH_E_INVALID);
    fatsh_options_free(options);
    fatsh_context_free(context);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_mount_warns_of_each_option_for_making),
        cmocka_unit_test(what_is_honoured_or_off_is_quiet),
        cmocka_unit_test(a_format_warns_of_an_option_for_partitions),
    };
    scratch_enter();
    return cmocka_run_group_tests_name("options", tests, NULL, NULL);
}
