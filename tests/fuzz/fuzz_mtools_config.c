/* Fuzzes the parser of mtools' configuration. A form feed ends one file and starts the next. */
#include "programs/mtools/config/config.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static void verify_drives(const struct config *config)
{
    for (size_t i = 0; i < config->drive_count; i++) {
        const struct drive_definition *drive = &config->drives[i];
        assert(isupper((unsigned char)drive->letter) || isdigit((unsigned char)drive->letter));
        assert(drive->file && !strchr(drive->file, '\n'));
        assert(drive->partition <= 4 && drive->offset <= INT64_MAX);
        assert(drive->source >= 1 && drive->source <= config->sources);
    }
}

/* An error names a line that the text has. */
static void verify_error(const char *error, const char *text, size_t length)
{
    size_t lines = 1;
    for (size_t i = 0; i < length; i++)
        lines += text[i] == '\n' || text[i] == '\r';
    char *rest;
    const unsigned long line = strtoul(error, &rest, 10);
    assert(line >= 1 && line <= lines && rest[0] == ':' && rest[1] == ' ' && rest[2]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct config config = config_defaults();
    const char *text = (const char *)data, *end = text + size;
    while (text < end) {
        const char *feed = memchr(text, '\f', (size_t)(end - text));
        const size_t length = (size_t)((feed ? feed + 1 : end) - text);
        char *error = config_parse(&config, text, length);
        if (error)
            verify_error(error, text, length);
        free(error);
        verify_drives(&config);
        text += length;
    }
    config_free(&config);
    return 0;
}
