/* A program written for release 1.1.0, which makes each call that the release added. It works in
 * the current folder, and leaves client.img. */
#include "include/fatsh.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition) expect(condition, #condition)
#define OK(call) expect((call) == FATSH_OK, #call)
#define FILE_PATH "/out/A long name.txt"

static fatsh_context *context;
static unsigned calls; /* of the callbacks below */

static void expect(bool holds, const char *condition)
{
    if (holds)
        return;
    fprintf(stderr, "not so: %s\n%s\n", condition, context ? fatsh_message(context) : "");
    exit(1);
}

static unsigned take_calls(void)
{
    const unsigned count = calls;
    calls = 0;
    return count;
}

static void on_change(void *user, fatsh_change change, const fatsh_volume *from, const char *source,
                      const fatsh_volume *to, const char *target)
{
    (void)user, (void)from, (void)source, (void)to;
    calls += change == FATSH_CHANGE_MADE && strcmp(target, FILE_PATH) == 0;
}

static fatsh_decision on_clash(void *user, const fatsh_volume *volume, const char *path)
{
    (void)user, (void)volume, (void)path;
    return FATSH_CLASH_FAIL;
}

static void on_difference(void *user, fatsh_difference difference, const char *path)
{
    (void)user, (void)difference, (void)path;
    calls++;
}

static void on_facts(void *user, const fatsh_facts *facts)
{
    (void)user;
    calls += fatsh_facts_count(facts) > 0;
}

static void on_sectors(void *user, const fatsh_volume *volume, bool written, uint64_t sector,
                       uint64_t count, const char *use, const char *detail)
{
    (void)user, (void)volume, (void)sector, (void)count, (void)detail;
    calls += written && strcmp(use, "table") == 0;
}

static void on_finding(void *user, fatsh_severity severity, const char *kind, const char *path,
                       const char *text)
{
    (void)user, (void)severity, (void)path, (void)text;
    const fatsh_facts *location = fatsh_finding_location(context);
    calls += strcmp(kind, "fat-copies") == 0 && location && fatsh_facts_number(location, "sector");
}

static void write_file(fatsh_volume *volume, const char *path)
{
    fatsh_file *file;
    OK(fatsh_open(volume, path, "w", &file));
    OK(fatsh_write(file, "Hello\n", 6));
    fatsh_close(file);
}

static bool exists(fatsh_volume *volume, const char *path)
{
    fatsh_entry *entry = NULL;
    const bool found = fatsh_stat(volume, path, &entry) == FATSH_OK;
    fatsh_entry_free(entry);
    return found;
}

static fatsh_volume *make_volume(void)
{
    fatsh_options *options = fatsh_options_new();
    fatsh_volume *volume;
    EXPECT(fatsh_format(context, "client.img", options, &volume) == FATSH_E_INVALID);
    EXPECT(fatsh_last_cause(context) == FATSH_CAUSE_NO_SIZE && fatsh_last_cause_value(context) > 0);
    EXPECT(strcmp(fatsh_last_cause_type(context), "") == 0);
    EXPECT(fatsh_options_set_text(options, FATSH_OPTION_CONTAINER, fatsh_container_name(0)));
    EXPECT(fatsh_options_set_number(options, FATSH_OPTION_SIZE, 2 << 20));
    EXPECT(fatsh_options_set_number(options, FATSH_OPTION_RESERVED_SECTORS, 1));
    OK(fatsh_format(context, "client.img", options, &volume));
    fatsh_options_free(options);
    OK(fatsh_set_serial(volume, 0x1234abcd));
    return volume;
}

static void write_with_a_given_time(fatsh_volume *volume)
{
    const int64_t midsummer_2001 = 993988800;
    fatsh_entry *entry;
    unsigned fields[6];
    fatsh_use_local_time(context);
    fatsh_set_present(context, &midsummer_2001);
    fatsh_on_change(context, on_change, NULL);
    OK(fatsh_mkdir(volume, "/out", 0));
    OK(fatsh_create(volume, FILE_PATH));
    fatsh_on_change(context, NULL, NULL);
    EXPECT(take_calls() == 1);
    write_file(volume, FILE_PATH);
    fatsh_set_present(context, NULL);
    OK(fatsh_stat(volume, FILE_PATH, &entry));
    fatsh_entry_stored_time(entry, FATSH_TIME_MODIFIED, fields);
    EXPECT(fields[0] == 2001 && fatsh_entry_has_long_name(entry));
    fatsh_entry_free(entry);
}

static void mirror_and_compare(fatsh_volume *volume)
{
    write_file(volume, "/out/left-out.tmp");
    OK(fatsh_exclude(context, "*.tmp"));
    OK(fatsh_mirror_out(volume, "/out", "mirrored", FATSH_DELETE));
    OK(fatsh_exclude(context, NULL));
    OK(fatsh_mirror_in(volume, "mirrored", "/back", 0));
    OK(fatsh_diff_host(volume, "mirrored", "/back", on_difference, NULL));
    EXPECT(take_calls() == 0);
    OK(fatsh_diff(volume, "/out", volume, "/back", on_difference, NULL));
    EXPECT(take_calls() == 1);
    fatsh_on_clash(context, on_clash, NULL);
    EXPECT(fatsh_copy(volume, FILE_PATH, volume, "/back", 0) == FATSH_E_EXISTS);
    fatsh_on_clash(context, NULL, NULL);
}

static void bring_back(fatsh_volume *volume)
{
    fatsh_volume *deleted;
    fatsh_entry *entry;
    OK(fatsh_keep_history(context, 1 << 20));
    OK(fatsh_remove(volume, "/back", FATSH_RECURSIVE));
    EXPECT(fatsh_history_length(context) == 1);
    OK(fatsh_undo(context));
    EXPECT(exists(volume, "/back"));

    OK(fatsh_remove(volume, FILE_PATH, 0));
    OK(fatsh_mount_deleted(volume, &deleted));
    OK(fatsh_stat(deleted, FILE_PATH, &entry));
    EXPECT(fatsh_entry_state(entry) == FATSH_STATE_INTACT && !*fatsh_entry_reason(entry));
    fatsh_entry_free(entry);
    OK(fatsh_unmount(deleted));
    OK(fatsh_undelete(volume, (const char *const[]){FILE_PATH}, 1, NULL));
}

static void reshape(fatsh_volume *volume)
{
    fatsh_facts *facts;
    OK(fatsh_resize(volume, FATSH_RESIZE_GROW, 1 << 20, 0, 0));
    OK(fatsh_info(volume, &facts));
    EXPECT(fatsh_facts_number(facts, "total_bytes") > 2 << 20);
    fatsh_facts_free(facts);
    OK(fatsh_defragment(volume, NULL, 0, 0, NULL, NULL));
    OK(fatsh_sort(volume, "/", FATSH_RECURSIVE | FATSH_NATURAL));
    OK(fatsh_trim(volume));
}

static void inspect(fatsh_volume *volume)
{
    uint64_t accesses, bytes;
    double seconds;
    OK(fatsh_cost_per_byte(volume, FILE_PATH, &accesses, &bytes, &seconds));
    EXPECT(accesses > 0 && seconds > 0);
    OK(fatsh_explain_sector(volume, 0, FATSH_WHOLE_DISK, on_facts, NULL));
    EXPECT(take_calls() > 0);
    OK(fatsh_explain_path(volume, FILE_PATH, on_facts, NULL));
    EXPECT(take_calls() > 0);
    OK(fatsh_compare_layout(volume, volume, on_facts, NULL));
    EXPECT(take_calls() == 0);
    OK(fatsh_trace_begin(context));
    write_file(volume, "/traced");
    OK(fatsh_trace_end(context, on_sectors, NULL));
    EXPECT(take_calls() > 0);

    OK(fatsh_begin(context));
    OK(fatsh_poke(volume, 1, 500, "\xff\xff\xff", 3));
    EXPECT(fatsh_check(volume, 0, on_finding, NULL) == FATSH_E_DAMAGED && take_calls() == 1);
    OK(fatsh_rollback(context));
}

static void partition(void)
{
    fatsh_options *options = fatsh_options_new();
    fatsh_volume *volume;
    fatsh_facts *facts;
    EXPECT(fatsh_options_set_text(options, FATSH_OPTION_TABLE, "mbr"));
    EXPECT(fatsh_options_set_number(options, FATSH_OPTION_SIZE, 2 << 20));
    OK(fatsh_add_partition(context, "parts.img", options, &volume));
    fatsh_options_free(options);
    OK(fatsh_set_label(volume, "SHORT"));
    OK(fatsh_set_long_label(volume, "A long label"));
    OK(fatsh_keep_locks(context, true));
    OK(fatsh_unmount(volume));
    options = fatsh_options_new();
    EXPECT(fatsh_options_set_number(options, FATSH_OPTION_WHOLE_DISK, 1));
    OK(fatsh_mount(context, "parts.img", options, &volume));
    fatsh_options_free(options);
    OK(fatsh_keep_locks(context, false));
    OK(fatsh_clear_mbr(volume, NULL));
    OK(fatsh_set_mbr_entry(volume, 2, 0x01, true, 2048, 4096, NULL));
    OK(fatsh_get_mbr_entry(volume, 2, &facts));
    EXPECT(fatsh_facts_number(facts, "start") == 2048 && fatsh_facts_number(facts, "active"));
    fatsh_facts_free(facts);

    fatsh_pause(context);
    EXPECT(remove("parts.img") == 0);
    OK(fatsh_resume(context));
    EXPECT(fatsh_poke(volume, 1, 0, "x", 1) != FATSH_OK);
}

int main(void)
{
    context = fatsh_context_new();
    EXPECT(context != NULL);
    fatsh_volume *volume = make_volume();
    write_with_a_given_time(volume);
    mirror_and_compare(volume);
    bring_back(volume);
    reshape(volume);
    inspect(volume);
    partition();
    fatsh_context_free(context);
    puts(fatsh_version());
    return 0;
}
