/* The structures of partition tables as tables of fields. */
#pragma once

#include "fs/fields/fields.h"
#include "table/table.h"

/* Adds the areas of a disk's table to an area map of the whole disk, and gives the disk the table's
 * sector size. An MBR or a GPT that is too damaged to count is described all the same. */
fatsh_status partition_table_areas(struct area_map *area_map, const struct table *table);
