/* Findings that are made before the path of their file is known. */
#include "ops/check/check.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

fatsh_status check_report_later(struct check *check, const struct inode *inode, const char *format,
                                ...)
{
    assert(check->memory);
    struct env *env = check->volume->fs.env;
    struct repair_memory *memory = check->memory;
    struct deferred_finding finding = {
        .kind = check_flaw_kind(inode->flaw == FLAW_NONE ? FLAW_SHORT : inode->flaw)};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(finding.text, sizeof finding.text, format, arguments);
    va_end(arguments);
    TRY(array_push(env, &memory->findings, finding));
    return map_add(env, &memory->unreported, inode->node.first,
                   (union map_value){.number = memory->findings.count - 1});
}

fatsh_status check_report_deferred(struct check *check, const struct inode *inode, const char *path)
{
    struct repair_memory *memory = check->memory;
    if (!memory)
        return FATSH_OK;
    for (;;) {
        const union map_value *index = map_find(&memory->unreported, inode->node.first);
        if (!index)
            return FATSH_OK;
        const struct deferred_finding *finding = &memory->findings.items[index->number];
        map_remove(&memory->unreported, index);
        TRY(check_set_path(check, path));
        found_damage(&check->checker, finding->kind, NULL, "%s", finding->text);
    }
}
