/* The label command, which prints or sets a volume's label. */
#include "shell/mounts.h"

static bool only_prints(const struct call *call)
{
    return call->count == 0 && !call_has(call, "--serial");
}

/* Refuses a label that looks like a mount. The user may have meant that mount, since other
 * commands take one here, and under DOS `label b:` asks for the label of drive b. */
static bool set_label(struct shell *shell, const struct mount *mount, const char *text)
{
    const struct mount *meant = mount_resembling(shell, text);
    if (meant)
        return shell_fail(shell,
                          "%s: names mount %s, and could also be a label for mount %s; to see or "
                          "set that one's label, first cd %s:",
                          text, meant->name, mount->name, meant->name);
    return shell_ok(shell, fatsh_set_label(mount->volume, text));
}

static bool run_label(struct shell *shell, const struct call *call)
{
    const struct mount *mount = mount_current(shell);
    if (!mount)
        return false;
    const struct value *serial = call_option(call, "--serial");
    if (serial && !shell_ok(shell, fatsh_set_serial(mount->volume, (uint32_t)serial->number)))
        return false;
    if (call->count > 0)
        return set_label(shell, mount, call->operands[0].text);
    if (serial)
        return true;
    const char *label;
    if (!shell_ok(shell, fatsh_get_label(mount->volume, &label)))
        return false;
    output_line(shell->out, label);
    return true;
}

const struct command LABEL_COMMAND = {
    .name = "label",
    .summary = "Print or set the volume's label",
    .details = "A volume without one gives an empty line, and `label \"\"` removes it.",
    .example = "label --serial 1234-ABCD BOOT",
    .options = OPTIONS(
        {{NULL, "--serial", "set the serial number, which `info` shows", {"HEX", KIND_SERIAL, 0}}}),
    .arguments = {{"TEXT", KIND_TEXT, OPTIONAL}},
    .flags = CHANGES_IMAGE,
    .only_reads = only_prints,
    .run = run_label,
};
