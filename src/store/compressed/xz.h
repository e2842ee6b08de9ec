/* What the two halves of the xz codec share. */
#pragma once

#include "host/loader.h"
#include "store/compressed/decoder.h"

#include <lzma.h>

/* clang-format off */
#define XZ_FUNCTIONS(X) \
    X(lzma_stream_header_decode) X(lzma_stream_footer_decode) X(lzma_stream_flags_compare) \
    X(lzma_index_buffer_decode) X(lzma_index_stream_size) X(lzma_index_iter_init) \
    X(lzma_index_iter_next) X(lzma_index_end) X(lzma_block_header_decode) \
    X(lzma_block_compressed_size) X(lzma_block_decoder) X(lzma_code) X(lzma_end)
/* clang-format on */

struct xz {
    struct {
        XZ_FUNCTIONS(LOADER_MEMBER)
    } call;
    lzma_stream stream;
    lzma_block block; /* the decoder refers to it until the block ends */
    bool loaded;
};

/* Lists the blocks of all the file's streams as the decoder's segments. */
fatsh_status xz_list_blocks(struct decoder *decoder);
