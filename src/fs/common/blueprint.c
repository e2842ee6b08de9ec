/* What the drivers' plans have in common. */
#include "fs/common/blueprint.h"

#include "base/bytes.h"

fatsh_status blueprint_too_small(struct env *env, const struct blueprint *blueprint,
                                 uint64_t needed)
{
    const uint64_t total = needed + blueprint->overhead;
    return fail(env, FATSH_E_NO_SPACE,
                "%s is too small for %s%s; the smallest size that works is %s (%s)",
                size_text(blueprint->size + blueprint->overhead).text, blueprint->type,
                blueprint->contents ? " with these contents"
                : blueprint->slack  ? " with that slack"
                                    : "",
                size_argument(total).text, size_text(total).text);
}

fatsh_status blueprint_require_size(struct env *env, const struct blueprint *blueprint)
{
    if (blueprint->size || blueprint->contents)
        return FATSH_OK;
    return fail(env, FATSH_E_INVALID, "give the volume a size, such as -s 64M, or --from a folder");
}

unsigned blueprint_boot_entry(struct env *env, const struct blueprint *blueprint, unsigned usual)
{
    const uint8_t *code = blueprint->boot_code;
    if (code[0] == SHORT_JUMP)
        return code[1] + 2U;
    if (code[0] == NEAR_JUMP)
        return le16(code + 1) + 3U;
    env_notice(env, FATSH_NOTICE_WARNING,
               "the boot sector does not begin with a jump, so its code starts at byte %u", usual);
    return usual;
}
