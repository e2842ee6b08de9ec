/* Comparing two trees, for a mirror or a diff. */
#include "ops/copy/comparison.h"

#include "base/hash.h"
#include "fs/common/names.h"
#include "host/workers.h"
#include "ops/copy/out_names.h"
#include "volume/data.h"
#include "volume/verification.h"

#include <assert.h>
#include <errno.h>

static fatsh_status compare_contents(struct comparison *comparison);

/* ---- Names ---- */

/* Pairing the items of two trees by their names. */

struct matcher {
    struct comparison *comparison;
    const struct fs *rules;
    struct map sources, targets;   /* from a hash of the parent and the folded name to the items */
    ARRAY(uint64_t) source_hashes; /* of each folded name alone */
};

static fatsh_status hash_name(const struct fs *rules, const char *name, uint64_t *hash)
{
    char key[KEY_SIZE];
    if (rules) {
        TRY(name_key(rules, name, key));
        name = key;
    }
    *hash = hash_bytes(name, strlen(name), 0);
    return FATSH_OK;
}

static uint64_t sibling_key(uint64_t name_hash, uint32_t parent)
{
    return (name_hash >> 2) + parent;
}

/* `hashes` gets the hash of each name, unless it is NULL. */
static fatsh_status index_side(const struct matcher *matcher, struct side *side, struct map *index,
                               uint64_t *hashes)
{
    struct env *env = &matcher->comparison->context->env;
    side->pairings = calloc(side_count(side) + 1, sizeof *side->pairings);
    if (!side->pairings)
        return fail_memory(env);
    TRY(map_reserve(env, index, side_count(side)));
    side->pairings[0].partner = NO_PARTNER;
    for (uint32_t i = 1; i < side_count(side); i++) {
        const struct tree_item *item = side_item(side, i);
        uint64_t hash;
        side->pairings[i].partner = NO_PARTNER;
        TRY(hash_name(matcher->rules, item->name, &hash));
        TRY(map_add(env, index, sibling_key(hash, item->parent), (union map_value){.number = i}));
        if (hashes)
            hashes[i] = hash;
    }
    return FATSH_OK;
}

/* Returns the item under `key` that has exactly this name, or NO_PARTNER. */
static uint32_t find_exact(const struct side *side, const struct map *index, uint64_t key,
                           const char *name)
{
    size_t cursor = 0;
    for (const union map_value *found; (found = map_next(index, key, &cursor));)
        if (strcmp(side_item(side, (uint32_t)found->number)->name, name) == 0)
            return (uint32_t)found->number;
    return NO_PARTNER;
}

/* Returns the host's item that an earlier copy made for a name that is too long for the host, or
 * NO_PARTNER. */
static uint32_t find_substitute(const struct matcher *matcher, const struct tree_item *item,
                                uint32_t parent)
{
    const struct comparison *comparison = matcher->comparison;
    struct substitute substitute = {0};
    if (strlen(item->name) <= NAME_MAX || !substitute_next(&substitute, item->name, ENAMETOOLONG))
        return NO_PARTNER;
    const uint64_t hash = hash_bytes(substitute.name, strlen(substitute.name), 0);
    if (find_exact(&comparison->source, &matcher->sources, sibling_key(hash, item->parent),
                   substitute.name) != NO_PARTNER)
        return NO_PARTNER;
    const uint32_t other = find_exact(&comparison->target, &matcher->targets,
                                      sibling_key(hash, parent), substitute.name);
    if (other == NO_PARTNER || comparison->target.pairings[other].partner != NO_PARTNER)
        return NO_PARTNER;
    return other;
}

/* Returns the target's item for an item of the source, in the target's directory `parent`. One
 * that is spelled differently will do, unless the source has that spelling too. */
static uint32_t find_partner(const struct matcher *matcher, uint32_t index, uint32_t parent)
{
    const struct side *source = &matcher->comparison->source;
    const struct side *target = &matcher->comparison->target;
    const struct tree_item *item = side_item(source, index);
    const uint64_t hash = matcher->source_hashes.items[index], key = sibling_key(hash, parent);
    if (source->listing.volume && source->listing.stored.items[index].repeated)
        return NO_PARTNER;
    const uint32_t exact = find_exact(target, &matcher->targets, key, item->name);
    if (exact != NO_PARTNER)
        return exact;
    if (!matcher->rules)
        return find_substitute(matcher, item, parent);
    size_t cursor = 0;
    for (const union map_value *found; (found = map_next(&matcher->targets, key, &cursor));) {
        const uint32_t other = (uint32_t)found->number;
        if (target->pairings[other].partner == NO_PARTNER &&
            find_exact(source, &matcher->sources, sibling_key(hash, item->parent),
                       side_item(target, other)->name) == NO_PARTNER)
            return other;
    }
    return NO_PARTNER;
}

static fatsh_status refuse_clash(const struct matcher *matcher, uint32_t index)
{
    struct comparison *comparison = matcher->comparison;
    const struct side *source = &comparison->source;
    const uint64_t key =
        sibling_key(matcher->source_hashes.items[index], side_item(source, index)->parent);
    const uint32_t other = (uint32_t)map_find(&matcher->sources, key)->number;
    if (other == index)
        return FATSH_OK;
    struct place place;
    TRY(comparison_place(comparison, source, index, &place));
    return fail_at(&comparison->context->env, FATSH_E_BAD_NAME, place.path,
                   "would take the same name on %s as %s", matcher->rules->type,
                   side_item(source, other)->name);
}

static void pair(struct comparison *comparison, uint32_t index, uint32_t partner)
{
    comparison->source.pairings[index].partner = partner;
    comparison->target.pairings[partner].partner = index;
    comparison->source.pairings[index].differs = !comparison_same_kind(comparison, index);
}

static fatsh_status pair_all(struct matcher *matcher)
{
    struct comparison *comparison = matcher->comparison;
    struct side *source = &comparison->source;
    TRY(array_reserve(&comparison->context->env, &matcher->source_hashes, side_count(source)));
    TRY(index_side(matcher, source, &matcher->sources, matcher->source_hashes.items));
    TRY(index_side(matcher, &comparison->target, &matcher->targets, NULL));
    if (side_count(&comparison->target) > 0)
        pair(comparison, 0, 0);
    for (uint32_t i = 1; i < side_count(source); i++) {
        if (comparison->refuses_clashes)
            TRY(refuse_clash(matcher, i));
        assert(side_item(source, i)->parent < i);
        const uint32_t parent = source->pairings[side_item(source, i)->parent].partner;
        const uint32_t partner = parent == NO_PARTNER ? parent : find_partner(matcher, i, parent);
        if (partner != NO_PARTNER)
            pair(comparison, i, partner);
    }
    return FATSH_OK;
}

fatsh_status comparison_run(struct comparison *comparison, const struct fs *rules)
{
    assert(side_count(&comparison->source) > 0 && (rules || !comparison->refuses_clashes));
    struct matcher matcher = {.comparison = comparison, .rules = rules};
    const fatsh_status status = pair_all(&matcher);
    map_free(&matcher.sources);
    map_free(&matcher.targets);
    array_free(&matcher.source_hashes);
    TRY(status);
    return compare_contents(comparison);
}

bool comparison_same_kind(const struct comparison *comparison, uint32_t index)
{
    const uint32_t partner = comparison->source.pairings[index].partner;
    if (partner == NO_PARTNER)
        return false;
    return side_item(&comparison->target, partner)->kind ==
           side_item(&comparison->source, index)->kind;
}

fatsh_status comparison_place(struct comparison *comparison, const struct side *side,
                              uint32_t index, struct place *place)
{
    text_buffer *path = &comparison->paths[side == &comparison->target];
    TRY(tree_path(&comparison->context->env, &side->listing.tree, index, path));
    *place = (struct place){side->listing.volume, path->items};
    return FATSH_OK;
}

void comparison_free(struct comparison *comparison)
{
    listing_free(&comparison->source.listing);
    listing_free(&comparison->target.listing);
    free(comparison->source.pairings);
    free(comparison->target.pairings);
    array_free(&comparison->paths[0]);
    array_free(&comparison->paths[1]);
}

/* ---- Contents ---- */

/* Finding which paired files differ. Files are compared in pieces. A piece that lies in one run of
 * the image, and whose other side is on the host, is left to the worker threads. */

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

/* Sets `differs` for each pair of files whose sizes or bytes differ. */
static fatsh_status compare_contents(struct comparison *comparison)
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
