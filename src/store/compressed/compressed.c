/* Compressed images. */
#include "base/text.h"
#include "store/compressed/decoder.h"
#include "store/compressed/scratch.h"
#include "store/framed.h"

#include <assert.h>

/* ---- Advice on unpacking ---- */

/* The host command that unpacks a compressed image, in a form that can be pasted into sh. */

void store_append_word(struct env *env, const char *name, const char *ending)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                "0123456789_+-./";
    const char *quote = name[strspn(name, plain)] ? "'" : "";
    /* 7z reads a list of names from a file whose name follows an @. */
    env_append(env, "%s%s", quote, name[0] == '-' || name[0] == '@' ? "./" : "");
    for (; *name; name++) {
        /* The usual '\'' would not survive a program that escapes backslashes for display. */
        if (*name == '\'')
            env_append(env, "'\"'\"'");
        else
            env_append(env, "%c", *name);
    }
    env_append(env, "%s%s", ending, quote);
}

static bool ends_with(const char *name, const char *suffix)
{
    const size_t length = strlen(name), suffix_length = strlen(suffix);
    return length > suffix_length && strcmp(name + length - suffix_length, suffix) == 0;
}

void compressed_append_unpacking(const struct store_kind *kind, struct env *env, const char *name)
{
    const struct codec *codec = kind->details;
    env_append(env, "%s ", codec->command);
    if (!codec->suffix) {
        store_append_word(env, name, "");
    } else if (ends_with(name, codec->suffix)) {
        env_append(env, "-k ");
        store_append_word(env, name, "");
    } else {
        env_append(env, "< ");
        store_append_word(env, name, "");
        env_append(env, " > ");
        store_append_word(env, name, ".unpacked");
    }
}

/* ---- The store ---- */

/* The store of a compressed image. A read decodes its segment as far as it needs, into a scratch
 * file that serves all later reads. */

/* A segment of up to this size is always decoded whole. So its checksum is verified, and the size
 * of a small disk is known, which is how the teaching formats and old floppies are recognised. */
#define SMALL_SEGMENT (8 * MIB)

struct compressed {
    struct decoder decoder;
    struct scratch_file scratch;
    const struct segment *current; /* the one that the decoder is in, or NULL */
    uint64_t position;             /* of the decoder, in that segment */
    bool verifies_reads;
    uint64_t wanted_end; /* what is decoded only to be verified is kept up to this offset */
    char *damage;        /* the message of the first damage found, after which nothing is read */
    uint8_t chunk[128 * KIB];
};

static struct segment *last_segment(const struct compressed *self)
{
    return &self->decoder.segments.items[self->decoder.segments.count - 1];
}

static uint64_t disk_size(const struct compressed *self)
{
    const struct segment *last = last_segment(self);
    return last->size == SEGMENT_SIZE_UNKNOWN ? STORE_SIZE_UNKNOWN : last->start + last->size;
}

/* Returns the last segment that starts at or before the offset. */
static struct segment *segment_at(const struct compressed *self, uint64_t offset)
{
    struct segment *segments = self->decoder.segments.items;
    size_t low = 0, high = self->decoder.segments.count;
    while (high - low > 1) {
        const size_t middle = low + (high - low) / 2;
        if (segments[middle].start <= offset)
            low = middle;
        else
            high = middle;
    }
    return &segments[low];
}

/* Adds the chunk that was just decoded to what is kept of the segment. */
static fatsh_status keep_chunk(struct compressed *self, struct segment *segment, size_t size)
{
    const fatsh_status status = scratch_file_write(
        self->decoder.env, &self->scratch, segment->start + self->position, self->chunk, size);
    if (status == FATSH_OK) {
        segment->kept = self->position + size;
        return FATSH_OK;
    }
    /* The host is probably full, and should not stay so while the image is mounted. */
    scratch_file_close(&self->scratch);
    for (size_t i = 0; i < self->decoder.segments.count; i++)
        self->decoder.segments.items[i].kept = 0;
    return status;
}

static fatsh_status decode_chunk(struct compressed *self, struct segment *segment, uint64_t keep)
{
    struct decoder *decoder = &self->decoder;
    struct window output = {self->chunk, sizeof self->chunk};
    bool ended;
    TRY(decoder_run(decoder, segment, &output, &ended));
    const size_t size = sizeof self->chunk - output.left;
    const uint64_t end = self->position + size;
    if (segment->start + end > UNPACKED_MAX)
        return decoder_fail_too_large(decoder);
    if (segment->size != SEGMENT_SIZE_UNKNOWN &&
        (ended ? end != segment->size : end > segment->size))
        return decoder_fail_corrupt(decoder, "its length is not the one stated");
    if (self->position == segment->kept && segment->kept < keep)
        TRY(keep_chunk(self, segment, size));
    self->position = end;
    if (ended) {
        segment->size = end;
        segment->verified = true;
        self->current = NULL;
    }
    /* A command that knows its total counts its own bytes. */
    return env_progress(decoder->env, decoder->env->total == 0 ? size : 0);
}

/* Decodes until the first `keep` bytes of the segment are kept, and if `verify` to its end. */
static fatsh_status decode(struct compressed *self, struct segment *segment, uint64_t keep,
                           bool verify)
{
    while (segment->kept < MIN(keep, segment->size) || (verify && !segment->verified)) {
        const bool passed = self->position > segment->kept && segment->kept < keep;
        if (self->current != segment || passed) {
            /* Going twice as far each time keeps reads that alternate between two segments from
             * taking quadratic time. */
            keep = MAX(keep, 2 * segment->kept);
            self->current = segment;
            segment->begun = true;
            self->position = 0;
            TRY(decoder_start(&self->decoder, segment));
        }
        TRY(decode_chunk(self, segment, keep));
    }
    return FATSH_OK;
}

/* Makes the first `length` bytes of a segment readable, or as many as it has. */
static fatsh_status unpack(struct compressed *self, struct segment *segment, uint64_t length)
{
    if (self->damage)
        return fail(self->decoder.env, FATSH_E_IO, "%s", self->damage);
    if (segment->size <= SMALL_SEGMENT)
        length = segment->size;
    const bool verify = self->verifies_reads || length >= segment->size;
    if (verify && !segment->verified && self->wanted_end > segment->start)
        length = MAX(length, self->wanted_end - segment->start);
    const fatsh_status status = decode(self, segment, length, verify);
    if (status != FATSH_OK)
        self->current = NULL;
    if (self->decoder.damaged)
        self->damage = strdup(self->decoder.env->message);
    return status;
}

static fatsh_status read_unpacked(struct compressed *self, uint64_t offset, uint8_t *buffer,
                                  size_t size)
{
    const uint64_t end = offset + size;
    for (uint64_t at = offset; at < end;) {
        struct segment *segment = segment_at(self, at);
        TRY(unpack(self, segment, end - segment->start));
        if (at >= segment->start + segment->kept)
            return fail(self->decoder.env, FATSH_E_DAMAGED,
                        "the image is truncated: it ends at %s, before this data",
                        size_text(disk_size(self)).text);
        at = segment->start + segment->kept;
    }
    return scratch_file_read(self->decoder.env, &self->scratch, offset, buffer, size);
}

static int compressed_size(struct store *store, uint64_t *size)
{
    *size = disk_size(store->state);
    return 0;
}

static int compressed_read(struct store *store, uint64_t offset, void *buffer, size_t size)
{
    return store_result(store, read_unpacked(store->state, offset, buffer, size));
}

static int compressed_sync(struct store *store, bool durable)
{
    (void)store, (void)durable;
    return 0;
}

static uint64_t compressed_next_data(struct store *store, uint64_t offset)
{
    (void)store;
    return offset;
}

static int compressed_verify_reads(struct store *store, uint64_t end)
{
    struct compressed *self = store->state;
    fatsh_status status = FATSH_OK;
    self->wanted_end = MAX(self->wanted_end, end);
    if (self->verifies_reads && !self->damage)
        return 0;
    self->verifies_reads = true;
    for (size_t i = 0; i < self->decoder.segments.count && status == FATSH_OK; i++) {
        struct segment *segment = &self->decoder.segments.items[i];
        if (segment->begun)
            status = unpack(self, segment, 0);
    }
    /* After Ctrl-C, other commands should not have to wait for what this one wanted. */
    self->verifies_reads = status == FATSH_OK;
    return store_result(store, status);
}

static fatsh_status unpack_all(struct compressed *self, struct store *store)
{
    fatsh_status status = FATSH_OK;
    for (size_t i = 0; i < self->decoder.segments.count && status == FATSH_OK; i++)
        status = unpack(self, &self->decoder.segments.items[i], SEGMENT_SIZE_UNKNOWN);
    store->sequential = status != FATSH_OK;
    return status;
}

static int compressed_verify_all(struct store *store)
{
    struct compressed *self = store->state;
    const fatsh_status status = unpack_all(self, store);
    /* A member whose signature is damaged looks the same as something that was appended. */
    if (status == FATSH_OK && self->decoder.ignored > 0)
        env_notice(store->env, FATSH_NOTICE_WARNING,
                   "the file ends with %s of something other than %s data, which is ignored",
                   size_text(self->decoder.ignored).text, store->kind->wrapper.format);
    return store_result(store, status);
}

static void compressed_close(struct store *store)
{
    struct compressed *self = store->state;
    decoder_close(&self->decoder);
    scratch_file_close(&self->scratch);
    free(self->damage);
    free(self);
}

static fatsh_status open_decoder(struct compressed *self, struct store *store)
{
    TRY(decoder_open(&self->decoder, store));
    struct segment *last = last_segment(self);
    if (last->size == SEGMENT_SIZE_UNKNOWN)
        TRY(unpack(self, last, SMALL_SEGMENT + 1));
    else if (disk_size(self) > UNPACKED_MAX)
        return decoder_fail_too_large(&self->decoder);
    store->sequential = disk_size(self) > SMALL_SEGMENT;
    return store->sequential ? FATSH_OK : unpack_all(self, store);
}

int compressed_open(struct store *store)
{
    static const struct store_ops ops = {.size = compressed_size,
                                         .read = compressed_read,
                                         .sync = compressed_sync,
                                         .next_data = compressed_next_data,
                                         .verify_reads = compressed_verify_reads,
                                         .verify_all = compressed_verify_all,
                                         .close = compressed_close};
    assert(!store->writable);
    struct compressed *self = calloc(1, sizeof *self);
    if (!self)
        return store_result(store, fail_memory(store->env));
    self->scratch.file = -1;
    store->ops = &ops;
    store->state = self;
    const int fault = store_result(store, open_decoder(self, store));
    return fault ? fault : store_enter_frame(store);
}
