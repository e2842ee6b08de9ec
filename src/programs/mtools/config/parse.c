/* Parses the text of a configuration file: global settings, and definitions of drives.
 *
 *     MTOOLS_LOWER_CASE=1    # a comment
 *     drive c: file="disk.img" partition=1
 *
 * A line end is white space like any other, and case matters only in values. */
#include "programs/mtools/config/keywords.h"

#include "frontend/decoder.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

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
