/* FAT's two kinds of names. */
#include "base/unicode.h"
#include "fs/common/directory.h"
#include "fs/fat/fat.h"

#include <assert.h>
#include <stdio.h>

/* ---- Short names ---- */

/* 8.3 names: decoding them, and generating one as the alias of a long name.
 *
 * The X68000 allows 18.3, in either case. Characters 9 to 18, here called the tail of the name, lie
 * where other systems keep the case flags and the times of creation and access. */

enum { EXTENSION_SIZE = SHORT_NAME_SIZE - BASE_SIZE, SINGLE_DIGIT_TAILS = 9, LAST_TAIL = 999999 };

uint8_t short_name_checksum(const uint8_t name[SHORT_NAME_SIZE])
{
    uint8_t sum = 0;
    for (size_t i = 0; i < SHORT_NAME_SIZE; i++)
        sum = (uint8_t)((sum << 7 | sum >> 1) + name[i]);
    return sum;
}

/* In double-byte code pages these two can be the second half of a letter. */
static bool may_be_second_byte(uint32_t character)
{
    return character == '\\' || character == '|';
}

/* Converts the base or the extension to UTF-8 at `out`, and returns the end of the text. */
static char *decode_part(const struct fs *fs, const uint8_t *part, size_t size, bool lower,
                         char *out)
{
    enum { TO_FULL_WIDTH = 0xFEE0 };
    while (size > 0 && part[size - 1] == ' ')
        size--;
    const char *end = codepage_decode(fs->codepage, part, size, out);
    if (!lower && (size_t)(end - out) == size)
        return out + size;
    char stored[3 * (BASE_SIZE + TAIL_SIZE) + 1];
    strcpy(stored, out);
    uint32_t previous = 0;
    for (const char *at = stored; *at;) {
        const uint32_t character = (uint32_t)utf8_next(&at);
        /* Read in another code page, the name must still be one that a path can hold. */
        if (previous >= 0x80 && may_be_second_byte(character))
            out = utf8_put(out, character + TO_FULL_WIDTH);
        else
            out = utf8_put(out, lower ? unicode_lower(character) : character);
        previous = character;
    }
    *out = '\0';
    return out;
}

static void decode_name(const struct fs *fs, const uint8_t *name, size_t tail, uint8_t case_flags,
                        char *text)
{
    uint8_t base[BASE_SIZE + TAIL_SIZE];
    memcpy(base, name, BASE_SIZE);
    if (tail > 0)
        memcpy(base + BASE_SIZE, name + DIR_NameTail, tail);
    if (base[0] == STANDS_FOR_E5)
        base[0] = SLOT_DELETED;
    char *end = decode_part(fs, base, BASE_SIZE + tail, case_flags & LOWER_CASE_BASE, text);
    if (decode_part(fs, name + BASE_SIZE, EXTENSION_SIZE, case_flags & LOWER_CASE_EXTENSION,
                    end + 1) > end + 1)
        *end = '.';
}

void short_name_decode(const struct fs *fs, const uint8_t name[SHORT_NAME_SIZE], uint8_t case_flags,
                       char text[ALIAS_SIZE])
{
    decode_name(fs, name, 0, case_flags, text);
}

void short_name_decode_with_tail(const struct fs *fs, const uint8_t slot[SLOT_SIZE],
                                 char text[NAME_SIZE])
{
    decode_name(fs, slot, short_name_tail(fs, slot), 0, text);
}

static const bool forbidden[256] = {
    ['"'] = true, ['*'] = true, ['.'] = true,  ['/'] = true, [':'] = true, ['<'] = true,
    ['>'] = true, ['?'] = true, ['\\'] = true, ['|'] = true, [0x7F] = true};

bool short_name_is_legal(const uint8_t name[SHORT_NAME_SIZE])
{
    for (size_t i = name[0] == STANDS_FOR_E5 ? 1 : 0; i < SHORT_NAME_SIZE; i++) {
        const uint8_t byte = name[i];
        if (byte >= ' ' && !forbidden[byte])
            continue;
        const bool after_first_byte =
            i > 0 && i != BASE_SIZE && (name[i - 1] >= 0x80 || name[i - 1] == STANDS_FOR_E5);
        if (!after_first_byte || !may_be_second_byte(byte))
            return false;
    }
    return name[0] != ' ';
}

/* Returns whether an upper-case character is ASCII that a new 8.3 name may have. */
static bool is_short_character(uint32_t character)
{
    static const bool only_in_long[0x80] = {
        ['+'] = true, [','] = true, [';'] = true, ['='] = true, ['['] = true, [']'] = true};
    return character > ' ' && character < 0x80 && !forbidden[character] && !only_in_long[character];
}

/* Other systems write to these floppies too, but their flags are no letter. */
size_t short_name_tail(const struct fs *fs, const uint8_t slot[SLOT_SIZE])
{
    const uint8_t *tail = slot + DIR_NameTail;
    if (!fat_of(fs)->has_name_tails || tail[0] <= ' ' || slot[BASE_SIZE - 1] == ' ')
        return 0;
    const size_t length = strnlen((const char *)tail, TAIL_SIZE);
    for (size_t i = 0; i < length; i++) {
        const uint8_t before = i > 0 ? tail[i - 1] : slot[BASE_SIZE - 1];
        if (tail[i] < ' ' ||
            (forbidden[tail[i]] && !(before >= 0x80 && may_be_second_byte(tail[i]))))
            return 0;
    }
    return length;
}

/* Stores text in the code page, and returns whether it is allowed and fits. */
static bool fit_text(const struct fs *fs, const char *text, const char *end, uint8_t *field,
                     size_t room)
{
    for (size_t at = 0, size; text < end; at += size) {
        const uint32_t character = (uint32_t)utf8_next(&text);
        uint8_t bytes[2];
        size = codepage_encode(fs->codepage, character, bytes);
        if (size == 0 || at + size > room || (character < 0x80 && !is_short_character(character)) ||
            (size == 2 && may_be_second_byte(bytes[1])))
            return false;
        memcpy(field + at, bytes, size);
    }
    return true;
}

bool short_name_fits_with_tail(const struct fs *fs, const char *name, uint8_t slot[SLOT_SIZE])
{
    uint8_t base[BASE_SIZE + TAIL_SIZE] = {0}, extension[EXTENSION_SIZE];
    const char *dot = name + strcspn(name, "."), *rest = *dot ? dot + 1 : dot;
    memset(base, ' ', BASE_SIZE);
    memset(extension, ' ', sizeof extension);
    if (dot == name || !fit_text(fs, name, dot, base, sizeof base) ||
        !fit_text(fs, rest, rest + strlen(rest), extension, sizeof extension))
        return false;
    if (base[0] == SLOT_DELETED)
        base[0] = STANDS_FOR_E5;
    memcpy(slot + DIR_Name, base, BASE_SIZE);
    memcpy(slot + DIR_Name + BASE_SIZE, extension, sizeof extension);
    memcpy(slot + DIR_NameTail, base + BASE_SIZE, TAIL_SIZE);
    return true;
}

/* Stores the base or the extension in `field`, and sets `flag` if it is in lower case. Returns
 * false if it mixes cases or has a character that is not allowed. */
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
    if (has_lower)
        *case_flags |= flag;
    return !(has_lower && has_upper);
}

bool short_name_fits(const char *name, uint8_t field[SHORT_NAME_SIZE], uint8_t *case_flags)
{
    const size_t base = strcspn(name, ".");
    const char *extension = name[base] == '.' ? name + base + 1 : name + base;
    memset(field, ' ', SHORT_NAME_SIZE);
    *case_flags = 0;
    return base >= 1 && base <= BASE_SIZE && strlen(extension) <= EXTENSION_SIZE &&
           fit_part(name, base, field, LOWER_CASE_BASE, case_flags) &&
           fit_part(extension, strlen(extension), field + BASE_SIZE, LOWER_CASE_EXTENSION,
                    case_flags);
}

/* Returns the length of a part's stem: the bytes that cover every non-ASCII letter in it,
 * whatever the code page. */
static size_t stem_size(const uint8_t *part, size_t size)
{
    enum { LOWEST_SECOND_BYTE = 0x40 };
    size_t stem = size;
    while (stem > 0 && part[stem - 1] < 0x80)
        stem--;
    if (stem > 0 && stem < size && part[stem] >= LOWEST_SECOND_BYTE)
        stem++;
    return stem;
}

/* Fills in a part with the stem of the old one, which `text` must start with, and the rest of the
 * text. */
static bool keep_part(const struct fs *fs, const uint8_t *old, size_t size, const char *text,
                      size_t length, uint8_t *field, uint8_t flag, uint8_t *case_flags)
{
    const size_t stem = stem_size(old, size);
    char letters[ALIAS_SIZE];
    const size_t used = (size_t)(decode_part(fs, old, stem, false, letters) - letters);
    if (used > length || memcmp(text, letters, used) != 0 || stem + length - used > size)
        return false;
    memcpy(field, old, stem);
    if (!fit_part(text + used, length - used, field + stem, flag, case_flags))
        return false;
    /* The flag would change the stem's letters too. */
    return stem == 0 || !(*case_flags & flag);
}

bool short_name_keep_bytes(const struct fs *fs, const uint8_t old[SHORT_NAME_SIZE],
                           const char *name, uint8_t field[SHORT_NAME_SIZE], uint8_t *case_flags)
{
    const size_t base = strcspn(name, ".");
    const char *extension = name[base] == '.' ? name + base + 1 : name + base;
    uint8_t bytes[SHORT_NAME_SIZE];
    memcpy(bytes, old, sizeof bytes);
    if (bytes[0] == STANDS_FOR_E5)
        bytes[0] = SLOT_DELETED;
    memset(field, ' ', SHORT_NAME_SIZE);
    *case_flags = 0;
    if (base == 0 ||
        !keep_part(fs, bytes, BASE_SIZE, name, base, field, LOWER_CASE_BASE, case_flags) ||
        !keep_part(fs, bytes + BASE_SIZE, EXTENSION_SIZE, extension, strlen(extension),
                   field + BASE_SIZE, LOWER_CASE_EXTENSION, case_flags))
        return false;
    if (field[0] == SLOT_DELETED)
        field[0] = STANDS_FOR_E5;
    return short_name_is_legal(field);
}

/* An alias before it gets a numeric tail such as ~1. The specification calls it the basis name. */
struct basis {
    uint8_t field[SHORT_NAME_SIZE];
    bool boundary[SHORT_NAME_SIZE + 1]; /* a character ends before this byte */
    size_t base_length;
    bool lossy; /* part of the long name is missing from it, so it needs a numeric tail */
};

/* Converts the text up to `end` into the bytes [at, limit) of the basis name, and returns where
 * they end. */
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
        if (size == 0 || (size == 2 && may_be_second_byte(bytes[1]))) {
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
    assert(number > 0 && number <= LAST_TAIL);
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

fatsh_status short_name_generate(struct fs *fs, const struct inode *dir, const char *name,
                                 uint8_t field[SHORT_NAME_SIZE])
{
    const struct basis basis = make_basis(fs, name);
    /* The first nine tails are tried for every name. Past them one counter serves the whole
     * directory, so no number is tried twice. */
    struct alias_memory *memory = directory_alias_memory(dir);
    uint32_t attempt = 0; /* the first has no tail */
    if (basis.lossy && !fs->bare_aliases) {
        const bool exhausted = memcmp(memory->exhausted_basis, basis.field, SHORT_NAME_SIZE) == 0;
        attempt = exhausted ? SINGLE_DIGIT_TAILS + 1 : 1;
    }
    for (;; attempt++) {
        uint32_t tail = attempt;
        if (attempt > SINGLE_DIGIT_TAILS) {
            memcpy(memory->exhausted_basis, basis.field, SHORT_NAME_SIZE);
            tail = SINGLE_DIGIT_TAILS + 1 + memory->next_tail % (LAST_TAIL - SINGLE_DIGIT_TAILS);
            memory->next_tail++;
        }
        memcpy(field, basis.field, SHORT_NAME_SIZE);
        if (tail > 0)
            add_tail(&basis, tail, field);
        char alias[ALIAS_SIZE];
        bool taken;
        short_name_decode(fs, field, 0, alias);
        TRY(directory_may_have(fs, dir, alias, &taken));
        if (!taken)
            return FATSH_OK;
    }
}

/* ---- Long names ---- */

/* Long names, which are stored as UTF-16 in the slots before a short entry, last part first. */

enum { PADDING_UNIT = 0xFFFF };

/* Where a long entry keeps its 13 UTF-16 units. */
static const uint8_t unit_offsets[UNITS_PER_SLOT] = {1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30};

fatsh_status long_name_read(struct fs *fs, const struct inode *dir, uint32_t count,
                            struct fat_raw_entry *raw)
{
    if (count == 0 || count > MAX_LONG_SLOTS || raw->slot + count >= directory_capacity(fs, dir))
        return FATSH_OK;
    TRY(inode_read_meta(fs, dir, slot_position(raw->slot), raw->slots, (count + 1) * SLOT_SIZE));
    const uint8_t *short_entry = raw->slots[count];
    const uint16_t first_unit = le16(raw->slots[count - 1] + unit_offsets[0]);
    if (short_entry[0] == 0 || short_entry[0] == SLOT_DELETED || slot_is_long(short_entry) ||
        slot_is_dot(short_entry) || first_unit == 0 || first_unit == PADDING_UNIT)
        return FATSH_OK;
    const uint8_t checksum = short_name_checksum(short_entry);
    for (uint32_t i = 0; i < count; i++) {
        const uint8_t *slot = raw->slots[i];
        if (!slot_is_long(slot) || slot[LDIR_Chksum] != checksum ||
            (i > 0 && slot[LDIR_Ord] != count - i))
            return FATSH_OK;
    }
    raw->kind = slot_is_label(short_entry) ? ENTRY_OTHER : ENTRY_NAMED;
    raw->count = count + 1;
    return FATSH_OK;
}

void long_name_decode(const struct fat_raw_entry *raw, struct entry *entry)
{
    assert(raw->count > 1);
    uint16_t units[MAX_LONG_SLOTS * UNITS_PER_SLOT];
    size_t count = 0;
    for (uint32_t i = raw->count - 1; i-- > 0;) {
#pragma GCC unroll 13
        for (size_t unit = 0; unit < UNITS_PER_SLOT; unit++)
            units[count++] = le16(raw->slots[i] + unit_offsets[unit]);
    }
    /* Some writers leave out the NUL before the padding. */
    while (count > 0 && units[count - 1] == PADDING_UNIT)
        count--;
    entry->garbled = !utf16_to_utf8(units, count, entry->name);
}

void long_name_encode(const char *name, uint8_t (*slots)[SLOT_SIZE], uint32_t count)
{
    assert(count > 0 && count <= MAX_LONG_SLOTS);
    uint16_t units[MAX_LONG_SLOTS * UNITS_PER_SLOT];
    const size_t length = utf8_to_utf16(name, units, COUNT_OF(units));
    const uint8_t checksum = short_name_checksum(slots[count]);
    for (uint32_t i = 0; i < count; i++) {
        uint8_t *slot = slots[count - 1 - i];
        memset(slot, 0, SLOT_SIZE);
        slot[LDIR_Ord] = (uint8_t)((i + 1) | (i + 1 == count ? LAST_LONG_ENTRY : 0));
        slot[DIR_Attr] = ATTR_LONG_NAME;
        slot[LDIR_Chksum] = checksum;
        for (size_t unit = 0; unit < UNITS_PER_SLOT; unit++) {
            const size_t at = i * UNITS_PER_SLOT + unit;
            uint16_t value = PADDING_UNIT;
            if (at < length)
                value = units[at];
            else if (at == length)
                value = 0;
            set_le16(slot + unit_offsets[unit], value);
        }
    }
}

uint32_t fat_slots_for(const char *name)
{
    uint8_t field[SHORT_NAME_SIZE], case_flags;
    if (short_name_fits(name, field, &case_flags))
        return 1;
    return 1 + (uint32_t)divide_up(utf8_to_utf16(name, NULL, 0), UNITS_PER_SLOT);
}
