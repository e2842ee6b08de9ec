/* mdir lists directories and files. This file chooses the entries, and listing.c lays them out. */
#include "programs/mtools/list/listing.h"
#include "programs/mtools/match.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <stdlib.h>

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
