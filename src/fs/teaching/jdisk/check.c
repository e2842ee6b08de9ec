/* Checking a jdisk. With no directory, the link table is all that can be wrong. */
#include "fs/common/checker.h"
#include "fs/fields/locate.h"
#include "fs/teaching/jdisk/links.h"

#include <inttypes.h>
#include <stdio.h>

struct table_check {
    struct fs *fs;
    struct checker *checker;
    struct links links;
    uint32_t *owner; /* for each link, the head that reached it, plus one */
};

/* Where a walk along a chain has got to. */
struct position {
    uint32_t head, link;
    uint32_t sectors; /* so far, the one at `link` included */
};

static void locate_trailer(struct table_check *check, uint32_t sector)
{
    struct run last = {0, sector, 1};
    const struct inode file = {.mapped = true, .runs = {&last, 1, 1}};
    locate_in_file(check->checker, &file, FIELD_FILE_SIZE, "1 to 1022");
}

/* Reports a fault, and in a repair ends the chain there. For a file, a full last sector keeps every
 * byte. A jdisk records no size, so only the new one can be given. */
static fatsh_status end_chain(struct table_check *check, struct position at, enum finding_kind kind,
                              const char *fault)
{
    struct checker *checker = check->checker;
    char name[16], outcome[64] = "";
    snprintf(name, sizeof name, "%" PRIu32, sector_of(check->fs, at.head));
    if (checker->repair && at.head != FREE_LIST)
        snprintf(outcome, sizeof outcome, "; cut from an unknown size to %" PRIu64 " bytes",
                 (uint64_t)at.sectors * SECTOR);
    if (!found_damage(checker, kind, at.head == FREE_LIST ? NULL : name, "%s%s", fault, outcome))
        return FATSH_OK;
    return link_set(check->fs, at.link, 0, STEP_ALLOCATE);
}

/* A file of whole sectors ends with a link of 0, so only an empty file needs a count of 0. */
static void note_empty_sector(struct table_check *check, struct position at)
{
    char name[16];
    snprintf(name, sizeof name, "%" PRIu32, sector_of(check->fs, at.head));
    locate_trailer(check, sector_of(check->fs, at.link));
    found_note(check->checker, FINDING_EMPTY_SECTOR, name,
               "its last sector, %" PRIu32
               ", counts 0 bytes, which the course's programs never write",
               sector_of(check->fs, at.link));
}

static fatsh_status check_trailer(struct table_check *check, struct position at)
{
    const uint32_t sector = sector_of(check->fs, at.link);
    uint32_t bytes;
    char fault[FAULT_SIZE];
    TRY(trailer_read(check->fs, sector, &bytes));
    if (bytes == 0 && at.sectors > 1)
        note_empty_sector(check, at);
    if (bytes < SECTOR)
        return FATSH_OK;
    locate_trailer(check, sector);
    snprintf(fault, sizeof fault, "its last sector, %" PRIu32 ", ends in an impossible byte count",
             sector);
    return end_chain(check, at, FINDING_BAD_SIZE, fault);
}

/* For a link that leads past the end, or to a sector that has an owner. */
static fatsh_status end_at_wrong_link(struct table_check *check, struct position at, uint32_t next)
{
    const char *whose = at.head == FREE_LIST ? "the free list" : "its chain";
    const uint32_t sector = sector_of(check->fs, next);
    char fault[FAULT_SIZE];
    locate_link(check->checker, sector_of(check->fs, at.link),
                next > check->links.count ? NULL : "an end, or a link that no other leads to");
    if (next > check->links.count) {
        snprintf(fault, sizeof fault, "%s leads to sector %" PRIu32 ", past the end of the disk",
                 whose, sector);
        return end_chain(check, at, FINDING_BAD_LINK, fault);
    }
    if (check->owner[next] == at.head + 1) {
        snprintf(fault, sizeof fault, "%s loops back to sector %" PRIu32, whose, sector);
        return end_chain(check, at, FINDING_LOOP, fault);
    }
    snprintf(fault, sizeof fault, "%s runs into sector %" PRIu32 " of /%" PRIu32, whose, sector,
             sector_of(check->fs, check->owner[next] - 1));
    return end_chain(check, at, FINDING_CROSS_LINKED, fault);
}

static fatsh_status follow(struct table_check *check, uint32_t head)
{
    for (struct position at = {head, head, 1};; at.sectors++) {
        const uint32_t next = check->links.next[at.link];
        check->owner[at.link] = head + 1;
        if (next == 0)
            return FATSH_OK;
        if (next == at.link && head != FREE_LIST)
            return check_trailer(check, at);
        if (next > check->links.count || check->owner[next])
            return end_at_wrong_link(check, at, next);
        at.link = next;
    }
}

static fatsh_status check_table(struct table_check *check, struct bitset *heads)
{
    const uint32_t count = check->links.count;
    bool sound;
    TRY(links_validate(check->fs->env, &check->links, heads, &sound));
    check->owner = calloc(count + 1, sizeof *check->owner);
    if (!check->owner)
        return fail_memory(check->fs->env);
    /* Files go first, so that a sector that is also on the free list stays with its file. */
    for (uint32_t link = 1; link <= count; link++)
        if (bitset_has(heads, link))
            TRY(follow(check, link));
    TRY(follow(check, FREE_LIST));
    /* What is left are cycles. Cutting one makes it a file. */
    for (uint32_t link = 1; link <= count; link++)
        if (!check->owner[link])
            TRY(follow(check, link));
    return FATSH_OK;
}

fatsh_status jdisk_check(struct fs *fs, struct checker *checker)
{
    struct table_check check = {.fs = fs, .checker = checker};
    struct bitset heads = {0};
    fatsh_status status = links_load(fs->disk, &check.links);
    if (status == FATSH_OK)
        status = check_table(&check, &heads);
    bitset_free(&heads);
    free(check.owner);
    free(check.links.next);
    return status;
}
