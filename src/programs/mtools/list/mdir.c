/* mdir, which lists directories and files in the layout of mtools. */
#include "frontend/display.h"
#include "programs/mtools/match.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct tally {
    uint64_t files, bytes;
};

/* The caller sets the first three, and zeroes the rest. */
struct listing {
    bool wide;
    bool bare; /* without headings and totals */
    bool fast; /* without the free space */

    char letter; /* the current drive, or 0 */
    uint64_t free_bytes;
    char *directory; /* the path of the current directory, or NULL */
    size_t directory_count;
    struct tally in_directory, on_drive;
    bool failed;
};

/* ---- Rows ---- */

/* Prints the entries of mdir's listings. Scripts parse them, so each space is as mtools has it. */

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

/* A line of the table: 8.3 name, size, date, time and long name. */
static void print_table_row(fatsh_volume *volume, const struct match *match)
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

/* A column of mdir -w, with no line end. */
static void print_wide_cell(const struct match *match)
{
    char *name = column_name(match);
    if (fatsh_entry_is_directory(match->entry))
        replace_string(&name, xformat("[%s]", name));
    print_text("%-15s", name);
    free(name);
}

/* A line of mdir -b: the path, with a slash after a directory. */
static void print_bare_row(const struct match *match)
{
    print_text("%s", match->shown);
    fputs(fatsh_entry_is_directory(match->entry) ? "/\n" : "\n", stdout);
}

/* ---- Headings and totals ---- */

/* Lays out mdir's output: the headings and the totals around its entries. Each is printed when an
 * entry comes from another drive or directory than the one before. */

enum { WIDE_COLUMNS = 5 };

/* Prints a number in groups of three digits, such as 1 457 664, at the right of `width` columns. */
static void print_grouped(uint64_t number, int width)
{
    char text[32], *start = text + sizeof text;
    *--start = '\0';
    for (unsigned digits = 0; digits == 0 || number > 0; digits++, number /= 10) {
        if (digits > 0 && digits % 3 == 0)
            *--start = ' ';
        *--start = (char)('0' + number % 10);
    }
    printf("%*s", width, start);
}

static void print_tally(struct tally tally)
{
    if (tally.files == 0) {
        puts("No files");
        return;
    }
    printf("      %3" PRIu64 " file%c ", tally.files, tally.files == 1 ? ' ' : 's');
    print_grouped(tally.bytes, 19);
    puts(" bytes");
}

static void leave_directory(struct listing *listing)
{
    if (!listing->directory)
        return;
    if (listing->wide)
        putchar('\n');
    if (!listing->bare)
        print_tally(listing->in_directory);
    replace_string(&listing->directory, NULL);
}

static void leave_drive(struct listing *listing)
{
    leave_directory(listing);
    if (!listing->letter || listing->bare)
        return;
    if (listing->directory_count > 1) {
        puts("\nTotal files listed:");
        print_tally(listing->on_drive);
    }
    if (!listing->fast) {
        print_grouped(listing->free_bytes, 35);
        puts(" bytes free\n");
    }
}

static void print_drive_heading(struct listing *listing, fatsh_volume *volume)
{
    fatsh_facts *facts;
    if (!succeeded(fatsh_info(volume, &facts))) {
        listing->failed = true;
        return;
    }
    const char *label = fatsh_facts_text(facts, "label");
    const char *long_label = fatsh_facts_text(facts, "long_label");
    const char *serial = fatsh_facts_text(facts, "serial");
    printf(" Volume in drive %c ", listing->letter);
    if (long_label)
        print_text("is %s (abbr=%-11s)", long_label, label);
    else if (*label)
        print_text("is %-11s", label);
    else
        fputs("has no label", stdout);
    putchar('\n');
    if (serial && *serial)
        printf(" Volume Serial Number is %s\n", serial);
    listing->free_bytes = fatsh_facts_number(facts, "free_bytes");
    fatsh_facts_free(facts);
}

static void enter_drive(struct listing *listing, const struct matches *matches)
{
    leave_drive(listing);
    listing->letter = matches->letter;
    listing->directory_count = 0;
    listing->on_drive = (struct tally){0};
    if (!listing->bare)
        print_drive_heading(listing, matches->volume);
}

static bool is_current(const struct listing *listing, char letter, const fatsh_entry *directory)
{
    return listing->letter == letter && listing->directory &&
           strcmp(listing->directory, fatsh_entry_path(directory)) == 0;
}

/* Makes a directory the current one. `shown` is as in struct match. */
static void listing_enter(struct listing *listing, const struct matches *matches,
                          const fatsh_entry *directory, const char *shown)
{
    if (is_current(listing, matches->letter, directory))
        return;
    if (listing->letter != matches->letter)
        enter_drive(listing, matches);
    leave_directory(listing);
    listing->directory = xstrdup(fatsh_entry_path(directory));
    listing->in_directory = (struct tally){0};
    listing->directory_count++;
    if (listing->bare)
        return;
    if (listing->directory_count > 1)
        putchar('\n');
    print_text("Directory for %s", shown);
    fputs(listing->wide ? "\n" : "\n\n", stdout);
}

static void count_entry(struct tally *tally, const struct match *match)
{
    tally->files++;
    tally->bytes += fatsh_entry_size(match->entry);
}

/* Prints an entry, after entering the directory that it was found in. */
static void listing_add(struct listing *listing, const struct matches *matches,
                        const struct match *match)
{
    if (!is_current(listing, matches->letter, match->parent)) {
        /* Only the root keeps its slash. */
        const size_t length = (size_t)(match->name - match->shown);
        char *shown = xmemdup(match->shown, length > strlen("X:/") ? length - 1 : length);
        listing_enter(listing, matches, match->parent, shown);
        free(shown);
    }
    if (listing->wide) {
        putchar(listing->in_directory.files % WIDE_COLUMNS == 0 ? '\n' : ' ');
        print_wide_cell(match);
    } else if (listing->bare) {
        print_bare_row(match);
    } else {
        print_table_row(matches->volume, match);
    }
    count_entry(&listing->in_directory, match);
    count_entry(&listing->on_drive, match);
}

/* Ends the listing, with the last totals only if it is `complete`. Returns whether it is, and all
 * the headings could be read. */
static bool listing_finish(struct listing *listing, bool complete)
{
    if (complete)
        leave_drive(listing);
    replace_string(&listing->directory, NULL);
    return complete && !listing->failed;
}

/* ---- Choosing the entries ---- */

struct request {
    struct listing listing;
    bool all, recursive;
    bool found; /* the current operand has led to something */
};

static void add_entry(struct request *request, const struct matches *matches,
                      const struct match *match)
{
    const unsigned hiding = FATSH_ATTRIBUTE_HIDDEN | FATSH_ATTRIBUTE_SYSTEM;
    const bool listed = match_is_dot(match)
                            ? !request->listing.bare
                            : request->all || !(fatsh_entry_attributes(match->entry) & hiding);
    if (listed)
        listing_add(&request->listing, matches, match);
    request->found |= listed;
}

static void add_entries(void *request, const struct matches *children)
{
    for (size_t i = 0; i < children->count; i++)
        add_entry(request, children, &children->items[i]);
}

static bool list_directory(struct request *request, const struct matches *outer,
                           const struct match *directory)
{
    struct matches children;
    const bool sound = matches_list(&children, outer, directory, !request->listing.bare);
    if (sound)
        listing_enter(&request->listing, outer, directory->entry, directory->shown);
    add_entries(request, &children);
    matches_free(&children);
    request->found = true;
    return sound;
}

static bool list_operand(struct request *request, const char *operand)
{
    /* A recursive listing enters even a hidden directory, and passes over a file. */
    struct matches matches;
    bool sound = matches_find_with_dots(&matches, operand);
    request->found = false;
    for (size_t i = 0; i < matches.count; i++) {
        const struct match *match = &matches.items[i];
        if (request->recursive)
            sound &=
                matches_list_tree(&matches, match, !request->listing.bare, add_entries, request);
        else if (fatsh_entry_is_directory(match->entry) && !matches.by_wildcard)
            sound &= list_directory(request, &matches, match);
        else
            add_entry(request, &matches, match);
    }
    if (sound && !request->found)
        report_not_found(*operand ? operand : "/");
    matches_free(&matches);
    return sound && request->found;
}

static int run_mdir(const struct call *call)
{
    struct request request = {.listing = {.wide = call_has(call, 'w'),
                                          .bare = call_has(call, 'b') || call_has(call, 'X'),
                                          .fast = call_has(call, 'f')},
                              .all = call_has(call, 'a'),
                              .recursive = call_has(call, '/') || call_has(call, 's')};
    bool sound = call->operand_count > 0 || list_operand(&request, "");
    for (size_t i = 0; i < call->operand_count; i++)
        sound &= list_operand(&request, call->operands[i]);
    return listing_finish(&request.listing, sound) ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct program mdir_program = {"mdir", "/sabXfw", "[-/] [-a] [-b] [-f] [-w] [FILE...]",
                                     run_mdir};
