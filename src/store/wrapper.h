/* Naming a wrapper, which is a file that contains a disk rather than being one: an archive or a
 * virtual disk. A store opens some kinds. The others, and any that lies inside another or inside a
 * partition, can only be named. */
#pragma once

struct store_sample;

enum wrapping {
    WRAPPED_PACKED, /* the sectors are compressed, or in an order of the format's own */
    WRAPPED_HEADER, /* the sectors follow a header, unchanged */
    WRAPPED_FOOTER  /* the signature is at the end, so the file may begin like any disk */
};

struct wrapper {
    const char *format;      /* a short name, as FATSH_OPTION_CONTAINER takes it, such as "gzip" */
    const char *description; /* such as "a gzip file" */
    const char *remedy;      /* for where it cannot be opened, such as "unpack it with gunzip" */
    enum wrapping wrapping;
};

#define REMEDY_CONVERT "convert it with qemu-img convert -O raw"
#define REMEDY_SKIP_HEADER "give the size of its header as an offset"

/* Returns the wrapper that a file is, whether or not a store opens it, or NULL. */
const struct wrapper *wrapper_recognise(const struct store_sample *sample);
