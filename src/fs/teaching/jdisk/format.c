/* Formatting a jdisk. */
#include "base/bytes.h"
#include "base/hash.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/teaching/jdisk/links.h"

#include <assert.h>

/* ---- The course's order ---- */

/* The order in which the course's `FAT format` leaves the free list. Its worked examples start from
 * that order. */

/* The course draws from glibc's random() with a seed of 1. This is that generator, so that the
 * order is the same under any C library, and the calling program's own generator is left alone.
 * Each of its words is the sum of those 3 and 31 places earlier. */
enum { SHORT_LAG = 3, LONG_LAG = 31 };

struct generator {
    uint32_t words[LONG_LAG];
    unsigned oldest; /* the index of the word that is replaced next */
};

static uint32_t draw(struct generator *generator)
{
    uint32_t *word = &generator->words[generator->oldest];
    *word += generator->words[(generator->oldest + LONG_LAG - SHORT_LAG) % LONG_LAG];
    generator->oldest = (generator->oldest + 1) % LONG_LAG;
    return *word >> 1;
}

static struct generator seeded_generator(void)
{
    enum { SEED = 1, MULTIPLIER = 16807, DISCARDED = 10 * LONG_LAG };
    struct generator generator = {.words = {SEED}, .oldest = SHORT_LAG};
    for (unsigned i = 1; i < LONG_LAG; i++)
        generator.words[i] = (uint32_t)((uint64_t)generator.words[i - 1] * MULTIPLIER % INT32_MAX);
    for (unsigned i = 0; i < DISCARDED; i++)
        draw(&generator);
    return generator;
}

/* Returns whether two more sectors follow `link` in the list, and neither of them is `other`. */
static bool has_two_followers(const uint16_t *next, uint32_t link, uint32_t other)
{
    const uint32_t first = next[link];
    return first != 0 && first != other && next[first] != 0 && next[first] != other;
}

/* Scrambles a free list of every sector, which is in rising order, as the course's `FAT format`
 * does. */
static void links_scramble_as_course(struct links *links)
{
    enum { ROUNDS = 10000 };
    assert(links->count > 0);
    struct generator generator = seeded_generator();
    uint16_t *next = links->next;
    for (unsigned round = 0; round < ROUNDS; round++) {
        const uint32_t to = draw(&generator) % links->count + 1;
        const uint32_t from = draw(&generator) % links->count + 1;
        if (!has_two_followers(next, to, from) || !has_two_followers(next, from, to))
            continue;
        const uint16_t moved = next[from];
        next[from] = next[moved];
        next[moved] = next[to];
        next[to] = moved;
    }
}

/* ---- Formatting ---- */

static uint64_t sectors_needed(const struct mkfs_parameters *parameters)
{
    uint64_t data = divide_up(parameters->slack, SECTOR);
    for (size_t i = 1; parameters->contents && i < parameters->contents->items.count; i++)
        data += MAX(1, divide_up(parameters->contents->items.items[i].size, SECTOR));
    data = MAX(data, 1);
    return data + data / (SECTORS_PER_TABLE_SECTOR - 1) + 1;
}

fatsh_status jdisk_plan(struct env *env, struct mkfs_parameters *parameters)
{
    const uint64_t needed = sectors_needed(parameters) * SECTOR;
    parameters->type = "jdisk";
    parameters->sector_size = SECTOR;
    if (!parameters->size && !parameters->contents)
        return with_cause(
            env, FATSH_CAUSE_NO_SIZE, 100 * KIB,
            fail(env, FATSH_E_INVALID, "give the jdisk a size from 2K to %dK", MAX_SECTORS));
    if (!parameters->size)
        parameters->size = needed;
    if (MAX(parameters->size, needed) > (uint64_t)MAX_SECTORS * SECTOR)
        return fail(env, FATSH_E_LIMIT,
                    "a jdisk has at most %d sectors; the largest size that works is %dK",
                    MAX_SECTORS, MAX_SECTORS);
    if (parameters->size < needed)
        return mkfs_too_small(env, parameters, needed);
    if (parameters->size % SECTOR != 0)
        return fail(env, FATSH_E_INVALID, "a jdisk is whole sectors of %d bytes; %s would work",
                    SECTOR, figure_size(parameters->size, SIZE_AS_TYPED).text);
    return FATSH_OK;
}

static void shuffle(uint16_t *order, uint32_t count, uint64_t seed)
{
    for (uint32_t last = count - 1; last > 0; last--) {
        uint8_t counter[4];
        set_le32(counter, last);
        const uint64_t other = hash_bytes(counter, sizeof counter, seed) % (last + 1);
        const uint16_t kept = order[last];
        order[last] = order[other];
        order[other] = kept;
    }
}

/* Fills in a table of zeros with a free list of every sector, in rising order or shuffled. */
static fatsh_status chain_free_list(struct env *env, const struct mkfs_parameters *parameters,
                                    struct links *links)
{
    uint16_t *order = calloc(links->count, sizeof *order);
    if (!order)
        return fail_memory(env);
    const bool as_course = parameters->shuffle && parameters->seed == FATSH_COURSE_SEED;
    for (uint32_t i = 0; i < links->count; i++)
        order[i] = (uint16_t)(i + 1);
    if (parameters->shuffle && !as_course)
        shuffle(order, links->count, parameters->seed);
    for (uint32_t i = 0, link = FREE_LIST; i < links->count; link = order[i++])
        links->next[link] = order[i];
    free(order);
    if (as_course)
        links_scramble_as_course(links);
    return FATSH_OK;
}

static fatsh_status write_table(struct disk *disk, const struct links *links, uint32_t sectors)
{
    TRY(disk_write_meta(disk, 0, NULL, (size_t)sectors * SECTOR, STEP_ALLOCATE));
    for (uint32_t link = 0; link <= links->count; link++) {
        uint8_t bytes[2];
        set_le16(bytes, links->next[link]);
        TRY(disk_write_meta(disk, 2ULL * link, bytes, sizeof bytes, STEP_ALLOCATE));
    }
    return FATSH_OK;
}

fatsh_status jdisk_format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    const uint32_t table = table_sectors(parameters->size / SECTOR);
    struct links links = {.count = (uint32_t)(parameters->size / SECTOR) - table};
    links.next = calloc(links.count + 1, sizeof *links.next);
    if (!links.next)
        return fail_memory(disk->env);
    fatsh_status status = chain_free_list(disk->env, parameters, &links);
    if (status == FATSH_OK)
        status = write_table(disk, &links, table);
    free(links.next);
    return status;
}
