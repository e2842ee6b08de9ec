/* jdisk_test: make a disk, and read or write any of its bytes through jdisk.h. */
#include "base/bytes.h"
#include "base/units.h"
#include "host/folder.h"
#include "host/signals.h"
#include "jdisk.h"
#include "programs/course/print.h"

#include <stdio.h>
#include <string.h>

enum notation { STRING, HEX, BYTES };

/* Not a local, so that it is still reachable when an error ends the program. */
static void *disk;

static const char usage[] = "jdisk_test CREATE disk-file size\n"
                            "       jdisk_test W disk-file string|hex       seek_ptr string\n"
                            "       jdisk_test R disk-file string|hex|bytes seek_ptr nbytes";

/* Each error has as many lines as in the course's program, which follows some with an empty one. */
_Noreturn static void refuse(const char *reason)
{
    die_with_usage_and_reason(usage, reason);
}

/* Refuses with `reason` unless the text is a number of at least `minimum`. */
static uint64_t number_from(const char *text, uint64_t minimum, const char *reason)
{
    uint64_t number;
    if (!read_number(text, &number) || number < minimum)
        refuse(reason);
    return number;
}

static enum notation notation_from(const char *text, enum notation last)
{
    static const char *const names[] = {[STRING] = "string", [HEX] = "hex", [BYTES] = "bytes"};
    for (size_t i = 0; i <= last; i++)
        if (strcmp(text, names[i]) == 0)
            return (enum notation)i;
    refuse("The notation is string or hex, or for R also bytes.");
}

_Noreturn static void die_creating(const char *name, int cause)
{
    print_error("The disk could not be created.");
    die_because(name, cause == EINVAL ? "the size must be from 1 KiB to 4 TiB" : strerror(cause));
}

static void create(const char *name, const char *size_text)
{
    const uint64_t size = number_from(size_text, 0, "The size is not a number of bytes.\n");
    if (size % JDISK_SECTOR_SIZE != 0)
        refuse("The size is not a multiple of 1024.\n");
    if (size != (unsigned long)size)
        die_creating(name, EINVAL);
    disk = jdisk_create(name, (unsigned long)size);
    if (!disk)
        die_creating(name, errno);
    if (jdisk_unattach(disk) != 0) {
        const int cause = errno;
        (void)host_remove_file(HOST_WORKING_FOLDER, name);
        die_creating(name, cause);
    }
}

static void attach(const char *name, uint64_t offset, uint64_t count)
{
    disk = jdisk_attach(name);
    if (!disk)
        refuse(CANNOT_ATTACH);
    if (offset + count <= jdisk_size(disk))
        return;
    char reason[80];
    snprintf(reason, sizeof reason, "Those bytes are past the end of the disk, which has %lu.",
             jdisk_size(disk));
    refuse(reason);
}

/* Reads the sector that holds `offset`, and gives how much of [offset, end) lies in it. */
static size_t load(const char *name, uint64_t offset, uint64_t end, char sector[JDISK_SECTOR_SIZE])
{
    if (jdisk_read(disk, (unsigned)(offset / JDISK_SECTOR_SIZE), sector) != 0)
        die_because(name, strerror(errno));
    const size_t rest = JDISK_SECTOR_SIZE - offset % JDISK_SECTOR_SIZE;
    return end - offset < rest ? (size_t)(end - offset) : rest;
}

/* Decodes in place, and gives the number of bytes. */
static size_t decode_hex(char *text)
{
    const size_t length = strlen(text);
    if (length % 2 != 0)
        refuse("The number of hexadecimal digits is odd.");
    if (strspn(text, "0123456789abcdefABCDEF") != length)
        refuse("The data is not all hexadecimal digits.\n");
    for (size_t i = 0; i < length / 2; i++)
        text[i] = (char)(hex_digit(text[2 * i]) * 16 + hex_digit(text[2 * i + 1]));
    return length / 2;
}

/* Writes `count` bytes of `data`, and leaves the bytes that they replace in `data`. Returns how
 * many it may have written; `*fault` becomes an errno value if it had to stop. When `undoing`,
 * it leaves out sectors that would not change. */
static size_t exchange(uint64_t offset, char *data, size_t count, bool undoing, int *fault)
{
    size_t done = 0;
    for (*fault = 0; done < count && !*fault;) {
        char before[JDISK_SECTOR_SIZE], after[JDISK_SECTOR_SIZE];
        const unsigned sector = (unsigned)((offset + done) / JDISK_SECTOR_SIZE);
        const size_t start = (offset + done) % JDISK_SECTOR_SIZE;
        const size_t part = MIN(count - done, JDISK_SECTOR_SIZE - start);
        if (jdisk_read(disk, sector, before) != 0) {
            *fault = errno;
            break;
        }
        memcpy(after, before, sizeof after);
        memcpy(after + start, data + done, part);
        memcpy(data + done, before + start, part);
        if (memcmp(before, after, sizeof after) != 0 || !undoing)
            *fault = jdisk_write(disk, sector, after) == 0 ? 0 : errno;
        done += part;
    }
    return done;
}

static void write_bytes(const char *name, enum notation notation, uint64_t offset, char *data)
{
    const size_t count = notation == HEX ? decode_hex(data) : strlen(data);
    int fault, undo_fault = 0;
    attach(name, offset, count);
    const size_t written = exchange(offset, data, count, false, &fault);
    if (jdisk_unattach(disk) != 0 && !fault)
        fault = errno;
    if (!fault)
        return;
    disk = jdisk_attach(name);
    if (disk)
        exchange(offset, data, written, true, &undo_fault);
    if (!disk || undo_fault)
        print_error("jdisk_test: %s: the old bytes could not be put back", name);
    die_because(name, fault == EBADF ? "the disk is read-only" : strerror(fault));
}

/* `before` bytes have been printed already. */
static void print_hex(const char *bytes, size_t count, uint64_t before)
{
    for (uint64_t at = before; at < before + count; at++) {
        if (at > 0 && at % 16 == 0)
            putchar('\n');
        else if (at > 0 && at % 4 == 0)
            fputs("    ", stdout);
        printf(" %02x", (unsigned char)bytes[at - before]);
    }
}

static void read_bytes(const char *name, enum notation notation, uint64_t offset, uint64_t count)
{
    attach(name, offset, count);
    for (uint64_t done = 0, part; done < count; done += part) {
        char sector[JDISK_SECTOR_SIZE];
        const char *bytes = sector + (offset + done) % JDISK_SECTOR_SIZE;
        part = load(name, offset + done, offset + count, sector);
        /* As in the course's program, a NUL ends a string only for the rest of its sector. */
        if (notation == HEX)
            print_hex(bytes, (size_t)part, done);
        else
            print_contents(bytes, notation == STRING ? strnlen(bytes, (size_t)part) : (size_t)part,
                           true);
    }
    if (notation != BYTES)
        putchar('\n');
    if (jdisk_unattach(disk) != 0)
        die_because(name, strerror(errno));
}

/* The words are R or W, the disk, the notation, the offset, and then the count or the data. */
static void read_or_write(char *const words[5])
{
    const bool reading = strcmp(words[0], "R") == 0;
    if (!reading && strcmp(words[0], "W") != 0)
        refuse("The action is R or W.");
    const enum notation notation = notation_from(words[2], reading ? BYTES : HEX);
    const uint64_t offset = number_from(words[3], 0, "Bad seek_ptr.");
    if (reading)
        read_bytes(words[1], notation, offset, number_from(words[4], 1, "Bad nbytes."));
    else
        write_bytes(words[1], notation, offset, words[4]);
}

int main(int argc, char **argv)
{
    signals_ignore(SIGNAL_FILE_TOO_LARGE); /* it would end the program between two sectors */
    if (argc == 4 && strcmp(argv[1], "CREATE") == 0)
        create(argv[2], argv[3]);
    else if (argc == 6)
        read_or_write(argv + 1);
    else
        die_with_usage(usage);
    return output_status();
}
