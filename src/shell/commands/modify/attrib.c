/* The attrib command, which shows, sets and clears the read-only, hidden, system and archive bits.
 */
#include "shell/output/entry_text.h"

static unsigned attributes_with(const struct call *call, char sign)
{
    unsigned bits = 0;
    for (size_t i = 0; i < COUNT_OF(ATTRIBUTES); i++) {
        const struct value *option = call_option(call, (char[]){'-', ATTRIBUTES[i].letter, '\0'});
        if (option && option->sign == sign)
            bits |= ATTRIBUTES[i].bit;
    }
    return bits;
}

static bool changes_no_attribute(const struct call *call)
{
    return !attributes_with(call, '+') && !attributes_with(call, '-');
}

static bool attribute_path(struct shell *shell, const struct call *call, const struct value *path)
{
    if (!changes_no_attribute(call))
        return shell_ok(shell, fatsh_set_attributes(path->mount->volume, path->path,
                                                    attributes_with(call, '+'),
                                                    attributes_with(call, '-')));
    fatsh_entry *entry = entry_find(shell, path);
    if (!entry)
        return false;
    fprintf(shell->out->stream, "%s  ", entry_attribute_letters(entry).text);
    output_line(shell->out, fatsh_entry_path(entry));
    fatsh_entry_free(entry);
    return true;
}

const struct command ATTRIB_COMMAND = {
    .name = "attrib",
    .summary = "Show, set or clear attributes",
    .details = "A + sets, a - clears, and with neither they are printed.",
    .example = "attrib +rh -a IO.SYS",
    .options = OPTIONS({{"r", .help = "read-only"},
                        {"h", .help = "hidden"},
                        {"s", .help = "system"},
                        {"a", .help = "archive"}}),
    .arguments = {{"PATH", KIND_PATH, REPEATED}},
    .flags = CHANGES_IMAGE | PLUS_OPTIONS,
    .only_reads = changes_no_attribute,
    .each = attribute_path,
};
