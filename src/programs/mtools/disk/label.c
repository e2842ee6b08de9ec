/* Stores labels as mtools does, and reads serial numbers. */
#include "programs/mtools/disk/label.h"

#include "base/units.h"
#include "programs/mtools/disk/boot_sector.h"
#include "programs/mtools/message.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static bool starts_character(char byte)
{
    return ((unsigned char)byte & 0xC0) != 0x80;
}

size_t label_length(const char *text)
{
    size_t length = 0;
    for (; *text; text++)
        length += starts_character(*text);
    return length;
}

static bool has_mixed_case(const char *text, const char *in_upper_case)
{
    bool has_upper = false;
    for (const char *at = text; *at; at++)
        has_upper |= isupper((unsigned char)*at) != 0;
    return has_upper && strcmp(text, in_upper_case) != 0;
}

/* Makes a text in upper case fit a FAT label. Returns whether it replaced a character. */
static bool make_legal(char *label)
{
    bool replaced = false;
    size_t length = 0;
    for (char *at = label; *at; at++) {
        if (starts_character(*at) && ++length > LABEL_LENGTH) {
            *at = '\0';
            break;
        }
        if (strchr("^\"*+,./:;<=>?[\\]|", *at)) {
            *at = '~';
            replaced = true;
        }
    }
    return replaced;
}

void label_store(fatsh_volume *volume, const char *text)
{
    if (strcmp(fatsh_volume_type(volume), "exfat") == 0) {
        require(fatsh_set_label(volume, text));
        return;
    }
    text += strspn(text, " ");
    char *label = allocated(fatsh_fold(volume, text));
    const bool mixed = has_mixed_case(text, label) && !config_settings()->no_vfat;
    const bool replaced = make_legal(label);
    fatsh_status status = fatsh_set_label(volume, label);
    free(label);
    require(status);
    if (mixed || replaced)
        status = fatsh_set_long_label(volume, text);
    /* A text that no name can hold, such as one with `*`, just goes without a long name. */
    if (status != FATSH_E_BAD_NAME)
        require(status);
}

uint32_t serial_option(const struct call *call)
{
    uint64_t serial;
    if (!read_serial(call_value(call, 'N'), &serial))
        call_refuse(call, "-N %s: expected up to 8 hexadecimal digits", call_value(call, 'N'));
    return (uint32_t)serial;
}

uint32_t serial_in(const fatsh_facts *info)
{
    uint64_t serial;
    return read_serial(fatsh_facts_text(info, "serial"), &serial) ? (uint32_t)serial : 0;
}
