/* Comparing two trees, which is the first half of both a mirror and a diff. It changes nothing.
 *
 * Each side is listed (listing.h), the items of the two are paired by name, and the bytes of paired
 * files are compared. In a side's tree, item 0 is the top and every item comes after its parent. */
#pragma once

#include "ops/copy/copy.h"
#include "volume/report.h"

#define NO_PARTNER UINT32_MAX

enum { MIRROR_FLAGS = FATSH_DELETE | FATSH_QUICK | FATSH_DRY_RUN };

/* What is known of an item from the other side. */
struct pairing {
    uint32_t partner; /* the other side's item of the same name, or NO_PARTNER */
    /* The rest is for the source's items. */
    bool differs;      /* the partner is of another kind, or has other bytes */
    bool time_differs; /* set only in a quick comparison */
    bool unsound;      /* damage keeps its bytes from being compared, and so it differs */
    bool doubted;      /* it can be read, but its bytes may be wrong, and so it differs */
    bool contradicted; /* it is doubted, and its partner does have other bytes */
};

struct side {
    struct listing listing;   /* empty if the top does not exist */
    struct pairing *pairings; /* for each item */
};

/* Set `context` and what is wanted of the flags, and fill the rest with zeros. */
struct comparison {
    fatsh_context *context;
    struct side source, target;
    bool quick;            /* files of one size and time are taken to be the same */
    bool refuses_clashes;  /* it is an error if two names of the source are one to the target */
    bool tolerates_damage; /* to the source, whose files are then `unsound` */
    text_buffer paths[2];  /* for comparison_place() */
};

static inline const struct tree_item *side_item(const struct side *side, uint32_t index)
{
    return listing_item(&side->listing, index);
}

static inline uint32_t side_count(const struct side *side)
{
    return listing_count(&side->listing);
}

/* ---- comparison.c ---- */

/* Fills in the pairings, once both sides are listed. Names are compared as `rules` does, or byte
 * for byte if that is NULL. */
fatsh_status comparison_run(struct comparison *comparison, const struct fs *rules);

/* Gives the place of an item of one of the two sides. The path lasts until the next call for that
 * side. */
fatsh_status comparison_place(struct comparison *comparison, const struct side *side,
                              uint32_t index, struct place *place);

/* Whether the target lacks this item of the source, or has something else under its name. */
static inline bool comparison_needs_copy(const struct comparison *comparison, uint32_t index)
{
    const struct pairing *pairing = &comparison->source.pairings[index];
    return pairing->partner == NO_PARTNER || pairing->differs;
}

/* Whether this item of the source has a partner of its own kind. */
bool comparison_same_kind(const struct comparison *comparison, uint32_t index);

void comparison_free(struct comparison *comparison);

/* ---- mirror.c ---- */

/* What a mirror is to do. Fill it with zeros first. */
struct mirror_plan {
    ARRAY(uint32_t) removals; /* items of the target, each before its parent */
    enum action *actions;     /* for each item of the source; see `planned` in struct copy */
    uint64_t bytes;           /* in the files to be copied */
};
