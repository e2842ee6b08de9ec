/* What mkpart shares with mkfs. */
#pragma once

#include "shell/shell.h"

/* clang-format off */
#define LAYOUT_OPTIONS \
    {NULL, "--cluster-size", "bytes in a cluster", {"N", KIND_SIZE, 0}}, \
    {NULL, "--sector-size", "bytes in a sector", {"N", KIND_SIZE, 0}}, \
    {NULL, "--geometry", "the geometry that FAT records", {"HEADS/SECTORS", KIND_TEXT, 0}}, \
    {NULL, "--root-entries", "entries in the root of fat12 or fat16", {"N", KIND_NUMBER, 0}}, \
    {NULL, "--fats", "copies of the FAT", {"N", KIND_NUMBER, 0}}, \
    {NULL, "--reserved", "sectors before the first FAT", {"N", KIND_NUMBER, 0}}, \
    {NULL, "--media", "the media descriptor, such as `F8`", {"HEX", KIND_TEXT, 0}}, \
    {NULL, "--serial", "the serial number, such as `1234-ABCD`", {"HEX", KIND_SERIAL, 0}}, \
    {NULL, "--boot-sector", "take the boot code from this file", \
     {"FILE", KIND_HOST_PATH, MAY_BE_PIPE}}
/* clang-format on */

/* Gives the library's options for the volume and the partition that a call describes. The caller
 * frees them and calls input_release() whatever the result. Returns false after reporting a bad
 * value. */
bool mkfs_options(struct shell *shell, const struct call *call, const struct mount_spec *spec,
                  fatsh_options **options);
