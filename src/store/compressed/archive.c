/* Disk images in archives. */
#include "base/text.h"
#include "host/file.h"
#include "host/loader.h"
#include "store/compressed/decoder.h"
#include "store/compressed/scratch.h"
#include "store/framed.h"

#include <archive.h>
#include <archive_entry.h>
#include <locale.h>
#include <stdio.h>

/* clang-format off */
#define ARCHIVE_FUNCTIONS(X) \
    X(archive_read_new) X(archive_read_free) X(archive_read_support_format_zip_seekable) \
    X(archive_read_support_format_7zip) X(archive_read_set_seek_callback) X(archive_read_open) \
    X(archive_read_next_header) X(archive_read_data) X(archive_error_string) \
    X(archive_read_has_encrypted_entries) X(archive_entry_is_encrypted) X(archive_entry_size) \
    X(archive_entry_filetype) X(archive_entry_pathname) X(archive_entry_pathname_utf8)
/* clang-format on */

struct archive_reader {
    struct {
        ARCHIVE_FUNCTIONS(LOADER_MEMBER)
    } call;
    bool is_7z;
    struct archive *archive;
    struct archive_entry *entry; /* the current one, or NULL after the last */
    size_t next_index;
    size_t chosen;              /* the index of the entry that is the image */
    fatsh_status input_failure; /* libarchive would replace it with one of its own */
};

/* Goes to the next entry, or forwards to the one with an index. */
static fatsh_status archive_reader_next(struct decoder *decoder);
static fatsh_status archive_reader_skip_to(struct decoder *decoder, size_t index);

static fatsh_status archive_choose_member(struct decoder *decoder);

/* ---- Reading an archive ---- */

/* The codec for zip and 7z archives, which reads them through libarchive. */

static la_ssize_t read_input(struct archive *archive, void *user, const void **bytes)
{
    struct decoder *decoder = user;
    struct archive_reader *reader = decoder->state;
    (void)archive;
    if (reader->input_failure == FATSH_OK)
        reader->input_failure = decoder_fill(decoder, 1);
    if (reader->input_failure != FATSH_OK)
        return ARCHIVE_FATAL;
    const size_t size = decoder->input.left;
    *bytes = decoder->input.next;
    window_advance(&decoder->input, size);
    return (la_ssize_t)size;
}

static la_int64_t seek_input(struct archive *archive, void *user, la_int64_t offset, int whence)
{
    struct decoder *decoder = user;
    uint64_t target = (uint64_t)offset;
    (void)archive;
    if (whence == SEEK_CUR)
        target += decoder->input_end - decoder->input.left;
    else if (whence == SEEK_END)
        target += decoder->file_size;
    if (target > decoder->file_size)
        return ARCHIVE_FATAL;
    decoder_seek(decoder, target);
    return (la_int64_t)target;
}

static bool is_encrypted(const struct archive_reader *reader)
{
    if (reader->entry)
        return reader->call.archive_entry_is_encrypted(reader->entry);
    /* libarchive follows a wild pointer if it is asked after it has failed to open the archive. */
    return reader->next_index > 0 &&
           reader->call.archive_read_has_encrypted_entries(reader->archive) > 0;
}

static fatsh_status fail_archive(struct decoder *decoder)
{
    const struct archive_reader *reader = decoder->state;
    const char *name = decoder->store->kind->wrapper.format;
    const char *cause = reader->call.archive_error_string(reader->archive);
    TRY(reader->input_failure);
    if (is_encrypted(reader))
        return fail(decoder->env, FATSH_E_UNSUPPORTED,
                    "the %s archive is encrypted; unpack it with %s first", name,
                    decoder->codec->command);
    if (!cause)
        cause = "it cannot be decoded";
    const int length = (int)strcspn(cause, "\n");
    /* libarchive has no error code for a method that it lacks. */
    if (strstr(cause, "nsupported") || strstr(cause, "Unknown codec"))
        return fail(decoder->env, FATSH_E_UNSUPPORTED,
                    "libarchive cannot decode this %s archive (%.*s); unpack it with 7z x first",
                    name, length, cause);
    decoder->damaged = true;
    return fail(decoder->env, FATSH_E_IO, "the %s archive is cut short or corrupt: %.*s", name,
                length, cause);
}

static void close_codec(struct decoder *decoder)
{
    struct archive_reader *reader = decoder->state;
    if (reader->archive)
        reader->call.archive_read_free(reader->archive);
}

/* Goes back to before the first entry. */
static fatsh_status archive_reader_rewind(struct decoder *decoder)
{
    struct archive_reader *reader = decoder->state;
    close_codec(decoder);
    decoder_seek(decoder, 0);
    reader->entry = NULL;
    reader->next_index = 0;
    reader->input_failure = FATSH_OK;
    struct archive *archive = reader->archive = reader->call.archive_read_new();
    if (!archive)
        return fail_memory(decoder->env);
    if (reader->is_7z)
        reader->call.archive_read_support_format_7zip(archive);
    else
        reader->call.archive_read_support_format_zip_seekable(archive);
    reader->call.archive_read_set_seek_callback(archive, seek_input);
    if (reader->call.archive_read_open(archive, decoder, NULL, read_input, NULL) != ARCHIVE_OK)
        return fail_archive(decoder);
    return FATSH_OK;
}

static fatsh_status archive_reader_next(struct decoder *decoder)
{
    struct archive_reader *reader = decoder->state;
    const int result = reader->call.archive_read_next_header(reader->archive, &reader->entry);
    reader->next_index++;
    /* A warning is about a name that the locale cannot spell. */
    if (result == ARCHIVE_OK || result == ARCHIVE_WARN)
        return reader->input_failure;
    reader->entry = NULL;
    return result == ARCHIVE_EOF ? reader->input_failure : fail_archive(decoder);
}

static fatsh_status archive_reader_skip_to(struct decoder *decoder, size_t index)
{
    const struct archive_reader *reader = decoder->state;
    while (reader->next_index <= index) {
        TRY(archive_reader_next(decoder));
        if (!reader->entry)
            return decoder_fail_cut(decoder);
    }
    return FATSH_OK;
}

/* Reads some of the current entry. */
static fatsh_status archive_reader_read(struct decoder *decoder, struct window *output, bool *ended)
{
    const struct archive_reader *reader = decoder->state;
    const la_ssize_t got =
        reader->call.archive_read_data(reader->archive, output->next, output->left);
    if (got < 0 || reader->input_failure != FATSH_OK)
        return fail_archive(decoder);
    window_advance(output, (size_t)got);
    *ended = got == 0;
    return FATSH_OK;
}

static fatsh_status start(struct decoder *decoder, const struct segment *segment)
{
    const struct archive_reader *reader = decoder->state;
    (void)segment;
    TRY(archive_reader_rewind(decoder));
    return archive_reader_skip_to(decoder, reader->chosen);
}

static bool is_zip(const struct store_sample *sample)
{
    return memcmp(sample->head, "PK\3\4", 4) == 0;
}

static bool is_7z(const struct store_sample *sample)
{
    return memcmp(sample->head, "7z\xBC\xAF\x27\x1C", 6) == 0;
}

static fatsh_status open_codec(struct decoder *decoder)
{
    struct archive_reader *reader = decoder->state;
    reader->is_7z = decoder->store->kind->recognise == is_7z;
    TRY(LOADER_LOAD_FROM(decoder->env, "libarchive13", "libarchive.so.13", ARCHIVE_FUNCTIONS,
                         &reader->call));
    /* libarchive converts names to the locale's encoding, and drops those that it cannot. */
    const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    const locale_t own_locale = uselocale(utf8);
    const fatsh_status status = archive_choose_member(decoder);
    uselocale(own_locale);
    if (utf8)
        freelocale(utf8);
    return status;
}

#define ARCHIVE_CODEC(unpacker)                                                                    \
    {                                                                                              \
        .command = (unpacker), .state_size = sizeof(struct archive_reader), .open = open_codec,    \
        .start = start, .step = archive_reader_read, .reads_input = true, .close = close_codec     \
    }

static const struct codec zip_codec = ARCHIVE_CODEC("unzip");
static const struct codec seven_zip_codec = ARCHIVE_CODEC("7z x");

const struct store_kind zip_kind =
    COMPRESSED_KIND("zip", "a zip archive", "unzip", is_zip, &zip_codec);
const struct store_kind seven_zip_kind =
    COMPRESSED_KIND("7z", "a 7z archive", "7z x", is_7z, &seven_zip_codec);

/* ---- Choosing the member ---- */

/* Finding the one member of an archive that is a disk image. */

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

/* Sets `chosen`, and makes that entry the decoder's one segment. */
static fatsh_status archive_choose_member(struct decoder *decoder)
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
