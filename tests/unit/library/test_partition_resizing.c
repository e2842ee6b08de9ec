/* Giving a volume's partition or file another size. sfdisk makes the tables, and judges them. */
#include "base/bytes.h"
#include "ops/partition/room.h"
#include "support/formats.h"
#include "support/scratch.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define IMAGE "disk.img"
#define GPT_TAIL (20 * KIB)

static fatsh_context *context;
static fatsh_volume *volume;

static uint64_t length(void)
{
    struct stat file;
    require_host(stat(IMAGE, &file) == 0);
    return (uint64_t)file.st_size;
}

static void close_disk(void)
{
    fatsh_context_free(context);
    context = NULL;
}

/* Partitions a new image, unless `script` is NULL, and formats and mounts one partition. */
static void make_disk(uint64_t size, const char *script, const char *partition)
{
    close_disk();
    scratch_write(IMAGE, "", 0);
    require_host(truncate(IMAGE, (off_t)size) == 0);
    if (script) {
        FILE *sfdisk = popen("sfdisk --quiet --no-tell-kernel --no-reread " IMAGE, "w");
        require_host(sfdisk && fputs(script, sfdisk) >= 0 && pclose(sfdisk) == 0);
    }
    fatsh_options *options = fatsh_options_new();
    fatsh_options_set_text(options, FATSH_OPTION_PARTITION, partition);
    context = new_context();
    require_ok(context, fatsh_format(context, IMAGE, options, &volume));
    fatsh_options_free(options);
}

static fatsh_status resize(uint64_t size, uint8_t type)
{
    TRY(change_begin(volume, IMAGE));
    return change_end(volume, IMAGE, room_resize(volume, volume->disk.size, size, type, false));
}

static void expect_refusal(uint64_t size, const char *words)
{
    const uint64_t before = scratch_fingerprint(IMAGE);
    assert_int_not_equal(resize(size, 0), FATSH_OK);
    require(strstr(fatsh_message(context), words), "%s", fatsh_message(context));
    assert_int_equal(scratch_fingerprint(IMAGE), before);
}

/* Requires that sfdisk has no complaint, and lists this start, size and `column` for each
 * partition. */
static void expect_table(const char *column, const char *expected)
{
    char command[256], seen[1024] = "";
    snprintf(command, sizeof command,
             "{ sfdisk -q --verify " IMAGE "; sfdisk -q -l -o Start,Sectors,%s " IMAGE
             " | sed 1d; } 2>&1 | xargs",
             column);
    FILE *sfdisk = popen(command, "r");
    require_host(sfdisk && fgets(seen, sizeof seen, sfdisk) && pclose(sfdisk) == 0);
    seen[strcspn(seen, "\n")] = '\0';
    assert_string_equal(seen, expected);
}

#define expect_mbr(expected) expect_table("Id", expected)
#define expect_gpt(expected) expect_table("End", expected)

static void test_file_follows_its_volume(void **state)
{
    (void)state;
    make_disk(2 * MIB, NULL, NULL);
    require_ok(context, resize(5 * MIB, 0));
    assert_int_equal(length(), 5 * MIB);
    require_ok(context, resize(3 * MIB, 0));
    assert_int_equal(length(), 3 * MIB);
    assert_int_equal(volume->disk.size, 3 * MIB);
}

static void test_gpt_backup_moves_with_the_last_partition(void **state)
{
    (void)state;
    struct room room;
    make_disk(8 * MIB, "label: gpt\nsize=1M\nsize=2M\n", "2");
    require_ok(context, room_measure(volume, &room));
    assert_int_equal(room.available, 6 * MIB - 33 * 512);
    assert_int_equal(room.limit, UINT64_MAX);
    require_ok(context, resize(room.available, 0));
    assert_int_equal(length(), 8 * MIB);
    require_ok(context, resize(10 * MIB, 0));
    assert_int_equal(length(), 12 * MIB + GPT_TAIL);
    expect_gpt("2048 2048 4095 4096 20480 24575");
    require_ok(context, resize(3 * MIB, 0));
    assert_int_equal(length(), 5 * MIB + GPT_TAIL);
    expect_gpt("2048 2048 4095 4096 6144 10239");
}

static void test_partition_in_the_way_is_named(void **state)
{
    (void)state;
    make_disk(8 * MIB, "label: dos\nsize=1M, type=11\nstart=4M, size=2M\n", "1");
    expect_refusal(3 * MIB + 1, "partition 2 is in the way; the largest size that works is 3072K");
    require_ok(context, resize(3 * MIB, 0x0E));
    expect_mbr("2048 6144 1e 8192 4096 83");
    require_ok(context, resize(2 * MIB, 0));
    expect_mbr("2048 4096 1e 8192 4096 83");
    assert_int_equal(length(), 8 * MIB);
}

static void test_extended_partition_follows_its_last(void **state)
{
    (void)state;
    static const char script[] = "label: dos\nsize=1M\ntype=5\nsize=1M, type=1\nsize=1M, type=ef\n";
    make_disk(8 * MIB, script, "5");
    expect_refusal(2 * MIB, "partition 6 is in the way; the largest size that works is 1024K");
    make_disk(8 * MIB, script, "6");
    require_ok(context, resize(10 * MIB, 0x0E));
    expect_mbr("2048 2048 83 4096 26624 5 6144 2048 1 10240 20480 ef");
    require_ok(context, resize(2 * MIB, 0));
    expect_mbr("2048 2048 83 4096 10240 5 6144 2048 1 10240 4096 ef");
    assert_int_equal(length(), 7 * MIB);
}

static void test_hybrid_mbr_stays_in_step(void **state)
{
    (void)state;
    static const uint8_t entries[32] = {
        [4] = 0xEE, [8] = 1, [12] = 0xFF, 7, [20] = 0x01, [25] = 8, [29] = 8};
    make_disk(8 * MIB, "label: gpt\nsize=1M\n", "1");
    scratch_patch(IMAGE, 446, entries, sizeof entries);
    require_ok(context, resize(8 * MIB, 0x0E));
    size_t size;
    uint8_t *bytes = scratch_read(IMAGE, &size);
    assert_memory_equal(bytes + 446, entries, 16);
    assert_int_equal(bytes[446 + 20], 0x0E);
    assert_int_equal(le32(bytes + 446 + 28), 16384);
    free(bytes);
    scratch_patch(IMAGE, 446 + 25, "\x09", 1);
    expect_refusal(9 * MIB, "hybrid MBR");
}

static void test_data_behind_the_last_partition_is_kept(void **state)
{
    (void)state;
    make_disk(8 * MIB, "label: dos\nsize=2M\n", "1");
    scratch_patch(IMAGE, 5 * MIB + 600, "signature", 9);
    expect_refusal(5 * MIB, "data at byte 5243392");
    require_ok(context, resize(4 * MIB, 0));
    require_ok(context, resize(3 * MIB, 0));
    assert_int_equal(length(), 8 * MIB);
    expect_mbr("2048 6144 83");
}

static void test_rollback_restores_table_and_length(void **state)
{
    (void)state;
    make_disk(4 * MIB, "label: gpt\nsize=2M\n", "1");
    const uint64_t before = scratch_fingerprint(IMAGE);
    require_ok(context, fatsh_begin(context));
    require_ok(context, resize(9 * MIB, 0));
    require_ok(context, fatsh_begin(context));
    require_ok(context, resize(3 * MIB, 0));
    require_ok(context, fatsh_rollback(context));
    assert_int_equal(volume->disk.size, 9 * MIB);
    require_ok(context, fatsh_rollback(context));
    assert_int_equal(volume->disk.size, 2 * MIB);
    assert_int_equal(scratch_fingerprint(IMAGE), before);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_file_follows_its_volume),
        cmocka_unit_test(test_gpt_backup_moves_with_the_last_partition),
        cmocka_unit_test(test_partition_in_the_way_is_named),
        cmocka_unit_test(test_extended_partition_follows_its_last),
        cmocka_unit_test(test_hybrid_mbr_stays_in_step),
        cmocka_unit_test(test_data_behind_the_last_partition_is_kept),
        cmocka_unit_test(test_rollback_restores_table_and_length),
    };
    scratch_enter();
    const int status = cmocka_run_group_tests_name("partition resizing", tests, NULL, NULL);
    close_disk();
    return status;
}
