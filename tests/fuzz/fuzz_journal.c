/* Fuzzes recovery. A refusal touches nothing, and the recovered view is what recovery leaves. */
#include "base/bytes.h"
#include "base/hash.h"
#include "disk/commit/journal.h"
#include "fuzz/files.h"
#include "fuzz/journal_input.h"

static uint8_t original[FUZZED_IMAGE_SIZE];

static void mend_checksum(uint8_t *part, size_t size, uint64_t *checksum)
{
    *checksum = hash_bytes(part, size, *checksum);
    set_le64(part + size, *checksum);
}

/* Mends what `flags` asks for. False if two records overlap, which no commit's do. */
static bool mend(uint8_t *journal, size_t size, unsigned flags)
{
    uint8_t covered[FUZZED_IMAGE_SIZE] = {0};
    uint64_t checksum = 0;
    bool disjoint = true;
    if (size >= PREAMBLE_SIZE && le32(journal + strlen(JOURNAL_MAGIC)) == JOURNAL_RESIZING) {
        if (flags & MEND_HASHES)
            set_le64(journal + PREAMBLE_SIZE - 2 * HASH_SIZE,
                     hash_bytes(original, HASHED_START, 0));
        if (flags & MEND_CHECKSUMS)
            mend_checksum(journal, PREAMBLE_SIZE - HASH_SIZE, &(uint64_t){0});
        return mend(journal + PREAMBLE_SIZE, size - PREAMBLE_SIZE, flags);
    }
    size_t at = JOURNAL_HEADER_SIZE + HASH_SIZE;
    if (size >= at && (flags & MEND_CHECKSUMS))
        mend_checksum(journal, JOURNAL_HEADER_SIZE, &checksum);
    /* Version 2 has the hash of a piece's interim bytes after that of its new ones. */
    const bool extended = size >= at && le32(journal + strlen(JOURNAL_MAGIC)) == 2;
    const size_t hashes = extended ? 2 : 1;
    while (at + RECORD_HEADER_SIZE <= size) {
        const uint64_t offset = le64(journal + at), length = le32(journal + at + 8);
        if (offset > sizeof original || length > sizeof original - offset)
            break;
        disjoint &= all_zero(covered + offset, length);
        memset(covered + offset, 1, length);
        size_t end = at + RECORD_HEADER_SIZE + length;
        for (size_t done = 0, piece; done < length; done += piece) {
            piece = journal_piece(offset + done, offset + length);
            for (size_t i = 0; i < hashes; i++, end += HASH_SIZE)
                if (end + HASH_SIZE <= size && (flags & MEND_HASHES) && journal[end] % 4 != 0)
                    set_le64(journal + end, hash_bytes(original + offset + done, piece, 0));
        }
        if (end + HASH_SIZE <= size && (flags & MEND_CHECKSUMS))
            mend_checksum(journal + at, end - at, &checksum);
        at = end + HASH_SIZE;
    }
    return disjoint;
}

struct contents {
    uint64_t size;
    uint8_t bytes[FUZZED_IMAGE_SIZE];
};

static fatsh_status view(const char *path, enum access access, struct contents *seen)
{
    struct env env = {0};
    struct image *image;
    TRY(image_open(&env, path, access, 0, &image));
    require(image_size(image) <= FUZZED_IMAGE_SIZE, "recovery has lengthened the image");
    *seen = (struct contents){.size = image_size(image)};
    require(image_read(image, 0, seen->bytes, (size_t)seen->size, NULL) == FATSH_OK, "%s",
            env.message);
    image_close(image);
    return FATSH_OK;
}

static bool file_holds(const char *path, const uint8_t *expected, uint64_t expected_size)
{
    size_t size;
    uint8_t *bytes = scratch_read(path, &size);
    const bool same = size == expected_size && memcmp(bytes, expected, size) == 0;
    free(bytes);
    return same;
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
    static char path[PATH_MAX], journal_name[PATH_MAX + 16];
    if (!*path) {
        fuzz_file_path("image", path);
        strcpy(stpcpy(journal_name, path), ".fatsh-journal");
        for (size_t i = 0; i < sizeof original; i++)
            original[i] = (uint8_t)(i / 64);
    }
    if (size == 0)
        return 0;
    uint8_t *journal = memcpy(resized(NULL, size - 1), input + 1, size - 1);
    const bool disjoint = mend(journal, size - 1, input[0]);
    scratch_write(path, original, sizeof original);
    scratch_write(journal_name, journal, size - 1);
    free(journal);

    struct contents viewed, recovered;
    const fatsh_status status = view(path, ACCESS_READ_ONLY, &viewed);
    require(file_holds(path, original, sizeof original) && scratch_exists(journal_name),
            "a reader wrote");
    require(view(path, ACCESS_WRITE, &recovered) == status, "reader and writer disagree");
    require(scratch_exists(journal_name) == (status != FATSH_OK), "the journal's fate is wrong");
    require(status == FATSH_OK ? file_holds(path, recovered.bytes, recovered.size)
                               : file_holds(path, original, sizeof original),
            "the image is wrong");
    require(status != FATSH_OK || !disjoint || memcmp(&viewed, &recovered, sizeof viewed) == 0,
            "the recovered view differs from the recovered image");
    return 0;
}
