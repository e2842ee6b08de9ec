/* The options and checks that cpin, cpout, cp and mv share. */
#include "shell/commands/copy/common.h"

#include <stdlib.h>
#include <string.h>

unsigned copy_flags(const struct call *call)
{
    return (call_has(call, "-r") ? FATSH_RECURSIVE : 0u) |
           (call_has(call, "-n") ? FATSH_NO_CLOBBER : 0u) |
           (call_has(call, "-f") ? FATSH_FORCE : 0u);
}

bool is_dash(const struct value *value)
{
    return strcmp(value->text, "-") == 0;
}

bool refuse_many_to_one(struct shell *shell, const struct call *call)
{
    return shell_fail(shell, "%s: not a directory, and there are %zu sources", call->target.text,
                      call->count);
}

bool transfer_operands(struct shell *shell, const struct call *call, unsigned flags)
{
    const struct value *target = &call->target;
    fatsh_source *sources = xcalloc(call->count, sizeof *sources);
    struct texts prefixes = {0};
    for (size_t i = 0; i < call->count; i++) {
        const struct value *operand = &call->operands[i];
        sources[i].path = operand->mount ? operand->path : operand->text;
        if (!operand->mount)
            continue;
        texts_add(&prefixes, mount_path(shell, operand->mount, ""));
        sources[i].volume = operand->mount->volume;
        sources[i].prefix = prefixes.items[prefixes.count - 1];
    }
    const fatsh_status status = fatsh_transfer(
        shell->context, sources, call->count, target->mount ? target->mount->volume : NULL,
        target->mount ? target->path : target->text, copy_flags(call) | flags, NULL, NULL);
    texts_clear(&prefixes);
    free(sources);
    return shell_ok(shell, status);
}
