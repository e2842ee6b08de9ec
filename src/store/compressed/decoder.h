/* What the store of a compressed image needs from each format's decoder. */
#pragma once

#include "base/array.h"
#include "base/bytes.h"
#include "store/store.h"

#define UNPACKED_MAX (256 * GIB)
#define SEGMENT_SIZE_UNKNOWN UINT64_MAX

/* A part of the disk that can be decoded by itself, though only from its start, and that has been
 * verified once it is decoded to its end. It is a block in xz, and else the whole disk. */
struct segment {
    uint64_t start, size;            /* on the disk */
    uint64_t packed_at, packed_size; /* in the file, for xz */
    uint8_t check;                   /* the type of its checksum, for xz */
    bool begun, verified;            /* decoding has been started, and has once reached the end */
    uint64_t kept;                   /* so many of its first bytes are in the scratch file */
};

/* A part of a buffer that is still to be consumed or filled. */
struct window {
    uint8_t *next;
    size_t left;
};

static inline void window_advance(struct window *window, size_t count)
{
    window->next += count;
    window->left -= count;
}

struct decoder {
    struct store *store;
    struct env *env;
    const struct codec *codec;
    void *state;                    /* the codec's own, at first all zeros */
    ARRAY(struct segment) segments; /* in order, without gaps */
    bool damaged;                   /* the latest failure was the fault of the file's contents */
    uint64_t ignored; /* so many bytes follow the last member, and are more than padding */

    uint64_t file_size;
    struct window input;
    uint64_t input_end; /* the offset in the file of what follows `input` */
    uint8_t buffer[64 * KIB];
};

/* One compressed format. It is the `details` of its `struct store_kind`. */
struct codec {
    const char *command; /* which unpacks a file; with `suffix`, it also works as a filter */
    const char *suffix;  /* that the command expects, or NULL if it takes any name */
    size_t state_size;
    bool reads_input; /* its library asks for the input, and may refer to it between steps */

    /* Loads the library. It lists the segments, unless there is one whose size is unknown. */
    fatsh_status (*open)(struct decoder *decoder);

    /* Prepares to decode a segment, with the input at its `packed_at`, or the next member. */
    fatsh_status (*start)(struct decoder *decoder, const struct segment *segment);

    /* Decodes some of the input. It sets `*ended` after the checksum of a member or segment. */
    fatsh_status (*step)(struct decoder *decoder, struct window *output, bool *ended);

    /* Optional. Whether these bytes, which follow a member, begin another. */
    bool (*is_member)(const uint8_t *bytes, size_t size);

    void (*close)(struct decoder *decoder);
};

/* ---- Feeding a codec: decoder.c ---- */

/* Call decoder_close() whatever the result. */
fatsh_status decoder_open(struct decoder *decoder, struct store *store);
void decoder_close(struct decoder *decoder);

fatsh_status decoder_start(struct decoder *decoder, const struct segment *segment);

/* Fills `output`, unless the segment ends first. */
fatsh_status decoder_run(struct decoder *decoder, const struct segment *segment,
                         struct window *output, bool *ended);

/* Moves the input to an offset in the file. */
void decoder_seek(struct decoder *decoder, uint64_t offset);

/* Makes the input at least `wanted` bytes long, unless the file ends first. */
fatsh_status decoder_fill(struct decoder *decoder, size_t wanted);

/* Reads from the file, and leaves the input as it is. */
fatsh_status decoder_read(struct decoder *decoder, uint64_t offset, void *buffer, size_t size);

/* These describe a failure and return its status. */
fatsh_status decoder_fail_cut(struct decoder *decoder);
fatsh_status decoder_fail_corrupt(struct decoder *decoder, const char *detail);
fatsh_status decoder_fail_too_large(struct decoder *decoder);

/* ---- For each format's `struct store_kind` ---- */

int compressed_open(struct store *store);
void compressed_append_unpacking(const struct store_kind *kind, struct env *env, const char *name);

#define COMPRESSED_KIND(short_name, phrase, command, test, codec)                                  \
    {                                                                                              \
        .wrapper = {(short_name), (phrase), "unpack it with " command, WRAPPED_PACKED},            \
        .recognise = (test), .open = compressed_open,                                              \
        .append_unpacking = compressed_append_unpacking, .details = (codec)                        \
    }
