/* The cpin command, which copies host files, or the data from a pipe, into an image. */
#include "shell/commands/copy/common.h"
#include "shell/paths.h"
#include "shell/script/piped_input.h"

#include <stdlib.h>

/* A pipe with a name goes into a directory under that name, as with cp. */
static bool copy_stream(struct shell *shell, const struct call *call)
{
    const struct value *source = &call->operands[0], *target = &call->target;
    bool named = !is_dash(source) && !mount_has(target->mount, FATSH_TRAIT_NUMBERED);
    char *directory = named ? paths_find_directory(target->mount, target->path) : NULL;
    char *path = directory ? paths_join(target->mount, directory,
                                        source->text + paths_last_name(NULL, source->text))
                           : xstrdup(target->path);
    bool ok = input_store(shell, source->text, target->mount->volume, path, copy_flags(call));
    free(path);
    free(directory);
    return ok;
}

/* The working directory may have been removed, and a source must not take its name. */
static bool check_default_target(struct shell *shell, const struct value *target)
{
    if (target->word.text)
        return true;
    fatsh_entry *entry = NULL;
    const fatsh_status status = fatsh_stat(target->mount->volume, target->path, &entry);
    const bool exists = status == FATSH_OK && fatsh_entry_is_directory(entry);
    fatsh_entry_free(entry);
    if (status != FATSH_OK && status != FATSH_E_NOT_FOUND && status != FATSH_E_NOT_DIRECTORY)
        return shell_ok(shell, status);
    return exists || shell_fail(shell, "%s: no such directory", target->path);
}

static bool run_cpin(struct shell *shell, const struct call *call)
{
    if (!check_default_target(shell, &call->target))
        return false;
    if (call->count == 1 && (is_dash(call->operands) || input_is_pipe(call->operands->text)))
        return copy_stream(shell, call);
    for (size_t i = 0; i < call->count; i++) {
        if (is_dash(&call->operands[i]))
            return shell_misuse(shell, "- must be the only source");
    }
    return transfer_operands(shell, call, 0);
}

const struct command CPIN_COMMAND = {
    .name = "cpin",
    .aliases = "put mput",
    .summary = "Copy host files into the image",
    .details = "As with cp, they go into DEST if it is a directory, and otherwise one file takes "
               "its name; a single word is copied to the working directory. `DIR/.` is a "
               "directory's contents, and `-` is standard input; that or another pipe must be the "
               "only source. Modification times are kept, and "
               "symbolic links are followed.",
    .example = "cpin -r boot/. /",
    .options = OPTIONS({RECURSIVE_OPTION, NO_CLOBBER_OPTION, INTERACTIVE_OPTION, PRESERVE_OPTION,
                        FORCE_OPTION, VERBOSE_OPTION, EXCLUDE_OPTION}),
    .arguments = {{"HOST", KIND_HOST_PATH, REPEATED | MAY_BE_PIPE},
                  {"DEST", KIND_PATH, DEFAULTS_TO_CWD | TARGET}},
    .overruled = {{"-i -f", "-n"}},
    .flags = CHANGES_IMAGE | READS_PIPE | SELECTS_FILES,
    .run = run_cpin,
};
