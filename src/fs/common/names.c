/* Comparing and checking names. */
#include "fs/common/names.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/unicode.h"

#include <assert.h>

/* Does name_fold() for an ASCII name, and returns false for any other. Nearly every name is
 * ASCII, and is folded several times, so this handles eight bytes at a time. */
static bool fold_ascii(const struct fs *fs, const char *name, char key[KEY_SIZE])
{
    const uint64_t each = UINT64_MAX / 0xFF, high_bits = each * 0x80;
    const size_t length = strlen(name);
    if (length + sizeof(uint64_t) > KEY_SIZE)
        return false;
    memset(mempcpy(key, name, length), 0, sizeof(uint64_t));
    for (size_t at = 0; at < length; at += sizeof(uint64_t)) {
        uint64_t word;
        memcpy(&word, key + at, sizeof word);
        if (word & high_bits)
            return false;
        /* The first sum sets a byte's high bit if the byte is 'a' or above, and the second if it is
         * above 'z'. Shifted right by two, that bit is the 0x20 between the cases. */
        const uint64_t lower =
            (word + each * (0x80 - 'a')) & ~(word + each * (0x7F - 'z')) & high_bits;
        if (fs->traits & FATSH_TRAIT_IGNORES_CASE)
            word -= lower >> 2;
        memcpy(key + at, &word, sizeof word);
    }
    return true;
}

void name_fold(const struct fs *fs, const char *name, char key[KEY_SIZE])
{
    if (fold_ascii(fs, name, key))
        return;
    char *out = key;
    while (*name && out < key + KEY_SIZE - 5) {
        const int32_t character = utf8_next(&name);
        if (character < 0)
            *out++ = name[-1];
        else
            out = utf8_put(out, fs->traits & FATSH_TRAIT_IGNORES_CASE
                                    ? fs->driver->upper(fs, (uint32_t)character)
                                    : (uint32_t)character);
    }
    *out = '\0';
}

void name_fold_ascii(const char *name, char key[KEY_SIZE])
{
    bool after_ascii = true;
    for (; *name; name++, key++) {
        *key = *name;
        if (after_ascii && *name >= 'a' && *name <= 'z')
            *key = (char)(*name - 'a' + 'A');
        after_ascii = (uint8_t)*name < 0x80;
    }
    *key = '\0';
}

fatsh_status name_key(const struct fs *fs, const char *name, char key[KEY_SIZE])
{
    if (fold_ascii(fs, name, key))
        return FATSH_OK;
    char *composed = NULL;
    if (!(fs->traits & FATSH_TRAIT_BYTE_NAMES) && utf8_is_valid(name)) {
        composed = utf8_compose(name);
        if (!composed)
            return fail_memory(fs->env);
    }
    name_fold(fs, composed ? composed : name, key);
    free(composed);
    return FATSH_OK;
}

/* Skips the printable ASCII that cannot separate names. */
static const char *skip_plain(const char *text)
{
    /* Every name that is listed passes through here, and a table halves the work. */
    static const bool plain[UINT8_MAX + 1] = {
        [' ' ... '/' - 1] = true, ['/' + 1 ... '\\' - 1] = true, ['\\' + 1 ... 0x7F] = true};
    while (plain[(uint8_t)*text])
        text++;
    return text;
}

uint64_t key_hash(const char *key)
{
    return hash_bytes(key, strlen(key), 0) >> 1;
}

bool name_is_dots(const char *name)
{
    return name[0] == '.' && (name[1] == '\0' || (name[1] == '.' && name[2] == '\0'));
}

void name_sanitize(const struct fs *fs, struct entry *entry)
{
    char *name = entry->name;
    if (name[0] == '\0' || name_is_dots(name)) {
        strcpy(name + strlen(name), "_");
        entry->garbled = true;
    }
    for (const char *at = skip_plain(name); *at; at = skip_plain(at)) {
        char *start = name + (at - name);
        const int32_t character = utf8_next(&at);
        entry->illegal |= character < ' ';
        if (character == '/' ||
            (!(fs->traits & FATSH_TRAIT_BYTE_NAMES) && (character < 0 || character == '\\'))) {
            *start = '_';
            entry->garbled = true;
        }
    }
}

void entry_start(struct entry *entry, const char *name, const struct node *node)
{
    entry->node = *node;
    entry->alias[0] = '\0';
    name_from_field(entry, (const uint8_t *)name, strnlen(name, NAME_SIZE - 1));
}

void name_from_field(struct entry *entry, const uint8_t *field, size_t size)
{
    assert(size < sizeof entry->name);
    memcpy(entry->name, field, size);
    entry->name[size] = '\0';
}

bool long_name_forbids(uint32_t character)
{
    return character < ' ' ||
           (character < 0x80 && strchr(LONG_NAME_FORBIDDEN "/\\", (int)character));
}

static fatsh_status check_text(const struct fs *fs, const char *name)
{
    name = skip_plain(name);
    if (!utf8_is_valid(name))
        return fail(fs->env, FATSH_E_BAD_NAME, "the name is not valid UTF-8");
    for (const unsigned char *at = (const unsigned char *)name; *at; at++) {
        if (*at < ' ')
            return fail(fs->env, FATSH_E_BAD_NAME,
                        "a name cannot contain the control character 0x%02X", *at);
        if (*at == '/' || *at == '\\')
            return fail(fs->env, FATSH_E_BAD_NAME, "a name cannot contain '%c'", *at);
    }
    return FATSH_OK;
}

fatsh_status long_name_check(const struct fs *fs, const char *name)
{
    TRY(check_text(fs, name));
    const char *forbidden = strpbrk(name, LONG_NAME_FORBIDDEN);
    if (forbidden)
        return fail(fs->env, FATSH_E_BAD_NAME, "a name on %s cannot contain '%c'", fs->type,
                    *forbidden);
    const size_t length = strlen(name);
    const size_t units = length > LONG_NAME_UNITS ? utf8_to_utf16(name, NULL, 0) : length;
    if (units > LONG_NAME_UNITS)
        return fail(fs->env, FATSH_E_BAD_NAME,
                    "the name is too long: %zu characters, and %s holds at most %d", units,
                    fs->type, LONG_NAME_UNITS);
    /* Windows and Linux would drop it, and then not find the file. */
    if (length == 0 || name[length - 1] == '.' || name[length - 1] == ' ')
        return fail(fs->env, FATSH_E_BAD_NAME, "a name on %s cannot end in a dot or a space",
                    fs->type);
    return FATSH_OK;
}

fatsh_status byte_name_check(const struct fs *fs, const char *name, size_t limit)
{
    TRY(check_text(fs, name));
    if (strlen(name) <= limit)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_BAD_NAME,
                "the name is too long: %zu bytes, and %s holds at most %zu", strlen(name), fs->type,
                limit);
}
