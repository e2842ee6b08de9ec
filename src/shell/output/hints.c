/* The hints that follow an error, and say what to type instead. */
#include "shell/output/hints.h"

#include "frontend/alloc.h"
#include "host/status.h"
#include "shell/host_command.h"
#include "shell/paths.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Similar words ---- */

/* "Did you mean": picks the candidate that is nearest to a mistyped word. */

static bool alike(char left, char right)
{
    return tolower((unsigned char)left) == tolower((unsigned char)right);
}

/* Whether so many insertions, deletions, changes and swaps make one text the other. */
static bool within(const char *left, const char *right, size_t edits)
{
    for (; *left && alike(*left, *right); left++)
        right++;
    if (!*left || !*right)
        return strlen(left) + strlen(right) <= edits;
    if (edits == 0)
        return false;
    bool swapped = alike(left[0], right[1]) && alike(left[1], right[0]);
    return (swapped && within(left + 2, right + 2, edits - 1)) ||
           within(left + 1, right + 1, edits - 1) || within(left + 1, right, edits - 1) ||
           within(left, right + 1, edits - 1);
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
    /* An extension that many names share says little about which one was meant. */
    const char *typed = suggestion->typed;
    size_t stem = strcspn(*typed == '.' ? typed + 1 : typed, ".");
    size_t allowed = 0;
    if (stem >= 6)
        allowed = 2;
    else if (stem >= 2)
        allowed = 1;
    for (size_t edits = 0; edits <= allowed; edits++) {
        if (suggestion->best && edits >= suggestion->distance)
            return;
        if (within(typed, candidate, edits)) {
            replace_string(&suggestion->best, xstrdup(candidate));
            suggestion->distance = edits;
        }
    }
}

char *suggestion_finish(struct suggestion *suggestion)
{
    char *text = suggestion->best ? xformat(" (did you mean %s?)", suggestion->best) : xstrdup("");
    replace_string(&suggestion->best, NULL);
    return text;
}

/* ---- Causes ---- */

/* The commands and options that the shell suggests for each cause that the library names. */

static const char SHORT_PARTITION_ADVICE[] =
    ". First save what can be read with cpout -r, then see whether the partition table is wrong";

/* Each text is appended to the library's message as it stands, so it brings its own punctuation. */
static const char *const advice_for_cause[] = {
    [FATSH_CAUSE_DAMAGE] = "; see check",
    [FATSH_CAUSE_REPAIRABLE] = "; check --repair mends what it can",
    [FATSH_CAUSE_TABLE_COPY] = "; check --repair restores it",
    [FATSH_CAUSE_MISSING_DATA] = SHORT_PARTITION_ADVICE,
    [FATSH_CAUSE_UNUSABLE_JOURNAL] = " and run check",
    [FATSH_CAUSE_NOT_RECURSIVE] = "; use -r",
    [FATSH_CAUSE_READ_ONLY_FILE] = "; attrib -r clears that",
    [FATSH_CAUSE_NOT_FORCED] = "; attrib -r clears that, and rm -f overrides it",
    [FATSH_CAUSE_NOT_DELETING] = "; --delete replaces it",
    [FATSH_CAUSE_NAME_IN_USE] = "; undelete PATH NEW gives it another",
    [FATSH_CAUSE_NOT_NUMBERED] = "; use cpout",
    [FATSH_CAUSE_EMPTY_IMAGE] = "; mkfs -s SIZE makes a volume in it",
    [FATSH_CAUSE_UNFORMATTED] = "; mkfs makes a volume in it",
    [FATSH_CAUSE_UNRECOGNISED] = "; if it is a damaged one, name its type with -t",
    [FATSH_CAUSE_SEVERAL_TYPES] = "; name the type with -t",
    [FATSH_CAUSE_SEVERAL_VOLUMES] = "; choose one with -p",
    [FATSH_CAUSE_SEVERAL_MATCHES] = "; choose one with --offset",
    [FATSH_CAUSE_NO_VOLUME] = "; -p N says more about one",
    [FATSH_CAUSE_EMPTY_GPT] = "; mkfs --force --table gpt makes a new one with a volume",
    [FATSH_CAUSE_LOST_GPT] = "; --offset opens a volume without it, and the first is usually at 1M",
    [FATSH_CAUSE_VOLUME_AND_TABLE] = "; --offset 0 opens the volume, and -p N a partition",
    [FATSH_CAUSE_HOLDS_DATA] = "; --force formats it all the same",
    [FATSH_CAUSE_UNCLAIMED_DATA] = "; --force discards it",
    [FATSH_CAUSE_VOLUME_FULL] = "; resize makes the volume larger",
    [FATSH_CAUSE_FRAGMENTED] = "; defrag joins them",
};

struct size_word {
    char text[24];
};

/* An exact size, as it can be typed. */
static struct size_word size_word(uint64_t bytes)
{
    struct size_word word;
    static const char *const units[] = {"", "K", "M"};
    size_t unit = 0;
    for (; bytes > 0 && bytes % 1024 == 0 && unit + 1 < COUNT_OF(units); unit++)
        bytes /= 1024;
    snprintf(word.text, sizeof word.text, "%" PRIu64 "%s", bytes, units[unit]);
    return word;
}

/* The advice that quotes the cause's value, or NULL. The caller frees it. */
static char *advice_with_value(const fatsh_context *context)
{
    const fatsh_cause cause = fatsh_last_cause(context);
    const uint64_t value = fatsh_last_cause_value(context);
    if (cause == FATSH_CAUSE_NO_SIZE)
        return xformat(", such as -s %s, or --from a folder", size_word(value).text);
    if (cause == FATSH_CAUSE_STRAY_VOLUME || cause == FATSH_CAUSE_TWO_VOLUMES)
        return xformat("; --offset %s opens the %s volume that was found there%s",
                       size_word(value).text, fatsh_last_cause_type(context),
                       cause == FATSH_CAUSE_TWO_VOLUMES
                           ? ", and --offset 0 the damaged or stale one at the start"
                           : "");
    if (cause == FATSH_CAUSE_MISSING_DATA && value > 0)
        return xformat(". First save what can be read with cpout -r, and look for a whole copy. "
                       "Extending the image to %s makes it usable, but the missing data then reads "
                       "as zeros, and check can no longer name the files that lost it",
                       size_word(value).text);
    if (cause == FATSH_CAUSE_VOLUME_AND_TABLE && value > 0)
        return xformat("; -p %" PRIu64 " or --offset 0 chooses", value);
    if (cause == FATSH_CAUSE_HOLDS_DATA && value > 1)
        return xstrdup("; -p N formats one, and --force alone erases them all");
    return NULL;
}

char *advice_append(const fatsh_context *context, const char *message)
{
    const fatsh_cause cause = fatsh_last_cause(context);
    char *specific = advice_with_value(context);
    const char *text = specific;
    if (!text && cause < COUNT_OF(advice_for_cause))
        text = advice_for_cause[cause];
    char *whole = xformat("%s%s", message, text ? text : "");
    free(specific);
    return whole;
}

/* ---- Misplaced operands ---- */

/* Recognises an operand that belongs to the other side, the host or the image, or to DOS. */

static bool is_about(const char *message, const char *path)
{
    size_t length = strlen(path);
    return strncmp(message, path, length) == 0 && message[length] == ':';
}

static bool is_dos_switch(const char *text)
{
    return text[0] == '/' && isalpha((unsigned char)text[1]) && !text[2];
}

static bool looks_like_host_path(const char *text)
{
    return strcmp(text, "~") == 0 || strncmp(text, "~/", 2) == 0 || host_exists(text);
}

static bool is_command(const struct call *call, const char *name)
{
    return strcmp(call->command->name, name) == 0;
}

static const char *advise_on_image_path(const struct call *call, const struct value *operand)
{
    if (is_dos_switch(operand->text))
        return "; options begin with - here, and --help lists them";
    if (!looks_like_host_path(operand->text))
        return "";
    if (is_command(call, "cd"))
        return "; lcd changes the directory on the host";
    if (is_command(call, "ls"))
        return "; lls lists the host's files";
    if (operand != &call->target)
        return "; cpin copies the host's file into the image";
    return is_command(call, "cpin") ? "" : "; cpout copies to the host";
}

static const char *advise_on_cpin_source(const struct shell *shell, const char *text)
{
    size_t prefix;
    const struct mount *mount = paths_mount(shell, text, &prefix);
    if (!mount)
        return "";
    char *path = paths_absolute(mount, text + prefix);
    bool in_image = paths_exists(mount, path);
    free(path);
    return in_image ? "; cpout copies the image's file to the host" : "";
}

static const char *advise(const struct shell *shell, const struct value *operand,
                          const char *message)
{
    if (operand->path && is_about(message, operand->path))
        return advise_on_image_path(shell->call, operand);
    if (operand->text && is_command(shell->call, "cpin") && is_about(message, operand->text))
        return advise_on_cpin_source(shell, operand->text);
    return "";
}

const char *misplaced_operand_advice(const struct shell *shell, const char *message)
{
    const struct call *call = shell->call;
    /* Whoever is watching the counters should see the command's own reads only. */
    if (!call || !shell_at_prompt(shell) || shell->settings.stats || shell->settings.trace)
        return "";
    for (size_t i = 0; i < call->count; i++) {
        const char *advice = advise(shell, &call->operands[i], message);
        if (*advice)
            return advice;
    }
    return advise(shell, &call->target, message);
}

/* ---- Unknown commands ---- */

/* Finds a hint for an unknown command: the command that does its work here, the way to run the
 * host's program of that name, or a command that is spelled almost alike. */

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
