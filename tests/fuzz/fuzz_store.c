/* Opens the input as a container, and reads its start, its middle and its end.
 *
 * Besides not crashing: a failure has a message, and if the whole file then passes verification,
 * the same reads succeed and give what they gave before. */
#include "base/bytes.h"
#include "fuzz/files.h"
#include "host/file.h"
#include "store/store.h"

enum { PLACES = 3, PIECE = 1024, MAX_PROGRESS_CALLS = 200 };

extern const struct store_kind qcow2_kind;

struct reading {
    uint64_t offset;
    int fault;
    uint8_t bytes[PIECE];
};

/* A few bytes can unpack to gigabytes, so long work is cancelled, as a user would. */
static bool limit_work(void *user, uint64_t done, uint64_t total)
{
    unsigned *calls = user;
    (void)done, (void)total;
    return ++*calls < MAX_PROGRESS_CALLS;
}

/* A test that the fuzzer can easily steer, for the members of an archive. */
static fatsh_status starts_with_jump(struct env *env, int file, uint64_t size, bool *is_disk)
{
    uint8_t first = 0;
    (void)env, (void)size;
    *is_disk = host_read(file, &first, 1, 0) == 0 && first == 0xEB;
    return FATSH_OK;
}

static int checked(const struct store *store, int fault)
{
    require(fault != STORE_FAILED || (store->failure != FATSH_OK && store->env->message[0]),
            "a failure without a message");
    return fault;
}

static void read_places(struct store *store)
{
    struct reading readings[PLACES], again;
    uint64_t size;
    if (store->ops->size(store, &size) != 0 || size < PIECE)
        return;
    for (size_t i = PLACES; i-- > 0;) {
        struct reading *reading = &readings[i];
        reading->offset = (size - PIECE) / (PLACES - 1) * i;
        reading->fault =
            checked(store, store->ops->read(store, reading->offset, reading->bytes, PIECE));
    }
    if (!store->ops->verify_all || checked(store, store->ops->verify_all(store)) != 0)
        return;
    require(store->ops->size(store, &size) == 0, "a verified image has no size");
    for (const struct reading *first = readings; first < readings + PLACES; first++) {
        if (first->offset + PIECE > size)
            continue;
        require(store->ops->read(store, first->offset, again.bytes, PIECE) == 0, "%s",
                store->env->message);
        require(first->fault || memcmp(first->bytes, again.bytes, PIECE) == 0, "two reads differ");
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char path[PATH_MAX];
    if (!path[0])
        fuzz_file_path("container", path);
    unsigned calls = 0;
    struct env env = {.on_progress = limit_work, .progress_user = &calls};
    struct store store = {.env = &env,
                          .path = path,
                          .file = open(path, O_RDWR | O_TRUNC | O_CLOEXEC),
                          .is_disk = starts_with_jump};
    require_host(store.file >= 0 && host_write(store.file, data, size, 0) == 0);
    /* A virtual disk would start QEMU. fuzz_virtual.c covers what we read of those. */
    if (checked(&store, store_identify(&store, size, NULL, &store.kind)) == 0 &&
        !(store.kind && store.kind->open == qcow2_kind.open) &&
        checked(&store, store_open(&store)) == 0)
        read_places(&store);
    store_close(&store);
    close(store.file);
    return 0;
}
