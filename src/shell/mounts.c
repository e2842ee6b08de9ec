/* The mount table: named volumes, each with its working directory. */
#include "shell/mounts.h"

#include "base/units.h"
#include "shell/output/advice.h"
#include "shell/output/progress.h"
#include "shell/paths.h"
#include "shell/savepoint.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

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
    /* The mount may be a copy of the current one; see deleted_mounts.h. */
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
