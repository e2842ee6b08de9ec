/* Checking for bad and duplicate names, and finding better ones. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "fs/fields/locate.h"
#include "ops/check/check.h"
#include "volume/dirent.h"

#include <ctype.h>
#include <stdio.h>

enum { NUMBERED_TRIES = 9 };

/* Gives the name to try at each attempt: first the name itself, then with its odd characters
 * replaced by underscores, then that with a number, and at last a short name that every format can
 * hold. */
static void propose(const char *name, unsigned attempt, uint32_t slot,
                    char candidate[NAME_SIZE + 16])
{
    char plain[NAME_SIZE];
    size_t length = 0;
    for (; name[length]; length++) {
        const char byte = name[length];
        plain[length] = byte;
        if (!(byte & 0x80) && !isalnum((unsigned char)byte) && (byte != '.' || !name[length + 1]))
            plain[length] = '_';
    }
    plain[length] = '\0';
    const char *dot = strrchr(plain, '.');
    const size_t base = dot && dot > plain ? (size_t)(dot - plain) : length;
    if (attempt < 2)
        strcpy(candidate, attempt == 0 ? name : plain);
    else if (attempt <= NUMBERED_TRIES)
        snprintf(candidate, NAME_SIZE + 16, "%.*s_%u%s", (int)base, plain, attempt, plain + base);
    else
        snprintf(candidate, NAME_SIZE + 16, "F%07u",
                 (unsigned)(slot + attempt - NUMBERED_TRIES) % 10000000);
}

static fatsh_status choose_name(struct vnode *dir, const struct child *child, bool name_taken,
                                char name[NAME_SIZE + 16])
{
    struct fs *fs = &dir->volume->fs;
    for (unsigned attempt = name_taken ? 1 : 0;; attempt++) {
        struct entry entry;
        enum match match;
        bool room, grows;
        propose(child->name, attempt, child->node.slot, name);
        if (name_check(fs, name) != FATSH_OK)
            continue;
        /* In a full directory, a name must not need more slots than it has. */
        TRY(directory_has_room(fs, &dir->inode, name, &room, &grows));
        if (!room && attempt <= NUMBERED_TRIES && directory_slots_for(fs, name) > child->node.slots)
            continue;
        TRY(directory_find(fs, &dir->inode, name, &entry, &match));
        if (match == MATCH_NONE || (attempt == 0 && entry.node.slot == child->node.slot))
            return FATSH_OK;
    }
}

static fatsh_status rename_child(struct vnode *dir, struct children *children, struct child *child,
                                 const char *name)
{
    struct vnode *vnode;
    TRY(vnode_open(dir, &child->node, child->name, child->alias, &vnode));
    const fatsh_status status = dirent_rename(vnode, dir, name);
    const struct child renamed = {.node = vnode->inode.node,
                                  .name = pool_add(&children->names, vnode->name),
                                  .alias = pool_add(&children->names, vnode_alias(vnode))};
    vnode_release(vnode);
    TRY(status);
    if (!renamed.name || !renamed.alias)
        return fail_memory(dir->volume->fs.env);
    *child = renamed;
    return FATSH_OK;
}

struct name_check {
    struct check *check;
    struct vnode *dir;
    struct children *children;
    /* From the hash of a folded name or alias to twice its child's index, plus 1 for an alias. */
    struct map seen;
};

/* Beyond ASCII, the letters of an 8.3 name depend on a code page that may not be the right one. */
static void fold(const struct fs *fs, const struct child *child, bool alias, char key[KEY_SIZE])
{
    if (alias || (child->alias[0] && child->node.slots == 1))
        name_fold_ascii(child->alias, key);
    else
        name_fold(fs, child->name, key);
}

/* Whether an earlier child has this name or alias. If none has, it is recorded. */
static fatsh_status is_taken(struct name_check *job, size_t index, bool alias, bool *taken)
{
    struct fs *fs = &job->dir->volume->fs;
    const struct child *children = job->children->items;
    char key[KEY_SIZE], other[KEY_SIZE];
    fold(fs, &children[index], alias, key);
    const uint64_t hash = key_hash(key);
    size_t cursor = 0;
    *taken = false;
    for (const union map_value *value; (value = map_next(&job->seen, hash, &cursor));) {
        const struct child *earlier = &children[value->number / 2];
        fold(fs, earlier, value->number % 2, other);
        if (strcmp(key, other) == 0) {
            *taken = earlier != &children[index];
            return FATSH_OK;
        }
    }
    return map_add(fs->env, &job->seen, hash, (union map_value){.number = 2 * index + alias});
}

static fatsh_status check_child(struct name_check *job, size_t index)
{
    struct checker *checker = &job->check->checker;
    struct fs *fs = checker->fs;
    struct child *child = &job->children->items[index];
    bool name_taken, alias_taken = false;
    TRY(is_taken(job, index, false, &name_taken));
    if (child->alias[0] && child->node.slots > 1)
        TRY(is_taken(job, index, true, &alias_taken));
    const bool bad = child->garbled || child->illegal;
    const struct inode file = {.node = child->node, .parent = &job->dir->inode};
    if (!bad && !name_taken && !alias_taken) {
        if (name_check(fs, child->name) == FATSH_OK)
            return FATSH_OK;
        locate_in_file(checker, &file, FIELD_FILE_NAME, NULL);
        found_note(checker, FINDING_ODD_NAME, child->name, "%s", fs->env->message);
        return FATSH_OK;
    }
    char name[NAME_SIZE + 16] = "";
    if (checker->repair)
        TRY(choose_name(job->dir, child, name_taken, name));
    const bool renamed = name[0] && strcmp(name, child->name) != 0;
    const char *fault = "another entry has the same 8.3 name";
    if (bad)
        fault = "its stored name has characters that are not allowed";
    else if (name_taken)
        fault = "another entry has the same name";
    locate_in_file(checker, &file, FIELD_FILE_NAME, bad ? NULL : "a name of its own");
    if (!found_damage(checker, bad ? FINDING_BAD_NAME : FINDING_DUPLICATE_NAME, child->name,
                      "%s%s%s", fault, renamed ? "; it is now " : "", renamed ? name : ""))
        return FATSH_OK;
    return rename_child(job->dir, job->children, child, name);
}

fatsh_status check_names(struct check *check, struct vnode *dir, struct children *children)
{
    struct name_check job = {.check = check, .dir = dir, .children = children};
    fatsh_status status = map_reserve(dir->volume->fs.env, &job.seen, 4 * children->count);
    for (size_t i = 0; i < children->count && status == FATSH_OK; i++)
        status = check_child(&job, i);
    map_free(&job.seen);
    return status;
}
