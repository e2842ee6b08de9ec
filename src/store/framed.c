/* Recognising the headers and footers of framed disks, and the store that hides them. */
#include "store/framed.h"

#include "base/bytes.h"

/* ---- The formats ---- */

enum { FDI_HEADER_SIZE = 8, FDI_DATA_SIZE = 12, FDI_SECTOR_SIZE = 16, FDI_SECTORS = 20 };
enum { FDI_HEADS = 24, FDI_CYLINDERS = 28, FDI_FIELDS_END = 32, FLOPPY_CYLINDERS_MAX = 86 };
enum { NHD_HEADER_SIZE = 0x110, NHD_CYLINDERS = 0x114, NHD_HEADS = 0x118, NHD_SECTORS = 0x11A };
enum { NHD_SECTOR_SIZE = 0x11C, NHD_FIELDS_END = 0x11E };
enum { VHD_FOOTER_SIZE = 512, VHD_CURRENT_SIZE = 48, VHD_DISK_TYPE = 60, VHD_FIXED = 2 };

/* Completes a frame that has its header and its geometry. The file may end before the disk does. */
static bool measure(struct store_frame *frame, uint32_t cylinders, uint64_t file_size)
{
    const struct stated_geometry *geometry = &frame->geometry;
    if (!is_power_of_two_in(geometry->sector_size, 128, 4096) || geometry->heads > UINT8_MAX ||
        geometry->track_sectors > UINT8_MAX || frame->header > file_size)
        return false;
    const uint64_t stated =
        (uint64_t)cylinders * geometry->heads * geometry->track_sectors * geometry->sector_size;
    frame->size = MIN(stated, file_size - frame->header);
    frame->footer = file_size - frame->header - frame->size;
    return stated > 0;
}

/* FDI and HDI have the same header. It has no signature, only sizes that agree. */
static bool read_fdi_header(const uint8_t *head, uint64_t file_size, struct store_frame *frame)
{
    *frame = (struct store_frame){.header = le32(head + FDI_HEADER_SIZE),
                                  .geometry = {.sector_size = le32(head + FDI_SECTOR_SIZE),
                                               .heads = le32(head + FDI_HEADS),
                                               .track_sectors = le32(head + FDI_SECTORS)}};
    const uint32_t cylinders = le32(head + FDI_CYLINDERS);
    return le32(head) == 0 && frame->header >= FDI_FIELDS_END &&
           measure(frame, cylinders, UINT64_MAX) && frame->size == le32(head + FDI_DATA_SIZE) &&
           measure(frame, cylinders, file_size);
}

static bool read_nhd_header(const uint8_t *head, uint64_t file_size, struct store_frame *frame)
{
    *frame = (struct store_frame){.header = le32(head + NHD_HEADER_SIZE),
                                  .geometry = {.sector_size = le16(head + NHD_SECTOR_SIZE),
                                               .heads = le16(head + NHD_HEADS),
                                               .track_sectors = le16(head + NHD_SECTORS)}};
    return memcmp(head, NHD_SIGNATURE, sizeof NHD_SIGNATURE) == 0 &&
           frame->header >= NHD_FIELDS_END && measure(frame, le32(head + NHD_CYLINDERS), file_size);
}

bool frame_from_header(const uint8_t head[STORE_HEAD_SIZE], uint64_t file_size,
                       struct store_frame *frame)
{
    return read_fdi_header(head, file_size, frame) || read_nhd_header(head, file_size, frame);
}

static bool read_vhd_footer(const struct store_sample *sample, struct store_frame *frame)
{
    /* Virtual PC left out the footer's last byte until 2004. */
    const size_t missing = sample->file_size % VHD_FOOTER_SIZE == VHD_FOOTER_SIZE - 1;
    const uint8_t *footer = sample->tail + missing;
    if (sample->file_size <= VHD_FOOTER_SIZE)
        return false;
    *frame = (struct store_frame){.footer = VHD_FOOTER_SIZE - missing};
    frame->size = sample->file_size - frame->footer;
    const uint64_t stated = be64(footer + VHD_CURRENT_SIZE);
    /* The footer of a smaller disk may belong to a file that a volume keeps in its last sector. */
    return memcmp(footer, VHD_COOKIE, strlen(VHD_COOKIE)) == 0 &&
           be32(footer + VHD_DISK_TYPE) == VHD_FIXED && stated >= frame->size;
}

/* ---- The store ---- */

static int framed_size(struct store *store, uint64_t *size)
{
    *size = store->frame.size;
    return 0;
}

static int framed_read(struct store *store, uint64_t offset, void *buffer, size_t size)
{
    return store->frame.whole->read(store, store->frame.header + offset, buffer, size);
}

static int framed_write(struct store *store, uint64_t offset, const void *data, size_t size)
{
    return store->frame.whole->write(store, store->frame.header + offset, data, size);
}

static uint64_t framed_next_data(struct store *store, uint64_t offset)
{
    const struct store_frame *frame = &store->frame;
    const uint64_t next = frame->whole->next_data(store, frame->header + offset) - frame->header;
    return next < frame->size ? next : UINT64_MAX;
}

static int framed_punch(struct store *store, uint64_t offset, uint64_t size)
{
    return store->frame.whole->punch(store, store->frame.header + offset, size);
}

static int framed_verify_reads(struct store *store, uint64_t end)
{
    const struct store_frame *frame = &store->frame;
    return frame->whole->verify_reads(store, frame->header + MIN(end, frame->size));
}

static void narrow(struct store *store, struct store_frame frame)
{
    const struct store_ops *whole = store->ops;
    frame.whole = whole;
    frame.ops = (struct store_ops){.size = framed_size,
                                   .read = framed_read,
                                   .write = whole->write ? framed_write : NULL,
                                   .sync = whole->sync,
                                   .next_data = framed_next_data,
                                   .punch = whole->punch ? framed_punch : NULL,
                                   .descriptor = frame.header == 0 ? whole->descriptor : NULL,
                                   .verify_reads = whole->verify_reads ? framed_verify_reads : NULL,
                                   .verify_all = whole->verify_all,
                                   .close = whole->close};
    store->frame = frame;
    store->ops = &store->frame.ops;
}

static int take_sample(struct store *store, struct store_sample *sample)
{
    const struct store_ops *ops = store->ops;
    int fault = ops->size(store, &sample->file_size);
    if (!fault && sample->file_size > 0)
        fault = ops->read(store, 0, sample->head, MIN(sample->file_size, sizeof sample->head));
    if (fault || store->sequential || sample->file_size < sizeof sample->tail)
        return fault;
    return ops->read(store, sample->file_size - sizeof sample->tail, sample->tail,
                     sizeof sample->tail);
}

int store_enter_frame(struct store *store)
{
    struct store_sample sample = {0};
    struct store_frame frame;
    const int fault = take_sample(store, &sample);
    if (!fault && (frame_from_header(sample.head, sample.file_size, &frame) ||
                   read_vhd_footer(&sample, &frame)))
        narrow(store, frame);
    return fault;
}

/* ---- The kinds ---- */

static int framed_open(struct store *store)
{
    struct store_sample sample = {0};
    struct store_frame frame;
    store->ops = &raw_store_ops;
    const int fault = take_sample(store, &sample);
    if (fault)
        return fault;
    const bool framed = store->kind == &fixed_vhd_kind
                            ? read_vhd_footer(&sample, &frame)
                            : frame_from_header(sample.head, sample.file_size, &frame);
    if (!framed)
        return store_result(store, fail(store->env, FATSH_E_IO, "the file is no longer %s",
                                        store->kind->wrapper.description));
    narrow(store, frame);
    return 0;
}

static bool is_fixed_vhd(const struct store_sample *sample)
{
    struct store_frame frame;
    return read_vhd_footer(sample, &frame);
}

static bool has_floppy_geometry(const uint8_t *head)
{
    return le32(head + FDI_HEADS) <= 2 && le32(head + FDI_CYLINDERS) <= FLOPPY_CYLINDERS_MAX;
}

static bool is_fdi(const struct store_sample *sample)
{
    struct store_frame frame;
    return read_fdi_header(sample->head, sample->file_size, &frame) &&
           has_floppy_geometry(sample->head);
}

static bool is_hdi(const struct store_sample *sample)
{
    struct store_frame frame;
    return read_fdi_header(sample->head, sample->file_size, &frame) &&
           !has_floppy_geometry(sample->head);
}

static bool is_nhd(const struct store_sample *sample)
{
    struct store_frame frame;
    return read_nhd_header(sample->head, sample->file_size, &frame);
}

const struct store_kind fixed_vhd_kind = {
    .wrapper = {"vhd", "a VHD virtual disk", REMEDY_CONVERT, WRAPPED_FOOTER},
    .noun = "VHD",
    .recognise = is_fixed_vhd,
    .open = framed_open};
const struct store_kind fdi_kind = {
    .wrapper = {"fdi", "an FDI image", REMEDY_SKIP_HEADER, WRAPPED_HEADER},
    .recognise = is_fdi,
    .open = framed_open};
const struct store_kind hdi_kind = {
    .wrapper = {"hdi", "an HDI image", REMEDY_SKIP_HEADER, WRAPPED_HEADER},
    .recognise = is_hdi,
    .open = framed_open};
const struct store_kind nhd_kind = {
    .wrapper = {"nhd", "an NHD image", REMEDY_SKIP_HEADER, WRAPPED_HEADER},
    .recognise = is_nhd,
    .open = framed_open};
