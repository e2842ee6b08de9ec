/* mdel, mrd and mdeltree, which remove files, empty directories and whole trees. */
#include "programs/mtools/change/new_name.h"
#include "programs/mtools/change/question.h"
#include "programs/mtools/match.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <stdlib.h>
#include <string.h>

struct removal {
    bool files, directories; /* what an operand may match; with both, trees are removed */
    bool verbose;
    fatsh_volume *volume;
};

/* Tries a whole tree at once, which is faster, and which finds damage such as a directory that
 * holds itself before any part is removed. Sets `*one_by_one`, and changes nothing, if each entry
 * is to be announced or one needs a question. */
static bool remove_tree(const struct removal *removal, const char *path, bool *one_by_one)
{
    const unsigned flags = FATSH_RECURSIVE | FATSH_FORCE;
    step_begin();
    const bool ok = succeeded(fatsh_remove(removal->volume, path, flags));
    if (!ok || (!removal->verbose && !can_ask()))
        return step_end(ok);
    step_end(false);
    *one_by_one =
        removal->verbose || fatsh_remove(removal->volume, path, FATSH_RECURSIVE) != FATSH_OK;
    return !*one_by_one;
}

static bool remove_directory(const struct removal *removal, const char *path, const char *shown)
{
    const fatsh_status status = fatsh_rmdir(removal->volume, path);
    if (status != FATSH_E_NOT_EMPTY)
        return succeeded(status);
    report("%s: the directory is non empty", shown);
    return false;
}

static bool remove_file(const struct removal *removal, const fatsh_entry *entry, const char *shown)
{
    if ((fatsh_entry_attributes(entry) & FATSH_ATTRIBUTE_READ_ONLY) &&
        !confirm(shown, "the file is read-only. Remove it?"))
        return false;
    return succeeded(fatsh_remove(removal->volume, fatsh_entry_path(entry), FATSH_FORCE));
}

/* Removes a file or an empty directory. */
static bool remove_entry(void *user, const struct matches *outer, const struct match *match)
{
    (void)outer;
    const struct removal *removal = user;
    const bool ok = fatsh_entry_is_directory(match->entry)
                        ? remove_directory(removal, fatsh_entry_path(match->entry), match->shown)
                        : remove_file(removal, match->entry, match->shown);
    if (ok && removal->verbose)
        announce("Removing", match->shown);
    return ok;
}

static bool remove_match(struct removal *removal, const struct matches *outer,
                         const struct match *match)
{
    if (!removal->files || !fatsh_entry_is_directory(match->entry))
        return remove_entry(removal, outer, match);
    bool one_by_one = false;
    const bool ok = remove_tree(removal, fatsh_entry_path(match->entry), &one_by_one);
    const struct walk_steps steps = {.after = remove_entry, .user = removal};
    return one_by_one ? matches_walk(outer, match, &steps) : ok;
}

/* The root itself stays, and that is a failure. */
static bool empty_root(struct removal *removal, const struct matches *outer,
                       const struct match *root)
{
    struct matches children;
    const bool listed = matches_list(&children, outer, root, false);
    bool ok = listed;
    for (size_t i = 0; listed && i < children.count; i++)
        ok &= remove_match(removal, &children, &children.items[i]);
    matches_free(&children);
    return ok && remove_entry(removal, outer, root);
}

static bool remove_operand(struct removal *removal, const char *operand)
{
    struct matches matches;
    const bool opened = matches_find(&matches, operand, DRIVE_WRITE);
    bool ok = opened, found = false;
    removal->volume = matches.volume;
    for (size_t i = 0; opened && i < matches.count; i++) {
        const struct match *match = &matches.items[i];
        if (fatsh_entry_is_directory(match->entry) ? removal->directories : removal->files) {
            found = true;
            const bool is_root = strcmp(fatsh_entry_path(match->entry), "/") == 0;
            ok &= is_root && removal->files ? empty_root(removal, &matches, match)
                                            : remove_match(removal, &matches, match);
        }
    }
    if (opened && !found)
        report_not_found(operand);
    matches_free(&matches);
    return ok && found;
}

static int remove_all(const struct call *call, struct removal removal)
{
    if (call->operand_count == 0)
        call_refuse(call, "nothing to remove was given");
    removal.verbose = call_has(call, 'v');
    bool ok = true;
    for (size_t i = 0; i < call->operand_count; i++)
        ok &= remove_operand(&removal, call->operands[i]);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run_mdel(const struct call *call)
{
    return remove_all(call, (struct removal){.files = true});
}

static int run_mrd(const struct call *call)
{
    return remove_all(call, (struct removal){.directories = true});
}

static int run_mdeltree(const struct call *call)
{
    return remove_all(call, (struct removal){.files = true, .directories = true});
}

const struct program mdel_program = {"mdel", "v", "[-v] FILE...", run_mdel};
const struct program mrd_program = {"mrd", "v", "[-v] DIRECTORY...", run_mrd};
const struct program mdeltree_program = {"mdeltree", "v", "[-v] PATH...", run_mdeltree};
