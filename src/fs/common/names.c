/* Comparing and checking names. */
#include "fs/common/names.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/unicode.h"

void name_fold(const struct fs *fs, const char *name, char key[KEY_SIZE])
{
    const bool ignores_case = fs->driver->upper;
    char *out = key;
    while (*name && out < key + KEY_SIZE - 5) {
        if (!ignores_case) {
            *out++ = *name++;
        } else if (!(*name & 0x80)) {
            *out++ = (char)(*name >= 'a' && *name <= 'z' ? *name - 'a' + 'A' : *name);
            name++;
        } else {
            const int32_t character = utf8_next(&name);
            if (character < 0)
                *out++ = name[-1];
            else
                out = utf8_put(out, fs->driver->upper(fs, (uint32_t)character));
        }
    }
    *out = '\0';
}

fatsh_status name_key(const struct fs *fs, const char *name, char key[KEY_SIZE])
{
    if (is_ascii(name) || !utf8_is_valid(name)) {
        name_fold(fs, name, key);
        return FATSH_OK;
    }
    char *composed = utf8_compose(name);
    if (!composed)
        return fail_memory(fs->env);
    name_fold(fs, composed, key);
    free(composed);
    return FATSH_OK;
}

uint64_t key_hash(const char *key)
{
    return hash_bytes(key, strlen(key), 0) >> 1;
}

bool name_is_dots(const char *name)
{
    return name[0] == '.' && name[name[1] == '.' ? 2 : 1] == '\0';
}

void name_sanitize(struct entry *entry)
{
    char *name = entry->name;
    if (name[0] == '\0' || name_is_dots(name)) {
        strcpy(name + strlen(name), "_");
        entry->garbled = true;
    }
    for (const char *at = name; *at;) {
        char *start = name + (at - name);
        const int32_t character = *at & 0x80 ? utf8_next(&at) : *at++;
        entry->illegal |= character < ' ';
        if (character < 0 || character == '/' || character == '\\') {
            *start = '_';
            entry->garbled = true;
        }
    }
}

void name_from_field(struct entry *entry, const uint8_t *field, size_t size)
{
    memcpy(entry->name, field, size);
    entry->name[size] = '\0';
}

bool long_name_forbids(uint32_t character)
{
    return character < ' ' || (character < 0x80 && strchr("\"*/:<>?\\|", (int)character));
}

static fatsh_status check_text(const struct fs *fs, const char *name)
{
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
    const char *forbidden = strpbrk(name, "\"*:<>?|");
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
