/* Refusing a damaged volume, by running the whole check. */
#include "ops/reshape/sound_volume.h"

#include <stdio.h>

enum { FINDING_SIZE = 1024 };

static void keep_first_damage(void *user, fatsh_severity severity, const char *kind,
                              const char *path, const char *text)
{
    char *first = user;
    (void)kind;
    if (severity != FATSH_FINDING_DAMAGE || first[0])
        return;
    if (strcmp(path, "/") == 0)
        snprintf(first, FINDING_SIZE, "%s", text);
    else
        snprintf(first, FINDING_SIZE, "%s: %s", path, text);
}

fatsh_status require_sound_volume(fatsh_volume *volume)
{
    struct env *env = volume->fs.env;
    char first[FINDING_SIZE] = "";
    TRY(volume_require_writable(volume));
    const fatsh_status status = fatsh_check(volume, 0, keep_first_damage, first);
    /* Data that is missing from a truncated image has a cause of its own, since no repair helps. */
    if (status != FATSH_E_DAMAGED || env->cause.code != FATSH_CAUSE_REPAIRABLE)
        return status;
    return error_prefix(env, volume->image->name,
                        fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_REPAIRABLE,
                                     "the volume is damaged, so it is left alone: %s", first));
}
