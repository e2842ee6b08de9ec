/* 8.3 names: reading them, and inventing an alias for a long name. */
#include "base/unicode.h"
#include "fs/common/directory.h"
#include "fs/fat/fat.h"

#include <stdio.h>

enum { EXTENSION_SIZE = SHORT_NAME_SIZE - BASE_SIZE, SINGLE_DIGIT_TAILS = 9, LAST_TAIL = 999999 };

uint8_t short_name_checksum(const uint8_t name[SHORT_NAME_SIZE])
{
    uint8_t sum = 0;
    for (size_t i = 0; i < SHORT_NAME_SIZE; i++)
        sum = (uint8_t)((sum << 7 | sum >> 1) + name[i]);
    return sum;
}

static char *decode_part(const struct fs *fs, const uint8_t *part, size_t size, bool lower,
                         char *out)
{
    while (size > 0 && part[size - 1] == ' ')
        size--;
    if (!lower)
        return codepage_decode(fs->codepage, part, size, out);
    char upper[ALIAS_SIZE];
    codepage_decode(fs->codepage, part, size, upper);
    for (const char *at = upper; *at;)
        out = utf8_put(out, unicode_lower((uint32_t)utf8_next(&at)));
    *out = '\0';
    return out;
}

void short_name_decode(const struct fs *fs, const uint8_t name[SHORT_NAME_SIZE], uint8_t case_flags,
                       char text[ALIAS_SIZE])
{
    uint8_t base[BASE_SIZE];
    memcpy(base, name, BASE_SIZE);
    if (base[0] == STANDS_FOR_E5)
        base[0] = SLOT_DELETED;
    char *end = decode_part(fs, base, BASE_SIZE, case_flags & LOWER_CASE_BASE, text);
    if (decode_part(fs, name + BASE_SIZE, EXTENSION_SIZE, case_flags & LOWER_CASE_EXTENSION,
                    end + 1) > end + 1)
        *end = '.';
}

static const bool forbidden[256] = {
    ['"'] = true, ['*'] = true, ['.'] = true,  ['/'] = true, [':'] = true, ['<'] = true,
    ['>'] = true, ['?'] = true, ['\\'] = true, ['|'] = true, [0x7F] = true};

bool short_name_is_legal(const uint8_t name[SHORT_NAME_SIZE])
{
    for (size_t i = name[0] == STANDS_FOR_E5; i < SHORT_NAME_SIZE; i++) {
        const uint8_t byte = name[i];
        /* After a byte of a double-byte character, even these two are letters. */
        if ((byte < ' ' || forbidden[byte]) &&
            !(i > 0 && name[i - 1] >= 0x80 && (byte == '\\' || byte == '|')))
            return false;
    }
    return name[0] != ' ';
}

/* For a character in upper case. */
static bool is_short_character(uint32_t character)
{
    static const bool only_in_long[0x80] = {
        ['+'] = true, [','] = true, [';'] = true, ['='] = true, ['['] = true, [']'] = true};
    return character > ' ' && character < 0x80 && !forbidden[character] && !only_in_long[character];
}

/* Fails unless the part is all of one case; sets `flag` if that is lower case. */
static bool fit_part(const char *part, size_t length, uint8_t *field, uint8_t flag,
                     uint8_t *case_flags)
{
    bool has_lower = false, has_upper = false;
    for (size_t i = 0; i < length; i++) {
        const uint32_t character = (uint8_t)part[i];
        field[i] = (uint8_t)unicode_upper(character);
        if (character >= 0x80 || !is_short_character(field[i]))
            return false;
        has_lower |= field[i] != character;
        has_upper |= character >= 'A' && character <= 'Z';
    }
    *case_flags |= has_lower ? flag : 0;
    return !(has_lower && has_upper);
}

bool short_name_fits(const char *name, uint8_t field[SHORT_NAME_SIZE], uint8_t *case_flags)
{
    const size_t base = strcspn(name, ".");
    const char *extension = name + base + (name[base] == '.');
    memset(field, ' ', SHORT_NAME_SIZE);
    *case_flags = 0;
    return base >= 1 && base <= BASE_SIZE && strlen(extension) <= EXTENSION_SIZE &&
           fit_part(name, base, field, LOWER_CASE_BASE, case_flags) &&
           fit_part(extension, strlen(extension), field + BASE_SIZE, LOWER_CASE_EXTENSION,
                    case_flags);
}

/* The specification's basis name. */
struct basis {
    uint8_t field[SHORT_NAME_SIZE];
    bool boundary[SHORT_NAME_SIZE + 1]; /* a character ends before this byte */
    size_t base_length;
    bool lossy;
};

static size_t fill_part(const struct fs *fs, struct basis *basis, const char *text, const char *end,
                        size_t at, size_t limit)
{
    basis->boundary[at] = true;
    while (text < end) {
        const uint32_t character =
            unicode_upper(*text & 0x80 ? (uint32_t)utf8_next(&text) : (uint8_t)*text++);
        if (character == ' ' || character == '.') {
            basis->lossy = true;
            continue;
        }
        uint8_t bytes[2];
        size_t size = character < 0x80 && !is_short_character(character)
                          ? 0
                          : codepage_encode(fs->codepage, character, bytes);
        if (size == 0 || (size == 2 && (bytes[1] == '\\' || bytes[1] == '|'))) {
            bytes[0] = '_';
            size = 1;
            basis->lossy = true;
        }
        if (at + size > limit) {
            basis->lossy = true;
            break;
        }
        memcpy(basis->field + at, bytes, size);
        at += size;
        basis->boundary[at] = true;
    }
    return at;
}

static struct basis make_basis(const struct fs *fs, const char *name)
{
    const char *start = name + strspn(name, ". ");
    const char *end = start + strlen(start);
    const char *dot = strrchr(start, '.');
    struct basis basis = {.lossy = start != name};
    memset(basis.field, ' ', SHORT_NAME_SIZE);
    basis.base_length = fill_part(fs, &basis, start, dot ? dot : end, 0, BASE_SIZE);
    if (dot)
        fill_part(fs, &basis, dot + 1, end, BASE_SIZE, SHORT_NAME_SIZE);
    if (basis.field[0] == SLOT_DELETED)
        basis.field[0] = STANDS_FOR_E5;
    return basis;
}

static void add_tail(const struct basis *basis, uint32_t number, uint8_t field[SHORT_NAME_SIZE])
{
    size_t digits = 0;
    for (uint32_t rest = number; rest > 0; rest /= 10)
        digits++;
    size_t kept = MIN(basis->base_length, BASE_SIZE - 1 - digits);
    while (!basis->boundary[kept])
        kept--;
    memset(field + kept, ' ', BASE_SIZE - kept);
    field[kept] = '~';
    for (; number > 0; number /= 10)
        field[kept + digits--] = (uint8_t)('0' + number % 10);
}

fatsh_status short_name_invent(struct fs *fs, const struct inode *dir, const char *name,
                               uint8_t field[SHORT_NAME_SIZE])
{
    const struct basis basis = make_basis(fs, name);
    /* The first nine tails are tried for every name. Past them one counter serves the whole
     * directory, so no number is tried twice. */
    struct alias_memory *memory = directory_alias_memory(dir);
    const bool crowded = basis.lossy && memcmp(memory->crowded, basis.field, SHORT_NAME_SIZE) == 0;
    for (uint32_t attempt = crowded ? SINGLE_DIGIT_TAILS + 1 : basis.lossy;; attempt++) {
        memcpy(field, basis.field, SHORT_NAME_SIZE);
        if (attempt > SINGLE_DIGIT_TAILS)
            memcpy(memory->crowded, basis.field, SHORT_NAME_SIZE);
        if (attempt > SINGLE_DIGIT_TAILS)
            add_tail(&basis,
                     SINGLE_DIGIT_TAILS + 1 +
                         memory->next_tail++ % (LAST_TAIL - SINGLE_DIGIT_TAILS),
                     field);
        else if (attempt > 0)
            add_tail(&basis, attempt, field);
        char alias[ALIAS_SIZE];
        bool taken;
        short_name_decode(fs, field, 0, alias);
        TRY(directory_may_have(fs, dir, alias, &taken));
        if (!taken)
            return FATSH_OK;
    }
}
