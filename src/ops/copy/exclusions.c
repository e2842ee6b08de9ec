/* Keeping and matching the patterns of what a copy leaves out. */
#include "ops/copy/exclusions.h"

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

static uint32_t upper_in_volume(const void *user, uint32_t character)
{
    const struct fs *fs = user;
    return fs->driver->upper(fs, character);
}

struct exclusions exclusions_of(const fatsh_context *context, const fatsh_volume *volume)
{
    struct exclusions exclusions = {.patterns = context->patterns.items,
                                    .count = context->patterns.count};
    if (volume && (volume->fs.traits & FATSH_TRAIT_IGNORES_CASE))
        exclusions.rules = (struct pattern_rules){.upper = upper_in_volume, .user = &volume->fs};
    return exclusions;
}

fatsh_status exclusions_match(struct env *env, const struct exclusions *exclusions,
                              const char *path, const char *name, bool *excluded)
{
    struct pattern_rules rules = exclusions->rules;
    enum pattern_result result = PATTERN_DIFFERS;
    for (size_t i = 0; i < exclusions->count && result == PATTERN_DIFFERS; i++) {
        const char *pattern = exclusions->patterns[i];
        rules.is_path = *pattern == '/';
        if (!rules.is_path)
            result = pattern_match(pattern, name, &rules);
        else if (path)
            result = pattern_match(pattern + 1, path + strspn(path, "/"), &rules);
    }
    *excluded = result == PATTERN_MATCHES;
    return result == PATTERN_NO_MEMORY ? fail_memory(env) : FATSH_OK;
}
