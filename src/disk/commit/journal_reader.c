/* Decoding a journal, and verifying its checksums. */
#include "disk/commit/journal_reader.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <inttypes.h>

static fatsh_status read_bytes(struct journal_reader *reader, uint64_t position, size_t size,
                               bool *whole)
{
    const int fault = host_read(reader->fd, reader->record, size, position);
    *whole = fault == 0;
    return fault > 0 ? fail_host(reader->image->env, fault, reader->path) : FATSH_OK;
}

fatsh_status journal_read_record(struct journal_reader *reader, uint64_t position,
                                 struct journal_record *record)
{
    bool whole;
    *record = (struct journal_record){0};
    TRY(read_bytes(reader, position, RECORD_HEADER_SIZE, &whole));
    if (!whole)
        return FATSH_OK;
    const uint64_t offset = le64(reader->record);
    const size_t length = le32(reader->record + 8);
    if (length > RECORD_DATA_MAX || offset > reader->image_size ||
        length > reader->image_size - offset)
        return FATSH_OK;
    if (reader->resizing && offset + length > reader->preamble.old_size)
        return FATSH_OK;
    const size_t pieces = length ? (size_t)divide_up(offset % PIECE_SIZE + length, PIECE_SIZE) : 0;
    const size_t size = RECORD_HEADER_SIZE + length + pieces * reader->hashes_size;
    TRY(read_bytes(reader, position, size + HASH_SIZE, &whole));
    const uint8_t *before = reader->record + RECORD_HEADER_SIZE;
    if (whole)
        *record = (struct journal_record){offset, length, before, before + length, size};
    return FATSH_OK;
}

static bool checksum_holds(const struct journal_reader *reader, size_t size, uint64_t *checksum)
{
    *checksum = hash_bytes(reader->record, size, *checksum);
    return *checksum == le64(reader->record + size);
}

static fatsh_status read_preamble(struct journal_reader *reader)
{
    bool whole;
    TRY(read_bytes(reader, 0, PREAMBLE_SIZE, &whole));
    reader->resizing = whole && le32(reader->record + 8) == JOURNAL_RESIZING &&
                       preamble_decode(reader->record, &reader->preamble);
    return FATSH_OK;
}

/* `*end` is where the header ends, or 0 if it is cut short or corrupt. */
static fatsh_status read_header(struct journal_reader *reader, uint64_t *checksum, uint64_t *end)
{
    bool whole;
    const uint64_t start = reader->resizing ? PREAMBLE_SIZE : 0;
    *end = 0;
    TRY(read_bytes(reader, start, JOURNAL_HEADER_SIZE + HASH_SIZE, &whole));
    if (!whole || memcmp(reader->record, JOURNAL_MAGIC, 8) != 0)
        return FATSH_OK;
    const uint32_t version = le32(reader->record + 8), group_size = le32(reader->record + 12);
    if (version == JOURNAL_RESIZING) /* a preamble that is cut short or corrupt */
        return FATSH_OK;
    if (version != JOURNAL_PLAIN && version != JOURNAL_EXTENDED)
        return fail_at(reader->image->env, FATSH_E_UNSUPPORTED, reader->path,
                       "this journal has version %" PRIu32 "; a later fatsh must recover the image",
                       version);
    if (group_size >= PATH_MAX)
        return FATSH_OK;
    const size_t size = JOURNAL_HEADER_SIZE + group_size;
    if (group_size > 0)
        TRY(read_bytes(reader, start, size + HASH_SIZE, &whole));
    if (!whole || !checksum_holds(reader, size, checksum))
        return FATSH_OK;
    reader->image_size = le64(reader->record + 16);
    reader->hashes_size = version == JOURNAL_EXTENDED ? 2 * HASH_SIZE : HASH_SIZE;
    memcpy(reader->group, reader->record + JOURNAL_HEADER_SIZE, group_size);
    *end = start + size + HASH_SIZE;
    return FATSH_OK;
}

fatsh_status journal_find_records(struct journal_reader *reader)
{
    uint64_t checksum = 0, position;
    TRY(read_preamble(reader));
    TRY(read_header(reader, &checksum, &position));
    if (position == 0)
        return FATSH_OK;
    for (;;) {
        struct journal_record record;
        TRY(journal_read_record(reader, position, &record));
        if (record.size == 0 || !checksum_holds(reader, record.size, &checksum))
            return FATSH_OK;
        if (record.length == 0) {
            reader->complete = true;
            return FATSH_OK;
        }
        TRY(array_push(reader->image->env, &reader->positions, position));
        position += record.size + HASH_SIZE;
    }
}
