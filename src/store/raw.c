/* The store of a raw image: each byte of the disk is at its own offset in the file. */
#include "host/file.h"
#include "store/store.h"

static int raw_size(struct store *store, uint64_t *size)
{
    return host_measure(store->file, size);
}

static int raw_read(struct store *store, uint64_t offset, void *buffer, size_t size)
{
    return host_read(store->file, buffer, size, offset);
}

static int raw_write(struct store *store, uint64_t offset, const void *data, size_t size)
{
    return host_write(store->file, data, size, offset);
}

static int raw_sync(struct store *store, bool durable)
{
    return durable ? host_sync(store->file) : host_flush(store->file);
}

static uint64_t raw_next_data(struct store *store, uint64_t offset)
{
    return host_next_data(store->file, offset);
}

static int raw_punch(struct store *store, uint64_t offset, uint64_t size)
{
    return host_punch_hole(store->file, offset, size);
}

static int raw_resize(struct store *store, uint64_t size)
{
    return host_resize(store->file, size);
}

static int raw_descriptor(struct store *store)
{
    return store->file;
}

const struct store_ops raw_store_ops = {
    .size = raw_size,
    .read = raw_read,
    .write = raw_write,
    .sync = raw_sync,
    .next_data = raw_next_data,
    .punch = raw_punch,
    .resize = raw_resize,
    .descriptor = raw_descriptor,
};
