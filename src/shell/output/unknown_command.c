/* Finds a hint for an unknown command: the command that does its work here, the way to run the
 * host's program of that name, or a command that is spelled almost alike. */
#include "shell/output/unknown_command.h"

#include "shell/host_command.h"
#include "shell/output/suggest.h"

#include <stdlib.h>
#include <string.h>

struct known_names {
    const char *names;
    const char *hint;
};

static const struct known_names KNOWN_NAMES[] = {
    {"vi vim nvim view nano pico emacs ed ee joe mcedit micro hx gedit kate code notepad editor",
     "edit FILE opens a file of the image in $VISUAL or $EDITOR"},
    {"undelete unerase unrm undel restore",
     "at the prompt, undo takes back the latest change of this session"},
    {"chmod chattr", "attrib shows and sets attributes"},
    {"man", "help COMMAND explains one"},
    {"cls", "clear clears the screen"},
    {"chkdsk scandisk", "check examines the volume"},
    {"xcopy", "cp -r copies directories"},
    {"unmount eject", "umount closes an image"},
    {"save", "each change is written at once, or by commit after begin"},
    {"sync", "each change is written at once; mirror copies what has changed in a folder"},
    {"findstr", "grep searches files"},
    {"vol", "label shows the volume's label"},
    {"q :q :q! :wq logout", "exit leaves the shell"},
    {"redo", "an undo cannot be taken back; history lists what was typed"},
    {"fdisk lsblk", "parts lists the partitions"},
    {"ln", "these formats have no links"},
};

/* A command here does the work of these programs, but the host's own may be wanted all the same. */
static const struct known_names KNOWN_PROGRAMS[] = {
    {"rsync robocopy", "mirror copies what has changed in a folder"},
    {"mcopy scp", "cpin copies from the host, and cpout to it"},
    {"mdir", "ls lists a directory"},
    {"mtype", "cat prints a file"},
    {"mmd", "mkdir makes a directory"},
    {"lsof", "fds lists the open files"},
};

/* These commands remove or discard data, under any of their names. Those that copy, such as cp and
 * mirror, are not among them: mirror removes nothing without --delete, which no hint here names. */
static const char DESTRUCTIVE_COMMANDS[] = "rm rmdir truncate resize mkfs rollback poke trim";

/* These programs of the host do. A name counts up to its first dot, as in mkfs.fat. */
static const char DESTRUCTIVE_PROGRAMS[] =
    "shred unlink dd wipefs blkdiscard fstrim mkfs mke2fs mkdosfs mkexfatfs mkntfs mkswap sfdisk "
    "cfdisk "
    "gdisk sgdisk parted mdel mdeltree mrd mformat mpartition kill killall pkill reboot halt "
    "poweroff shutdown userdel deluser sudo";

/* Whether the first `length` bytes of the name are one of the words of the list. */
static bool is_listed(const char *list, const char *name, size_t length)
{
    for (const char *word = list; *word; word += strspn(word, " ")) {
        size_t word_length = strcspn(word, " ");
        if (word_length == length && strncasecmp(word, name, length) == 0)
            return true;
        word += word_length;
    }
    return false;
}

static char *suggest_spelling(const char *name)
{
    struct texts names = {0};
    for (size_t i = 0; command_at(i); i++) {
        const struct command *command = command_at(i);
        if (!is_listed(DESTRUCTIVE_COMMANDS, command->name, strlen(command->name)))
            command_names(command, &names);
    }
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < names.count; i++)
        suggestion_consider(&suggestion, names.items[i]);
    texts_clear(&names);
    return suggestion_finish(&suggestion);
}

static const char *find_hint(const struct known_names *table, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++) {
        if (is_listed(table[i].names, name, strlen(name)))
            return table[i].hint;
    }
    return NULL;
}

char *command_unknown(const char *name)
{
    const char *hint = find_hint(KNOWN_NAMES, COUNT_OF(KNOWN_NAMES), name);
    bool offers_host = !hint && child_has_program(name) &&
                       !is_listed(DESTRUCTIVE_PROGRAMS, name, strcspn(name, "."));
    if (!hint)
        hint = find_hint(KNOWN_PROGRAMS, COUNT_OF(KNOWN_PROGRAMS), name);
    if (hint && offers_host)
        return xformat("%s: unknown command (%s; !%s runs the host's)", name, hint, name);
    if (hint)
        return xformat("%s: unknown command (%s)", name, hint);
    if (offers_host)
        return xformat("%s: unknown command (for the host's, use cat FILE | %s, or !%s)", name,
                       name, name);
    char *spelling = suggest_spelling(name);
    char *message =
        xformat("%s: unknown command%s", name, *spelling ? spelling : " (help lists them)");
    free(spelling);
    return message;
}
