/* What a store must do, shown on the one that store_open() gives for a plain file. */
#include "base/bytes.h"
#include "host/file.h"
#include "store/store.h"
#include "support/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static int open_store(void **state)
{
    static struct store store;
    scratch_write_random("image", 64 * KIB, 1);
    store = (struct store){.file = open("image", O_RDWR | O_CLOEXEC)};
    *state = &store;
    return store.file < 0 || store_open(&store) != 0;
}

static int close_store(void **state)
{
    struct store *store = *state;
    store_close(store);
    return close(store->file);
}

static void what_is_written_is_read_and_nothing_past_the_end(void **state)
{
    struct store *store = *state;
    char bytes[4];
    assert_int_equal(store->ops->write(store, 510, "four", 4), 0);
    assert_int_equal(store->ops->sync(store, false), 0);
    assert_int_equal(store->ops->read(store, 510, bytes, 4), 0);
    assert_memory_equal(bytes, "four", 4);
    assert_int_equal(store->ops->read(store, 64 * KIB - 3, bytes, 4), HOST_ENDED);
}

static void a_longer_disk_ends_in_zeros(void **state)
{
    struct store *store = *state;
    uint8_t bytes[512];
    uint64_t size;
    assert_int_equal(store->ops->resize(store, MIB), 0);
    assert_int_equal(store->ops->size(store, &size), 0);
    assert_int_equal(size, MIB);
    assert_int_equal(store->ops->read(store, MIB - sizeof bytes, bytes, sizeof bytes), 0);
    assert_true(all_zero(bytes, sizeof bytes));
    assert_int_equal(store->ops->next_data(store, 100), 100);
}

static void punching_zeroes_exactly_its_range(void **state)
{
    struct store *store = *state;
    uint8_t expected[32 * KIB], found[32 * KIB];
    assert_int_equal(store->ops->read(store, 0, expected, sizeof expected), 0);
    const int fault = store->ops->punch(store, 1000, 20000);
    if (fault == EOPNOTSUPP)
        skip();
    assert_int_equal(fault, 0);
    memset(expected + 1000, 0, 20000);
    assert_int_equal(store->ops->read(store, 0, found, sizeof found), 0);
    assert_memory_equal(found, expected, sizeof found);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(what_is_written_is_read_and_nothing_past_the_end,
                                        open_store, close_store),
        cmocka_unit_test_setup_teardown(a_longer_disk_ends_in_zeros, open_store, close_store),
        cmocka_unit_test_setup_teardown(punching_zeroes_exactly_its_range, open_store, close_store),
    };
    scratch_enter();
    return cmocka_run_group_tests_name("store", tests, NULL, NULL);
}
