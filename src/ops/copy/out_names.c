/* Making up substitutes for names. */
#include "ops/copy/out_names.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

enum {
    TAG_LENGTH = 9,
    LONGEST_EXTENSION = 16,
    SHORTEST_LIMIT = TAG_LENGTH + LONGEST_EXTENSION + 1,
    MAX_ATTEMPTS = 10000
};

static void compose(struct substitute *substitute, const char *original)
{
    const size_t length = strlen(original);
    const char *extension = strrchr(original, '.');
    if (!extension || extension == original || !extension[1] ||
        strlen(extension) > LONGEST_EXTENSION)
        extension = original + length;
    size_t stem =
        MIN((size_t)(extension - original), substitute->longest - TAG_LENGTH - strlen(extension));
    while (stem > 0 && (original[stem] & 0xC0) == 0x80) /* within a character of UTF-8 */
        stem--;
    snprintf(substitute->name, sizeof substitute->name, "%.*s~%08" PRIx32 "%s", (int)stem, original,
             (uint32_t)hash_bytes(original, length, substitute->attempt), extension);
    for (char *at = substitute->name; substitute->portable && *at; at++)
        if (!isascii(*at) || !(isalnum(*at) || strchr(".-~", *at)))
            *at = '_';
}

static bool is_forbidden_name(int fault)
{
    return fault == EINVAL || fault == EILSEQ;
}

bool substitute_may_help(int fault)
{
    return fault == ENAMETOOLONG || fault == OUT_NAME_TAKEN || is_forbidden_name(fault);
}

bool substitute_next(struct substitute *substitute, const char *original, int fault)
{
    const bool first = substitute->cause == 0;
    if (first)
        substitute->longest = NAME_MAX;
    if (fault == ENAMETOOLONG && substitute->longest / 2 >= SHORTEST_LIMIT)
        substitute->longest = first ? NAME_MAX : substitute->longest / 2;
    else if (is_forbidden_name(fault) && !substitute->portable)
        substitute->portable = true;
    else if (fault == OUT_NAME_TAKEN && substitute->attempt < MAX_ATTEMPTS)
        substitute->attempt++;
    else
        return false;
    if (first)
        substitute->cause = fault;
    compose(substitute, original);
    return true;
}

void substitute_report(struct env *env, const struct substitute *substitute, const char *host_path)
{
    const char *cause = "the host does not allow the name";
    if (substitute->cause == ENAMETOOLONG)
        cause = "the name is too long for the host";
    else if (substitute->cause == OUT_NAME_TAKEN)
        cause = "another source of this copy was saved there";
    /* A very long path is cut, so that the new name always fits. */
    env_notice(env, FATSH_NOTICE_WARNING, "%.*s: %s; saved as '%s'", MESSAGE_SIZE / 2, host_path,
               cause, substitute->name);
}
