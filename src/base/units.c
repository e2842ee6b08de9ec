/* Numbers, sizes and times, to and from text. */
#include "base/units.h"

#include "base/bytes.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static const char PREFIXES[] = "KMGTPE";

int hex_digit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int letter = tolower((unsigned char)digit);
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

/* Returns what follows the digits, or NULL. */
static const char *read_digits(const char *text, uint64_t *number)
{
    bool hex = strncasecmp(text, "0x", 2) == 0;
    const char *first = hex ? text + 2 : text;
    const char *at = first;
    uint64_t base = hex ? 16 : 10;
    *number = 0;
    for (;; at++) {
        int digit = hex_digit(*at);
        if (digit < 0 || (uint64_t)digit >= base)
            break;
        if (*number > (INT64_MAX - (uint64_t)digit) / base)
            return NULL;
        *number = *number * base + (uint64_t)digit;
    }
    return at == first ? NULL : at;
}

bool read_number(const char *text, uint64_t *number)
{
    const char *rest = read_digits(text, number);
    return rest && !*rest;
}

static bool is_integer(const char *text)
{
    if (*text == '-')
        text++;
    const bool hex = strncasecmp(text, "0x", 2) == 0;
    const char *digits = hex ? text + 2 : text;
    return *digits && !digits[strspn(digits, hex ? "0123456789abcdefABCDEF" : "0123456789")];
}

bool read_position(const char *text, uint64_t *position)
{
    if (read_number(text, position))
        return true;
    *position = (uint64_t)INT64_MAX + 1;
    return is_integer(text);
}

bool read_serial(const char *text, uint64_t *serial)
{
    if (strncasecmp(text, "0x", 2) == 0)
        text += 2;
    bool halves = strlen(text) == 9 && text[4] == '-';
    *serial = 0;
    for (const char *at = text; *at; at++) {
        if (halves && at == text + 4)
            continue;
        const int digit = hex_digit(*at);
        if (digit < 0 || *serial > UINT32_MAX >> 4)
            return false;
        *serial = *serial << 4 | (uint64_t)digit;
    }
    return *text != '\0';
}

bool read_hex_byte(const char *text, uint8_t *byte)
{
    if (strncasecmp(text, "0x", 2) == 0)
        text += 2;
    const size_t digits = strspn(text, "0123456789abcdefABCDEF");
    *byte = (uint8_t)strtoul(text, NULL, 16);
    return digits >= 1 && digits <= 2 && text[digits] == '\0';
}

bool read_size(const char *text, uint64_t *size)
{
    const char *rest = read_digits(text, size);
    if (!rest)
        return false;
    const char *prefix = *rest ? strchr(PREFIXES, toupper((unsigned char)*rest)) : NULL;
    if (prefix) {
        unsigned shift = 10 * (unsigned)(prefix - PREFIXES + 1);
        if (*size > (uint64_t)INT64_MAX >> shift)
            return false;
        *size <<= shift;
        rest += strcasecmp(rest + 1, "iB") == 0 ? 2 : 1;
    }
    return !*rest || strcasecmp(rest, "B") == 0;
}

/* Reproducible builds store times as UTC, so they are typed and shown that way too. */
static bool times_are_utc(void)
{
    const char *epoch = getenv("SOURCE_DATE_EPOCH");
    return epoch && *epoch;
}

bool read_time(const char *text, int64_t *seconds)
{
    static const char *const FORMS[] = {"%Y-%m-%d", "%Y-%m-%d %R", "%Y-%m-%d %T", "%Y-%m-%dT%R",
                                        "%Y-%m-%dT%T"};
    uint64_t number;
    if (text[0] == '@' && read_number(text + 1, &number)) {
        *seconds = (int64_t)number;
        return true;
    }
    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        struct tm parts = {.tm_isdst = -1};
        const char *rest = strptime(text, FORMS[i], &parts);
        if (rest && !*rest) {
            int day = parts.tm_mday;
            *seconds = times_are_utc() ? timegm(&parts) : mktime(&parts);
            return parts.tm_mday == day; /* 30 February has moved into March */
        }
    }
    return false;
}

struct figure figure_time(int64_t seconds)
{
    struct figure figure = {"-"};
    time_t moment = (time_t)seconds;
    struct tm parts;
    if (times_are_utc() ? gmtime_r(&moment, &parts) : localtime_r(&moment, &parts))
        strftime(figure.text, sizeof figure.text, "%F %T", &parts);
    return figure;
}

const char *plural_ending(uint64_t count)
{
    return count == 1 ? "" : "s";
}
