/* Matching paths against the patterns of fatsh_exclude(). */
#pragma once

#include "base/pattern.h"
#include "volume/volume.h"

/* The patterns as one call uses them. It owns nothing, and any thread may read it. */
struct exclusions {
    const char *const *patterns;
    size_t count;
    struct pattern_rules rules;
};

/* Takes the context's patterns. Letters match in either case if `volume`, which may be NULL,
 * ignores case. */
struct exclusions exclusions_of(const fatsh_context *context, const fatsh_volume *volume);

/* Sets `*excluded`. `path` is relative to the source, and slashes at its start are ignored. It is
 * NULL for a source itself, which only the patterns without a slash can leave out. */
fatsh_status exclusions_match(struct env *env, const struct exclusions *exclusions,
                              const char *path, const char *name, bool *excluded);
