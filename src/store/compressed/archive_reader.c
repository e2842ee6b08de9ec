/* zip and 7z archives, through libarchive. */
#include "store/compressed/archive_reader.h"

#include <locale.h>
#include <stdio.h>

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

fatsh_status archive_reader_rewind(struct decoder *decoder)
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

fatsh_status archive_reader_next(struct decoder *decoder)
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

fatsh_status archive_reader_skip_to(struct decoder *decoder, size_t index)
{
    const struct archive_reader *reader = decoder->state;
    while (reader->next_index <= index) {
        TRY(archive_reader_next(decoder));
        if (!reader->entry)
            return decoder_fail_cut(decoder);
    }
    return FATSH_OK;
}

fatsh_status archive_reader_read(struct decoder *decoder, struct window *output, bool *ended)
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
