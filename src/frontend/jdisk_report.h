/* Prints the report on a jdisk that both the course program FAT and the shell's `report` give. */
#pragma once

#include "fatsh.h"

#include <stdio.h>

/* Prints the sector counts and the first sector of each file. If the table is broken, the report
 * ends early in a line that starts with BAD FORMAT, and `*sound` is false. The call itself fails
 * only if the table cannot be read. */
fatsh_status jdisk_report_print(FILE *stream, fatsh_volume *volume, bool *sound);
