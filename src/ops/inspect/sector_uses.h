/* A list of what each part of a volume is used for, in which a trace looks its sectors up. */
#pragma once

#include "volume/volume.h"

struct sector_use {
    uint64_t start, end; /* on the disk, in bytes */
    const char *use;     /* one word, such as "table" */
    char *detail;        /* a path or the name of a structure; may be NULL */
};

struct use_list {
    struct sector_use *items;
    size_t count, capacity;
};

struct sector_uses {
    struct env *env;
    uint64_t origin;
    struct use_list structures; /* these come first where both lists have a sector */
    struct use_list extents;    /* sorted */
};

/* Lists as much as the volume's state allows. It leaves the volume's cache and counters alone. */
void sector_uses_list(fatsh_volume *volume, struct sector_uses *uses);
void sector_uses_free(struct sector_uses *uses);

/* Returns the use of the sector of `size` bytes at `offset`. The detail belongs to the list. */
struct sector_use sector_uses_find(const struct sector_uses *uses, uint64_t offset, uint32_t size);
