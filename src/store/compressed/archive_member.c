/* Finding the one member of an archive that is a disk image. */
#include "base/text.h"
#include "host/file.h"
#include "store/compressed/archive_reader.h"
#include "store/compressed/scratch.h"
#include "store/framed.h"

#include <stdio.h>

enum {
    SMALLEST_IMAGE = 512,
    SMALLEST_SECTOR = 128,
    SAMPLE_SIZE = 64 * 1024, /* every format is recognised by so much of its start, and its size */
    NAMES_SHOWN = 8,
    NAME_SHOWN = 160
};

/* Some members of the archive, with the names of the first few for a message. */
struct members {
    size_t count;
    size_t last;   /* its index */
    uint64_t size; /* of the last */
    char names[NAMES_SHOWN * (NAME_SHOWN + 2) + 1];
};

static uint64_t entry_size(const struct archive_reader *reader)
{
    const la_int64_t size = reader->call.archive_entry_size(reader->entry);
    return size > 0 ? (uint64_t)size : 0;
}

/* What was packed from a pipe or a device is recorded as one, though it has the bytes. */
static bool entry_is_file(const struct archive_reader *reader)
{
    const unsigned type = reader->call.archive_entry_filetype(reader->entry);
    return type == AE_IFREG || (type != AE_IFDIR && type != AE_IFLNK && entry_size(reader) > 0);
}

static void add_entry(struct members *members, const struct archive_reader *reader)
{
    members->last = reader->next_index - 1;
    members->size = entry_size(reader);
    if (++members->count > NAMES_SHOWN)
        return;
    const char *name = reader->call.archive_entry_pathname_utf8(reader->entry);
    if (!name)
        name = reader->call.archive_entry_pathname(reader->entry);
    const size_t length = strlen(members->names);
    snprintf(members->names + length, sizeof members->names - length, "%s%.*s", length ? ", " : "",
             NAME_SHOWN, name ? name : "(a name that the locale cannot spell)");
}

/* Lists the files, without decoding any. `*last_likely` is the last of whole sectors. */
static fatsh_status list_files(struct decoder *decoder, struct members *files, size_t *last_likely)
{
    const struct archive_reader *reader = decoder->state;
    TRY(archive_reader_rewind(decoder));
    for (;;) {
        TRY(archive_reader_next(decoder));
        if (!reader->entry)
            return FATSH_OK;
        if (!entry_is_file(reader))
            continue;
        add_entry(files, reader);
        if (files->size >= SMALLEST_IMAGE && files->size % SMALLEST_SECTOR == 0)
            *last_likely = files->last;
    }
}

/* Tests a file that has the size and the start of the current entry, and zeros for the rest. */
static fatsh_status test_entry(struct decoder *decoder, struct scratch_file *scratch, bool *is_disk)
{
    uint8_t sample[SAMPLE_SIZE];
    struct window output = {sample, sizeof sample};
    const uint64_t size = MIN(entry_size(decoder->state), UNPACKED_MAX);
    for (bool ended = false; !ended && output.left > 0;)
        TRY(archive_reader_read(decoder, &output, &ended));
    struct store_frame frame;
    *is_disk =
        sizeof sample - output.left >= STORE_HEAD_SIZE && frame_from_header(sample, size, &frame);
    if (*is_disk)
        return FATSH_OK;
    TRY(scratch_file_open(decoder->env, scratch));
    TRY(scratch_file_write(decoder->env, scratch, 0, sample, sizeof sample - output.left));
    const int fault = host_resize(scratch->file, size);
    if (fault)
        return fail_errno(decoder->env, fault);
    return decoder->store->is_disk(decoder->env, scratch->file, size, is_disk);
}

static fatsh_status list_images(struct decoder *decoder, size_t last_file, size_t last_likely,
                                struct members *images)
{
    const struct archive_reader *reader = decoder->state;
    TRY(archive_reader_rewind(decoder));
    for (size_t index = 0; index <= last_file; index++) {
        /* In a 7z archive, reaching a README behind the image means decoding all of the image. */
        if (reader->is_7z && images->count > 0 && index > last_likely)
            break;
        TRY(archive_reader_skip_to(decoder, index));
        if (!entry_is_file(reader) || entry_size(reader) < SMALLEST_IMAGE)
            continue;
        struct scratch_file scratch = {.file = -1};
        bool is_disk = false;
        const fatsh_status status = test_entry(decoder, &scratch, &is_disk);
        scratch_file_close(&scratch);
        TRY(status);
        if (is_disk)
            add_entry(images, reader);
    }
    return FATSH_OK;
}

static fatsh_status fail_listing(struct decoder *decoder, fatsh_status status, const char *what,
                                 const struct members *members)
{
    env_describe(decoder->env, "the %s archive %s %s", decoder->store->kind->wrapper.format, what,
                 members->names);
    if (members->count > NAMES_SHOWN)
        env_append(decoder->env, " and %zu more", members->count - NAMES_SHOWN);
    env_append(decoder->env, "; unpack it with %s first", decoder->codec->command);
    return status;
}

fatsh_status archive_choose_member(struct decoder *decoder)
{
    struct archive_reader *reader = decoder->state;
    struct members files = {0}, images = {0};
    size_t last_likely = 0;
    TRY(list_files(decoder, &files, &last_likely));
    if (files.count == 0)
        return fail(decoder->env, FATSH_E_UNKNOWN_FORMAT, "the %s archive holds no file",
                    decoder->store->kind->wrapper.format);
    /* A lone file is opened whatever it holds, so that a damaged volume can be looked at. */
    if (files.count == 1)
        images = files;
    else
        TRY(list_images(decoder, files.last, last_likely, &images));
    if (images.count == 0)
        return fail_listing(decoder, FATSH_E_UNKNOWN_FORMAT,
                            "has no raw image with a volume or a partition table among", &files);
    if (images.count > 1)
        return fail_listing(decoder, FATSH_E_AMBIGUOUS, "holds several images:", &images);
    reader->chosen = images.last;
    return array_push(decoder->env, &decoder->segments, (struct segment){.size = images.size});
}
