/* What the two halves of the codec for zip and 7z archives share. */
#pragma once

#include "host/loader.h"
#include "store/compressed/decoder.h"

#include <archive.h>
#include <archive_entry.h>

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

/* Goes back to before the first entry. */
fatsh_status archive_reader_rewind(struct decoder *decoder);

/* Goes to the next entry, or forwards to the one with an index. */
fatsh_status archive_reader_next(struct decoder *decoder);
fatsh_status archive_reader_skip_to(struct decoder *decoder, size_t index);

/* Reads some of the current entry. */
fatsh_status archive_reader_read(struct decoder *decoder, struct window *output, bool *ended);

/* Sets `chosen`, and makes that entry the decoder's one segment. */
fatsh_status archive_choose_member(struct decoder *decoder);
