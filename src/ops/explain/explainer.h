/* Turning records into the facts that fatsh_explain_sector() and fatsh_explain_path() give. */
#pragma once

#include "fs/fields/fields.h"

struct explainer {
    struct area_map area_map;
    uint64_t origin; /* the offset of sector 0 */
    fatsh_facts_fn *callback;
    void *user;
};

/* Passes facts to the callback, and frees them. */
fatsh_status explainer_emit(const struct explainer *explainer, fatsh_facts *facts);

/* Starts a set of facts of some kind, about what lies at `offset` on the disk. */
fatsh_facts *explainer_facts(const struct explainer *explainer, const char *kind, uint64_t offset);

/* Gives a heading for the fields that follow it. */
PRINTF(3)
fatsh_status explain_heading(const struct explainer *explainer, uint64_t offset, const char *format,
                             ...);
