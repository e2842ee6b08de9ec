/* The journal fuzzer's input: a byte that says which checksums to mend, then the journal. */
#pragma once

enum { MEND_CHECKSUMS = 1, MEND_HASHES = 2 };

/* The image that it is tried on has the byte `i / 64` at offset `i`. */
enum { FUZZED_IMAGE_SIZE = 4096 };
