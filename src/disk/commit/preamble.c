/* Writing and decoding the preamble that records an image's old length. */
#include "disk/commit/preamble.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <assert.h>

enum { VERSION_AT = 8, OLD_SIZE_AT = 16, FROM_AT = 24, TO_AT = 32, HASH_AT = 40, CHECKSUM_AT = 48 };

fatsh_status preamble_hash_start(struct image *image, uint64_t *hash)
{
    uint8_t bytes[HASHED_START] = {0};
    TRY(image_read_file(image, 0, bytes, (size_t)MIN(sizeof bytes, image->stored_size)));
    *hash = hash_bytes(bytes, sizeof bytes, 0);
    return FATSH_OK;
}

static fatsh_status create_file(struct image *image)
{
    struct journal journal = {.image = image, .fd = -1};
    char *path = malloc(sizeof journal.path);
    const fatsh_status status = path ? journal_create(&journal) : fail_memory(image->env);
    if (status != FATSH_OK) {
        free(path);
        return status;
    }
    image->preamble.path = memcpy(path, journal.path, sizeof journal.path);
    image->preamble.fd = journal.fd;
    return FATSH_OK;
}

fatsh_status preamble_write(struct image *image, uint64_t size)
{
    assert(image->exclusive && !image->temporary); /* invariant 4 */
    uint64_t hash;
    TRY(preamble_hash_start(image, &hash));
    if (!image->preamble.path)
        TRY(create_file(image));
    image->preamble.start_hash = hash;
    uint8_t bytes[PREAMBLE_SIZE] = {0};
    set_text(bytes, JOURNAL_MAGIC);
    set_le32(bytes + VERSION_AT, JOURNAL_RESIZING);
    set_le64(bytes + OLD_SIZE_AT, image->recovery_size);
    set_le64(bytes + FROM_AT, image->stored_size);
    set_le64(bytes + TO_AT, size);
    set_le64(bytes + HASH_AT, hash);
    set_le64(bytes + CHECKSUM_AT, hash_bytes(bytes, CHECKSUM_AT, 0));
    int fault = host_write(image->preamble.fd, bytes, sizeof bytes, 0);
    if (!fault && image->sync)
        fault = host_sync(image->preamble.fd);
    if (!fault && image->sync)
        fault = host_sync_name(image->preamble.path);
    return fault ? fail_host(image->env, fault, image->preamble.path) : FATSH_OK;
}

void preamble_close(struct image *image)
{
    if (!image->preamble.path)
        return;
    host_close_if_open(&image->preamble.fd);
    free(image->preamble.path);
    image->preamble.path = NULL;
}

bool preamble_decode(const uint8_t bytes[PREAMBLE_SIZE], struct preamble *preamble)
{
    *preamble = (struct preamble){.old_size = le64(bytes + OLD_SIZE_AT),
                                  .from = le64(bytes + FROM_AT),
                                  .to = le64(bytes + TO_AT),
                                  .start_hash = le64(bytes + HASH_AT)};
    return le64(bytes + CHECKSUM_AT) == hash_bytes(bytes, CHECKSUM_AT, 0);
}
