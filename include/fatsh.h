/* libfatsh: read and change disk images, all or nothing.
 *
 * A context and everything made from it belong to one thread at a time. The library keeps no
 * global state, never prints and never exits.
 *
 * Paths in an image are UTF-8 and start at the volume's root. Both `/` and `\` separate names,
 * and `.` and `..` are resolved as text. Names, labels and messages may hold control characters
 * that came from an image: escape them before they reach a terminal.
 *
 * Later releases may append values to any enum here, and keys to any set of facts.
 */
#ifndef FATSH_H
#define FATSH_H

#include "fatsh/core.h"
#include "fatsh/format.h"
#include "fatsh/inspect.h"
#include "fatsh/partitions.h"
#include "fatsh/repair.h"

/* The release that this header belongs to. fatsh_version() gives that of the library in use. */
#define FATSH_VERSION_MAJOR 1
#define FATSH_VERSION_MINOR 1
#define FATSH_VERSION_PATCH 0

/* The same as one number for `#if`, in which 1.2.3 is 1002003, and as text such as "1.2.3". */
#define FATSH_VERSION_NUMBER                                                                       \
    (FATSH_VERSION_MAJOR * 1000000 + FATSH_VERSION_MINOR * 1000 + FATSH_VERSION_PATCH)
#define FATSH_VERSION_STRING                                                                       \
    FATSH_TEXT_(FATSH_VERSION_MAJOR)                                                               \
    "." FATSH_TEXT_(FATSH_VERSION_MINOR) "." FATSH_TEXT_(FATSH_VERSION_PATCH)
#define FATSH_TEXT_(macro) FATSH_QUOTE_(macro)
#define FATSH_QUOTE_(number) #number

#endif
