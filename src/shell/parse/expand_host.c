/* Expands `~` and wildcards in a path on the host. */
#include "host/folder.h"
#include "host/path.h"
#include "host/program.h"
#include "host/status.h"
#include "shell/parse/expand.h"
#include "shell/parse/pattern.h"

#include <stdlib.h>
#include <string.h>

/* Returns the home directory that a leading `~` or `~user` stands for, and sets `*length` to the
 * length of that prefix. Without such a prefix it returns "" and sets 0. */
static const char *home_for(const struct word *word, size_t *length)
{
    *length = 0;
    if (!word->quoted || word->text[0] != '~' || word->quoted[0])
        return "";
    size_t end = strcspn(word->text, "/");
    const char *home = end == 1 ? getenv("HOME") : NULL;
    if (!home) {
        char *user = xmemdup(word->text + 1, end - 1);
        home = host_home_folder(user);
        free(user);
        if (!home)
            return "";
    }
    *length = end;
    return home;
}

char *expand_tilde(const struct word *word)
{
    size_t length;
    const char *home = home_for(word, &length);
    return xformat("%s%s", home, word->text + length);
}

/* Adds the names in a folder that match, each between `folder` and `slashes`. */
static void match_folder(const char *folder, const char *pattern, const char *slashes,
                         struct texts *matches)
{
    const struct pattern_rules rules = {.hides_dot_names = true};
    struct host_listing *listing;
    if (host_listing_open(HOST_WORKING_FOLDER, *folder ? folder : ".", 0, &listing) != 0)
        return;
    for (const char *name; host_listing_next(listing, &name) == 0 && name;) {
        if (pattern_matches(pattern, name, &rules))
            texts_add(matches, xformat("%s%s%s", folder, name, slashes));
    }
    host_listing_close(listing);
}

/* Lengthens each path by the names that fit the word's name at `from`, and by the slashes after
 * that. Returns where the word's next name begins. */
static size_t descend(const struct word *word, size_t from, struct texts *paths)
{
    const size_t to = from + strcspn(word->text + from, "/");
    const size_t next = to + strspn(word->text + to, "/");
    char *slashes = xmemdup(word->text + to, next - to);
    struct chars pattern = {0};
    struct texts matches = {0};
    pattern_add_word(&pattern, word, from, to);
    for (size_t i = 0; i < paths->count; i++) {
        if (word_has_wildcard(word, from, to))
            match_folder(paths->items[i], pattern.data, slashes, &matches);
        else
            texts_add(&matches,
                      xformat("%s%.*s", paths->items[i], (int)(next - from), word->text + from));
    }
    texts_clear(paths);
    *paths = matches;
    free(pattern.data);
    free(slashes);
    return next;
}

/* Many paths lead through `..` to one folder, and going on from each would multiply them. */
static void merge_folders(struct texts *paths)
{
    for (size_t i = 0; i < paths->count; i++) {
        char *real;
        if (host_real_path(paths->items[i], &real) == 0)
            replace_string(&paths->items[i], xformat("%s%s", real, real[1] ? "/" : ""));
        free(real);
    }
    texts_sort_unique(paths);
}

/* Whether anything has this path, be it a link that leads nowhere. */
static bool has_name(const char *path)
{
    struct host_status file;
    return host_examine_in(HOST_WORKING_FOLDER, path, HOST_NO_LINK, &file) == 0;
}

static void glob_host(const struct word *word, struct texts *paths)
{
    struct texts found = {0};
    size_t from;
    texts_add(&found, xstrdup(home_for(word, &from)));
    while (word->text[from]) {
        const bool goes_up = strncmp(word->text + from, "../", 3) == 0;
        from = descend(word, from, &found);
        if (goes_up && found.count > 1)
            merge_folders(&found);
    }
    texts_sort(&found);
    for (size_t i = 0; i < found.count; i++) {
        if (has_name(found.items[i]))
            texts_add(paths, xstrdup(strcmp(found.items[i], "-") == 0 ? "./-" : found.items[i]));
    }
    texts_clear(&found);
}

void expand_host_path(const struct word *word, struct texts *paths)
{
    char *literal = expand_tilde(word);
    /* A word from argv has no `quoted`, and the host's shell has expanded it already. */
    if (word->quoted && word_has_wildcard(word, 0, word->length) && !has_name(literal))
        glob_host(word, paths);
    if (paths->count == 0)
        texts_add(paths, literal);
    else
        free(literal);
}
