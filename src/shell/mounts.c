/* The shell's mounts. */
#include "shell/mounts.h"

#include "base/units.h"
#include "host/status.h"
#include "shell/output/hints.h"
#include "shell/output/progress.h"
#include "shell/parse/expand.h"
#include "shell/paths.h"
#include "shell/transaction.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* ---- The table ---- */

/* The mount table: named volumes, each with its working directory. */

struct mount *mount_find(const struct shell *shell, const char *name, size_t length)
{
    for (struct mount *mount = shell->mounts; mount; mount = mount->next) {
        if (strncasecmp(mount->name, name, length) == 0 && strlen(mount->name) == length)
            return mount;
    }
    return NULL;
}

size_t mount_name_length(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || text[length] == '_' ||
           (length > 0 && text[length] == '-'))
        length++;
    return length;
}

struct mount *mount_current(struct shell *shell)
{
    if (shell->launch_failure)
        mounts_report_launch(shell);
    else if (!shell->current && shell->mounts)
        shell_say(shell, "there is no current mount; choose one with cd NAME:");
    else if (!shell->current)
        shell_say(shell, "nothing is mounted; use mount IMAGE, or mkfs to make one");
    return shell->current;
}

struct mount *mount_named(struct shell *shell, const char *name)
{
    size_t length = strcspn(name, ":");
    struct mount *mount = mount_find(shell, name, length);
    if (!mount)
        shell_say(shell, "%.*s: no such mount (mounts lists them)", (int)length, name);
    return mount;
}

char *mount_path(const struct shell *shell, const struct mount *mount, const char *path)
{
    /* The mount may be a copy of the current one; see "Deleted files" in mounts.h. */
    const bool is_current = shell->current && mount->serial == shell->current->serial;
    return is_current ? xstrdup(path) : xformat("%s:%s", mount->name, path);
}

bool mount_has(const struct mount *mount, enum fatsh_trait trait)
{
    return fatsh_volume_traits(mount->volume) & trait;
}

static char *unused_name(const struct shell *shell)
{
    for (unsigned i = 0;; i++) {
        char *name = i < 26 ? xformat("%c", 'a' + i) : xformat("m%u", i + 1);
        if (!mount_find(shell, name, strlen(name)))
            return name;
        free(name);
    }
}

static void insert_mount(struct shell *shell, struct mount *mount)
{
    if (!mount->name || mount_find(shell, mount->name, strlen(mount->name)))
        replace_string(&mount->name, unused_name(shell));
    struct mount **link = &shell->mounts;
    while (*link && strverscmp((*link)->name, mount->name) < 0)
        link = &(*link)->next;
    mount->next = *link;
    *link = mount;
}

static void remove_mount(struct mount **list, struct mount *mount)
{
    while (*list != mount) {
        assert(*list);
        list = &(*list)->next;
    }
    *list = mount->next;
    mount->next = NULL;
}

struct mount *mount_add(struct shell *shell, const struct mount_spec *spec, fatsh_volume *volume,
                        const char *name)
{
    struct mount *mount = xcalloc(1, sizeof *mount);
    mount->name = name ? xstrdup(name) : NULL;
    mount->serial = ++shell->last_mount_serial;
    mount->spec = mount_spec_copy(spec);
    mount->volume = volume;
    mount->directory = xstrdup("/");
    insert_mount(shell, mount);
    if (!shell->current)
        shell->current = mount;
    if (shell->launch_failure)
        shell->launch_state = LAUNCH_SETTLED;
    replace_string(&shell->launch_failure, NULL);
    return mount;
}

static fatsh_status open_volume(struct shell *shell, const struct mount_spec *spec,
                                fatsh_volume **volume)
{
    fatsh_options *options = mount_spec_options(spec);
    fatsh_status status = fatsh_mount(shell->context, spec->image, options, volume);
    fatsh_options_free(options);
    return status;
}

static void note_usable(void *user, const fatsh_facts *partition)
{
    if (fatsh_facts_number(partition, "usable"))
        texts_add(user, xstrdup(figure_number(fatsh_facts_number(partition, "number")).text));
}

/* Mounts every usable partition, under the name `stem` followed by its number. It succeeds if at
 * least one mounts. */
static fatsh_status open_partitions(struct shell *shell, const struct mount_spec *whole,
                                    const char *stem)
{
    struct texts numbers = {0};
    struct mount_spec spec = mount_spec_copy(whole);
    fatsh_options *options = mount_spec_listing_options(whole);
    fatsh_status status =
        fatsh_partitions(shell->context, whole->image, options, note_usable, &numbers);
    fatsh_options_free(options);
    bool any = false;
    for (size_t i = 0; i < numbers.count; i++) {
        fatsh_volume *volume;
        replace_string(&spec.partition, xstrdup(numbers.items[i]));
        status = open_volume(shell, &spec, &volume);
        if (status == FATSH_OK) {
            char *name = xformat("%s%s", stem, spec.partition);
            mount_add(shell, &spec, volume, name);
            free(name);
            any = true;
        } else if (any || i + 1 < numbers.count) {
            shell_ok(shell, status);
        }
    }
    mount_spec_free(&spec);
    texts_clear(&numbers);
    return any ? FATSH_OK : status;
}

fatsh_status mount_open(struct shell *shell, const struct mount_spec *spec, const char *name)
{
    fatsh_volume *volume;
    fatsh_status status = open_volume(shell, spec, &volume);
    if (status == FATSH_OK)
        mount_add(shell, spec, volume, name);
    else if (status == FATSH_E_AMBIGUOUS && shell_is_interactive(shell) && !spec->partition)
        status = open_partitions(shell, spec, name ? name : "p");
    return status;
}

void mounts_open_launch(struct shell *shell)
{
    if (!launch_is_pending(shell))
        return;
    progress_start("opening");
    fatsh_status status = mount_open(shell, &shell->launch, NULL);
    progress_end();
    shell->launch_state = LAUNCH_SETTLED;
    if (status != FATSH_OK) {
        const bool needs_mkfs = status == FATSH_E_NOT_FOUND || status == FATSH_E_UNKNOWN_FORMAT;
        shell->launch_state = needs_mkfs ? LAUNCH_NEEDS_MKFS : LAUNCH_FAILED;
        shell->launch_failure = advice_append(shell->context, fatsh_message(shell->context));
    }
    savepoints_reset_to_now(shell);
}

void mounts_open_launch_raw(struct shell *shell)
{
    if (!shell->launch_failure)
        return;
    struct mount_spec spec = mount_spec_copy(&shell->launch);
    spec.raw = true;
    if (mount_open(shell, &spec, NULL) == FATSH_OK)
        savepoints_reset_to_now(shell);
    mount_spec_free(&spec);
}

void mounts_report_launch(struct shell *shell)
{
    assert(shell->launch_failure);
    /* The failure belongs to no line of the script, so it is printed without a location. */
    struct error_location location = shell->location;
    shell->location = (struct error_location){0};
    shell_say(shell, "%s", shell->launch_failure);
    shell->location = location;
    shell->launch_failure_handled = true;
    if (!shell_is_interactive(shell)) {
        shell->flow = FLOW_EXIT;
        shell->exit_status = EXIT_FAILURE;
    }
}

/* What the user gave may no longer lead to the volume. A resize can have changed its type, `label`
 * the name of its partition, mkpart the number of volumes, and a poke whether it mounts at all. */
static void note_how_to_reopen(struct mount *mount)
{
    struct mount_spec *spec = &mount->reopening;
    const unsigned partition = fatsh_volume_partition(mount->volume);
    mount_spec_free(spec);
    *spec = mount_spec_copy(&mount->spec);
    spec->raw |= mount_has(mount, FATSH_TRAIT_RAW);
    if (!mount_has(mount, FATSH_TRAIT_RAW))
        replace_string(&spec->type, xstrdup(fatsh_volume_type(mount->volume)));
    if (partition > 0 && spec->offset == 0)
        replace_string(&spec->partition, xstrdup(figure_number(partition).text));
}

static bool unmount(struct shell *shell, struct mount *mount)
{
    assert(mount->volume);
    note_how_to_reopen(mount);
    if (!shell_ok(shell, fatsh_unmount(mount->volume)))
        return false;
    mount->volume = NULL;
    mount->before = (struct sector_counts){0};
    remove_mount(&shell->mounts, mount);
    mount->next = shell->closed_mounts;
    shell->closed_mounts = mount;
    if (shell->current == mount)
        shell->current = NULL;
    return true;
}

bool mount_close_for_format(struct shell *shell, struct mount *mount)
{
    return mounts_keep_locks(shell, true) && unmount(shell, mount);
}

bool mounts_keep_locks(struct shell *shell, bool keep)
{
    return shell_ok(shell, fatsh_keep_locks(shell->context, keep));
}

bool mount_close(struct shell *shell, struct mount *mount)
{
    if (!unmount(shell, mount))
        return false;
    if (!shell->current)
        shell->current = shell->mounts;
    return true;
}

bool mount_reopen(struct shell *shell, struct mount *mount)
{
    assert(!mount->volume);
    replace_string(&mount->reopening.image, xstrdup(mount->spec.image)); /* after an lcd */
    if (!shell_ok(shell, open_volume(shell, &mount->reopening, &mount->volume)))
        return false;
    remove_mount(&shell->closed_mounts, mount);
    insert_mount(shell, mount);
    return true;
}

void mounts_free_closed(struct shell *shell)
{
    assert(!shell->savepoint);
    mounts_free(shell->closed_mounts);
    shell->closed_mounts = NULL;
}

void mounts_respell_directories(struct shell *shell)
{
    for (struct mount *mount = shell->mounts; mount; mount = mount->next) {
        /* A directory that is gone stays the working directory. Moving to its parent would let a
         * later `rm *` empty that parent. */
        char *found = mount->directory[1] ? paths_find_directory(mount, mount->directory) : NULL;
        if (found)
            replace_string(&mount->directory, found);
    }
}

void mounts_free(struct mount *first)
{
    for (struct mount *mount = first, *next; mount; mount = next) {
        next = mount->next;
        mount_spec_free(&mount->spec);
        mount_spec_free(&mount->reopening);
        free(mount->name);
        free(mount->directory);
        free(mount->previous_directory);
        free(mount);
    }
}

/* ---- Operands ---- */

/* Which mount an operand stands for: its name, its image on the host, or a path on it. */

/* The first mount of an image, from `mount` on. */
static struct mount *find_by_image(struct mount *mount, const char *image)
{
    const struct mount_spec wanted = {.image = (char *)image};
    while (mount && !mount_spec_same_image(&mount->spec, &wanted))
        mount = mount->next;
    return mount;
}

const struct mount *mount_resembling(const struct shell *shell, const char *text)
{
    size_t prefix;
    const struct mount *mount = paths_mount(shell, text, &prefix);
    if (prefix > 0)
        return mount;
    mount = find_by_image(shell->mounts, text);
    return mount == shell->current ? NULL : mount; /* a label may well be its image's name */
}

static fatsh_status find_path(const struct mount *mount, const char *typed)
{
    /* These paths are not looked up, so that they can name a damaged volume too. */
    if (!*typed || strcmp(typed, ".") == 0 || strcmp(typed, "/") == 0)
        return FATSH_OK;
    char *path = paths_absolute(mount, typed);
    fatsh_entry *entry;
    fatsh_status status = fatsh_stat(mount->volume, path, &entry);
    fatsh_entry_free(entry);
    free(path);
    return status;
}

static bool could_be_image(const char *path)
{
    const enum host_kind kind = host_kind_of(path);
    return kind == HOST_REGULAR || kind == HOST_BLOCK_DEVICE;
}

/* For a word that is not a mount's name. `host_path` is the word with `~` expanded. */
static struct mount *find_by_path(struct shell *shell, const char *text, const char *host_path)
{
    struct mount *current = shell->current;
    struct mount *by_image = find_by_image(shell->mounts, host_path);
    const struct mount *second = by_image ? find_by_image(by_image->next, host_path) : NULL;
    bool on_host = by_image || could_be_image(host_path);
    bool looks_like_name = mount_name_length(text) > 0;
    bool in_image = current && !looks_like_name && find_path(current, text) == FATSH_OK;
    if (second)
        shell_say(shell, "%s: is mounted as both %s and %s; name one", text, by_image->name,
                  second->name);
    else if (on_host && in_image && by_image != current)
        shell_say(shell, "%s: is both a file on the host and a path on mount %s; name a mount",
                  text, current->name);
    else if (by_image || in_image)
        return by_image ? by_image : current;
    else if (on_host)
        shell_say(shell, "%s: no such mount; to use this image, mount it first", text);
    else if (looks_like_name)
        return mount_named(shell, text);
    else if (current || mount_current(shell))
        shell_say(shell, "%s: no such mount, image or path (mounts lists the mounts)", text);
    return NULL;
}

struct mount *mount_from_operand(struct shell *shell, const struct call *call)
{
    if (call->count == 0)
        return mount_current(shell);
    const char *text = call->operands[0].text;
    size_t prefix;
    struct mount *mount = paths_mount(shell, text, &prefix);
    if (prefix > 0)
        return shell_ok(shell, find_path(mount, text + prefix)) ? mount : NULL;
    if (!*text) {
        shell_say(shell, "%s is empty", call->operands[0].argument->name);
        return NULL;
    }
    mount = mount_find(shell, text, strlen(text));
    if (mount)
        return mount;
    char *host_path = expand_tilde(&call->operands[0].word);
    mount = find_by_path(shell, text, host_path);
    free(host_path);
    return mount;
}

/* ---- Deleted files ---- */

/* Opening and closing the copies of mounts that show deleted files. */

bool argument_is_deleted(const struct call *call, const struct argument *argument)
{
    return argument_is_in_image(argument) &&
           ((argument->flags & IS_DELETED) || call_has(call, "--deleted"));
}

fatsh_status deleted_mount_open(struct call *call, const struct mount *mount, struct mount **copy)
{
    for (*copy = call->deleted_mounts; *copy; *copy = (*copy)->next) {
        if ((*copy)->serial == mount->serial)
            return FATSH_OK;
    }
    fatsh_volume *volume;
    const fatsh_status status = fatsh_mount_deleted(mount->volume, &volume);
    if (status != FATSH_OK)
        return status;
    *copy = xcalloc(1, sizeof **copy);
    **copy = *mount; /* the texts are borrowed */
    (*copy)->volume = volume;
    (*copy)->next = call->deleted_mounts;
    call->deleted_mounts = *copy;
    return FATSH_OK;
}

void deleted_mounts_close(struct mount *first)
{
    while (first) {
        struct mount *next = first->next;
        fatsh_unmount(first->volume);
        free(first);
        first = next;
    }
}
