/* Fuzzes the script decoder and the lexer. How the bytes arrive must not change the lines. */
#include "frontend/decoder.h"
#include "shell/parse/lexer.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

static void verify_word(const struct word *word, size_t line_length)
{
    assert(word->text[word->length] == '\0' && word->start <= line_length);
    for (size_t i = 0; i < word->length; i++)
        word_is_quoted_at(word, i);
}

static void lex(const char *text, size_t length)
{
    struct line line;
    const bool lexed = line_lex(&line, text, length);
    assert(lexed == !line.error);
    for (size_t i = 0; i < line.count; i++) {
        const struct statement *statement = &line.statements[i];
        for (size_t j = 0; j < statement->count; j++)
            verify_word(&statement->words[j], length);
        assert(!lexed || statement->count > 0 || statement->host_command);
        if (lexed && statement->redirection != REDIRECT_NONE)
            verify_word(&statement->file, length);
    }
    line_free(&line);
}

/* Feeds `step` bytes at a time, and gathers the lines and the error in `result`. */
static void decode(const char *bytes, size_t size, size_t step, struct chars *result)
{
    struct decoder decoder = {0};
    for (enum decoded next; (next = decoder_next(&decoder)) != DECODED_END;) {
        if (next == DECODED_ERROR) {
            chars_add_text(result, decoder.error);
            break;
        }
        if (next == DECODED_NEEDS_INPUT) {
            const size_t piece = step < size ? step : size;
            decoder_feed(&decoder, bytes, piece);
            bytes += piece;
            size -= piece;
            continue;
        }
        if (step > 1)
            lex(decoder.line.data, decoder.line.length);
        chars_add(result, decoder.line.data, decoder.line.length);
        chars_add_char(result, '\n');
    }
    chars_add_text(result, "");
    decoder_free(&decoder);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct chars whole = {0}, trickled = {0};
    lex((const char *)data, size);
    decode((const char *)data, size, SIZE_MAX, &whole);
    decode((const char *)data, size, 1, &trickled);
    assert(whole.length == trickled.length && !memcmp(whole.data, trickled.data, whole.length));
    free(whole.data);
    free(trickled.data);
    return 0;
}
