/* The table of options, and storing and decoding them by it. */
#include "volume/options.h"

#include "base/bytes.h"
#include "base/text.h"

#include <assert.h>
#include <inttypes.h>
#include <stddef.h>
#include <stdlib.h>

enum option_kind {
    OPTION_TEXT,   /* a const char * */
    OPTION_SWITCH, /* a bool */
    OPTION_NUMBER, /* a struct optional_number */
    OPTION_BYTES   /* the same, for a size or a place */
};

/* Sets of calls. fatsh_partitions() is promised to take the options of fatsh_mount(). */
enum {
    MOUNTING = 1 << CALL_MOUNT | 1 << CALL_PARTITIONS,
    FORMATTING = 1 << CALL_FORMAT,
    ADDING = 1 << CALL_ADD_PARTITION,
    MAKING = FORMATTING | ADDING,
    MBR_ENTRY = 1 << CALL_SET_MBR_ENTRY,
    SETTING = 1 << CALL_SET_PARTITION,
    OPENING = MOUNTING | MAKING | SETTING | 1 << CALL_REMOVE_PARTITION
};

static const char *const CALL_NAMES[] = {
    [CALL_MOUNT] = "fatsh_mount",
    [CALL_PARTITIONS] = "fatsh_partitions",
    [CALL_FORMAT] = "fatsh_format",
    [CALL_ADD_PARTITION] = "fatsh_add_partition",
    [CALL_SET_MBR_ENTRY] = "fatsh_set_mbr_entry",
    [CALL_SET_PARTITION] = "fatsh_set_partition",
    [CALL_REMOVE_PARTITION] = "fatsh_remove_partition",
};

#define LARGEST_SIZE (UINT64_C(1) << 56)

/* The columns after the name are the field of struct make_request, the kind, the calls that take
 * the option, and its largest value. Where that is 0, the range depends on the format or the table,
 * which then checks it. */
#define ROW(name, field, kind, calls, most)                                                        \
    [FATSH_OPTION_##                                                                               \
        name] = {#name, offsetof(struct make_request, field), OPTION_##kind, calls, most}

static const struct option_row {
    const char *name;
    size_t field;
    enum option_kind kind;
    unsigned calls;
    uint64_t most;
} OPTIONS[] = {
    ROW(CONTAINER, opening.container, TEXT, OPENING, 0),
    ROW(READ_ONLY, opening.read_only, SWITCH, OPENING, 0),
    ROW(READER, opening.reader, SWITCH, OPENING, 0),
    ROW(SYNC, opening.sync, SWITCH, OPENING, 0),
    ROW(LOCK_WAIT, opening.lock_wait, NUMBER, OPENING, 0),
    ROW(TYPE, opening.type, TEXT, MOUNTING | MAKING, 0),
    ROW(PARTITION, opening.partition, TEXT, MOUNTING | MAKING, 0),
    ROW(OFFSET, opening.offset, BYTES, MOUNTING | MAKING, LARGEST_SIZE),
    ROW(CODEPAGE, opening.codepage, NUMBER, MOUNTING | MAKING, 0),
    ROW(SECTOR_SIZE, opening.sector_size, BYTES, MOUNTING | MAKING, 0),
    ROW(RAW, opening.raw, SWITCH, MOUNTING, 0),
    ROW(WHOLE_DISK, opening.whole_disk, SWITCH, MOUNTING, 0),
    ROW(QUICK_INFO, opening.quick_info, SWITCH, MOUNTING, 0),
    ROW(BARE_ALIASES, opening.bare_aliases, SWITCH, MOUNTING, 0),

    ROW(SIZE, size, BYTES, MAKING | SETTING, LARGEST_SIZE),
    ROW(SLACK, slack, BYTES, MAKING, LARGEST_SIZE),
    ROW(LABEL, label, TEXT, MAKING, 0),
    ROW(FROM, from, TEXT, MAKING, 0),
    ROW(BOOT_SECTOR, boot_sector, TEXT, MAKING, 0),
    ROW(FORCE, force, SWITCH, MAKING | MBR_ENTRY, 0),
    ROW(KEEP_FILE, keep_file, SWITCH, FORMATTING, 0),
    ROW(IN_PLACE, in_place, SWITCH, FORMATTING, 0),
    ROW(KEEP_PARTITIONS, keep_partitions, SWITCH, FORMATTING, 0),

    ROW(CLUSTER_SIZE, cluster_size, BYTES, MAKING, 0),
    ROW(SERIAL, serial, NUMBER, MAKING, UINT32_MAX),
    ROW(SHUFFLE, shuffle, NUMBER, MAKING, 0),
    ROW(HEADS, heads, NUMBER, MAKING | MBR_ENTRY, 0),
    ROW(TRACK_SECTORS, track_sectors, NUMBER, MAKING | MBR_ENTRY, 0),
    ROW(HIDDEN_SECTORS, hidden_sectors, NUMBER, MAKING, UINT32_MAX),
    ROW(ROOT_ENTRIES, root_entries, NUMBER, MAKING, 0),
    ROW(FATS, fats, NUMBER, MAKING, 0),
    ROW(RESERVED_SECTORS, reserved_sectors, NUMBER, MAKING, 0),
    ROW(BACKUP_SECTOR, backup_sector, NUMBER, MAKING, 0),
    ROW(MEDIA, media, NUMBER, MAKING, 0),
    ROW(FAT_SECTORS, fat_sectors, NUMBER, MAKING, 0),

    ROW(TABLE, table, TEXT, MAKING, 0),
    ROW(ESP, esp, SWITCH, MAKING, 0),
    ROW(PARTITION_NAME, partition_name, TEXT, ADDING, 0),
    ROW(PARTITION_TYPE, partition_type, TEXT, ADDING | SETTING, 0),
    ROW(PARTITION_START, partition_start, BYTES, SETTING, LARGEST_SIZE),
    ROW(ACTIVE, active, NUMBER, ADDING | SETTING, 0),
    ROW(RAW_FILE, raw_file, TEXT, ADDING, 0),
};

const struct open_request DEFAULT_OPENING = {.codepage.value = 437, .lock_wait.value = 10000};

struct fatsh_options {
    char *texts[COUNT_OF(OPTIONS)];
    struct optional_number numbers[COUNT_OF(OPTIONS)];
};

fatsh_options *fatsh_options_new(void)
{
    return calloc(1, sizeof(fatsh_options));
}

void fatsh_options_free(fatsh_options *options)
{
    for (size_t i = 0; options && i < COUNT_OF(OPTIONS); i++)
        free(options->texts[i]);
    free(options);
}

bool fatsh_options_set_text(fatsh_options *options, fatsh_option option, const char *text)
{
    if ((unsigned)option >= COUNT_OF(OPTIONS) || OPTIONS[option].kind != OPTION_TEXT)
        return false;
    char *copy = text ? strdup(text) : NULL;
    if (text && !copy)
        return false;
    free(options->texts[option]);
    options->texts[option] = copy;
    return true;
}

bool fatsh_options_set_number(fatsh_options *options, fatsh_option option, uint64_t number)
{
    if ((unsigned)option >= COUNT_OF(OPTIONS) || OPTIONS[option].kind == OPTION_TEXT)
        return false;
    /* A switch that is off asks for nothing, so every call can honour it. */
    const bool given = OPTIONS[option].kind != OPTION_SWITCH || number != 0;
    options->numbers[option] = (struct optional_number){given, number};
    return true;
}

static fatsh_status check_range(struct env *env, const struct option_row *row, uint64_t value)
{
    if (row->most == 0 || value <= row->most)
        return FATSH_OK;
    if (row->kind == OPTION_BYTES)
        return fail(env, FATSH_E_LIMIT, "sizes end at %s", size_text(row->most).text);
    return fail(env, FATSH_E_INVALID, "FATSH_OPTION_%s is at most %" PRIu64, row->name, row->most);
}

fatsh_status make_request_read(struct env *env, enum options_call call,
                               const fatsh_options *options, struct make_request *request)
{
    *request = (struct make_request){.opening = DEFAULT_OPENING};
    for (size_t i = 0; options && i < COUNT_OF(OPTIONS); i++) {
        const struct option_row *row = &OPTIONS[i];
        void *field = (char *)request + row->field;
        assert(row->name);
        if (!options->texts[i] && !options->numbers[i].given)
            continue;
        if (!(row->calls & 1U << call)) {
            env_notice(env, FATSH_NOTICE_WARNING, "FATSH_OPTION_%s has no effect on %s()",
                       row->name, CALL_NAMES[call]);
        } else if (row->kind == OPTION_TEXT) {
            *(const char **)field = options->texts[i];
        } else if (row->kind == OPTION_SWITCH) {
            *(bool *)field = true;
        } else {
            /* To a mount, too large an offset is one more place that the image does not have. */
            if (!(MOUNTING & 1U << call))
                TRY(check_range(env, row, options->numbers[i].value));
            *(struct optional_number *)field = options->numbers[i];
        }
    }
    return FATSH_OK;
}

fatsh_status open_request_read(struct env *env, enum options_call call,
                               const fatsh_options *options, struct open_request *request)
{
    struct make_request all;
    const fatsh_status status = make_request_read(env, call, options, &all);
    *request = all.opening;
    if (request->whole_disk && (request->partition || request->offset.value))
        env_notice(env, FATSH_NOTICE_WARNING,
                   "a partition or an offset has no effect with FATSH_OPTION_WHOLE_DISK");
    return status;
}
