/* Expands wildcards in a path in an image, one name at a time. */
#include "shell/parse/expand.h"
#include "shell/parse/pattern.h"
#include "shell/paths.h"

#include <stdlib.h>
#include <string.h>

/* Only directories that contain each other, which is damage, lead to so many. */
enum { MAX_MATCHED_DIRECTORIES = 1 << 20 };

static bool match_directory(struct shell *shell, const struct mount *mount, const char *directory,
                            const char *pattern, bool directories_only, struct texts *matches)
{
    fatsh_listing *listing = NULL;
    fatsh_status status = fatsh_list(mount->volume, directory, &listing);
    if (status == FATSH_E_NOT_FOUND || status == FATSH_E_NOT_DIRECTORY)
        return true;
    struct pattern_rules rules = pattern_rules_of(mount->volume);
    rules.hides_dot_names = true;
    /* Going on with a part of a damaged directory would skip names in silence. */
    bool ok = shell_ok(shell, status);
    for (size_t i = 0; ok && i < fatsh_listing_count(listing); i++) {
        const fatsh_entry *entry = fatsh_listing_entry(listing, i);
        if ((!directories_only || fatsh_entry_is_directory(entry)) &&
            pattern_matches(pattern, fatsh_entry_name(entry), &rules))
            texts_add(matches, xstrdup(fatsh_entry_path(entry)));
    }
    if (listing)
        fatsh_listing_free(listing);
    return ok;
}

/* Replaces each path by those below it that fit the name between `from` and `to`. */
static bool descend(struct shell *shell, const struct mount *mount, const struct word *word,
                    size_t from, size_t to, struct texts *paths)
{
    char *name = xmemdup(word->text + from, to - from);
    struct chars text = {0};
    pattern_add_word(&text, word, from, to);
    struct texts matches = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < paths->count; i++) {
        char *literal = paths_join(mount, paths->items[i], name);
        if (paths_exists(mount, literal))
            texts_add(&matches, xstrdup(literal));
        else if (word_has_wildcard(word, from, to))
            ok = match_directory(shell, mount, paths->items[i], text.data, to < word->length,
                                 &matches);
        free(literal);
        ok = ok && shell_uninterrupted(shell);
        if (ok && to < word->length && matches.count > MAX_MATCHED_DIRECTORIES)
            ok = shell_fail(shell, "%s: passes through more than the limit of %d directories",
                            word->text, MAX_MATCHED_DIRECTORIES);
    }
    texts_clear(paths);
    *paths = matches;
    free(text.data);
    free(name);
    return ok;
}

/* Many paths lead through `..` to one directory, and going on from each would multiply them. */
static void merge_directories(const struct mount *mount, struct texts *paths)
{
    for (size_t i = 0; i < paths->count; i++) {
        char *stored = paths_find_directory(mount, paths->items[i]);
        if (stored)
            replace_string(&paths->items[i], stored);
    }
    texts_sort_unique(paths);
}

bool expand_image_path(struct shell *shell, const struct mount *mount, const struct word *word,
                       size_t start, struct texts *paths)
{
    const char *text = word->text;
    if (word_has_wildcard(word, start, word->length)) {
        texts_add(paths, xstrdup(paths_is_separator(mount, text[start]) ? "/" : mount->directory));
        size_t at = start + strspn(text + start, paths_separators(mount));
        while (text[at]) {
            size_t end = at + strcspn(text + at, paths_separators(mount));
            if (!descend(shell, mount, word, at, end, paths))
                return false;
            at = end + strspn(text + end, paths_separators(mount));
            bool is_last = !text[at];
            if (!is_last && paths->count > 1 && paths_ends_in_dots(mount, paths->items[0]))
                merge_directories(mount, paths);
        }
        texts_sort(paths);
    }
    if (paths->count == 0)
        texts_add(paths, paths_absolute(mount, text + start));
    return true;
}
