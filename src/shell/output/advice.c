/* The commands and options that the shell suggests for each cause that the library names. */
#include "shell/output/advice.h"

#include "frontend/alloc.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static const char SHORT_PARTITION_ADVICE[] =
    ". First save what can be read with cpout -r, then see whether the partition table is wrong";

/* Each text is appended to the library's message as it stands, so it brings its own punctuation. */
static const char *const advice[] = {
    [FATSH_CAUSE_DAMAGE] = "; see check",
    [FATSH_CAUSE_REPAIRABLE] = "; check --repair mends what it can",
    [FATSH_CAUSE_TABLE_COPY] = "; check --repair restores it",
    [FATSH_CAUSE_MISSING_DATA] = SHORT_PARTITION_ADVICE,
    [FATSH_CAUSE_UNUSABLE_JOURNAL] = " and run check",
    [FATSH_CAUSE_NOT_RECURSIVE] = "; use -r",
    [FATSH_CAUSE_READ_ONLY_FILE] = "; attrib -r clears that",
    [FATSH_CAUSE_NOT_FORCED] = "; attrib -r clears that, and rm -f overrides it",
    [FATSH_CAUSE_NOT_DELETING] = "; --delete replaces it",
    [FATSH_CAUSE_NAME_IN_USE] = "; undelete PATH NEW gives it another",
    [FATSH_CAUSE_NOT_NUMBERED] = "; use cpout",
    [FATSH_CAUSE_EMPTY_IMAGE] = "; mkfs -s SIZE makes a volume in it",
    [FATSH_CAUSE_UNFORMATTED] = "; mkfs makes a volume in it",
    [FATSH_CAUSE_UNRECOGNISED] = "; if it is a damaged one, name its type with -t",
    [FATSH_CAUSE_SEVERAL_TYPES] = "; name the type with -t",
    [FATSH_CAUSE_SEVERAL_VOLUMES] = "; choose one with -p",
    [FATSH_CAUSE_SEVERAL_MATCHES] = "; choose one with --offset",
    [FATSH_CAUSE_NO_VOLUME] = "; -p N says more about one",
    [FATSH_CAUSE_EMPTY_GPT] = "; mkfs --force --table gpt makes a new one with a volume",
    [FATSH_CAUSE_LOST_GPT] = "; --offset opens a volume without it, and the first is usually at 1M",
    [FATSH_CAUSE_VOLUME_AND_TABLE] = "; --offset 0 opens the volume, and -p N a partition",
    [FATSH_CAUSE_HOLDS_DATA] = "; --force formats it all the same",
    [FATSH_CAUSE_UNCLAIMED_DATA] = "; --force discards it",
    [FATSH_CAUSE_VOLUME_FULL] = "; resize makes the volume larger",
    [FATSH_CAUSE_FRAGMENTED] = "; defrag joins them",
};

struct size_word {
    char text[24];
};

/* An exact size, as it can be typed. */
static struct size_word size_word(uint64_t bytes)
{
    struct size_word word;
    static const char *const units[] = {"", "K", "M"};
    size_t unit = 0;
    for (; bytes > 0 && bytes % 1024 == 0 && unit + 1 < COUNT_OF(units); unit++)
        bytes /= 1024;
    snprintf(word.text, sizeof word.text, "%" PRIu64 "%s", bytes, units[unit]);
    return word;
}

/* The advice that quotes the cause's value, or NULL. The caller frees it. */
static char *advice_with_value(const fatsh_context *context)
{
    const fatsh_cause cause = fatsh_last_cause(context);
    const uint64_t value = fatsh_last_cause_value(context);
    if (cause == FATSH_CAUSE_NO_SIZE)
        return xformat(", such as -s %s, or --from a folder", size_word(value).text);
    if (cause == FATSH_CAUSE_STRAY_VOLUME || cause == FATSH_CAUSE_TWO_VOLUMES)
        return xformat("; --offset %s opens the %s volume that was found there%s",
                       size_word(value).text, fatsh_last_cause_type(context),
                       cause == FATSH_CAUSE_TWO_VOLUMES
                           ? ", and --offset 0 the damaged or stale one at the start"
                           : "");
    if (cause == FATSH_CAUSE_MISSING_DATA && value > 0)
        return xformat(". First save what can be read with cpout -r, and look for a whole copy. "
                       "Extending the image to %s makes it usable, but the missing data then reads "
                       "as zeros, and check can no longer name the files that lost it",
                       size_word(value).text);
    if (cause == FATSH_CAUSE_VOLUME_AND_TABLE && value > 0)
        return xformat("; -p %" PRIu64 " or --offset 0 chooses", value);
    if (cause == FATSH_CAUSE_HOLDS_DATA && value > 1)
        return xstrdup("; -p N formats one, and --force alone erases them all");
    return NULL;
}

char *advice_append(const fatsh_context *context, const char *message)
{
    const fatsh_cause cause = fatsh_last_cause(context);
    char *specific = advice_with_value(context);
    const char *text = specific;
    if (!text && cause < COUNT_OF(advice))
        text = advice[cause];
    char *whole = xformat("%s%s", message, text ? text : "");
    free(specific);
    return whole;
}
