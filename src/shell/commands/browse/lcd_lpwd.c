/* The lcd and lpwd commands, which change and print the working directory on the host. */
#include "host/path.h"
#include "host/status.h"
#include "shell/mounts.h"

#include <stdlib.h>
#include <string.h>

static void make_image_paths_absolute(struct mount *first, const char *directory)
{
    for (struct mount *mount = first; mount; mount = mount->next)
        mount_spec_make_absolute(&mount->spec, directory);
}

static bool run_lcd(struct shell *shell, const struct call *call)
{
    const char *target = call->count > 0 ? call->operands[0].text : getenv("HOME");
    if (!target)
        return shell_fail(shell, "HOME is not set");
    /* A script that enters a directory which is really called "-" keeps doing so. */
    if (strcmp(target, "-") == 0 && (shell_at_prompt(shell) || !host_exists(target)))
        target = shell->previous_host_directory;
    if (!target)
        return shell_fail(shell, "there is no previous directory");
    char *left;
    (void)host_working_folder(&left);
    bool ok = shell_host_ok(shell, target, host_enter_folder(target));
    if (ok && left) {
        mount_spec_make_absolute(&shell->launch, left);
        make_image_paths_absolute(shell->mounts, left);
        make_image_paths_absolute(shell->closed_mounts, left);
    }
    if (ok)
        replace_string(&shell->previous_host_directory, left);
    else
        free(left);
    return ok;
}

const struct command LCD_COMMAND = {
    .name = "lcd",
    .summary = "Change the working directory on the host",
    .details = "Alone it goes to the home directory, and `lcd -` goes back.",
    .arguments = {{"HOST", KIND_HOST_DIRECTORY, OPTIONAL}},
    .flags = NO_IMAGE | NO_PIPELINE,
    .run = run_lcd,
};

static bool run_lpwd(struct shell *shell, const struct call *call)
{
    (void)call;
    char *directory;
    if (!shell_host_ok(shell, ".", host_working_folder(&directory)))
        return false;
    output_line(shell->out, directory);
    free(directory);
    return true;
}

const struct command LPWD_COMMAND = {
    .name = "lpwd",
    .summary = "Print the working directory on the host",
    .flags = NO_IMAGE,
    .run = run_lpwd,
};
