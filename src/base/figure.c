/* Formats numbers and sizes. All is done in integers, because the locale of the library's client
 * may have a decimal comma. */
#include "base/figure.h"

#include "base/bytes.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

static const char PREFIXES[] = "KMGTPE";

__attribute__((format(printf, 1, 2))) static struct figure figure_of(const char *format, ...)
{
    struct figure figure;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(figure.text, sizeof figure.text, format, arguments);
    va_end(arguments);
    return figure;
}

struct figure figure_number(uint64_t number)
{
    return figure_of("%" PRIu64, number);
}

/* Returns how many `parts` of a unit are in `bytes`. Scripts compare these texts, so each style
 * keeps its own way with an exact half: words round it up, and the others to the even number. */
static uint64_t count_parts(uint64_t bytes, uint64_t unit, unsigned parts, enum size_style style)
{
    const uint64_t rest = bytes % unit * parts;
    const uint64_t count = bytes / unit * parts + rest / unit, twice_left = rest % unit * 2;
    const bool half_goes_up = style == SIZE_IN_WORDS || count % 2 != 0;
    return count + (twice_left > unit || (twice_left == unit && half_goes_up));
}

static struct figure as_typed(uint64_t bytes)
{
    const char *prefix = PREFIXES;
    uint64_t count = divide_up(bytes, KIB);
    for (; count >= KIB && count % KIB == 0; count /= KIB)
        prefix++;
    return figure_of("%" PRIu64 "%c", count, *prefix);
}

struct figure figure_size(uint64_t bytes, enum size_style style)
{
    if (style == SIZE_AS_TYPED)
        return as_typed(bytes);
    if (bytes < KIB && style == SIZE_IN_WORDS)
        return figure_of("%" PRIu64 " byte%s", bytes, bytes == 1 ? "" : "s");
    if (bytes < KIB)
        return figure_of("%" PRIu64 "%s", bytes, style == SIZE_IN_TABLE ? " B" : "");

    /* The unit is the first in which the size is not printed as 1024.0 or more. */
    const char *prefix = PREFIXES;
    uint64_t unit = KIB;
    for (; count_parts(bytes, unit, 10, style) >= 10 * KIB; unit *= KIB)
        prefix++;
    const unsigned tenths = (unsigned)count_parts(bytes, unit, 10, style);
    if (style == SIZE_SHORT && tenths >= 100)
        return figure_of("%" PRIu64 "%c", count_parts(bytes, unit, 1, style), *prefix);
    if (style == SIZE_EXACT)
        return figure_of("%" PRIu64 " (%u.%u %ciB)", bytes, tenths / 10, tenths % 10, *prefix);
    return figure_of(style == SIZE_SHORT ? "%u.%u%c" : "%u.%u %ciB", tenths / 10, tenths % 10,
                     *prefix);
}
