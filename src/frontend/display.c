/* UTF-8 as a terminal shows it: which characters are safe, and how wide they are. */
#include "frontend/display.h"

#include <locale.h>
#include <string.h>
#include <utf8proc.h>

enum { MAX_CHARACTER_BYTES = 4 };

bool character_is_safe(int32_t character)
{
    bool control = character < 0x20 || (character >= 0x7F && character < 0xA0);
    bool separator_or_override = character >= 0x2028 && character <= 0x202E;
    bool isolate = character >= 0x2066 && character <= 0x2069;
    bool direction_mark = character == 0x061C || character == 0x200E || character == 0x200F;
    return !control && !separator_or_override && !isolate && !direction_mark;
}

static size_t escape_character(struct chars *into, const char *text, size_t length)
{
    int32_t character;
    size_t used = character_at(text, length, &character);
    if (character_is_safe(character)) {
        chars_add(into, text, used);
    } else if (character == '\n') {
        chars_add_text(into, "\\n");
    } else if (character == '\t') {
        chars_add_text(into, "\\t");
    } else if (character == '\r') {
        chars_add_text(into, "\\r");
    } else {
        for (size_t i = 0; i < used; i++)
            chars_add_format(into, "\\x%02x", (unsigned char)text[i]);
    }
    return used;
}

void display_escape(struct chars *into, const char *text, size_t length)
{
    for (size_t at = 0; at < length;)
        at += escape_character(into, text + at, length - at);
}

size_t display_escape_contents(struct chars *into, const char *data, size_t length, bool last)
{
    size_t at = 0;
    while (at < length && (last || length - at >= MAX_CHARACTER_BYTES)) {
        bool crlf = data[at] == '\r' && at + 1 < length && data[at + 1] == '\n';
        if (data[at] == '\n' || data[at] == '\t' || crlf)
            chars_add_char(into, data[at++]);
        else
            at += escape_character(into, data + at, length - at);
    }
    return at;
}

char *display_escaped(const char *text)
{
    struct chars escaped = {0};
    display_escape(&escaped, text, strlen(text));
    return chars_take(&escaped);
}

bool display_is_safe(const char *text)
{
    for (size_t at = 0, length = strlen(text); at < length;) {
        int32_t character;
        at += character_at(text + at, length - at, &character);
        if (!character_is_safe(character))
            return false;
    }
    return true;
}

size_t display_width(const char *text)
{
    size_t width = 0;
    for (size_t at = 0, length = strlen(text); at < length;) {
        int32_t character;
        at += character_at(text + at, length - at, &character);
        width += character < 0x80 ? 1 : (size_t)utf8proc_charwidth(character);
    }
    return width;
}

void display_use_utf8(void)
{
    /* The thread's locale, because readline resets the global one from the environment. */
    static locale_t utf8;
    if (utf8)
        return;
    utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    if (utf8)
        uselocale(utf8);
}
