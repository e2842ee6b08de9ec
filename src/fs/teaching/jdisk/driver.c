/* The driver of jdisk. */
#include "base/bytes.h"
#include "base/facts.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/teaching/jdisk/links.h"

#include <inttypes.h>
#include <stdio.h>

/* ---- Recognising ---- */

/* Recognising a jdisk, which has no signature, by the structure of its table. */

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

/* ---- The operations ---- */

/* The table of operations for jdisk (see fs/driver.h). It shows the files as one directory in which
 * the names are sector numbers. */

/* Reads the table, to find where files start and whether it is consistent. */
static fatsh_status find_heads(struct fs *fs)
{
    struct jdisk *jdisk = fs->state;
    struct links links;
    bool sound = false;
    fatsh_status status = links_load(fs->disk, &links);
    if (status == FATSH_OK)
        status = links_validate(fs->env, &links, &jdisk->heads, &sound);
    free(links.next);
    TRY(status);
    jdisk->heads_known = true;
    fs->damage = sound ? NULL : "its link table is inconsistent";
    return FATSH_OK;
}

static fatsh_status count_free(struct space *space, struct bitset *used, uint32_t *free_count)
{
    struct fs *fs = space->fs;
    const uint32_t count = fs->block_end - fs->first_block;
    if (used)
        bitset_fill(used, fs->first_block, count, true);
    *free_count = 0;
    for (uint32_t link = FREE_LIST, next; *free_count < count; link = next, ++*free_count) {
        TRY(link_get(fs, link, &next));
        if (next == 0 || next == link || next > count)
            break;
        if (used)
            bitset_fill(used, sector_of(fs, next), 1, false);
    }
    return FATSH_OK;
}

static fatsh_status mount(struct fs *fs)
{
    /* Sectors are allocated in the order of the free list, so the space only has to count them. */
    static const struct space_ops counting = {.count_free = count_free};
    struct jdisk *jdisk = fs->state;
    if (!size_suits(fs->disk->size))
        return fail(fs->env, FATSH_E_UNKNOWN_FORMAT,
                    "not a jdisk, which is %d to %d whole sectors of %d bytes", MIN_SECTORS,
                    MAX_SECTORS, SECTOR);
    disk_set_sector_size(fs->disk, SECTOR);
    fs->type = "jdisk";
    fs->traits = FATSH_TRAIT_NUMBERED;
    fs->size = fs->disk->size;
    fs->block_size = SECTOR;
    fs->block_end = (uint32_t)(fs->size / SECTOR);
    fs->first_block = table_sectors(fs->block_end);
    fs->heap = (uint64_t)fs->first_block * SECTOR;
    fs->slot_size = 1;
    fs->max_file_size = UINT32_MAX; /* the disk runs out first */
    fs->never_empty = true;
    fs->size_in_last_block = true;
    fs->chooses_names = true;
    fs->checks_itself = true;
    fs->missing_file_text = "no such file: a file here goes by the sector where it starts";
    jdisk->space = (struct space){.ops = &counting, .fs = fs, .floor = fs->first_block};
    TRY(find_heads(fs));
    if (fs->damage && !fs->asked_type)
        env_notice(fs->env, FATSH_NOTICE_WARNING,
                   "%s: this is likely a jdisk, with a damaged link table",
                   image_name(fs->disk->image));
    return FATSH_OK;
}

static void unmount(struct fs *fs)
{
    bitset_free(&((struct jdisk *)fs->state)->heads);
}

static void forget(struct fs *fs)
{
    struct jdisk *jdisk = fs->state;
    if (jdisk->heads_edited)
        jdisk->heads_known = false;
}

static struct space *space(struct fs *fs)
{
    return &((struct jdisk *)fs->state)->space;
}

static fatsh_status describe(struct fs *fs, fatsh_facts *facts)
{
    uint32_t free_count;
    TRY(space_count_free(space(fs), &free_count));
    facts_number(facts, "sectors", fs->block_end);
    facts_number(facts, "table_sectors", fs->first_block);
    facts_number(facts, "data_sectors", fs->block_end - fs->first_block);
    facts_number(facts, "free_sectors", free_count);
    return FATSH_OK;
}

static fatsh_status next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    const struct jdisk *jdisk = fs->state;
    const uint32_t end = link_of(fs, fs->block_end);
    (void)dir;
    /* A listing must show what the table says now, so it reads the table again. */
    if (slot == 0)
        TRY(find_heads(fs));
    entry->node.slot = (uint32_t)bitset_find(&jdisk->heads, slot, end, true);
    if (entry->node.slot == end)
        return FATSH_OK;
    entry->kind = ENTRY_NAMED;
    entry->node.slots = 1;
    entry->node.first = sector_of(fs, entry->node.slot);
    snprintf(entry->name, sizeof entry->name, "%" PRIu32, entry->node.first);
    return FATSH_OK;
}

static fatsh_status chain_at(struct fs *fs, uint64_t block, struct node *node)
{
    if (!block_exists(fs, block))
        return fail(fs->env, FATSH_E_NOT_FOUND,
                    "not a data sector: those are %" PRIu32 " to %" PRIu32, fs->first_block,
                    fs->block_end - 1);
    *node =
        (struct node){.first = (uint32_t)block, .slot = link_of(fs, (uint32_t)block), .slots = 1};
    return FATSH_OK;
}

/* A file's name is the number of its first sector. */
static fatsh_status lookup(struct fs *fs, const char *name, struct entry *entry, bool *found)
{
    enum { MAX_DIGITS = 9 };
    const struct jdisk *jdisk = fs->state;
    *entry = (struct entry){.kind = ENTRY_NAMED};
    *found = false;
    if (name[strspn(name, "0123456789")] != '\0' || strlen(name) > MAX_DIGITS)
        return FATSH_OK;
    const uint64_t sector = strtoull(name, NULL, 10);
    if (!block_exists(fs, sector))
        return FATSH_OK;
    TRY(chain_at(fs, sector, &entry->node));
    if (!jdisk->heads_known)
        TRY(find_heads(fs));
    snprintf(entry->name, sizeof entry->name, "%" PRIu32, entry->node.first);
    *found = bitset_has(&jdisk->heads, entry->node.slot);
    return FATSH_OK;
}

static fatsh_status link_file(struct fs *fs, struct inode *dir, struct entry *entry,
                              const struct inode *moved)
{
    struct jdisk *jdisk = fs->state;
    (void)dir;
    (void)moved;
    entry->node.slot = link_of(fs, entry->node.first);
    entry->node.slots = 1;
    snprintf(entry->name, sizeof entry->name, "%" PRIu32, entry->node.first);
    bitset_fill(&jdisk->heads, entry->node.slot, 1, true);
    jdisk->heads_edited = true;
    return FATSH_OK;
}

extern const struct format_fields jdisk_fields;

static const struct block_ops block_ops = {
    .forget = forget,
    .next = next,
    .load = jdisk_load,
    .lookup = lookup,
    .link = link_file,
    .map = jdisk_map,
    .resize = jdisk_resize,
    .release = jdisk_release,
    .mapping_sectors = jdisk_mapping_sectors,
    .space = space,
};

const struct driver jdisk_driver = {
    .types = (const char *const[]){"jdisk", NULL},
    .state_size = sizeof(struct jdisk),
    .format_options = MKFS_SHUFFLE,
    .sector_size = SECTOR,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &jdisk_fields,
    .probe = jdisk_probe,
    .mount = mount,
    .unmount = unmount,
    .describe = describe,
    .plan = jdisk_plan,
    .format = jdisk_format,
    .chain_at = chain_at,
    .check_volume = jdisk_check,
};
