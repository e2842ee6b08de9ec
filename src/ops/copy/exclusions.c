/* Keeping and matching the patterns of what a copy leaves out. */
#include "ops/copy/exclusions.h"

#include <fnmatch.h>

/* Copies a pattern. One with a slash is stored with a single slash before it and none after. */
static fatsh_status add_pattern(fatsh_context *context, const char *pattern)
{
    struct env *env = &context->env;
    const bool is_path = strchr(pattern, '/') != NULL;
    while (*pattern == '/' || strncmp(pattern, "./", 2) == 0)
        pattern++;
    size_t length = strlen(pattern);
    while (length > 0 && pattern[length - 1] == '/')
        length--;
    text_buffer text = {0};
    fatsh_status status = is_path ? text_append(env, &text, "/", 1) : FATSH_OK;
    if (status == FATSH_OK)
        status = text_append(env, &text, pattern, length);
    const char *copy = status == FATSH_OK ? pool_add(&context->pattern_texts, text.items) : NULL;
    array_free(&text);
    return copy ? array_push(env, &context->patterns, copy) : fail_memory(env);
}

fatsh_status fatsh_exclude(fatsh_context *context, const char *pattern)
{
    if (pattern)
        return *pattern ? add_pattern(context, pattern) : FATSH_OK;
    array_free(&context->patterns);
    pool_free(&context->pattern_texts);
    return FATSH_OK;
}

struct exclusions exclusions_of(const fatsh_context *context, const fatsh_volume *volume)
{
    return (struct exclusions){context->patterns.items, context->patterns.count,
                               volume && (volume->fs.traits & FATSH_TRAIT_IGNORES_CASE),
                               uselocale((locale_t)0)};
}

/* If `path` is NULL, the patterns with a slash are skipped. */
static bool match(const struct exclusions *exclusions, const char *path, const char *name)
{
    if (exclusions->count == 0)
        return false;
    const int flags = FNM_PATHNAME | (exclusions->ignore_case ? FNM_CASEFOLD : 0);
    const locale_t own_locale = uselocale(exclusions->locale);
    bool found = false;
    for (size_t i = 0; i < exclusions->count && !found; i++) {
        const char *pattern = exclusions->patterns[i];
        if (*pattern != '/')
            found = fnmatch(pattern, name, flags) == 0;
        else if (path)
            found = fnmatch(pattern + 1, path, flags) == 0;
    }
    uselocale(own_locale);
    return found;
}

bool exclusions_match(const struct exclusions *exclusions, const char *path)
{
    const char *slash = strrchr(path, '/');
    return match(exclusions, path + strspn(path, "/"), slash ? slash + 1 : path);
}

bool exclusions_match_name(const struct exclusions *exclusions, const char *name)
{
    return match(exclusions, NULL, name);
}
