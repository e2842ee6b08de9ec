/* What the drivers' plans have in common. */
#include "fs/common/blueprint.h"

fatsh_status blueprint_too_small(struct env *env, const struct blueprint *blueprint,
                                 uint64_t needed)
{
    const uint64_t total = needed + blueprint->overhead;
    return fail(env, FATSH_E_NO_SPACE,
                "%s is too small for %s%s; the smallest size that works is %s (%s)",
                size_text(blueprint->size + blueprint->overhead).text, blueprint->type,
                blueprint->contents ? " with these contents" : "", size_argument(total).text,
                size_text(total).text);
}
