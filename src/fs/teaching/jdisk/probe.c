/* Recognising a jdisk, which has no signature, by the structure of its table. */
#include "base/bytes.h"
#include "fs/teaching/jdisk/links.h"

static uint32_t count_nonzero(const struct links *links)
{
    uint32_t count = 0;
    for (uint32_t link = 0; link <= links->count; link++)
        count += links->next[link] != 0;
    return count;
}

/* A link that points to itself ends a file, and is a rare accident. */
static bool has_end_of_file(const struct links *links)
{
    for (uint32_t link = FREE_LIST + 1; link <= links->count; link++)
        if (links->next[link] == link)
            return true;
    return false;
}

/* A table that is mostly zeros describes a disk full of one-sector files, but so does the blank
 * start of any other file. Believe it only on a disk of up to `most_files` data sectors, and if
 * most of those hold something. */
static fatsh_status is_full_of_files(struct disk *disk, const struct links *links,
                                     uint32_t most_files, bool *is)
{
    uint32_t filled = 0;
    for (uint32_t link = 1; link <= links->count && links->count <= most_files; link++) {
        uint8_t bytes[SECTOR];
        TRY(disk_read(disk, (uint64_t)link * SECTOR, bytes, sizeof bytes));
        filled += !all_zero(bytes, sizeof bytes);
    }
    *is = 2 * filled >= links->count;
    return FATSH_OK;
}

/* What some of a table's links look like. Those that are 0 count as neither good nor bad. */
struct tally {
    uint32_t links;
    uint32_t good; /* point to themselves, or to a data sector that no higher link points to */
    uint32_t bad;
};

static void tally_add(struct tally *tally, uint32_t next, bool good)
{
    tally->links++;
    tally->good += good;
    tally->bad += !good && next != 0;
}

/* Finds whether an inconsistent table is still mostly that of a jdisk. Since a repair would rewrite
 * the start of the file, this asks for more than chance or another format could give:
 *
 * - On a small disk few 16-bit values are links, so a modest share of good ones is enough.
 * - On a large one, random bytes make up to 63% of the links good, and so 75% must be.
 * - A FAT whose boot sector is lost can be as good as that. So the links where other formats have
 *   their header must pass the test by themselves too. */
static fatsh_status is_mostly_sound(struct env *env, const struct links *links, bool *is)
{
    enum { HEADER_LINKS = 256 };
    struct tally all = {0}, header = {0};
    struct bitset claimed = {0};
    TRY(bitset_reserve(env, &claimed, links->count + 1));
    for (uint32_t link = links->count + 1; link-- > 0;) {
        const uint32_t next = links->next[link];
        bool good = next != 0 && next <= links->count;
        if (good && next != link) {
            good = !bitset_has(&claimed, next);
            bitset_fill(&claimed, next, 1, true);
        }
        tally_add(&all, next, good);
        if (link < HEADER_LINKS)
            tally_add(&header, next, good);
    }
    bitset_free(&claimed);
    if (links->count < SECTOR / 2)
        *is = all.good >= 2 && all.good >= all.bad && 4 * all.good >= all.links;
    else
        *is = 4 * all.good >= 3 * all.links && 4 * header.good >= 3 * header.links;
    return FATSH_OK;
}

static fatsh_status judge_table(struct disk *disk, const struct links *links,
                                enum probe_score *score)
{
    struct bitset heads = {0};
    bool sound = false, possible = true;
    const fatsh_status status = links_validate(disk->env, links, &heads, &sound);
    bitset_free(&heads);
    TRY(status);
    const uint32_t nonzero = count_nonzero(links);
    if (sound && nonzero > 0 && nonzero >= links->count / 2) {
        *score = SCORE_PLAUSIBLE;
        return FATSH_OK;
    }
    /* A few stray bytes among zeros can pass for links on a large disk, where nearly every 16-bit
     * value is a valid link. They seldom can on a small one, and a table of zeros says nothing. */
    enum { TINY_DISK = 16, SMALL_DISK = SECTOR / 2 - 1 };
    const uint32_t links_needed = links->count <= TINY_DISK ? 1 : 2;
    const bool distinctive =
        has_end_of_file(links) || (links->count <= SMALL_DISK && nonzero >= links_needed);
    if (!sound)
        TRY(is_mostly_sound(disk->env, links, &possible));
    else if (!distinctive)
        TRY(is_full_of_files(disk, links, nonzero > 0 ? SMALL_DISK : TINY_DISK, &possible));
    *score = possible ? SCORE_POSSIBLE : SCORE_NONE;
    return FATSH_OK;
}

fatsh_status jdisk_probe(struct disk *disk, enum probe_score *score)
{
    if (!size_suits(disk->size))
        return FATSH_OK;
    struct links links;
    fatsh_status status = links_load(disk, &links);
    if (status == FATSH_OK)
        status = judge_table(disk, &links, score);
    free(links.next);
    return status;
}
