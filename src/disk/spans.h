/* Spans, which are ranges of bytes in an image, and sets of spans that do not overlap. A set
 * that is filled with zeros is empty. */
#pragma once

#include "base/env.h"

/* Why a sector is written, in the order in which a commit writes. A tool that opens a half-applied
 * image then finds each file old or new: blocks are filled and allocated before an entry names
 * them, and a file's new entry exists before its old one goes and its old blocks are freed.
 *
 * Each is a bit, since one sector can change for several reasons. */
enum write_step {
    STEP_DATA = 1 << 0,
    STEP_ALLOCATE = 1 << 1,
    STEP_ENTRY = 1 << 2,
    STEP_RENAME = 1 << 3, /* given by the commit to a sector that both gains and loses entries */
    STEP_UNLINK = 1 << 4,
    STEP_FREE = 1 << 5,     /* blocks, and the slots of a long name */
    STEP_UNDO_DATA = 1 << 6 /* an undo takes back what was written at STEP_DATA */
};

/* Returns the lowest bit that is set. */
static inline enum write_step earliest_step(unsigned steps)
{
    return (enum write_step)(steps & -steps);
}

/* A volume's sector size, and how many sectors it has read and written. */
struct sector_io {
    uint32_t sector_size;
    uint64_t reads, writes;
};

struct span {
    uint64_t start, end;  /* `end` is the first byte after it */
    uint64_t position;    /* of its first new byte in the overlay's log */
    struct sector_io *io; /* where writing it is counted */
    unsigned step;        /* `enum write_step` bits */
};

struct span_list {
    struct span *items;
    size_t count, capacity;
};

struct spans {
    void *root;
    size_t count;
};

/* After either of these two has failed, the set is fit only for clearing. */

/* Adds `span`, in place of whatever it overlaps. Each byte gains the span's steps and keeps
 * those that it had. */
fatsh_status spans_set(struct env *env, struct spans *spans, struct span span);

/* Removes [start, end) from the set, and splits a span if need be. */
fatsh_status spans_erase(struct env *env, struct spans *spans, uint64_t start, uint64_t end);

/* The lowest span that overlaps [start, end), or NULL. */
const struct span *spans_first(const struct spans *spans, uint64_t start, uint64_t end);

/* Whether the set holds the byte at `start`. Lowers `*end` to where that stops being the answer. */
bool spans_hold(const struct spans *spans, uint64_t start, uint64_t *end);

void spans_clear(struct spans *spans);

/* The part of a span that lies in [start, end), which it must overlap. */
struct span span_clip(struct span span, uint64_t start, uint64_t end);

/* Whether the two can be joined: they are alike, and `next` starts where `span` ends, both in
 * the image and in the log. */
bool span_continues(const struct span *span, const struct span *next);
