/* Byte order and small arithmetic. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KIB UINT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Both evaluate an argument twice. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Divides, and rounds the result up. */
static inline uint64_t divide_up(uint64_t value, uint64_t unit)
{
    return value / unit + (value % unit != 0);
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return divide_up(value, unit) * unit;
}

static inline bool is_power_of_two_in(uint64_t value, uint64_t lowest, uint64_t highest)
{
    return value >= lowest && value <= highest && (value & (value - 1)) == 0;
}

enum { ZEROS_SIZE = 256 * 1024 };

/* Returns ZEROS_SIZE bytes of zeros, for whatever writes some. */
const uint8_t *zero_bytes(void);

static inline bool all_zero(const uint8_t *bytes, size_t size)
{
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

/* Returns -1, 0 or 1, as qsort() wants. */
static inline int compare_numbers(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* These read little-endian and big-endian numbers at any alignment. */
static inline uint16_t le16(const uint8_t *at)
{
    return (uint16_t)(at[0] | at[1] << 8);
}

static inline uint32_t le32(const uint8_t *at)
{
    return le16(at) | (uint32_t)le16(at + 2) << 16;
}

static inline uint64_t le64(const uint8_t *at)
{
    return le32(at) | (uint64_t)le32(at + 4) << 32;
}

static inline uint16_t be16(const uint8_t *at)
{
    return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint32_t be32(const uint8_t *at)
{
    return (uint32_t)be16(at) << 16 | be16(at + 2);
}

static inline uint64_t be64(const uint8_t *at)
{
    return (uint64_t)be32(at) << 32 | be32(at + 4);
}

/* The setters keep the low bits of `value`. */

static inline void set_le16(uint8_t *at, uint64_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void set_le32(uint8_t *at, uint64_t value)
{
    set_le16(at, value);
    set_le16(at + 2, value >> 16);
}

static inline void set_le64(uint8_t *at, uint64_t value)
{
    set_le32(at, value);
    set_le32(at + 4, value >> 32);
}

static inline void set_be16(uint8_t *at, uint64_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

static inline void set_be32(uint8_t *at, uint64_t value)
{
    set_be16(at, value >> 16);
    set_be16(at + 2, value);
}

/* Copies text into a field that has no terminator. */
static inline void set_text(uint8_t *at, const char *text)
{
    for (; *text; text++)
        *at++ = (uint8_t)*text;
}
