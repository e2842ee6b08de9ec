/* Finding out what kind of volume a part of an image holds, and mounting it. */
#pragma once

#include "volume/options.h"
#include "volume/volume.h"

#include <limits.h>

/* The part of an image where a volume is or could be: the whole disk, a partition, or everything
 * from an offset on. Positions and sizes are in bytes. */
struct region {
    uint64_t start, size;
    unsigned partition;   /* 0 for none */
    uint32_t sector_size; /* of the partition table; 0 for none */
    uint64_t room;     /* how much can be written from `start` on without harming anything else */
    unsigned obstacle; /* the partition at which `room` ends, or 0 for the table itself */
    bool first;        /* no other volume of the image comes before it */
    struct stated_geometry geometry; /* of a PC-98 table */
    bool for_atari;                  /* it is a partition of an Atari table */
};

enum { OBSTACLE_ISO = INT_MAX }; /* as `obstacle`: an ISO whose directories cannot be read */

/* Lets every driver probe the region, or just `only` if that is not NULL, and gives the one with
 * the highest score. `*driver` is NULL if none recognises the region, or if only traces of a volume
 * remain under a foreign file system. */
fatsh_status detect_driver(struct image *image, struct region region, const struct driver *only,
                           const struct driver **driver, enum probe_score *score);

/* Mounts a region with the type and code page in the options. The volume is not yet registered with
 * the context. */
fatsh_status detect_mount(fatsh_context *context, struct image *image, struct region region,
                          const struct driver *driver, const struct open_request *opening,
                          fatsh_volume **volume);

/* Gives the driver that FATSH_OPTION_TYPE names, or NULL if the option is absent. */
fatsh_status detect_named_driver(struct env *env, const struct open_request *opening,
                                 const struct driver **driver);

/* Whether a mounted volume is of the type that the user asked for, which may be NULL. The name of a
 * family, such as "fat", fits each of its members. */
bool detect_type_fits(const fatsh_volume *volume, const char *type);

/* Sets the sector size and the origin of a volume that does not mount, as far as its header still
 * tells them. */
void detect_sector_size(fatsh_volume *volume);
