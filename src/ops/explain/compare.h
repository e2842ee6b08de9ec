/* Comparing two volumes of one format field by field, for fatsh_compare_layout(). */
#pragma once

#include "ops/explain/explainer.h"

struct comparison {
    struct explainer found; /* differences are given by where they are in this volume */
    struct area_map expected;
    const char *path; /* of the file or directory that is being compared, or NULL */
};

/* Gives one difference, at an offset of the volume that is being judged. */
fatsh_status compare_report(const struct comparison *comparison, uint64_t offset, const char *area,
                            const char *name, const char *found, const char *expected);

/* Compares an area of each volume, record by record. */
fatsh_status compare_areas(const struct comparison *comparison, const struct area *found,
                           const struct area *expected);
