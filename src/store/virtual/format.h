/* What fatsh itself knows of each format of virtual disk. QEMU reads and writes the disk; this is
 * only what must be settled before QEMU sees a file, or what QEMU does not offer. */
#pragma once

#include "base/array.h"
#include "store/store.h"
#include "store/virtual/mapping.h"

enum reference_role { ROLE_BACKING_FILE, ROLE_DATA_FILE, ROLE_FLAT_EXTENT, ROLE_SPARSE_EXTENT };

/* Another file that a header names. */
struct reference {
    enum reference_role role;
    char *name;
    uint64_t least_size; /* of the file of a flat extent */
    uint64_t length;     /* of the part of the disk that an extent holds */
};

struct header {
    ARRAY(struct reference) references;
    char backing_driver[16]; /* QEMU's name for the backing file's format, or "" */
    bool has_snapshots;
    bool is_marked_corrupt;
    bool has_long_descriptor; /* an old QEMU would cut it off at the first write */
    bool needs_replay;        /* QEMU can open the file only for writing */
    struct {
        uint64_t offset;     /* of the table of blocks in the file */
        uint32_t block_size; /* 0 if there is no such table */
    } vhdx;
};

/* A file that qemu-img has just made. */
struct new_disk {
    struct env *env;
    int file;
    const char *name; /* without its folder */
    uint64_t size;
};

struct format {
    const char *driver;           /* QEMU's name for it */
    const char *open_option;      /* for --image-opts, or NULL */
    const char *creation_options; /* for qemu-img's -o */
    bool has_backing;             /* the format can name a backing file */
    bool frees_zeros;             /* zeroing a range gives its space back */
    bool needs_whole_file;        /* QEMU refuses a file that is cut short */

    bool (*recognise)(const struct store_sample *sample);

    /* Fails for a disk that must not be opened. The header starts out as zeros. */
    fatsh_status (*read_header)(struct env *env, int file, struct header *header);

    /* Adds what `mapping->file` holds to the mapping. It follows read_header(). */
    fatsh_status (*map)(struct mapping *mapping, const struct header *header);

    /* Optional. Corrects a file that qemu-img has just made, and under SOURCE_DATE_EPOCH replaces
     * whatever is random in it. */
    fatsh_status (*finish)(const struct new_disk *disk);

    /* What takes back an allocation that a dying server left half done: `qemu-img check`, or a
     * function of ours. A format with neither needs nothing. */
    bool qemu_repairs;
    void (*repair)(int file);
};

extern const struct format qcow2_format, vhd_format, vhdx_format, vmdk_format, vdi_format;

bool qcow2_recognise(const struct store_sample *sample);
bool dynamic_vhd_recognise(const struct store_sample *sample);
bool vhdx_recognise(const struct store_sample *sample);
bool vdi_recognise(const struct store_sample *sample);
bool vmdk_recognise(const struct store_sample *sample);        /* all but the next */
bool vmdk_stream_recognise(const struct store_sample *sample); /* streamOptimized */

/* As map(), for a sparse extent. It fails for one that would lead QEMU to further files. */
fatsh_status vmdk_map_extent(struct mapping *mapping);

/* QEMU does not tell which parts of a VHDX are unallocated. This skips some that are, from `offset`
 * on, and returns where it stopped. */
uint64_t vhdx_next_data(int file, const struct header *header, uint64_t offset);

/* ---- For the formats: format.c ---- */

/* Reads as QEMU does: what lies beyond the end of the file is zeros. */
fatsh_status format_read(struct env *env, int file, void *buffer, size_t size, uint64_t offset);

fatsh_status format_write(const struct new_disk *disk, const void *data, size_t size,
                          uint64_t offset);

/* Makes the `index`th identifier of a new disk. */
void format_make_uuid(const struct new_disk *disk, unsigned index, uint8_t uuid[static 16]);

/* Fails because the disk holds only its differences from a parent, which QEMU does not read. */
fatsh_status format_refuse_differencing(struct env *env, const char *name);

/* The name ends after `length` bytes, or at a NUL. */
fatsh_status header_add(struct env *env, struct header *header, enum reference_role role,
                        const char *name, size_t length);

void header_free(struct header *header);
