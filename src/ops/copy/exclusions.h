/* Matching paths against the patterns of fatsh_exclude(). */
#pragma once

#include "volume/volume.h"

#include <locale.h>

/* The patterns as one call uses them. It owns nothing, and any thread may read it. */
struct exclusions {
    const char *const *patterns;
    size_t count;
    bool ignore_case;
    locale_t locale; /* of the caller's thread, which decides where a character ends */
};

/* Takes the context's patterns. Letters match in either case if `volume`, which may be NULL,
 * ignores case. */
struct exclusions exclusions_of(const fatsh_context *context, const fatsh_volume *volume);

/* `path` is relative to the source. Slashes at its start are ignored. */
bool exclusions_match(const struct exclusions *exclusions, const char *path);

/* Whether a source itself is left out. Only the patterns without a slash can do that. */
bool exclusions_match_name(const struct exclusions *exclusions, const char *name);
