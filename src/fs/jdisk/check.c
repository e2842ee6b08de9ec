/* Checking a jdisk. With no directory, the link table is all that can be wrong. */
#include "fs/common/checker.h"
#include "fs/jdisk/links.h"

#include <inttypes.h>
#include <stdio.h>

struct table_check {
    struct fs *fs;
    struct checker *checker;
    struct links links;
    uint32_t *owner; /* for each link, the head that reached it, plus one */
};

/* Ends a chain at `link`. For a file, a full last sector keeps every byte. */
static fatsh_status cut(struct table_check *check, bool repair, uint32_t link)
{
    return repair ? link_set(check->fs, link, 0, RANK_ALLOCATE) : FATSH_OK;
}

static fatsh_status check_trailer(struct table_check *check, const char *name, uint32_t link)
{
    uint32_t bytes;
    TRY(trailer_get(check->fs, sector_of(check->fs, link), &bytes));
    return cut(check,
               bytes >= SECTOR &&
                   found_damage(check->checker, "bad-size", name,
                                "its last sector, %" PRIu32 ", ends in an impossible byte count",
                                sector_of(check->fs, link)),
               link);
}

static fatsh_status follow(struct table_check *check, uint32_t head)
{
    struct checker *checker = check->checker;
    char number[16];
    snprintf(number, sizeof number, "%" PRIu32, sector_of(check->fs, head));
    const char *name = head == FREE_LIST ? NULL : number;
    const char *whose = head == FREE_LIST ? "the free list" : "its chain";
    for (uint32_t link = head;; link = check->links.next[link]) {
        const uint32_t next = check->links.next[link];
        const uint32_t sector = sector_of(check->fs, next);
        check->owner[link] = head + 1;
        if (next == 0)
            return FATSH_OK;
        if (next == link && head != FREE_LIST)
            return check_trailer(check, name, link);
        if (next > check->links.count)
            return cut(check,
                       found_damage(checker, "bad-link", name,
                                    "%s leads to sector %" PRIu32 ", past the end of the disk",
                                    whose, sector),
                       link);
        if (check->owner[next] == head + 1)
            return cut(check,
                       found_damage(checker, "loop", name, "%s loops back to sector %" PRIu32,
                                    whose, sector),
                       link);
        if (check->owner[next])
            return cut(check,
                       found_damage(checker, "cross-linked", name,
                                    "%s runs into sector %" PRIu32 " of /%" PRIu32, whose, sector,
                                    sector_of(check->fs, check->owner[next] - 1)),
                       link);
    }
}

static fatsh_status check_table(struct table_check *check, struct bitset *heads)
{
    const uint32_t count = check->links.count;
    bool sound;
    TRY(links_judge(check->fs->env, &check->links, heads, &sound));
    if (!(check->owner = calloc(count + 1, sizeof *check->owner)))
        return fail_memory(check->fs->env);
    /* Files go first, so that a sector that is also on the free list stays with its file. */
    for (uint32_t link = 1; link <= count; link++)
        if (bitset_has(heads, link))
            TRY(follow(check, link));
    TRY(follow(check, FREE_LIST));
    /* What is left are rings. Cutting one makes it a file. */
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
