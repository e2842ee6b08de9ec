/* A volume of deleted files stays mounted while its image is traced, rolled back and undone. */
#include "base/bytes.h"
#include "support/formats.h"
#include "support/scratch.h"

static void count_traced(void *user, const fatsh_volume *volume, bool written, uint64_t sector,
                         uint64_t count, const char *use, const char *detail)
{
    (void)volume, (void)written, (void)sector, (void)use, (void)detail;
    *(uint64_t *)user += count;
}

static uint64_t counted(const fatsh_volume *volume)
{
    uint64_t reads, writes;
    fatsh_counters(volume, &reads, &writes);
    return reads + writes;
}

static void ignore_facts(void *user, const fatsh_facts *facts)
{
    (void)user, (void)facts;
}

static void ignore_extent(void *user, fatsh_use use, uint64_t offset, uint64_t length,
                          uint64_t block, const char *path, uint64_t position)
{
    (void)user, (void)use, (void)offset, (void)length, (void)block, (void)path, (void)position;
}

static fatsh_status read_deleted_file(fatsh_volume *view)
{
    fatsh_file *file;
    uint8_t bytes[600];
    size_t got;
    fatsh_status status = fatsh_open(view, "/Deleted", "r", &file);
    if (status != FATSH_OK)
        return status;
    status = fatsh_read(file, bytes, sizeof bytes, &got);
    fatsh_close(file);
    return status;
}

/* These make little sense on such a volume. They may fail, and must do no worse. */
static void inspect(fatsh_volume *view)
{
    uint64_t accesses, bytes;
    double seconds;
    uint8_t sector[512];
    (void)fatsh_extents(view, NULL, ignore_extent, NULL);
    (void)fatsh_cost(view, "/Deleted", &accesses, &bytes, &seconds);
    (void)fatsh_read_sector(view, 0, sector);
    for (uint64_t number = 0; number < 200; number += 11)
        (void)fatsh_explain_sector(view, number, 0, ignore_facts, NULL);
    (void)fatsh_explain_path(view, "/Deleted", ignore_facts, NULL);
    (void)fatsh_reset_counters(view);
    assert_int_not_equal(fatsh_check(view, 0, NULL, NULL), FATSH_OK);
    assert_int_not_equal(fatsh_trim(view), FATSH_OK);
}

static void use_view(const char *type)
{
    fatsh_context *context = new_context();
    fatsh_volume *view, *volume = format_image(context, format_named(type), type);
    require_ok(context, fatsh_keep_history(context, MIB));
    require_ok(context, fatsh_mkdir(volume, "/kept", 0));
    require_ok(context, fatsh_truncate(volume, "/Deleted", 600));
    require_ok(context, fatsh_remove(volume, "/Deleted", 0));

    uint64_t traced = 0;
    const uint64_t before = counted(volume);
    require_ok(context, fatsh_trace_begin(context));
    require_ok(context, fatsh_mount_deleted(volume, &view));
    require_ok(context, read_deleted_file(view));
    require_ok(context, fatsh_trace_end(context, count_traced, &traced));
    assert_true(traced > 0);
    assert_int_equal(traced, counted(volume) - before + counted(view));
    inspect(view);

    require_ok(context, fatsh_begin(context));
    require_ok(context, fatsh_undelete(volume, (const char *[]){"/Deleted"}, 1, NULL));
    require_ok(context, fatsh_rollback(context));
    require_ok(context, read_deleted_file(view));

    require_ok(context, fatsh_trace_begin(context));
    require_ok(context, read_deleted_file(view));
    require_ok(context, fatsh_undo(context));
    assert_int_equal(read_deleted_file(view), FATSH_E_BUSY);
    inspect(view);
    require_ok(context, fatsh_trace_end(context, count_traced, &traced));
    require_ok(context, fatsh_remove(volume, "/Deleted", 0));
    require_ok(context, fatsh_unmount(view));

    /* This one is mounted within a transaction, and outlives it. */
    require_ok(context, fatsh_begin(context));
    require_ok(context, fatsh_remove(volume, "/kept", FATSH_RECURSIVE));
    require_ok(context, fatsh_mount_deleted(volume, &view));
    require_ok(context, fatsh_rollback(context));
    inspect(view);
    require_ok(context, fatsh_check(volume, 0, NULL, NULL));
    fatsh_context_free(context);
}

static void test_fat(void **state)
{
    (void)state;
    use_view("fat12");
}

static void test_exfat(void **state)
{
    (void)state;
    use_view("exfat");
}

int main(void)
{
    scratch_enter();
    const struct CMUnitTest tests[] = {cmocka_unit_test(test_fat), cmocka_unit_test(test_exfat)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
