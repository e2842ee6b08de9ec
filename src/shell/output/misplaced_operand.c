/* Recognises an operand that belongs to the other side, the host or the image, or to DOS. */
#include "shell/output/misplaced_operand.h"

#include "host/status.h"
#include "shell/paths.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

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
