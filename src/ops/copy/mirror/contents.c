/* Finding which paired files differ. Files are compared in pieces. A piece that lies in one run of
 * the image, and whose other side is on the host, is left to the worker threads. */
#include "host/workers.h"
#include "ops/copy/mirror/comparison.h"
#include "volume/data.h"
#include "volume/verification.h"

#include <assert.h>

#define PIECE_SIZE (128 * KIB)
#define LARGEST_GAP (8 * KIB) /* between two pieces of the image that are read with one call */

enum { PIECES_IN_TASK = 64, NANOSECONDS_PER_MILLISECOND = 1000000 };

struct piece {
    uint32_t item;      /* of the source */
    uint32_t host_item; /* the same, or its partner */
    uint32_t size;
    bool differs;
    uint64_t position;
    struct direct_io direct;
};

struct comparer {
    struct comparison *comparison;
    struct side *host;   /* NULL if both sides are volumes */
    struct side *stored; /* a side that is a volume */
    ARRAY(struct piece) pieces;
    uint8_t *buffer; /* two pieces, for the caller's thread */
};

/* The host's file and folder that a thread has open. */
struct host_reader {
    const struct tree *tree;
    uint32_t item, folder_item;
    int fd, folder;
};

static struct host_reader reader_new(const struct side *host)
{
    return (struct host_reader){.tree = host ? &host->listing.tree : NULL, .fd = -1, .folder = -1};
}

static void reader_free(struct host_reader *reader)
{
    host_close_if_open(&reader->fd);
    host_close_if_open(&reader->folder);
}

static int reader_open(struct env *env, struct host_reader *reader, uint32_t index)
{
    assert(reader->tree);
    const struct tree_item *item = &reader->tree->items.items[index];
    int fault = 0;
    host_close_if_open(&reader->fd);
    if (index > 0 && (reader->folder < 0 || reader->folder_item != item->parent)) {
        host_close_if_open(&reader->folder);
        fault = host_item_open(env, reader->tree, item->parent, &reader->folder);
        reader->folder_item = item->parent;
    }
    reader->item = index;
    return fault ? fault
                 : host_open_file(env, index > 0 ? reader->folder : HOST_WORKING_FOLDER, item->name,
                                  HOST_READ, &reader->fd);
}

/* Reads the host's side of a piece into `scratch` and compares it with `bytes`. A source that
 * cannot be read is an error, and such a target differs. */
static fatsh_status compare_with_host(struct env *env, const struct comparer *comparer,
                                      struct host_reader *reader, struct piece *piece,
                                      const uint8_t *bytes, uint8_t *scratch)
{
    int fault = 0;
    if (reader->fd < 0 || reader->item != piece->host_item)
        fault = reader_open(env, reader, piece->host_item);
    if (!fault)
        fault = host_read(reader->fd, scratch, piece->size, piece->position);
    piece->differs = fault || memcmp(bytes, scratch, piece->size) != 0;
    if (!fault || fault == HOST_ENDED || comparer->host == &comparer->comparison->target)
        return FATSH_OK;
    return host_item_fail(env, reader->tree, piece->host_item, fault);
}

/* Reads a piece of the image together with those that follow it closely, as many as fit the room
 * of one piece. `*count` comes in as the most that may be read, and gives how many were. */
static fatsh_status read_neighbours(struct worker *worker, const struct piece *pieces,
                                    size_t *count)
{
    const uint64_t start = pieces[0].direct.offset;
    uint64_t end = start + pieces[0].size;
    size_t taken = 1;
    for (; taken < *count; taken++) {
        const uint64_t offset = pieces[taken].direct.offset;
        if (offset > end + LARGEST_GAP || offset + pieces[taken].size > start + PIECE_SIZE)
            break;
        end = MAX(end, offset + pieces[taken].size);
    }
    *count = taken;
    const int fault = host_read(pieces[0].direct.fd, worker->buffer, (size_t)(end - start), start);
    if (fault == HOST_ENDED)
        return fail(worker->env, FATSH_E_IO, "the image was cut short while being read");
    return fault ? fail_host(worker->env, fault, "the image") : FATSH_OK;
}

static fatsh_status compare_pieces(const struct comparer *comparer, struct worker *worker,
                                   struct host_reader *reader, struct piece *pieces, size_t count)
{
    for (size_t taken; count > 0; pieces += taken, count -= taken) {
        taken = count;
        TRY(read_neighbours(worker, pieces, &taken));
        for (size_t i = 0; i < taken; i++) {
            const uint8_t *bytes =
                worker->buffer + (pieces[i].direct.offset - pieces[0].direct.offset);
            TRY(compare_with_host(worker->env, comparer, reader, &pieces[i], bytes,
                                  worker->buffer + PIECE_SIZE));
            worker->bytes += pieces[i].size;
        }
    }
    return FATSH_OK;
}

static fatsh_status compare_direct(void *shared, size_t task, struct worker *worker)
{
    const struct comparer *comparer = shared;
    const size_t first = task * PIECES_IN_TASK;
    struct host_reader reader = reader_new(comparer->host);
    const fatsh_status status =
        compare_pieces(comparer, worker, &reader, &comparer->pieces.items[first],
                       MIN(comparer->pieces.count - first, PIECES_IN_TASK));
    reader_free(&reader);
    return status;
}

static int compare_offsets(const void *left, const void *right)
{
    const uint64_t one = ((const struct piece *)left)->direct.offset;
    const uint64_t other = ((const struct piece *)right)->direct.offset;
    return (one > other) - (one < other);
}

static uint32_t index_in(const struct comparison *comparison, const struct side *side,
                         uint32_t source_item)
{
    return side == &comparison->source ? source_item
                                       : comparison->source.pairings[source_item].partner;
}

static struct inode *inode_in(const struct comparison *comparison, const struct side *side,
                              uint32_t source_item)
{
    return &side->listing.stored.items[index_in(comparison, side, source_item)].inode;
}

static fatsh_status read_stored(struct comparison *comparison, const struct side *side,
                                const struct piece *piece, uint8_t *buffer)
{
    size_t done;
    const fatsh_status status =
        data_read(&side->listing.volume->fs, inode_in(comparison, side, piece->item),
                  piece->position, buffer, piece->size, &done);
    if (status == FATSH_OK)
        return FATSH_OK;
    struct place place;
    TRY(comparison_place(comparison, side, index_in(comparison, side, piece->item), &place));
    return error_prefix(&comparison->context->env, place.path, status);
}

/* Compares a piece on the caller's thread, through the cache and the pending changes. */
static fatsh_status compare_now(struct comparer *comparer, struct host_reader *reader,
                                struct piece *piece)
{
    struct comparison *comparison = comparer->comparison;
    struct env *env = &comparison->context->env;
    uint8_t *buffer = comparer->buffer;
    TRY(read_stored(comparison, comparer->stored, piece, buffer));
    TRY(env_progress(env, piece->size));
    if (comparer->host)
        return compare_with_host(env, comparer, reader, piece, buffer, buffer + PIECE_SIZE);
    TRY(read_stored(comparison, &comparison->target, piece, buffer + piece->size));
    piece->differs = memcmp(buffer, buffer + piece->size, piece->size) != 0;
    return FATSH_OK;
}

/* Compares the bytes of a pair of files of one size, or queues them for the threads. */
static fatsh_status compare_bytes(struct comparer *comparer, struct host_reader *reader,
                                  uint32_t index)
{
    struct comparison *comparison = comparer->comparison;
    struct pairing *pairing = &comparison->source.pairings[index];
    const struct fs *fs = &comparer->stored->listing.volume->fs;
    const struct inode *inode = inode_in(comparison, comparer->stored, index);
    const bool may_queue = comparer->host && inode->node.unwritten == 0;
    for (uint64_t position = 0; position < inode->node.size && !pairing->differs;) {
        struct piece piece = {.item = index,
                              .host_item =
                                  comparer->host ? index_in(comparison, comparer->host, index) : 0,
                              .size = (uint32_t)MIN(PIECE_SIZE, inode->node.size - position),
                              .position = position};
        uint64_t offset, length;
        if (may_queue && inode_locate(fs, inode, position, &offset, &length) &&
            length >= piece.size)
            TRY(disk_try_direct_io(fs->disk, offset, piece.size, DIRECT_READ, &piece.direct));
        if (piece.direct.granted)
            TRY(array_push(fs->env, &comparer->pieces, piece));
        else
            TRY(compare_now(comparer, reader, &piece));
        pairing->differs = piece.differs;
        position += piece.size;
    }
    return FATSH_OK;
}

static bool in_same_minute(struct stamp a, struct stamp b)
{
    return a.year == b.year && a.month == b.month && a.day == b.day && a.hour == b.hour &&
           a.minute == b.minute;
}

/* Returns whether the times show that a file is unchanged. They cannot if the format stores none,
 * or if the host's time is one that would be stored as a limit, since many times then look alike.
 */
static bool times_agree(const struct fs *fs, struct timespec host, struct stamp stored,
                        struct pairing *pairing)
{
    const struct clock *clock = &fs->env->clock;
    if (!(fs->traits & FATSH_TRAIT_TIMES))
        return false;
    struct stamp wanted = fs_stamp(fs, host);
    wanted.has_zone &= stored.has_zone;
    /* Two local times of one minute are in one zone, so it need not be looked up, which is slow. */
    if (!stored.has_zone && in_same_minute(wanted, stored)) {
        wanted.has_zone = stored.has_zone = true;
        wanted.zone = stored.zone = 0;
    }
    const struct timespec exact = clock_instant(clock, wanted);
    const struct timespec rounded = clock_instant(clock, stored);
    const int64_t milliseconds = (int64_t)(exact.tv_sec - rounded.tv_sec) * 1000 +
                                 (exact.tv_nsec - rounded.tv_nsec) / NANOSECONDS_PER_MILLISECOND;
    pairing->time_differs = milliseconds < 0 || milliseconds >= fs->time_step_ms;
    const bool limited = (clock_is_strict(clock) && host.tv_sec >= clock->epoch) ||
                         wanted.year <= fs->years.first || wanted.year >= fs->years.last;
    return !pairing->time_differs && !limited;
}

/* Fails unless the bytes of a side's file can be trusted, or marks the source's as unsound. */
static fatsh_status verify_side(struct comparison *comparison, const struct side *side,
                                uint32_t index)
{
    struct pairing *pairing = &comparison->source.pairings[index];
    if (!side->listing.volume)
        return FATSH_OK;
    struct inode *inode = inode_in(comparison, side, index);
    uint64_t readable;
    const fatsh_status status = verify_file(side->listing.volume, inode, &readable);
    if (status == FATSH_E_DAMAGED && comparison->tolerates_damage) {
        /* One that can be read to its end is left to the rules for a damaged volume. */
        pairing->unsound = readable < inode->node.size;
        pairing->doubted = !pairing->unsound;
        pairing->differs |= pairing->unsound;
        return FATSH_OK;
    }
    if (status == FATSH_OK)
        return FATSH_OK;
    struct place place;
    TRY(comparison_place(comparison, side, index_in(comparison, side, index), &place));
    return error_prefix(&comparison->context->env, place.path, status);
}

static fatsh_status compare_pair(struct comparer *comparer, struct host_reader *reader,
                                 uint32_t index)
{
    struct comparison *comparison = comparer->comparison;
    struct pairing *pairing = &comparison->source.pairings[index];
    const struct fs *fs = &comparer->stored->listing.volume->fs;
    const struct inode *inode = inode_in(comparison, comparer->stored, index);
    TRY(verify_side(comparison, &comparison->source, index));
    TRY(verify_side(comparison, &comparison->target, index));
    if (side_item(&comparison->source, index)->size !=
        side_item(&comparison->target, pairing->partner)->size)
        pairing->differs = true;
    if (pairing->differs)
        return FATSH_OK;
    if (comparison->quick && comparer->host && !pairing->doubted) {
        const uint32_t host_item = index_in(comparison, comparer->host, index);
        if (times_agree(fs, side_item(comparer->host, host_item)->modified, inode->node.modified,
                        pairing))
            return FATSH_OK;
    }
    return compare_bytes(comparer, reader, index);
}

static fatsh_status compare_all(struct comparer *comparer, struct host_reader *reader)
{
    struct comparison *comparison = comparer->comparison;
    struct env *env = &comparison->context->env;
    env_expect(env, comparison->source.listing.tree.bytes);
    for (uint32_t i = 0; i < side_count(&comparison->source); i++)
        if (!item_is_dir(side_item(&comparison->source, i)) && comparison_same_kind(comparison, i))
            TRY(compare_pair(comparer, reader, i));
    array_sort(&comparer->pieces, compare_offsets);
    TRY(workers_run(env, (size_t)divide_up(comparer->pieces.count, PIECES_IN_TASK), 2 * PIECE_SIZE,
                    compare_direct, comparer));
    for (size_t i = 0; i < comparer->pieces.count; i++) {
        const struct piece *piece = &comparer->pieces.items[i];
        comparison->source.pairings[piece->item].differs |= piece->differs;
    }
    for (uint32_t i = 0; i < side_count(&comparison->source); i++) {
        struct pairing *pairing = &comparison->source.pairings[i];
        pairing->contradicted = pairing->doubted && pairing->differs;
        pairing->differs |= pairing->doubted;
    }
    return FATSH_OK;
}

fatsh_status compare_contents(struct comparison *comparison)
{
    struct side *source = &comparison->source, *target = &comparison->target;
    struct comparer comparer = {.comparison = comparison,
                                .stored = source->listing.volume ? source : target,
                                .buffer = malloc(2 * PIECE_SIZE)};
    if (!comparer.buffer)
        return fail_memory(&comparison->context->env);
    if (!source->listing.volume || !target->listing.volume)
        comparer.host = source->listing.volume ? target : source;
    struct host_reader reader = reader_new(comparer.host);
    const fatsh_status status = compare_all(&comparer, &reader);
    reader_free(&reader);
    array_free(&comparer.pieces);
    free(comparer.buffer);
    return status;
}
