/* A framed disk is a raw disk behind a header or before a footer: a fixed VHD, or an FDI, HDI or
 * NHD image of the PC-98. Its store passes each operation on to the store that has the whole file,
 * which is a raw or a compressed one. */
#pragma once

#include "store/store.h"

#define VHD_COOKIE "conectix"
#define NHD_SIGNATURE "T98HDDIMAGE.R0"

extern const struct store_kind fixed_vhd_kind, fdi_kind, hdi_kind, nhd_kind;

/* Reads the start of a file, and gives the frame that its header describes. */
bool frame_from_header(const uint8_t head[STORE_HEAD_SIZE], uint64_t file_size,
                       struct store_frame *frame);

/* Narrows an open store to the disk in it, if what it holds has a header or a footer. */
int store_enter_frame(struct store *store);
