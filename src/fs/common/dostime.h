/* The packed date and time of FAT and exFAT: the date above the time, to 2 seconds, with a
 * separate count of hundredths. */
#pragma once

#include "base/clock.h"

struct stamp dostime_decode(uint32_t packed, uint8_t hundredths);

/* An unknown stamp gives zeros. */
uint32_t dostime_encode(struct stamp stamp, uint8_t *hundredths);
