/* The mirror command, which makes a directory of an image like a host folder, or the reverse. */
#include "shell/commands/copy/common.h"

static unsigned mirror_flags(const struct call *call)
{
    return (call_has(call, "--delete") ? FATSH_DELETE : 0u) |
           (call_has(call, "--quick") ? FATSH_QUICK : 0u) |
           (call_has(call, "--dry-run") ? FATSH_DRY_RUN : 0u);
}

static bool run_mirror_in(struct shell *shell, const struct call *call)
{
    const struct value *host = &call->operands[0], *directory = &call->operands[1];
    return shell_ok(shell, fatsh_mirror_in(directory->mount->volume, host->text, directory->path,
                                           mirror_flags(call)));
}

static bool run_mirror_out(struct shell *shell, const struct call *call)
{
    const struct value *directory = &call->operands[0], *host = &call->operands[1];
    return shell_ok(shell, fatsh_mirror_out(directory->mount->volume, directory->path, host->text,
                                            mirror_flags(call)));
}

static bool is_dry_run(const struct call *call)
{
    return call_has(call, "--dry-run");
}

// clang-format off
#define MIRROR_OPTIONS {                                                                           \
    {.name = "--out", .help = "from the image to the host: `mirror --out DIRECTORY HOST`"},        \
    {.name = "--delete", .help = "also remove what the source lacks, unless it is excluded"},      \
    {"n", "--dry-run", .help = "only print what would be done"},                                   \
    {.name = "--quick", .help = "take files of the same size and time to be the same"},            \
    VERBOSE_OPTION, EXCLUDE_OPTION}
// clang-format on

static const struct command MIRROR_OUT = {
    .name = "mirror",
    .options = OPTIONS(MIRROR_OPTIONS),
    .arguments = {{"DIRECTORY", KIND_DIRECTORY, 0}, {"HOST", KIND_HOST_DIRECTORY, TARGET}},
    .flags = READS_IMAGE | SELECTS_FILES,
    .run = run_mirror_out,
};

const struct command MIRROR_COMMAND = {
    .name = "mirror",
    .summary = "Make a directory like a host folder, or the reverse",
    .details = "It compares bytes and writes only what differs, read-only files included. "
               "DIRECTORY is the working directory by default, and a missing target is made. A "
               "directory that is not empty gives way to a file only with `--delete`. `--out` "
               "follows no link in HOST, and deletes nothing if the volume is damaged.",
    .example = "mirror --delete --exclude '*.o' boot /",
    .options = OPTIONS(MIRROR_OPTIONS),
    .arguments = {{"HOST", KIND_HOST_DIRECTORY, 0},
                  {"DIRECTORY", KIND_DIRECTORY, DEFAULTS_TO_CWD | TARGET}},
    .variant = {"--out", &MIRROR_OUT},
    .flags = CHANGES_IMAGE | MAY_REMOVE_DIRECTORY | SELECTS_FILES,
    .only_reads = is_dry_run,
    .run = run_mirror_in,
};
