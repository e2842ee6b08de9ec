/* The drives of a call, and the operands that name them. */
#include "programs/mtools/drive.h"

#include "host/program.h"
#include "host/signals.h"
#include "host/status.h"
#include "host/system.h"
#include "programs/mtools/message.h"

#include <assert.h>
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Operands ---- */

/* Says which drive an operand is on. */

/* mtools forgets the directory that mcd has set after this many seconds. */
enum { MCD_LIFETIME = 6 * 60 * 60 };

bool operand_has_drive(const char *operand)
{
    return operand[0] && operand[0] != '/' && operand[1] == ':';
}

/* A device is reached only by a call that names its drive. */
static char default_letter(void)
{
    if (config_next_drive(IMAGE_DRIVE, NULL))
        return IMAGE_DRIVE;
    const struct drive_definition *drive = config_next_drive('A', NULL);
    if (!drive)
        return 0;
    for (; drive; drive = config_next_drive('A', drive)) {
        const enum host_kind kind = host_kind_of(drive->file);
        if (kind && kind != HOST_REGULAR)
            return 0;
    }
    return 'A';
}

/* Opens the file in which mcd keeps its drive and directory, or returns NULL. */
static FILE *open_mcd_file(void)
{
    const char *named = getenv("MCWD"), *home = getenv("HOME");
    char *path = named ? xstrdup(named) : xformat("%s/.mcwd", home ? home : "");
    struct host_status file;
    const bool is_recent =
        host_examine(path, &file) == 0 && file.modified.tv_sec >= host_now().tv_sec - MCD_LIFETIME;
    FILE *stream = is_recent ? fopen(path, "re") : NULL;
    free(path);
    return stream;
}

/* There is no mcd here, but a script may find that of mtools further along its PATH. To go on as if
 * it had not run would put files in the wrong place. */
static void refuse_after_mcd(const char *operand, struct drive_path place)
{
    const bool has_drive = operand_has_drive(operand);
    if (place.letter == IMAGE_DRIVE || (has_drive && place.path[0] == '/'))
        return;
    FILE *stream = open_mcd_file();
    if (!stream)
        return;
    char current[8] = "";
    const bool known = fgets(current, sizeof current, stream) && operand_has_drive(current);
    fclose(stream);
    if (!known)
        return;
    const bool at_root = strcspn(current, "\n") <= strlen("X:/");
    const bool same_drive = toupper((unsigned char)current[0]) == place.letter;
    if (same_drive ? !at_root && place.path[0] != '/' : !has_drive)
        die("the directory that mcd has set is not supported; give whole paths, or remove ~/.mcwd");
}

struct drive_path operand_split(const char *operand)
{
    struct drive_path place = {.path = operand};
    if (operand_has_drive(operand))
        place = (struct drive_path){(char)toupper((unsigned char)operand[0]), operand + 2};
    else
        place.letter = default_letter();
    refuse_after_mcd(operand, place);
    return place;
}

/* ---- Mounting ---- */

/* Finds and mounts the drives of a call, and holds its context and its transaction. */

struct open_drive {
    const struct drive_definition *definition;
    fatsh_volume *volume;
    enum drive_access access;
};

static struct {
    fatsh_context *context;
    bool in_transaction;
    bool image_was_sought; /* an operand has led to the drive of -i */
    struct open_drive *open;
    size_t open_count;
    char *const *expected; /* the operands whose drives have not been opened ahead yet */
    size_t expected_count;
    enum drive_access expected_access;
} drives;

static void free_drives(void)
{
    fatsh_context_free(drives.context);
    free(drives.open);
}

static void report_notice(void *user, fatsh_notice kind, const char *text)
{
    (void)user;
    report("%s%s", kind == FATSH_NOTICE_WARNING ? "warning: " : "", text);
}

fatsh_context *drives_context(void)
{
    if (!drives.context) {
        drives.context = allocated(fatsh_context_new());
        fatsh_use_local_time(drives.context);
        fatsh_on_notice(drives.context, report_notice, NULL);
        if (atexit(free_drives) != 0)
            die("out of memory");
    }
    return drives.context;
}

bool succeeded(fatsh_status status)
{
    if (status != FATSH_OK)
        report("%s", fatsh_message(drives_context()));
    return status == FATSH_OK;
}

void drives_begin(void)
{
    if (!drives.in_transaction && !succeeded(fatsh_begin(drives_context())))
        exit(EXIT_FAILURE);
    drives.in_transaction = true;
}

bool drives_commit(void)
{
    if (!drives.in_transaction)
        return true;
    drives.in_transaction = false;
    /* Programs that know nothing of a journal may read the image next, so a request to stop waits
     * until the commit is whole. */
    signals_hold();
    const bool committed = succeeded(fatsh_commit(drives.context));
    signals_release();
    return committed;
}

static const struct drive_definition *first_definition(char letter)
{
    const struct drive_definition *drive = config_next_drive(letter, NULL);
    drives.image_was_sought |= letter == IMAGE_DRIVE;
    if (drive)
        return drive;
    if (!letter || letter == IMAGE_DRIVE)
        report("no image was given; use -i IMAGE");
    else
        report("drive %c: is not defined; use -i IMAGE and ::, or define it in ~/.mtoolsrc",
               letter);
    return NULL;
}

bool drives_image_was_sought(void)
{
    return drives.image_was_sought;
}

void drive_check_opened(const struct drive_definition *drive)
{
    /* The descriptor's path is slow to look up, and no pipe or terminal is an image. */
    struct host_status output;
    if (host_examine_open(HOST_STDOUT, &output) == 0 &&
        (output.kind == HOST_REGULAR || output.kind == HOST_BLOCK_DEVICE) &&
        fatsh_is_mounted(drives_context(), host_descriptor_path(HOST_STDOUT).text))
        die("standard output is the image, and output would destroy it");
    if (drive->ignored)
        report("warning: drive %c: %s is not supported, and has no effect", drive->letter,
               drive->ignored);
}

/* Returns why a definition cannot be used, which the caller frees, or NULL. */
static char *unsupported_reason(const struct drive_definition *drive)
{
    if (drive->unsupported)
        return xformat("drive %c: %s is not supported", drive->letter, drive->unsupported);
    if (drive->partition && drive->offset)
        return xformat("drive %c: partition is not supported together with offset", drive->letter);
    return NULL;
}

const struct drive_definition *drive_find(char letter)
{
    const struct drive_definition *first = first_definition(letter), *drive = first;
    while (drive && !host_exists(drive->file))
        drive = config_next_drive(letter, drive);
    if (!drive)
        drive = first;
    char *reason = drive ? unsupported_reason(drive) : NULL;
    if (!reason)
        return drive;
    report("%s", reason);
    free(reason);
    return NULL;
}

fatsh_options *drive_options(const struct drive_definition *drive)
{
    const struct settings *settings = config_settings();
    fatsh_options *options = allocated(fatsh_options_new());
    if (drive->offset)
        fatsh_options_set_number(options, FATSH_OPTION_OFFSET, drive->offset);
    if (drive->partition) {
        char number[24];
        snprintf(number, sizeof number, "%" PRIu64, drive->partition);
        if (!fatsh_options_set_text(options, FATSH_OPTION_PARTITION, number))
            die("out of memory");
    }
    fatsh_options_set_number(options, FATSH_OPTION_CODEPAGE,
                             drive->codepage ? drive->codepage : settings->default_codepage);
    fatsh_options_set_number(options, FATSH_OPTION_LOCK_WAIT, settings->lock_timeout * 1000);
    fatsh_options_set_number(options, FATSH_OPTION_SYNC, drive->sync);
    return options;
}

static bool is_same_place(const struct drive_definition *left, const struct drive_definition *right)
{
    return left->offset == right->offset && left->partition == right->partition &&
           host_paths_meet(left->file, right->file);
}

/* Mounts one definition. Returns NULL, or why it failed, which the caller frees. */
static char *mount_definition(const struct drive_definition *drive, enum drive_access access,
                              fatsh_volume **volume)
{
    char *reason = unsupported_reason(drive);
    if (reason)
        return reason;
    for (size_t i = 0; i < drives.open_count; i++) {
        if (drives.open[i].access >= access && is_same_place(drives.open[i].definition, drive)) {
            *volume = drives.open[i].volume;
            return NULL;
        }
    }
    fatsh_options *options = drive_options(drive);
    fatsh_options_set_number(options, FATSH_OPTION_READER, access == DRIVE_READ);
    fatsh_options_set_number(options, FATSH_OPTION_QUICK_INFO, true);
    fatsh_options_set_number(options, FATSH_OPTION_BARE_ALIASES,
                             !config_settings()->name_numeric_tail);
    const fatsh_status status = fatsh_mount(drives_context(), drive->file, options, volume);
    fatsh_options_free(options);
    if (status != FATSH_OK)
        return xstrdup(fatsh_message(drives.context));
    const char *type = fatsh_volume_type(*volume);
    if (strstr(type, "fat"))
        return NULL;
    reason = xformat("%s: the volume is %s, not FAT", drive->file, type);
    fatsh_unmount(*volume);
    return reason;
}

static fatsh_volume *mount_drive(char letter, enum drive_access access, bool quietly)
{
    for (const struct drive_definition *drive = first_definition(letter), *next; drive;
         drive = next) {
        fatsh_volume *volume = NULL;
        char *reason = mount_definition(drive, access, &volume);
        if (!reason) {
            *APPEND(drives.open, drives.open_count) = (struct open_drive){drive, volume, access};
            drive_check_opened(drive);
            return volume;
        }
        next = config_next_drive(letter, drive);
        if (!next && !quietly)
            report("%s", reason);
        free(reason);
    }
    return NULL;
}

static const struct open_drive *find_open(char letter)
{
    for (size_t i = 0; i < drives.open_count; i++) {
        if (drives.open[i].definition->letter == letter)
            return &drives.open[i];
    }
    return NULL;
}

void drives_expect(char *const *operands, size_t count, enum drive_access access)
{
    drives.expected = operands;
    drives.expected_count = count;
    drives.expected_access = access;
}

/* A drive that fails here is reported when its operand is reached. */
static void open_expected_drives(void)
{
    for (; drives.expected_count > 0; drives.expected++, drives.expected_count--) {
        const char *operand = *drives.expected;
        const char letter = (char)toupper((unsigned char)operand[0]);
        if (operand_has_drive(operand) && !find_open(letter) && config_next_drive(letter, NULL))
            mount_drive(letter, drives.expected_access, true);
    }
}

fatsh_volume *drive_open(char letter, enum drive_access access)
{
    const struct open_drive *open = find_open(letter);
    if (open) {
        assert(open->access >= access);
        return open->volume;
    }
    fatsh_volume *volume = mount_drive(letter, access, false);
    if (volume && access == DRIVE_WRITE) {
        open_expected_drives();
        drives_begin();
    }
    return volume;
}

/* Opens the whole disk, as a container of this kind or, with NULL, of the kind that it has. */
static fatsh_status open_disk(const struct drive_definition *drive, const char *container)
{
    fatsh_options *options = allocated(fatsh_options_new());
    fatsh_options_set_number(options, FATSH_OPTION_READER, true);
    fatsh_options_set_number(options, FATSH_OPTION_WHOLE_DISK, true);
    fatsh_options_set_number(options, FATSH_OPTION_LOCK_WAIT,
                             config_settings()->lock_timeout * 1000);
    if (container && !fatsh_options_set_text(options, FATSH_OPTION_CONTAINER, container))
        die("out of memory");
    fatsh_volume *disk;
    const fatsh_status status = fatsh_mount(drives_context(), drive->file, options, &disk);
    fatsh_options_free(options);
    return status;
}

bool drive_protect(char letter)
{
    for (const struct drive_definition *drive = NULL; (drive = config_next_drive(letter, drive));) {
        if (fatsh_is_mounted(drives_context(), drive->file))
            continue;
        fatsh_status status = open_disk(drive, NULL);
        if (status != FATSH_OK && status != FATSH_E_BUSY)
            status = open_disk(drive, "raw");
        if (status != FATSH_E_NOT_FOUND && !succeeded(status))
            return false;
    }
    return true;
}
