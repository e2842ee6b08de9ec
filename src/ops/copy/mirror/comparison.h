/* Comparing two trees, which is the first half of both a mirror and a diff. It changes nothing.
 *
 * Each side is listed (side.c), the items of the two are paired by name (comparison.c), and the
 * bytes of paired files are compared (contents.c). In a side's tree, item 0 is the top and every
 * item comes after its parent. */
#pragma once

#include "fs/common/tree.h"
#include "ops/copy/exclusions.h"
#include "volume/report.h"

#define NO_PARTNER UINT32_MAX

enum { MIRROR_FLAGS = FATSH_DELETE | FATSH_QUICK | FATSH_DRY_RUN };

/* What is known of an item from the other side. */
struct pairing {
    uint32_t partner; /* the other side's item of the same name, or NO_PARTNER */
    /* The rest is for the source's items. */
    bool differs;      /* the partner is of another kind, or has other bytes */
    bool time_differs; /* set only in a quick comparison */
};

/* Where an item of a volume is. */
struct stored_item {
    struct inode inode; /* mapped, if it is a file; it has no parent */
    uint64_t key;       /* its export_key() */
};

struct side {
    fatsh_volume *volume;             /* NULL for the host */
    struct tree tree;                 /* empty if the top does not exist */
    ARRAY(struct stored_item) stored; /* for each item, in a volume */
    struct pairing *pairings;         /* for each item */
    bool tolerates_damage;            /* damage only sets `damaged`, and is not a failure */
    bool damaged;
};

/* Set `context` and the sides' `volume`, and fill the rest with zeros. */
struct comparison {
    fatsh_context *context;
    struct side source, target;
    bool quick;           /* files of one size and time are taken to be the same */
    bool refuses_clashes; /* it is an error if two names of the source are one to the target */
    text_buffer paths[2]; /* for comparison_place() */
};

static inline const struct tree_item *side_item(const struct side *side, uint32_t index)
{
    return &side->tree.items.items[index];
}

static inline uint32_t side_count(const struct side *side)
{
    return (uint32_t)side->tree.items.count;
}

/* ---- side.c ---- */

/* Lists `path` and everything below it in the side's volume. */
fatsh_status side_scan_volume(struct side *side, const char *path,
                              const struct exclusions *exclusions);

/* Fails unless the volume's files have names. This includes volume_enter(). */
fatsh_status side_require_names(fatsh_volume *volume);

/* Fails if the side has a top that is not a directory. */
fatsh_status side_require_directory(struct env *env, const struct side *side);

void side_free(struct side *side);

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

/* ---- contents.c ---- */

/* Sets `differs` for each pair of files whose sizes or bytes differ. */
fatsh_status compare_contents(struct comparison *comparison);

/* ---- plan.c ---- */

/* What a mirror is to do. Fill it with zeros first. */
struct mirror_plan {
    ARRAY(uint32_t) removals; /* items of the target, each before its parent */
    bool *visited;   /* for each item of the source: it, or something in it, is to be copied */
    uint64_t bytes;  /* in the files to be copied */
    bool has_copies; /* some item is visited */
};

/* Of the flags, only FATSH_DELETE counts. Free the plan whatever the result. */
fatsh_status mirror_plan_make(struct mirror_plan *plan, struct comparison *comparison,
                              unsigned flags);

/* These report the removals and the copies without doing them. `top` is the target's path. */
fatsh_status mirror_plan_report_removals(const struct mirror_plan *plan,
                                         struct comparison *comparison);
fatsh_status mirror_plan_report_copies(struct comparison *comparison, const char *top);

void mirror_plan_free(struct mirror_plan *plan);
