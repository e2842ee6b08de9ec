/* import, export and report, for volumes whose files are known by their first sector. */
#include "frontend/jdisk_report.h"
#include "shell/mounts.h"
#include "shell/script/piped_input.h"

static fatsh_volume *numbered_volume(struct shell *shell, const char *alternative)
{
    const struct mount *mount = mount_current(shell);
    if (mount && mount_has(mount, FATSH_TRAIT_NUMBERED))
        return mount->volume;
    if (mount)
        shell_say(shell, "this is for a jdisk; on %s, use %s", fatsh_volume_type(mount->volume),
                  alternative);
    return NULL;
}

static bool import_file(struct shell *shell, const struct call *call, const struct value *file)
{
    (void)call;
    fatsh_volume *volume = numbered_volume(shell, "cpin");
    const char *path = file->text;
    if (volume && input_is_pipe(path))
        return input_store(shell, path, volume, "/", 0);
    return volume && shell_ok(shell, fatsh_copy_in(volume, &path, 1, "/", 0));
}

const struct command IMPORT_COMMAND = {
    .name = "import",
    .summary = "Store a host file, and print its first sector",
    .details = "A jdisk's files have no names. The number that is printed stands for the file in "
               "`cat`, `cpout`, `open` and `rm`.",
    .arguments = {{"HOST", KIND_HOST_PATH, REPEATED | MAY_BE_PIPE}},
    .flags = CHANGES_IMAGE | READS_PIPE,
    .each = import_file,
};

static bool run_export(struct shell *shell, const struct call *call)
{
    fatsh_volume *volume = numbered_volume(shell, "cpout");
    return volume &&
           shell_ok(shell, fatsh_export(volume, call->operands[0].number, call->operands[1].text));
}

const struct command EXPORT_COMMAND = {
    .name = "export",
    .summary = "Save the file that starts at a sector",
    .details = "It follows the links from any data sector, whether or not a file starts there.",
    .example = "export 7 notes.txt",
    .arguments = {{"SECTOR", KIND_BLOCK, 0}, {"HOST", KIND_HOST_PATH, TARGET}},
    .flags = READS_IMAGE,
    .run = run_export,
};

static bool run_report(struct shell *shell, const struct call *call)
{
    (void)call;
    fatsh_volume *volume = numbered_volume(shell, "info or map");
    bool sound;
    return volume && shell_ok(shell, jdisk_report_print(shell->out->stream, volume, &sound)) &&
           sound;
}

const struct command REPORT_COMMAND = {
    .name = "report",
    .summary = "Print the sector counts and each file's start",
    .details =
        "The text is that of the course program's `FAT DISK report`. On a broken table it "
        "ends in a line that starts with BAD FORMAT, and the command fails; `check` says more.",
    .flags = READS_IMAGE,
    .run = run_report,
};
