/* Parsing a configuration file. */
#include "frontend/alloc.h"
#include "frontend/decoder.h"
#include "programs/mtools/config/config.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* ---- Keywords ---- */

/* Says what each keyword of the configuration sets, and reads the values. */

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

/* Gives a keyword its value, which is NULL if it stands alone. `drive` is the definition that is
 * being read, or NULL outside one. Returns NULL, or a message that the caller frees. */
static char *keyword_apply(struct settings *settings, struct drive_definition *drive,
                           const char *name, const char *value)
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

/* ---- The text ---- */

/* Parses the text of a configuration file: global settings, and definitions of drives.
 *
 *     MTOOLS_LOWER_CASE=1    # a comment
 *     drive c: file="disk.img" partition=1
 *
 * A line end is white space like any other, and case matters only in values. */

/* What a new definition does to the earlier ones of its letter. */
enum placement {
    PLACE_REPLACING, /* "drive" drops those from earlier files */
    PLACE_LAST,      /* "drive+" */
    PLACE_FIRST      /* "+drive" */
};

struct parser {
    struct config *config;
    const char *at, *end;
    unsigned line;
    struct drive_definition drive; /* the one being read, if it has a letter */
    enum placement placement;
    unsigned drive_line;
};

struct config config_defaults(void)
{
    return (struct config){.settings = {.name_numeric_tail = true,
                                        .twenty_four_hour_clock = true,
                                        .lock_timeout = 30,
                                        .default_codepage = 850}};
}

void config_free(struct config *config)
{
    for (size_t i = 0; i < config->drive_count; i++)
        free(config->drives[i].file);
    free(config->drives);
    free(config->settings.date_string);
    *config = (struct config){0};
}

static bool is_at(const struct parser *parser, char byte)
{
    return parser->at < parser->end && *parser->at == byte;
}

static void skip_space(struct parser *parser)
{
    bool in_comment = false;
    for (; parser->at < parser->end; parser->at++) {
        if (*parser->at == '\n') {
            parser->line++;
            in_comment = false;
        } else if (*parser->at == '#') {
            in_comment = true;
        } else if (!in_comment && !isspace((unsigned char)*parser->at)) {
            return;
        }
    }
}

/* Steps over a sign if that comes next. Otherwise the place stays, and with it the line. */
static bool take_sign(struct parser *parser, char sign)
{
    struct parser ahead = *parser;
    skip_space(&ahead);
    if (!is_at(&ahead, sign))
        return false;
    ahead.at++;
    *parser = ahead;
    return true;
}

/* Returns the text up to white space or one of `stops`. The caller frees it. */
static char *take_until(struct parser *parser, const char *stops)
{
    const char *start = parser->at;
    while (parser->at < parser->end && !isspace((unsigned char)*parser->at) &&
           !strchr(stops, *parser->at))
        parser->at++;
    return xmemdup(start, (size_t)(parser->at - start));
}

static bool is_at_text(const char *at, const char *end, const char *text)
{
    return (size_t)(end - at) >= strlen(text) && memcmp(at, text, strlen(text)) == 0;
}

/* Returns the value between a pair of quotes on one line, or NULL if none is here. mtools knows
 * only the first kind, but people type single quotes too, and some editors curl them. */
static char *take_quoted(struct parser *parser)
{
    static const struct {
        const char *opening, *closing;
    } QUOTES[] = {{"\"", "\""},         {"'", "'"},           {"\u2018", "\u2019"},
                  {"\u201C", "\u201D"}, {"\u201D", "\u201D"}, {"\u201E", "\u201C"}};
    for (size_t i = 0; i < COUNT_OF(QUOTES); i++) {
        if (!is_at_text(parser->at, parser->end, QUOTES[i].opening))
            continue;
        const char *start = parser->at + strlen(QUOTES[i].opening);
        for (const char *at = start; at < parser->end && *at && *at != '\n'; at++) {
            if (is_at_text(at, parser->end, QUOTES[i].closing)) {
                parser->at = at + strlen(QUOTES[i].closing);
                return xmemdup(start, (size_t)(at - start));
            }
        }
    }
    return NULL;
}

/* This and the functions below return NULL, or a message that the caller frees. */
static char *take_value(struct parser *parser, char **value)
{
    skip_space(parser);
    *value = take_quoted(parser);
    if (*value)
        return NULL;
    if (is_at(parser, '"'))
        return xstrdup("the closing quote is missing");
    *value = take_until(parser, "#");
    return **value ? NULL : xstrdup("expected a value after =");
}

/* Drops the definitions of a letter that came from the sources up to `last_source`. */
static void drop_drives(struct config *config, char letter, unsigned last_source)
{
    size_t kept = 0;
    for (size_t i = 0; i < config->drive_count; i++) {
        if (config->drives[i].letter == letter && config->drives[i].source <= last_source)
            free(config->drives[i].file);
        else
            config->drives[kept++] = config->drives[i];
    }
    config->drive_count = kept;
}

static char *finish_drive(struct parser *parser)
{
    struct config *config = parser->config;
    const struct drive_definition *drive = &parser->drive;
    if (!drive->letter)
        return NULL;
    if (!drive->file) {
        parser->line = parser->drive_line;
        return xformat("drive %c: has no file", drive->letter);
    }
    if (parser->placement == PLACE_REPLACING)
        drop_drives(config, drive->letter, config->sources - 1);
    struct drive_definition *place = APPEND(config->drives, config->drive_count);
    if (parser->placement == PLACE_FIRST) {
        place = config->drives;
        memmove(place + 1, place, (config->drive_count - 1) * sizeof *place);
    }
    *place = *drive;
    parser->drive = (struct drive_definition){0};
    return NULL;
}

/* Reads "X:" or "\"X\":". */
static char *take_letter(struct parser *parser, char *letter)
{
    const bool quoted = take_sign(parser, '"');
    skip_space(parser);
    if (parser->at == parser->end || !isalnum((unsigned char)*parser->at))
        return xstrdup("expected a drive letter");
    *letter = (char)toupper((unsigned char)*parser->at++);
    if ((quoted && !take_sign(parser, '"')) || !take_sign(parser, ':'))
        return xstrdup("expected one letter and a colon");
    return NULL;
}

static char *start_drive(struct parser *parser, enum placement placement)
{
    char *error = finish_drive(parser);
    if (error)
        return error;
    parser->drive.source = parser->config->sources;
    parser->placement = placement;
    parser->drive_line = parser->line;
    return take_letter(parser, &parser->drive.letter);
}

static char *clear_drive(struct parser *parser)
{
    char letter = 0;
    char *error = finish_drive(parser);
    if (!error)
        error = take_letter(parser, &letter);
    if (!error)
        drop_drives(parser->config, letter, parser->config->sources);
    return error;
}

static char *parse_assignment(struct parser *parser, const char *name)
{
    char *value = NULL;
    char *error = take_sign(parser, '=') ? take_value(parser, &value) : NULL;
    if (!error)
        error = keyword_apply(&parser->config->settings,
                              parser->drive.letter ? &parser->drive : NULL, name, value);
    free(value);
    return error;
}

static char *parse_item(struct parser *parser)
{
    char *word = take_until(parser, "#=:\"");
    char *error;
    if (!*word)
        error = xstrdup("expected a keyword");
    else if (strcasecmp(word, "drive") == 0)
        error = start_drive(parser, PLACE_REPLACING);
    else if (strcasecmp(word, "drive+") == 0)
        error = start_drive(parser, PLACE_LAST);
    else if (strcasecmp(word, "+drive") == 0)
        error = start_drive(parser, PLACE_FIRST);
    else if (strcasecmp(word, "clear_drive") == 0)
        error = clear_drive(parser);
    else
        error = parse_assignment(parser, word);
    free(word);
    return error;
}

static char *parse_text(struct config *config, const char *text, size_t length)
{
    struct parser parser = {.config = config, .at = text, .end = text + length, .line = 1};
    char *error = NULL;
    config->sources++;
    for (skip_space(&parser); parser.at < parser.end; skip_space(&parser)) {
        error = parse_item(&parser);
        if (error)
            break;
    }
    if (!error)
        error = finish_drive(&parser);
    free(parser.drive.file);
    if (error)
        replace_string(&error, xformat("%u: %s", parser.line, error));
    return error;
}

char *config_parse(struct config *config, const char *text, size_t length)
{
    struct decoder decoder = {0};
    struct chars lines = {0};
    unsigned line = 1;
    decoder_feed(&decoder, text, length);
    decoder_feed(&decoder, "", 0);
    chars_add(&lines, "", 0);
    for (; decoder_next(&decoder) == DECODED_LINE; line++) {
        if (line > 1)
            chars_add_char(&lines, '\n');
        chars_add(&lines, decoder.line.data, decoder.line.length);
    }
    char *error = decoder.error ? xformat("%u: %s", line, decoder.error)
                                : parse_text(config, lines.data, lines.length);
    decoder_free(&decoder);
    free(lines.data);
    return error;
}
