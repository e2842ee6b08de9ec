/* What fatsh expects of the C library in GNU's form, for one that has another, such as musl.
 *
 * The Makefile includes this before every source file. With glibc it adds nothing. */
#pragma once

#include <stdio.h>
#include <string.h>

#ifndef __GLIBC__
/* GNU's strerror_r() returns the text, where that of POSIX returns a status. */
static inline char *gnu_strerror_r(int number, char *buffer, size_t size)
{
    if (strerror_r(number, buffer, size) != 0)
        snprintf(buffer, size, "Error %d", number);
    return buffer;
}
#define strerror_r gnu_strerror_r
#endif
