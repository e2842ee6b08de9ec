/* Finding the entries that an operand stands for. */
#include "programs/mtools/match.h"

#include "frontend/display.h"
#include "programs/mtools/message.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

/* ---- Wildcards ---- */

/* Matches one name against a pattern. fnmatch() cannot serve, since it does not tell which case the
 * pattern gave each letter, and takes `[!a]` and a lone `[` in other ways than mtools does. */

char *wildcard_literal(const char *pattern)
{
    struct chars name = {0};
    chars_add(&name, "", 0);
    for (; *pattern; pattern++) {
        if (strchr("*?[", *pattern)) {
            free(name.data);
            return NULL;
        }
        if (*pattern == '\\' && pattern[1])
            pattern++;
        chars_add_char(&name, *pattern);
    }
    return chars_take(&name);
}

/* Steps over a character of a text that is not at its end. */
static int32_t take_character(const char **text)
{
    int32_t character;
    *text += character_at(*text, strnlen(*text, 4), &character);
    return character;
}

/* Whether a character is in the set that starts at `set` and ends at `end`. */
static bool set_has(const char *set, const char *end, int32_t character)
{
    while (set < end) {
        const int32_t first = take_character(&set);
        int32_t last = first;
        if (*set == '-' && set + 1 < end) {
            set++;
            last = take_character(&set);
        }
        if (character >= first && character <= last)
            return true;
    }
    return false;
}

/* Steps over the set that follows a `[`, and tells whether it takes the character in some case. */
static bool take_set(const char **pattern, int32_t *character)
{
    const bool negated = **pattern == '^';
    const char *set = *pattern + negated, *end = strchr(set, ']');
    if (!end)
        return false;
    *pattern = end + 1;
    const int32_t cases[] = {*character, utf8proc_tolower(*character),
                             utf8proc_toupper(*character)};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        if (set_has(set, end, cases[i])) {
            *character = cases[i];
            return !negated;
        }
    }
    return negated;
}

/* Steps over what stands for one character, and tells whether that is `*character`, to which it
 * then gives the pattern's case. */
static bool take_element(const char **pattern, int32_t *character)
{
    int32_t wanted = take_character(pattern);
    if (wanted == '?')
        return true;
    if (wanted == '[')
        return take_set(pattern, character);
    if (wanted == '\\' && **pattern)
        wanted = take_character(pattern);
    if (wanted == NOT_UTF8 || utf8proc_toupper(wanted) != utf8proc_toupper(*character))
        return false;
    *character = wanted;
    return true;
}

static void add_character(struct chars *text, int32_t character)
{
    utf8proc_uint8_t bytes[4];
    chars_add(text, (const char *)bytes, (size_t)utf8proc_encode_char(character, bytes));
}

/* Returns NULL unless the name matches. Otherwise it returns the name with the case that the
 * pattern gives its letters, as mtools shows it: `?.txt` makes B.TXT into B.txt. The caller frees
 * that. */
static char *wildcard_match(const char *pattern, const char *name)
{
    struct chars shown = {0};
    /* After a mismatch, the latest star takes one more character. Earlier stars never need to. */
    const char *after_star = NULL, *star_end = NULL;
    size_t shown_at_star = 0;
    chars_add(&shown, "", 0);
    while (*name || *pattern == '*') {
        if (*pattern == '*') {
            after_star = ++pattern;
            star_end = name;
            shown_at_star = shown.length;
            continue;
        }
        int32_t character = take_character(&name);
        if (*pattern && take_element(&pattern, &character)) {
            add_character(&shown, character);
            continue;
        }
        if (!after_star) {
            free(shown.data);
            return NULL;
        }
        shown.length = shown_at_star;
        add_character(&shown, take_character(&star_end));
        shown_at_star = shown.length;
        pattern = after_star;
        name = star_end;
    }
    if (*pattern)
        replace_string(&shown.data, NULL);
    return shown.data;
}

/* ---- Paths ---- */

/* Follows the path of an operand through an image, a name at a time. */

struct match_owner {
    fatsh_entry *entry;
    fatsh_listing *listing;
};

char *shown_below(const char *directory, const char *name)
{
    char *shown = xcalloc(strlen(directory) + strlen(name) + 2, 1);
    char *end = stpcpy(shown, directory);
    if (end[-1] != '/')
        *end++ = '/';
    stpcpy(end, name);
    return shown;
}

/* The matches then own `shown`. */
static void add_match(struct matches *matches, const fatsh_entry *entry, char *shown)
{
    *APPEND(matches->items, matches->count) =
        (struct match){.entry = entry, .shown = shown, .name = strrchr(shown, '/') + 1};
}

static void add_child(struct matches *matches, const struct match *directory,
                      const fatsh_entry *entry, const char *name)
{
    add_match(matches, entry, shown_below(directory->shown, name));
    matches->items[matches->count - 1].parent = directory->entry;
}

/* Gives NULL for a path that names nothing. Returns false after reporting any other failure. */
static bool look_up(struct matches *matches, const char *directory, const char *name,
                    const fatsh_entry **found)
{
    fatsh_entry *entry = NULL;
    char *path = xformat("%s/%s", directory, name);
    const fatsh_status status = fatsh_stat(matches->volume, path, &entry);
    free(path);
    *found = NULL;
    if (status != FATSH_OK)
        return status == FATSH_E_NOT_FOUND || status == FATSH_E_BAD_NAME || succeeded(status);
    *APPEND(matches->owners, matches->owner_count) = (struct match_owner){.entry = entry};
    *found = entry;
    return true;
}

static bool add_root(struct matches *matches)
{
    const fatsh_entry *entry;
    const bool sound = look_up(matches, "", "", &entry);
    if (entry)
        add_match(matches, entry, xformat("%c:/", matches->letter));
    return sound;
}

static bool add_parent(struct matches *matches, const struct match *directory)
{
    const size_t length = (size_t)(directory->name - 1 - directory->shown);
    if (length == strlen("X:"))
        return add_root(matches);
    const fatsh_entry *entry;
    const bool sound = look_up(matches, fatsh_entry_path(directory->entry), "..", &entry);
    if (entry)
        add_match(matches, entry, xmemdup(directory->shown, length));
    return sound;
}

/* A name without wildcards is looked up, so that a large directory need not be listed. */
static bool add_named(struct matches *matches, const struct match *directory, const char *name)
{
    /* The library would take a backslash for a separator, and drop a final dot or space. */
    if (strchr(name, '\\') || strchr(". ", name[strlen(name) - 1]))
        return true;
    const fatsh_entry *entry;
    const bool sound = look_up(matches, fatsh_entry_path(directory->entry), name, &entry);
    if (entry)
        add_child(matches, directory, entry, name);
    return sound;
}

char *shown_short_name(const fatsh_entry *entry)
{
    const char *alias = fatsh_entry_alias(entry);
    const bool has_own_name = *alias && !fatsh_entry_has_long_name(entry);
    char *name = xstrdup(has_own_name ? fatsh_entry_name(entry) : alias);
    if (config_settings()->lower_case && strcmp(name, alias) == 0) {
        for (char *at = name; *at; at++)
            *at = (char)tolower((unsigned char)*at);
    }
    return name;
}

/* Adds the entry if the pattern matches this name of it. A NULL pattern matches all. */
static bool add_if_matching(struct matches *matches, const struct match *directory,
                            const fatsh_entry *entry, const char *name, const char *pattern)
{
    char *matched = pattern ? wildcard_match(pattern, name) : NULL;
    if (pattern && !matched)
        return false;
    add_child(matches, directory, entry, matched ? matched : name);
    free(matched);
    return true;
}

static void add_listed(struct matches *matches, const struct match *directory,
                       const fatsh_entry *entry, const char *pattern)
{
    const bool has_alias = *fatsh_entry_alias(entry);
    if ((fatsh_entry_has_long_name(entry) || !has_alias) &&
        add_if_matching(matches, directory, entry, fatsh_entry_name(entry), pattern))
        return;
    char *short_name = shown_short_name(entry);
    if (has_alias)
        add_if_matching(matches, directory, entry, short_name, pattern);
    free(short_name);
}

static bool add_dots(struct matches *matches, const struct match *directory, const char *pattern)
{
    const char *path = fatsh_entry_path(directory->entry);
    if (strcmp(path, "/") == 0 || strcmp(fatsh_volume_type(matches->volume), "exfat") == 0)
        return true;
    const fatsh_entry *above;
    const bool sound = look_up(matches, path, "..", &above);
    add_if_matching(matches, directory, directory->entry, ".", pattern);
    if (above)
        add_if_matching(matches, directory, above, "..", pattern);
    return sound;
}

static bool add_listing(struct matches *matches, const struct match *directory,
                        const fatsh_listing *listing, const char *pattern)
{
    const bool sound = !matches->with_dots || add_dots(matches, directory, pattern);
    for (size_t i = 0; i < fatsh_listing_count(listing); i++)
        add_listed(matches, directory, fatsh_listing_entry(listing, i), pattern);
    return sound;
}

static bool add_matching(struct matches *matches, const struct match *directory,
                         const char *pattern)
{
    fatsh_listing *listing = NULL;
    const bool sound =
        succeeded(fatsh_list(matches->volume, fatsh_entry_path(directory->entry), &listing));
    if (!listing)
        return false;
    *APPEND(matches->owners, matches->owner_count) = (struct match_owner){.listing = listing};
    return add_listing(matches, directory, listing, pattern) && sound;
}

static bool is_dots(const char *name)
{
    return strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}

bool match_is_dot(const struct match *match)
{
    return is_dots(match->name);
}

/* Replaces the matches by what one more part of the path matches in those that are directories. */
static bool descend(struct matches *matches, const char *part)
{
    struct match *parents = matches->items;
    const size_t parent_count = matches->count;
    char *literal = wildcard_literal(part);
    bool sound = true;
    matches->items = NULL;
    matches->count = 0;
    matches->inside = !*part || is_dots(part);
    matches->by_wildcard = !literal;
    for (size_t i = 0; i < parent_count; i++) {
        const struct match *parent = &parents[i];
        if (!fatsh_entry_is_directory(parent->entry))
            continue;
        if (strcmp(part, "..") == 0)
            sound &= add_parent(matches, parent);
        else if (matches->inside)
            add_match(matches, parent->entry, xstrdup(parent->shown));
        else if (literal)
            sound &= add_named(matches, parent, literal);
        else
            sound &= add_matching(matches, parent, part);
    }
    for (size_t i = 0; i < parent_count; i++)
        free(parents[i].shown);
    free(literal);
    free(parents);
    return sound;
}

static bool find(struct matches *matches, const char *operand, enum drive_access access,
                 bool with_dots)
{
    const struct drive_path place = operand_split(operand);
    *matches = (struct matches){.letter = place.letter, .volume = drive_open(place.letter, access)};
    if (!matches->volume || !add_root(matches))
        return false;
    char *parts = xstrdup(place.path);
    bool sound = true;
    for (char *rest = parts; rest;) {
        const char *part = strsep(&rest, "/");
        matches->with_dots = with_dots && !rest;
        sound &= descend(matches, part);
    }
    free(parts);
    return sound;
}

bool matches_find(struct matches *matches, const char *operand, enum drive_access access)
{
    return find(matches, operand, access, false);
}

bool matches_find_with_dots(struct matches *matches, const char *operand)
{
    return find(matches, operand, DRIVE_READ, true);
}

bool matches_list(struct matches *matches, const struct matches *outer,
                  const struct match *directory, bool with_dots)
{
    *matches =
        (struct matches){.letter = outer->letter, .volume = outer->volume, .with_dots = with_dots};
    return add_matching(matches, directory, NULL);
}

/* A directory that has been listed. Its entries before `next` have been dealt with. */
struct level {
    const struct match *directory;
    struct matches children;
    size_t next;
};

struct tree {
    const struct matches *outer;
    const struct match *top;
    matches_fn *listed; /* or NULL, and then `levels` keeps every directory, parents first */
    void *user;
    bool with_dots, sound;
    struct level *levels;
    size_t count;
    size_t *above; /* by depth, the indexes in `levels` of the directories that the walk is in */
    size_t depth;
};

static bool is_directory_at(const struct match *match, const char *path)
{
    return !match_is_dot(match) && fatsh_entry_is_directory(match->entry) &&
           strcmp(fatsh_entry_path(match->entry), path) == 0;
}

/* The library keeps the order of the entries, but passes over those that it cannot open. */
static const struct match *find_directory(struct level *parent, const char *path)
{
    for (;;) {
        assert(parent->next < parent->children.count);
        const struct match *child = &parent->children.items[parent->next++];
        if (is_directory_at(child, path))
            return child;
    }
}

static void drop_levels(struct tree *tree, size_t kept)
{
    while (tree->count > kept)
        matches_free(&tree->levels[--tree->count].children);
}

static fatsh_step take_listing(void *user, const char *path, fatsh_listing *listing, unsigned depth)
{
    struct tree *tree = user;
    const struct match *directory =
        depth == 0 ? tree->top : find_directory(&tree->levels[tree->above[depth - 1]], path);
    if (tree->listed)
        drop_levels(tree, depth);
    struct matches children = {
        .letter = tree->outer->letter, .volume = tree->outer->volume, .with_dots = tree->with_dots};
    *APPEND(children.owners, children.owner_count) = (struct match_owner){.listing = listing};
    tree->sound &= add_listing(&children, directory, listing, NULL);
    if (tree->listed)
        tree->listed(tree->user, &children);
    tree->depth = depth;
    *APPEND(tree->above, tree->depth) = tree->count;
    *APPEND(tree->levels, tree->count) =
        (struct level){.children = children, .directory = directory};
    return FATSH_STEP_ON;
}

static bool read_tree(struct tree *tree)
{
    tree->sound = true;
    if (!fatsh_entry_is_directory(tree->top->entry) || match_is_dot(tree->top))
        return true;
    const char *path = fatsh_entry_path(tree->top->entry);
    return succeeded(fatsh_list_tree(tree->outer->volume, path, take_listing, tree)) && tree->sound;
}

static void tree_free(struct tree *tree)
{
    drop_levels(tree, 0);
    free(tree->levels);
    free(tree->above);
}

bool matches_list_tree(const struct matches *outer, const struct match *top, bool with_dots,
                       matches_fn *listed, void *user)
{
    struct tree tree = {
        .outer = outer, .top = top, .listed = listed, .user = user, .with_dots = with_dots};
    const bool sound = read_tree(&tree);
    tree_free(&tree);
    return sound;
}

/* `*next` is the first level that has not been visited. */
static bool walk(const struct tree *tree, size_t *next, const struct matches *outer,
                 const struct match *match, const struct walk_steps *steps)
{
    bool sound = !steps->before || steps->before(steps->user, outer, match);
    if (*next < tree->count && tree->levels[*next].directory == match) {
        const struct matches *children = &tree->levels[(*next)++].children;
        for (size_t i = 0; i < children->count; i++)
            sound &= walk(tree, next, children, &children->items[i], steps);
    }
    return sound && (!steps->after || steps->after(steps->user, outer, match));
}

bool matches_walk(const struct matches *outer, const struct match *top,
                  const struct walk_steps *steps)
{
    struct tree tree = {.outer = outer, .top = top};
    size_t next = 0;
    bool sound = read_tree(&tree);
    sound &= walk(&tree, &next, outer, top, steps);
    tree_free(&tree);
    return sound;
}

void report_not_found(const char *operand)
{
    report("%s: not found", operand);
}

static bool require_some(const struct matches *matches, const char *operand)
{
    if (matches->count == 0)
        report_not_found(operand);
    return matches->count > 0;
}

bool matches_require(struct matches *matches, const char *operand, enum drive_access access)
{
    return matches_find(matches, operand, access) && require_some(matches, operand);
}

bool matches_require_with_dots(struct matches *matches, const char *operand)
{
    return matches_find_with_dots(matches, operand) && require_some(matches, operand);
}

void matches_free(struct matches *matches)
{
    for (size_t i = 0; i < matches->count; i++)
        free(matches->items[i].shown);
    for (size_t i = 0; i < matches->owner_count; i++) {
        if (matches->owners[i].entry)
            fatsh_entry_free(matches->owners[i].entry);
        else
            fatsh_listing_free(matches->owners[i].listing);
    }
    free(matches->items);
    free(matches->owners);
    *matches = (struct matches){0};
}
