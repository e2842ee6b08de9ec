/* The host's time, its random numbers, and the user. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

/* The true time, whatever SOURCE_DATE_EPOCH says. */
struct timespec host_now(void);

/* A count for measuring intervals, which never goes back. */
uint64_t host_milliseconds(void);

/* A signal that is caught ends the sleep early. */
void host_sleep(uint64_t microseconds);

/* Returns false, without waiting, if the host has no random bytes to give. */
bool host_random(void *bytes, size_t size);

/* The user whose rights this process has, as the `owner` of a struct host_status. */
uint32_t host_user(void);

enum { HOST_SUPERUSER = 0 };
