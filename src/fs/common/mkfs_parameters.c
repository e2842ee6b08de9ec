/* The errors and warnings that the drivers' plan() operations share. */
#include "fs/common/mkfs_parameters.h"

#include "base/bytes.h"

#include <assert.h>

fatsh_status mkfs_too_small(struct env *env, const struct mkfs_parameters *parameters,
                            uint64_t needed)
{
    const uint64_t total = needed + parameters->overhead;
    const char *condition = "";
    if (parameters->contents)
        condition = " with these contents";
    else if (parameters->slack)
        condition = " with that slack";
    /* A size below one sector may mean that the partition table alone does not fit. */
    env_describe(env, "%s is too small for %s%s; the smallest size that works is %s",
                 parameters->size < 512 ? "that size"
                                        : size_text(parameters->size + parameters->overhead).text,
                 parameters->type, condition, figure_size(total, SIZE_AS_TYPED).text);
    if (total > MIB && total % MIB != 0)
        env_describe(env, "%s (%s)", env->message, size_text(total).text);
    return FATSH_E_NO_SPACE;
}

void mkfs_warn_of_fatfs(struct env *env, const char *minimum)
{
    env_notice(env, FATSH_NOTICE_WARNING,
               "the volume is too small for FatFs, which many microcontrollers use: it needs %s",
               minimum);
}

fatsh_status mkfs_require_size(struct env *env, const struct mkfs_parameters *parameters)
{
    if (parameters->size || parameters->contents)
        return FATSH_OK;
    return with_cause(env, FATSH_CAUSE_NO_SIZE, 64 * MIB,
                      fail(env, FATSH_E_INVALID, "give the volume a size"));
}

unsigned mkfs_boot_entry(struct env *env, const struct mkfs_parameters *parameters, unsigned usual)
{
    assert(parameters->boot_code);
    const uint8_t *code = parameters->boot_code;
    if (code[0] == SHORT_JUMP)
        return code[1] + 2U;
    if (code[0] == NEAR_JUMP)
        return le16(code + 1) + 3U;
    env_notice(env, FATSH_NOTICE_WARNING,
               "the boot sector does not begin with a jump, so its code starts at byte %u", usual);
    return usual;
}
