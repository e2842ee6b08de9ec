/* Prints the entries of mdir's listings. Scripts parse them, so each space is as mtools has it. */
#include "programs/mtools/list/row.h"

#include "frontend/display.h"
#include "programs/mtools/message.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { YEAR, MONTH, DAY, HOUR, MINUTE, TIME_FIELDS = 6 };
enum { BASE_WIDTH = 8, EXTENSION_WIDTH = 3 };

static void note_start(void *user, fatsh_use use, uint64_t offset, uint64_t length, uint64_t block,
                       const char *path, uint64_t position)
{
    (void)length;
    (void)block;
    (void)path;
    if (use == FATSH_USE_DIRECTORY && position == 0)
        *(uint64_t *)user = offset;
}

/* The library does not list "." and "..", so their times are read from the directory's first two
 * slots. If that fails, `time` stays as it is. */
static void read_dot_time(fatsh_volume *volume, const struct match *dot, unsigned time[TIME_FIELDS])
{
    enum { SLOT_SIZE = 32, TIME_AT = 22, DATE_AT = 24 };
    const uint32_t sector_size = fatsh_volume_sector_size(volume);
    uint8_t *sector = xcalloc(sector_size, 1);
    const uint8_t *slot = sector + (strlen(dot->name) - 1) * SLOT_SIZE;
    uint64_t start = 0;
    if (fatsh_extents(volume, fatsh_entry_path(dot->parent), note_start, &start) == FATSH_OK &&
        start > 0 && fatsh_read_sector(volume, start / sector_size, sector) == FATSH_OK &&
        slot[0] == '.') {
        const unsigned clock = slot[TIME_AT] | (unsigned)slot[TIME_AT + 1] << 8;
        const unsigned date = slot[DATE_AT] | (unsigned)slot[DATE_AT + 1] << 8;
        time[YEAR] = 1980 + (date >> 9);
        time[MONTH] = date >> 5 & 15;
        time[DAY] = date & 31;
        time[HOUR] = clock >> 11;
        time[MINUTE] = clock >> 5 & 63;
    }
    free(sector);
}

static void print_date(const unsigned time[TIME_FIELDS])
{
    const char *format = config_settings()->date_string;
    if (!format) {
        printf("%04u-%02u-%02u", time[YEAR], time[MONTH], time[DAY]);
        return;
    }
    const struct {
        const char *letters;
        unsigned value;
    } fields[] = {
        {"yyyy", time[YEAR]}, {"yy", time[YEAR] % 100}, {"mm", time[MONTH]}, {"dd", time[DAY]}};
    while (*format) {
        size_t i = 0;
        while (i < COUNT_OF(fields) &&
               strncasecmp(format, fields[i].letters, strlen(fields[i].letters)) != 0)
            i++;
        if (i == COUNT_OF(fields)) {
            putchar(*format++);
            continue;
        }
        printf("%02u", fields[i].value);
        format += strlen(fields[i].letters);
    }
}

static void print_clock(const unsigned time[TIME_FIELDS])
{
    unsigned hour = time[HOUR];
    char half = ' ';
    if (!config_settings()->twenty_four_hour_clock) {
        half = hour >= 12 ? 'p' : 'a';
        if (hour > 12)
            hour -= 12;
        else if (hour == 0)
            hour = 12;
    }
    printf("%2u:%02u%c", hour, time[MINUTE], half);
}

/* Returns the name for the first column, which the caller frees. An exFAT entry has no 8.3 name, so
 * its only name stands there, whatever its length. */
static char *column_name(const struct match *match)
{
    if (match_is_dot(match))
        return xstrdup(match->name);
    if (!*fatsh_entry_alias(match->entry))
        return xstrdup(fatsh_entry_name(match->entry));
    return shown_short_name(match->entry);
}

/* Returns how many spaces fill a text up to `width` characters. */
static int padding(const char *text, size_t length, int width)
{
    for (size_t at = 0; at < length && width > 0; width--) {
        int32_t character;
        at += character_at(text + at, length - at, &character);
    }
    return width;
}

static void print_split_name(const char *name)
{
    const char *dot = name[0] == '.' ? NULL : strrchr(name, '.');
    const size_t base = dot ? (size_t)(dot - name) : strlen(name);
    const char *extension = dot ? dot + 1 : "";
    print_text("%.*s%*s %s%*s ", (int)base, name, padding(name, base, BASE_WIDTH), "", extension,
               padding(extension, strlen(extension), EXTENSION_WIDTH), "");
}

void print_table_row(fatsh_volume *volume, const struct match *match)
{
    const fatsh_entry *entry = match->entry;
    char *name = column_name(match);
    if (config_settings()->dotted_dir)
        print_text("%-13s", name);
    else
        print_split_name(name);
    free(name);
    if (fatsh_entry_is_directory(entry))
        fputs("<DIR>     ", stdout);
    else
        printf(" %8" PRIu64 " ", fatsh_entry_size(entry));

    unsigned time[TIME_FIELDS];
    fatsh_entry_stored_time(entry, FATSH_TIME_MODIFIED, time);
    if (match_is_dot(match))
        read_dot_time(volume, match, time);
    print_date(time);
    fputs("  ", stdout);
    print_clock(time);
    if (!match_is_dot(match) && (fatsh_entry_has_long_name(entry) || !*fatsh_entry_alias(entry)))
        print_text(" %s", fatsh_entry_name(entry));
    putchar('\n');
}

void print_wide_cell(const struct match *match)
{
    char *name = column_name(match);
    if (fatsh_entry_is_directory(match->entry))
        replace_string(&name, xformat("[%s]", name));
    print_text("%-15s", name);
    free(name);
}

void print_bare_row(const struct match *match)
{
    print_text("%s", match->shown);
    fputs(fatsh_entry_is_directory(match->entry) ? "/\n" : "\n", stdout);
}
