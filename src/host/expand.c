/* Expands a file's name with wordexp(). */
#include "host/expand.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <wordexp.h>

/* Puts a backslash before each sign that would split or quote the word, except within ${...}. */
static char *protect_signs(const char *name)
{
    char *word = malloc(2 * strlen(name) + 1), *end = word;
    bool in_braces = false;
    for (const char *at = name; word && *at; at++) {
        in_braces |= *at == '{' && at > name && at[-1] == '$';
        if (!in_braces && strchr(" \t|&;<>(){}'\"", *at))
            *end++ = '\\';
        in_braces &= *at != '}';
        *end++ = *at;
    }
    if (word)
        *end = '\0';
    return word;
}

/* A variable's value is split at its blanks, which this puts back. */
static char *join_words(const wordexp_t *words)
{
    size_t size = 1;
    for (size_t i = 0; i < words->we_wordc; i++)
        size += strlen(words->we_wordv[i]) + 1;
    char *text = calloc(size, 1), *end = text;
    for (size_t i = 0; text && i < words->we_wordc; i++)
        end = stpcpy(stpcpy(end, i > 0 ? " " : ""), words->we_wordv[i]);
    return text;
}

int host_expand_name(const char *name, char **expanded)
{
    *expanded = NULL;
    if (strchr(name, '`') || strstr(name, "$("))
        return EPERM;
    char *word = protect_signs(name);
    if (!word)
        return ENOMEM;
    /* glibc calls a variable undefined even if it has a default, as in ${NAME:-default}. */
    const bool has_default = strstr(name, ":-") != NULL;
    wordexp_t words;
    const int result = wordexp(word, &words, WRDE_NOCMD | (has_default ? 0 : WRDE_UNDEF));
    free(word);
    if (result != 0)
        return result == WRDE_NOSPACE ? ENOMEM : EINVAL;
    *expanded = join_words(&words);
    wordfree(&words);
    return *expanded ? 0 : ENOMEM;
}
