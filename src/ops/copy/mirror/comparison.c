/* Pairing the items of two trees by their names. */
#include "ops/copy/mirror/comparison.h"

#include "base/hash.h"
#include "fs/common/names.h"
#include "ops/copy/out_names.h"

#include <assert.h>
#include <errno.h>

struct matcher {
    struct comparison *comparison;
    const struct fs *rules;
    struct map sources, targets;   /* from a hash of the parent and the folded name to the items */
    ARRAY(uint64_t) source_hashes; /* of each folded name alone */
};

static fatsh_status hash_name(const struct fs *rules, const char *name, uint64_t *hash)
{
    char key[KEY_SIZE];
    if (rules) {
        TRY(name_key(rules, name, key));
        name = key;
    }
    *hash = hash_bytes(name, strlen(name), 0);
    return FATSH_OK;
}

static uint64_t sibling_key(uint64_t name_hash, uint32_t parent)
{
    return (name_hash >> 2) + parent;
}

/* `hashes` gets the hash of each name, unless it is NULL. */
static fatsh_status index_side(const struct matcher *matcher, struct side *side, struct map *index,
                               uint64_t *hashes)
{
    struct env *env = &matcher->comparison->context->env;
    side->pairings = calloc(side_count(side) + 1, sizeof *side->pairings);
    if (!side->pairings)
        return fail_memory(env);
    TRY(map_reserve(env, index, side_count(side)));
    side->pairings[0].partner = NO_PARTNER;
    for (uint32_t i = 1; i < side_count(side); i++) {
        const struct tree_item *item = side_item(side, i);
        uint64_t hash;
        side->pairings[i].partner = NO_PARTNER;
        TRY(hash_name(matcher->rules, item->name, &hash));
        TRY(map_add(env, index, sibling_key(hash, item->parent), (union map_value){.number = i}));
        if (hashes)
            hashes[i] = hash;
    }
    return FATSH_OK;
}

/* Returns the item under `key` that has exactly this name, or NO_PARTNER. */
static uint32_t find_exact(const struct side *side, const struct map *index, uint64_t key,
                           const char *name)
{
    size_t cursor = 0;
    for (const union map_value *found; (found = map_next(index, key, &cursor));)
        if (strcmp(side_item(side, (uint32_t)found->number)->name, name) == 0)
            return (uint32_t)found->number;
    return NO_PARTNER;
}

/* Returns the host's item that an earlier copy made for a name that is too long for the host, or
 * NO_PARTNER. */
static uint32_t find_substitute(const struct matcher *matcher, const struct tree_item *item,
                                uint32_t parent)
{
    const struct comparison *comparison = matcher->comparison;
    struct substitute substitute = {0};
    if (strlen(item->name) <= NAME_MAX || !substitute_next(&substitute, item->name, ENAMETOOLONG))
        return NO_PARTNER;
    const uint64_t hash = hash_bytes(substitute.name, strlen(substitute.name), 0);
    if (find_exact(&comparison->source, &matcher->sources, sibling_key(hash, item->parent),
                   substitute.name) != NO_PARTNER)
        return NO_PARTNER;
    const uint32_t other = find_exact(&comparison->target, &matcher->targets,
                                      sibling_key(hash, parent), substitute.name);
    if (other == NO_PARTNER || comparison->target.pairings[other].partner != NO_PARTNER)
        return NO_PARTNER;
    return other;
}

/* Returns the target's item for an item of the source, in the target's directory `parent`. One
 * that is spelled differently will do, unless the source has that spelling too. */
static uint32_t find_partner(const struct matcher *matcher, uint32_t index, uint32_t parent)
{
    const struct side *source = &matcher->comparison->source;
    const struct side *target = &matcher->comparison->target;
    const struct tree_item *item = side_item(source, index);
    const uint64_t hash = matcher->source_hashes.items[index], key = sibling_key(hash, parent);
    if (source->listing.volume && source->listing.stored.items[index].repeated)
        return NO_PARTNER;
    const uint32_t exact = find_exact(target, &matcher->targets, key, item->name);
    if (exact != NO_PARTNER)
        return exact;
    if (!matcher->rules)
        return find_substitute(matcher, item, parent);
    size_t cursor = 0;
    for (const union map_value *found; (found = map_next(&matcher->targets, key, &cursor));) {
        const uint32_t other = (uint32_t)found->number;
        if (target->pairings[other].partner == NO_PARTNER &&
            find_exact(source, &matcher->sources, sibling_key(hash, item->parent),
                       side_item(target, other)->name) == NO_PARTNER)
            return other;
    }
    return NO_PARTNER;
}

static fatsh_status refuse_clash(const struct matcher *matcher, uint32_t index)
{
    struct comparison *comparison = matcher->comparison;
    const struct side *source = &comparison->source;
    const uint64_t key =
        sibling_key(matcher->source_hashes.items[index], side_item(source, index)->parent);
    const uint32_t other = (uint32_t)map_find(&matcher->sources, key)->number;
    if (other == index)
        return FATSH_OK;
    struct place place;
    TRY(comparison_place(comparison, source, index, &place));
    return fail_at(&comparison->context->env, FATSH_E_BAD_NAME, place.path,
                   "would take the same name on %s as %s", matcher->rules->type,
                   side_item(source, other)->name);
}

static void pair(struct comparison *comparison, uint32_t index, uint32_t partner)
{
    comparison->source.pairings[index].partner = partner;
    comparison->target.pairings[partner].partner = index;
    comparison->source.pairings[index].differs = !comparison_same_kind(comparison, index);
}

static fatsh_status pair_all(struct matcher *matcher)
{
    struct comparison *comparison = matcher->comparison;
    struct side *source = &comparison->source;
    TRY(array_reserve(&comparison->context->env, &matcher->source_hashes, side_count(source)));
    TRY(index_side(matcher, source, &matcher->sources, matcher->source_hashes.items));
    TRY(index_side(matcher, &comparison->target, &matcher->targets, NULL));
    if (side_count(&comparison->target) > 0)
        pair(comparison, 0, 0);
    for (uint32_t i = 1; i < side_count(source); i++) {
        if (comparison->refuses_clashes)
            TRY(refuse_clash(matcher, i));
        assert(side_item(source, i)->parent < i);
        const uint32_t parent = source->pairings[side_item(source, i)->parent].partner;
        const uint32_t partner = parent == NO_PARTNER ? parent : find_partner(matcher, i, parent);
        if (partner != NO_PARTNER)
            pair(comparison, i, partner);
    }
    return FATSH_OK;
}

fatsh_status comparison_run(struct comparison *comparison, const struct fs *rules)
{
    assert(side_count(&comparison->source) > 0 && (rules || !comparison->refuses_clashes));
    struct matcher matcher = {.comparison = comparison, .rules = rules};
    const fatsh_status status = pair_all(&matcher);
    map_free(&matcher.sources);
    map_free(&matcher.targets);
    array_free(&matcher.source_hashes);
    TRY(status);
    return compare_contents(comparison);
}

bool comparison_same_kind(const struct comparison *comparison, uint32_t index)
{
    const uint32_t partner = comparison->source.pairings[index].partner;
    if (partner == NO_PARTNER)
        return false;
    return side_item(&comparison->target, partner)->kind ==
           side_item(&comparison->source, index)->kind;
}

fatsh_status comparison_place(struct comparison *comparison, const struct side *side,
                              uint32_t index, struct place *place)
{
    text_buffer *path = &comparison->paths[side == &comparison->target];
    TRY(tree_path(&comparison->context->env, &side->listing.tree, index, path));
    *place = (struct place){side->listing.volume, path->items};
    return FATSH_OK;
}

void comparison_free(struct comparison *comparison)
{
    listing_free(&comparison->source.listing);
    listing_free(&comparison->target.listing);
    free(comparison->source.pairings);
    free(comparison->target.pairings);
    array_free(&comparison->paths[0]);
    array_free(&comparison->paths[1]);
}
