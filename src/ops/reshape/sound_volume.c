/* Refusing a damaged volume, by running the whole check. */
#include "ops/reshape/sound_volume.h"

#include "volume/check.h"

#include <stdio.h>

enum { FINDING_SIZE = 1024 };

static void keep_first_damage(void *user, const struct finding *finding)
{
    char *first = user;
    if (finding->severity != FATSH_FINDING_DAMAGE || first[0])
        return;
    if (strcmp(finding->path, "/") == 0)
        snprintf(first, FINDING_SIZE, "%s", finding->text);
    else
        snprintf(first, FINDING_SIZE, "%s: %s", finding->path, finding->text);
}

fatsh_status require_sound_volume(fatsh_volume *volume)
{
    struct env *env = volume->fs.env;
    char first[FINDING_SIZE] = "";
    TRY(volume_require_writable(volume));
    const fatsh_status status = volume_check(volume, false, keep_first_damage, first);
    /* Data that is missing from a truncated image has a cause of its own, since no repair helps. */
    if (status != FATSH_E_DAMAGED || env->cause.code != FATSH_CAUSE_REPAIRABLE)
        return status;
    return error_prefix(env, image_name(volume->image),
                        fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_REPAIRABLE,
                                     "the volume is damaged, so it is left alone: %s", first));
}
