/* The table of operations for jdisk (see fs/driver.h). It shows the files as one directory in which
 * the names are sector numbers. */
#include "base/bytes.h"
#include "base/facts.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/teaching/jdisk/chains.h"

#include <inttypes.h>
#include <stdio.h>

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
