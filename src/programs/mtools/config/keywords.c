/* Says what each keyword of the configuration sets, and reads the values. */
#include "programs/mtools/config/keywords.h"

#include "frontend/alloc.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum value_kind {
    VALUE_FLAG,       /* a bool, which is set if the keyword stands alone */
    VALUE_NUMBER,     /* a uint64_t up to `limit` */
    VALUE_OFFSET,     /* a uint64_t with a unit */
    VALUE_TEXT,       /* a char * */
    VALUE_NO_EFFECT,  /* what it asks for is always done, or changes no result */
    VALUE_IGNORED,    /* unless it is 0, using the drive gives a warning */
    VALUE_UNSUPPORTED /* unless it is 0, the drive cannot be used */
};

struct keyword {
    const char *name;
    enum value_kind kind;
    size_t field;
    uint64_t limit;
};

enum { MAX_CODEPAGE = 999, MAX_PARTITION = 4 };

#define SETTING(field) offsetof(struct settings, field)
static const struct keyword GLOBAL_KEYWORDS[] = {
    {"MTOOLS_LOWER_CASE", VALUE_FLAG, SETTING(lower_case), 0},
    {"MTOOLS_NO_VFAT", VALUE_FLAG, SETTING(no_vfat), 0},
    {"MTOOLS_DOTTED_DIR", VALUE_FLAG, SETTING(dotted_dir), 0},
    {"MTOOLS_NAME_NUMERIC_TAIL", VALUE_FLAG, SETTING(name_numeric_tail), 0},
    {"MTOOLS_TWENTY_FOUR_HOUR_CLOCK", VALUE_FLAG, SETTING(twenty_four_hour_clock), 0},
    {"MTOOLS_LOCK_TIMEOUT", VALUE_NUMBER, SETTING(lock_timeout), UINT32_MAX},
    {"MTOOLS_DATE_STRING", VALUE_TEXT, SETTING(date_string), 0},
    {"DEFAULT_CODEPAGE", VALUE_NUMBER, SETTING(default_codepage), MAX_CODEPAGE},
    {"MTOOLS_SKIP_CHECK", VALUE_NO_EFFECT, 0, 0},
    {"MTOOLS_FAT_COMPATIBILITY", VALUE_NO_EFFECT, 0, 0},
    {"MTOOLS_RATE_0", VALUE_NO_EFFECT, 0, 0},
    {"MTOOLS_RATE_ANY", VALUE_NO_EFFECT, 0, 0},
    {0},
};

#define DRIVE(field) offsetof(struct drive_definition, field)
static const struct keyword DRIVE_KEYWORDS[] = {
    {"file", VALUE_TEXT, DRIVE(file), 0},
    {"offset", VALUE_OFFSET, DRIVE(offset), 0},
    {"partition", VALUE_NUMBER, DRIVE(partition), MAX_PARTITION},
    {"cylinders", VALUE_NUMBER, DRIVE(cylinders), UINT32_MAX},
    {"tracks", VALUE_NUMBER, DRIVE(cylinders), UINT32_MAX},
    {"heads", VALUE_NUMBER, DRIVE(heads), UINT16_MAX},
    {"sectors", VALUE_NUMBER, DRIVE(sectors), UINT16_MAX},
    {"hidden", VALUE_NUMBER, DRIVE(hidden_sectors), UINT32_MAX},
    {"fat_bits", VALUE_NUMBER, DRIVE(fat_bits), 32},
    {"codepage", VALUE_NUMBER, DRIVE(codepage), MAX_CODEPAGE},
    {"mformat_only", VALUE_NO_EFFECT, 0, 0},
    {"filter", VALUE_IGNORED, 0, 0},
    {"sync", VALUE_FLAG, DRIVE(sync), 0},
    {"exclusive", VALUE_NO_EFFECT, 0, 0},
    {"nodelay", VALUE_NO_EFFECT, 0, 0},
    {"nolock", VALUE_IGNORED, 0, 0},
    {"privileged", VALUE_NO_EFFECT, 0, 0},
    {"blocksize", VALUE_NO_EFFECT, 0, 0},
    {"use_xdf", VALUE_IGNORED, 0, 0},
    {"data_map", VALUE_UNSUPPORTED, 0, 0},
    {"precmd", VALUE_UNSUPPORTED, 0, 0},
    {"postcmd", VALUE_UNSUPPORTED, 0, 0},
    {"remote", VALUE_UNSUPPORTED, 0, 0},
    {"scsi", VALUE_UNSUPPORTED, 0, 0},
    {"swap", VALUE_UNSUPPORTED, 0, 0},
    {"vold", VALUE_UNSUPPORTED, 0, 0},
    {0},
};

/* Each stands for the geometry of a two-sided FAT12 floppy. */
static const struct {
    const char *name;
    unsigned cylinders, sectors;
} FLOPPIES[] = {{"1.44m", 80, 18}, {"1.2m", 80, 15}, {"720k", 80, 9}, {"360k", 40, 9}};

/* Reads the number that a text starts with, and returns the rest, or NULL. */
static const char *read_leading_number(const char *text, uint64_t *number)
{
    if (!isdigit((unsigned char)*text))
        return NULL;
    char *rest;
    errno = 0;
    *number = strtoull(text, &rest, 0);
    return errno == 0 ? rest : NULL;
}

bool read_c_number(const char *text, uint64_t *number)
{
    const char *rest = read_leading_number(text, number);
    return rest && !*rest;
}

bool read_offset(const char *text, uint64_t *offset)
{
    static const char UNITS[] = "SKMGT";
    static const unsigned SHIFTS[] = {9, 10, 20, 30, 40};
    const char *rest = read_leading_number(text, offset);
    if (!rest)
        return false;
    unsigned shift = 0;
    if (*rest) {
        const char *unit = strchr(UNITS, toupper((unsigned char)*rest));
        if (!unit || rest[1])
            return false;
        shift = SHIFTS[unit - UNITS];
    }
    if (*offset > (uint64_t)INT64_MAX >> shift)
        return false;
    *offset <<= shift;
    return true;
}

bool read_sectors(const char *text, uint64_t *sectors)
{
    while (text[0] == '0' && isdigit((unsigned char)text[1]))
        text++;
    if (read_c_number(text, sectors))
        return true;
    if (!read_offset(text, sectors))
        return false;
    *sectors /= 512;
    return true;
}

static const struct keyword *find_keyword(const struct keyword *keywords, const char *name)
{
    for (; keywords->name; keywords++) {
        if (strcasecmp(keywords->name, name) == 0)
            return keywords;
    }
    return NULL;
}

/* Stores a value in `record`, which is the settings or a drive's definition. */
static char *store_value(void *record, const struct keyword *keyword, const char *value)
{
    void *field = (char *)record + keyword->field;
    uint64_t number = 1;
    if (keyword->kind == VALUE_NO_EFFECT)
        return NULL;
    if (keyword->kind == VALUE_FLAG) {
        if (value && !read_c_number(value, &number))
            return xformat("%s=%s: expected 0 or 1", keyword->name, value);
        *(bool *)field = number != 0;
        return NULL;
    }
    if (!value)
        return xformat("%s needs a value", keyword->name);
    if (keyword->kind == VALUE_TEXT) {
        replace_string(field, xstrdup(value));
        return NULL;
    }
    if (keyword->kind == VALUE_OFFSET && !read_offset(value, &number))
        return xformat("%s=%s: expected a number of bytes", keyword->name, value);
    if (keyword->kind == VALUE_NUMBER &&
        (!read_c_number(value, &number) || number > keyword->limit))
        return xformat("%s=%s: expected a number from 0 to %" PRIu64, keyword->name, value,
                       keyword->limit);
    *(uint64_t *)field = number;
    return NULL;
}

static bool apply_floppy(struct drive_definition *drive, const char *name)
{
    for (size_t i = 0; i < COUNT_OF(FLOPPIES); i++) {
        if (strcasecmp(FLOPPIES[i].name, name) == 0) {
            drive->fat_bits = 12;
            drive->cylinders = FLOPPIES[i].cylinders;
            drive->heads = 2;
            drive->sectors = FLOPPIES[i].sectors;
            return true;
        }
    }
    return false;
}

char *keyword_apply(struct settings *settings, struct drive_definition *drive, const char *name,
                    const char *value)
{
    const struct keyword *keyword = find_keyword(GLOBAL_KEYWORDS, name);
    if (keyword)
        return store_value(settings, keyword, value);
    if (drive && !value && apply_floppy(drive, name))
        return NULL;
    keyword = find_keyword(DRIVE_KEYWORDS, name);
    if (!keyword)
        return xformat("%s: unknown keyword", name);
    if (!drive)
        return xformat("%s belongs in the definition of a drive", name);
    if (keyword->kind != VALUE_UNSUPPORTED && keyword->kind != VALUE_IGNORED)
        return store_value(drive, keyword, value);
    if (!value || strcmp(value, "0") != 0)
        *(keyword->kind == VALUE_IGNORED ? &drive->ignored : &drive->unsupported) = keyword->name;
    return NULL;
}

char *config_apply_environment(struct config *config)
{
    for (const struct keyword *keyword = GLOBAL_KEYWORDS; keyword->name; keyword++) {
        const char *value = getenv(keyword->name);
        char *error = value && *value ? store_value(&config->settings, keyword, value) : NULL;
        if (error)
            return error;
    }
    return NULL;
}
