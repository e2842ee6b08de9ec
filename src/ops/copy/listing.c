/* The first step of a copy: listing its sources. listing_host.c lists the host's folders. */
#include "ops/copy/listing.h"

#include "base/bytes.h"
#include "volume/path.h"
#include "volume/traverse.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

/* ---- Exclusions ---- */

/* Keeping and matching the patterns of what a copy leaves out. */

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

/* ---- Listings ---- */

/* Listing the sources of a copy, and the trees of a volume. */

struct lister {
    struct listing *listing;
    const struct listing_rules *rules;
    size_t top_length; /* of the top's path */
    uint32_t parent;   /* the directory that is being listed */
    uint32_t previous; /* the latest item in it, or 0 */
};

/* Gives the listing its own copy of a file's runs, so that no vnode need be held. */
static fatsh_status map_file(struct vnode *file, struct inode *copy)
{
    struct fs *fs = &file->volume->fs;
    const fatsh_status status = inode_map(fs, &file->inode);
    /* Damage shows again when the file is verified, if it is wanted at all. */
    if (status != FATSH_OK)
        return status == FATSH_E_DAMAGED ? FATSH_OK : status;
    copy->mapped = true;
    copy->flaw = file->inode.flaw;
    copy->flaw_block = file->inode.flaw_block;
    const struct runs *runs = &file->inode.runs;
    if (runs->count == 0)
        return FATSH_OK;
    /* Most files have one run, and a growing array would take room for many. */
    copy->runs.items = malloc(runs->count * sizeof *runs->items);
    if (!copy->runs.items)
        return fail_memory(fs->env);
    memcpy(copy->runs.items, runs->items, runs->count * sizeof *runs->items);
    copy->runs.count = copy->runs.capacity = runs->count;
    return FATSH_OK;
}

static fatsh_status add_stored(struct listing *listing, const struct tree_item *item,
                               const struct stored_item *stored, uint32_t previous)
{
    struct env *env = listing->volume->fs.env;
    if (!item->name)
        return fail_memory(env);
    TRY(array_reserve(env, &listing->stored, 1));
    TRY(tree_add(env, &listing->tree, item, previous));
    listing->stored.items[listing->stored.count++] = *stored;
    return FATSH_OK;
}

static fatsh_status add_vnode(struct lister *lister, const struct traversal *traversal,
                              struct vnode *vnode)
{
    struct listing *listing = lister->listing;
    const struct node *node = &vnode->inode.node;
    const bool top = traversal->depth == 0;
    const uint32_t index = listing_count(listing);
    const struct tree_item item = {
        .name = pool_add(&listing->tree.names, top ? traversal->path.items : vnode->name),
        .size = vnode_is_dir(vnode) ? 0 : node->size,
        .id.number = node->id,
        .parent = top ? index : lister->parent,
        .kind = node->kind};
    struct stored_item stored = {
        .inode.node = *node, .garbled = vnode->garbled, .repeated = traversal->repeated_name};
    if (vnode_short_name(vnode)) {
        stored.short_name = pool_add(&listing->tree.names, vnode_short_name(vnode));
        if (!stored.short_name)
            return fail_memory(vnode->volume->fs.env);
    }
    TRY(add_stored(listing, &item, &stored, lister->previous));
    lister->previous = index;
    if (!vnode_is_dir(vnode))
        TRY(map_file(vnode, &listing->stored.items[index].inode));
    return top ? ownership_look_around(vnode->volume, &vnode->inode) : FATSH_OK;
}

static fatsh_status list_one(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    struct lister *lister = traversal->user;
    const struct listing_rules *rules = lister->rules;
    struct env *env = vnode->volume->fs.env;
    bool excluded = false;
    *enter = false;
    if (traversal->depth == 0)
        lister->top_length = traversal->path.count;
    else
        TRY(exclusions_match(env, &rules->exclusions, traversal->path.items + lister->top_length,
                             vnode->name, &excluded));
    if (excluded) {
        lister->listing->tree.items.items[lister->parent].holds_excluded = true;
        return FATSH_OK;
    }
    if (traversal->repeated_name && !rules->problems)
        return fail_damaged(env, "damaged: its stored name occurs twice");
    TRY(add_vnode(lister, traversal, vnode));
    *enter = vnode_is_dir(vnode) && (traversal->depth == 0 || (rules->flags & FATSH_RECURSIVE));
    if (*enter) {
        lister->parent = lister->previous;
        lister->previous = 0;
    }
    return FATSH_OK;
}

static fatsh_status leave_directory(struct traversal *traversal, struct vnode *dir)
{
    struct lister *lister = traversal->user;
    (void)dir;
    lister->previous = lister->parent;
    lister->parent = listing_item(lister->listing, lister->parent)->parent;
    return FATSH_OK;
}

/* Notes that the next item is at the top, unless its name is excluded. */
static fatsh_status add_top(struct env *env, struct listing *listing,
                            const struct listing_rules *rules, const fatsh_source *source,
                            const char *name, bool *excluded)
{
    *excluded = false;
    if (name && !rules->keeps_tops)
        TRY(exclusions_match(env, &rules->exclusions, NULL, name, excluded));
    if (*excluded)
        return FATSH_OK;
    const struct top top = {listing_count(listing),
                            name ? pool_add(&listing->tree.names, name) : NULL, source};
    return name && !top.name ? fail_memory(env) : array_push(env, &listing->tops, top);
}

static fatsh_status require_recursive(struct env *env, const struct listing_rules *rules,
                                      const char *path)
{
    if (rules->flags & (FATSH_RECURSIVE | FATSH_ONE_LEVEL))
        return FATSH_OK;
    return error_prefix(
        env, path,
        fail_because(env, FATSH_E_IS_DIRECTORY, FATSH_CAUSE_NOT_RECURSIVE, "is a directory"));
}

static fatsh_status list_vnode(struct listing *listing, const struct listing_rules *rules,
                               const fatsh_source *source, struct vnode *top)
{
    struct env *env = listing->volume->fs.env;
    struct lister lister = {.listing = listing, .rules = rules};
    struct traversal traversal = {.visit = list_one,
                                  .leave = leave_directory,
                                  .user = &lister,
                                  .sorted = !(rules->flags & FATSH_STORED_ORDER),
                                  .problems = rules->problems};
    bool excluded;
    if (vnode_is_dir(top))
        TRY(require_recursive(env, rules, source->path));
    TRY(add_top(env, listing, rules, source,
                path_means_contents(source->path, fs_separators(&source->volume->fs)) ? NULL
                                                                                      : top->name,
                &excluded));
    return excluded ? FATSH_OK : traverse(&traversal, top);
}

static fatsh_status list_in_volume(struct listing *listing, const struct listing_rules *rules,
                                   const fatsh_source *source)
{
    struct vnode *top;
    TRY(path_open(listing->volume, source->path, &top));
    const fatsh_status status = list_vnode(listing, rules, source, top);
    vnode_release(top);
    return status;
}

/* The last name of a host path, or NULL if the path stands for a folder's contents. */
static const char *host_name(const char *path, char name[NAME_SIZE])
{
    if (path_means_contents(path, "/"))
        return NULL;
    const char *end = path + strlen(path);
    while (end[-1] == '/')
        end--;
    const char *start = end;
    while (start > path && start[-1] != '/')
        start--;
    const size_t length = MIN((size_t)(end - start), NAME_SIZE - 1);
    memcpy(name, start, length);
    name[length] = '\0';
    return name;
}

static fatsh_status list_on_host(struct env *env, struct listing *listing,
                                 const struct listing_rules *rules, const fatsh_source *source)
{
    char buffer[NAME_SIZE];
    bool excluded;
    TRY(add_top(env, listing, rules, source, host_name(source->path, buffer), &excluded));
    if (excluded)
        return FATSH_OK;
    TRY(error_prefix(env, source->path, list_host_top(env, source, rules, listing)));
    return item_is_dir(listing_item(listing, listing_count(listing) - 1))
               ? require_recursive(env, rules, source->path)
               : FATSH_OK;
}

fatsh_status list_sources(struct env *env, const fatsh_source *sources, size_t count,
                          const struct listing_rules *rules, struct listing *listing)
{
    assert(count > 0 && listing_count(listing) == 0);
    listing->volume = sources[0].volume;
    for (size_t i = 0; i < count; i++) {
        assert(sources[i].volume == listing->volume);
        TRY(listing->volume ? list_in_volume(listing, rules, &sources[i])
                            : list_on_host(env, listing, rules, &sources[i]));
    }
    if (!listing->volume)
        return list_host_contents(env, rules, listing);
    struct bitset seen = {0};
    fatsh_status status =
        ownership_scan(listing->volume, listing_count(listing), listing->tree.bytes);
    for (size_t i = 0; i < listing->stored.count && status == FATSH_OK; i++)
        status = ownership_look_among(listing->volume, &listing->stored.items[i].inode, &seen);
    bitset_free(&seen);
    return status;
}

fatsh_status list_path(struct env *env, fatsh_volume *volume, const char *path,
                       const struct listing_rules *rules, struct listing *listing)
{
    struct listing_rules whole = *rules;
    whole.keeps_tops = true;
    const fatsh_status status =
        list_sources(env, &(fatsh_source){.volume = volume, .path = path}, 1, &whole, listing);
    if (listing->tops.count > 0)
        listing->tops.items[0] = (struct top){0};
    return status;
}

fatsh_status list_host_tree(struct env *env, const char *path, const struct listing_rules *rules,
                            struct tree *tree)
{
    struct listing listing = {0};
    const fatsh_status status = list_path(env, NULL, path, rules, &listing);
    *tree = listing.tree;
    listing.tree = (struct tree){0};
    listing_free(&listing);
    return status;
}

fatsh_status list_chain(fatsh_volume *volume, uint64_t block, struct listing *listing)
{
    struct fs *fs = &volume->fs;
    struct stored_item stored = {0};
    char number[24];
    snprintf(number, sizeof number, "%" PRIu64, block);
    if (!(fs->traits & FATSH_TRAIT_NUMBERED))
        return fail_because(fs->env, FATSH_E_UNSUPPORTED, FATSH_CAUSE_NOT_NUMBERED,
                            "files on %s go by name, not by sector", fs->type);
    TRY(error_prefix(fs->env, number, fs->driver->chain_at(fs, block, &stored.inode.node)));
    const struct tree_item item = {.name = pool_add(&listing->tree.names, number),
                                   .size = stored.inode.node.size,
                                   .kind = NODE_FILE};
    listing->volume = volume;
    TRY(add_stored(listing, &item, &stored, 0));
    return array_push(fs->env, &listing->tops, (struct top){.name = item.name});
}

fatsh_status listing_require_directory(struct env *env, const struct listing *listing)
{
    if (listing_count(listing) == 0 || item_is_dir(listing_item(listing, 0)))
        return FATSH_OK;
    return fail_at(env, FATSH_E_NOT_DIRECTORY, listing_item(listing, 0)->name, "not a directory");
}

void listing_free(struct listing *listing)
{
    for (size_t i = 0; i < listing->stored.count; i++)
        inode_clear(&listing->stored.items[i].inode);
    array_free(&listing->stored);
    array_free(&listing->tops);
    map_free(&listing->faults);
    tree_free(&listing->tree);
}
