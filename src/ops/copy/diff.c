/* Listing the differences between two trees, in the order of their paths. */
#include "ops/copy/comparison.h"
#include "volume/verification.h"

struct difference {
    const char *path;
    fatsh_difference kind;
};

struct differences {
    struct difference *items;
    size_t count, capacity;
    struct pool paths;
};

static fatsh_status add_difference(struct differences *found, struct comparison *comparison,
                                   const struct side *side, uint32_t index, fatsh_difference kind)
{
    struct env *env = &comparison->context->env;
    struct place place;
    TRY(comparison_place(comparison, side, index, &place));
    const char *below = place.path + strlen(side_item(side, 0)->name);
    const struct difference difference = {pool_add(&found->paths, below + strspn(below, "/")),
                                          kind};
    return difference.path ? array_push(env, found, difference) : fail_memory(env);
}

static fatsh_status find_differences(struct differences *found, struct comparison *comparison)
{
    const struct side *first = &comparison->source, *second = &comparison->target;
    for (uint32_t i = 0; i < side_count(first); i++) {
        if (first->pairings[i].partner == NO_PARTNER)
            TRY(add_difference(found, comparison, first, i, FATSH_ONLY_IN_FIRST));
        else if (!comparison_same_kind(comparison, i))
            TRY(add_difference(found, comparison, first, i, FATSH_KINDS_DIFFER));
        else if (first->pairings[i].differs)
            TRY(add_difference(found, comparison, first, i, FATSH_BYTES_DIFFER));
    }
    for (uint32_t i = 0; i < side_count(second); i++)
        if (second->pairings[i].partner == NO_PARTNER)
            TRY(add_difference(found, comparison, second, i, FATSH_ONLY_IN_SECOND));
    return FATSH_OK;
}

static int compare_paths(const void *left, const void *right)
{
    return strcmp(((const struct difference *)left)->path,
                  ((const struct difference *)right)->path);
}

/* Goes on from `status`, the result of listing the sides, and frees the comparison. */
static fatsh_status finish(struct comparison *comparison, fatsh_status status,
                           const struct fs *rules, fatsh_difference_fn *callback, void *user)
{
    struct differences found = {0};
    if (status == FATSH_OK)
        status = comparison_run(comparison, rules);
    if (status == FATSH_OK)
        status = find_differences(&found, comparison);
    array_sort(&found, compare_paths);
    for (size_t i = 0; i < found.count && status == FATSH_OK; i++)
        callback(user, found.items[i].kind, found.items[i].path);
    array_free(&found);
    pool_free(&found.paths);
    comparison_free(comparison);
    return status;
}

fatsh_status fatsh_diff(fatsh_volume *first, const char *first_path, fatsh_volume *second,
                        const char *second_path, fatsh_difference_fn *callback, void *user)
{
    if (first->context != second->context)
        return fail(second->fs.env, FATSH_E_INVALID, "the volumes belong to different contexts");
    TRY(volume_verify_reads(first));
    TRY(volume_verify_reads(second));
    TRY(volume_enter(first));
    TRY(volume_enter(second));
    const fatsh_volume *lenient = first->fs.traits & FATSH_TRAIT_IGNORES_CASE ? first : second;
    const struct listing_rules rules = {.flags = FATSH_RECURSIVE,
                                        .exclusions = exclusions_of(first->context, lenient)};
    struct comparison comparison = {.context = first->context};
    fatsh_status status =
        list_path(first->fs.env, first, first_path, &rules, &comparison.source.listing);
    if (status == FATSH_OK)
        status = list_path(first->fs.env, second, second_path, &rules, &comparison.target.listing);
    return finish(&comparison, status, &lenient->fs, callback, user);
}

fatsh_status fatsh_diff_host(fatsh_volume *volume, const char *host_path, const char *path,
                             fatsh_difference_fn *callback, void *user)
{
    TRY(volume_verify_reads(volume));
    TRY(volume_enter(volume));
    const struct listing_rules rules = {.flags = FATSH_RECURSIVE,
                                        .exclusions = exclusions_of(volume->context, volume)};
    struct comparison comparison = {.context = volume->context};
    fatsh_status status =
        list_path(volume->fs.env, NULL, host_path, &rules, &comparison.source.listing);
    if (status == FATSH_OK)
        status = list_path(volume->fs.env, volume, path, &rules, &comparison.target.listing);
    return finish(&comparison, status, &volume->fs, callback, user);
}
