/* Finding the field that a finding of a check is about. */
#include "fs/fields/locate.h"

#include "base/facts.h"

#include <inttypes.h>
#include <stdio.h>

/* Which field is wanted among some records. The first that passes every test is taken. */
struct wanted {
    uint64_t first, end; /* the records to search */
    uint32_t offset;     /* the field must end after this offset in its record */
    unsigned flag;       /* it must have this flag, unless that is 0 */
    bool broken;         /* it must break its rule */
    uint32_t value;      /* it must be a numbered field with this value, unless that is 0 */
    const char *expected;
};

struct expected_number in_decimal(uint64_t number)
{
    struct expected_number shown;
    snprintf(shown.text, sizeof shown.text, "%" PRIu64, number);
    return shown;
}

struct expected_number in_hex(uint64_t number)
{
    struct expected_number shown;
    snprintf(shown.text, sizeof shown.text, "0x%02" PRIX64, number);
    return shown;
}

static void set_location(struct checker *checker, const struct reading *reading,
                         const char *expected)
{
    const struct fs *fs = checker->fs;
    const uint32_t sector_size = fs->disk->io.sector_size;
    /* A header before the volume has no sector number. */
    if (reading->offset == UINT64_MAX || reading->offset < fs->origin)
        return;
    fatsh_facts *facts = facts_new();
    facts_number(facts, "sector", (reading->offset - fs->origin) / sector_size);
    facts_number(facts, "offset", (reading->offset - fs->origin) % sector_size);
    facts_text(facts, "field", reading->name);
    facts_text(facts, "found", reading->value);
    if (expected || reading->judgement.expected[0])
        facts_text(facts, "expected", expected ? expected : reading->judgement.expected);
    if (reading->hint[0])
        facts_text(facts, "hint", reading->hint);
    fatsh_facts_free(checker->location);
    checker->location = facts;
}

static bool is_wanted(const struct wanted *wanted, const struct record *record,
                      const struct reading *reading)
{
    return reading->field->offset + reading->size > wanted->offset &&
           (wanted->flag == 0 || (reading->field->flags & wanted->flag)) &&
           (!wanted->broken || reading->judgement.expected[0]) &&
           (wanted->value == 0 ||
            (record->structure->numbered && reading->number == wanted->value));
}

static bool search_area(struct checker *checker, const struct area *area, struct wanted wanted)
{
    const struct area_map area_map = {.disk = checker->fs->disk, .fs = checker->fs};
    const uint64_t end = checker->report ? MIN(wanted.end, area_records(area)) : 0;
    for (uint64_t index = wanted.first; index < end; index++) {
        struct record record;
        if (record_load(&area_map, area, index, &record) != FATSH_OK)
            return false;
        for (const struct field *field = record.structure->fields; field->name; field++) {
            struct reading reading;
            field_read(&record, field, &reading);
            if (!is_wanted(&wanted, &record, &reading))
                continue;
            set_location(checker, &reading, wanted.expected);
            return true;
        }
    }
    return false;
}

/* Returns the volume's areas, or as many as could be found. The caller frees them. */
static struct area_map area_map_of_check(const struct checker *checker)
{
    struct area_map area_map = {.disk = checker->fs->disk, .fs = checker->fs};
    if (checker->report)
        checker->fs->driver->fields->volume_areas(&area_map);
    return area_map;
}

void locate_offset(struct checker *checker, uint64_t offset, const char *expected)
{
    struct area_map area_map = area_map_of_check(checker);
    for (size_t i = 0; i < area_map.areas.count; i++) {
        const struct area *area = &area_map.areas.items[i];
        const uint64_t within = offset - area->start;
        if (area->inode || within >= area->size)
            continue;
        const uint64_t index = area->record_bits ? divide_up(within * 8, area->record_bits) : 0;
        const struct wanted wanted = {index, index + 1, area->record_bits ? 0 : (uint32_t)within,
                                      .expected = expected};
        if (search_area(checker, area, wanted))
            break;
    }
    array_free(&area_map.areas);
}

void locate_broken_field(struct checker *checker, uint64_t start, uint64_t size)
{
    struct area_map area_map = area_map_of_check(checker);
    for (size_t i = 0; i < area_map.areas.count; i++) {
        const struct area *area = &area_map.areas.items[i];
        if (!area->inode && area->start - start < size &&
            search_area(checker, area, (struct wanted){.end = UINT64_MAX, .broken = true}))
            break;
    }
    array_free(&area_map.areas);
}

void locate_in_slot(struct checker *checker, const struct inode *dir, uint32_t slot,
                    uint32_t offset, const char *expected)
{
    const struct area slots = directory_area(checker->fs, dir);
    search_area(checker, &slots, (struct wanted){slot, slot + 1, offset, .expected = expected});
}

void locate_broken_slot(struct checker *checker, const struct inode *dir, uint32_t slot,
                        uint32_t count)
{
    const struct area slots = directory_area(checker->fs, dir);
    if (!search_area(checker, &slots, (struct wanted){slot, slot + count, .broken = true}))
        locate_in_slot(checker, dir, slot, 0, NULL);
}

static bool search_entry(struct checker *checker, const struct inode *file, struct wanted wanted)
{
    if (!file->parent || inode_map(checker->fs, file->parent) != FATSH_OK)
        return false;
    const struct area slots = directory_area(checker->fs, file->parent);
    wanted.first = file->node.slot;
    wanted.end = wanted.first + file->node.slots;
    return search_area(checker, &slots, wanted);
}

/* Searches the area that a file has besides its data, such as its index. */
static bool search_file_area(struct checker *checker, const struct inode *file,
                             struct wanted wanted)
{
    const struct format_fields *fields = checker->fs->driver->fields;
    struct area area = {0};
    wanted.end = UINT64_MAX;
    return fields->file_area && fields->file_area(checker->fs, file, &area) == FATSH_OK &&
           search_area(checker, &area, wanted);
}

void locate_in_file(struct checker *checker, const struct inode *file, unsigned flag,
                    const char *expected)
{
    const struct wanted wanted = {.flag = flag, .expected = expected};
    if (!search_entry(checker, file, wanted))
        search_file_area(checker, file, wanted);
}

static bool search_table(struct checker *checker, enum area_role role, uint32_t block,
                         const char *expected)
{
    struct area_map area_map = area_map_of_check(checker);
    const struct area *table = area_map_find(&area_map, role);
    const uint64_t index = table ? (uint64_t)block - table->block_zero : 0;
    const bool found =
        table &&
        search_area(checker, table, (struct wanted){index, index + 1, .expected = expected});
    array_free(&area_map.areas);
    return found;
}

void locate_link(struct checker *checker, uint32_t block, const char *expected)
{
    search_table(checker, AREA_LINKS, block, expected);
}

void locate_allocation(struct checker *checker, uint32_t block, bool used)
{
    if (!search_table(checker, AREA_BITMAP, block, used ? "1" : "0"))
        locate_link(checker, block, used ? "a link or an end mark" : "0");
}

/* Returns the block that comes before `block` in a file. If the file does not have `block`, that
 * is its last one. */
static uint32_t block_before(const struct runs *runs, uint32_t block)
{
    uint32_t before = 0;
    FOR_RUNS_FROM (run, runs, 0) {
        if (block - run.block < run.count)
            return block == run.block ? before : block - 1;
        before = run.block + run.count - 1;
    }
    return before;
}

/* Locates the link of one of a file's blocks, if the file has a chain. */
static bool search_chain(struct checker *checker, const struct inode *file, uint32_t block,
                         const char *expected)
{
    return block != 0 && !file->node.unchained &&
           search_table(checker, AREA_LINKS, block, expected);
}

void locate_reference(struct checker *checker, const struct inode *file, uint32_t block,
                      const char *expected)
{
    /* A repair changes a file's runs before it reports, so they no longer say what is stored. */
    if (checker->repair)
        return;
    if (block == file->node.first)
        locate_in_file(checker, file, FIELD_FIRST_BLOCK, expected);
    else if (!search_chain(checker, file, block_before(&file->runs, block), expected) &&
             !search_file_area(checker, file,
                               (struct wanted){.value = block, .expected = expected}))
        locate_in_file(checker, file, FIELD_FILE_SIZE, "a size that ends before that block");
}

void locate_flaw(struct checker *checker, const struct inode *file)
{
    const uint32_t last = runs_last_block(&file->runs);
    if (checker->repair)
        return;
    const bool is_whole = inode_extent(checker->fs, file) >= file->node.size;
    const char *ending = is_whole ? "an end mark" : "the file's next block";
    if (file->flaw == FLAW_BAD_LINK && !block_exists(checker->fs, file->flaw_block))
        locate_reference(checker, file, file->flaw_block, NULL);
    else if (file->flaw == FLAW_BAD_LINK)
        locate_link(checker, file->flaw_block, "a link or an end mark");
    else if (last == 0 && checker->fs->header_blocks == 0)
        locate_in_file(checker, file, FIELD_FIRST_BLOCK,
                       file->node.first ? NULL : "the file's first block");
    else if (!search_chain(checker, file, last, ending))
        locate_in_file(checker, file, FIELD_FILE_SIZE, "a size that agrees with its blocks");
}
