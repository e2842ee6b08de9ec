/* The fields of a short directory entry, apart from its name: the first cluster, the size, the
 * attributes and the times. */
#include "fs/common/dostime.h"
#include "fs/common/stamps.h"
#include "fs/fat/fat.h"

uint32_t fat_slot_cluster(const struct fs *fs, const uint8_t *slot)
{
    /* Below FAT32, other systems keep their own things in the high word. */
    const uint32_t high = fat_of(fs)->layout.bits == 32 ? le16(slot + DIR_FstClusHI) : 0;
    return high << 16 | le16(slot + DIR_FstClusLO);
}

void fat_set_slot_cluster(const struct fs *fs, uint8_t *slot, uint32_t cluster)
{
    set_le16(slot + DIR_FstClusLO, cluster);
    if (fat_of(fs)->layout.bits == 32)
        set_le16(slot + DIR_FstClusHI, cluster >> 16);
}

fatsh_status fat_slot_has_clusters(struct fs *fs, const uint8_t *slot, bool *has)
{
    const uint32_t cluster = fat_slot_cluster(fs, slot);
    uint32_t link = 0;
    if (block_exists(fs, cluster))
        TRY(chain_get(&fat_of(fs)->chains, cluster, &link));
    *has = link != 0;
    return FATSH_OK;
}

void fat_decode_node(const struct fs *fs, const uint8_t *slot, struct node *node)
{
    node->kind = node_kind_for(slot[DIR_Attr] & ATTR_DIRECTORY);
    node->attributes = slot[DIR_Attr] & ATTR_USER;
    node->first = fat_slot_cluster(fs, slot);
    node->size = node_is_dir(node) ? 0 : le32(slot + DIR_FileSize);
    node->modified = dostime_decode(le32(slot + DIR_WrtTime), 0);
    if (short_name_tail(fs, slot) > 0)
        return;
    node->created = dostime_decode(le32(slot + DIR_CrtTime), slot[DIR_CrtTimeTenth]);
    node->accessed = dostime_decode((uint32_t)le16(slot + DIR_LstAccDate) << 16, 0);
}

void fat_encode_node(const struct fs *fs, const struct node *node, uint8_t slot[SLOT_SIZE])
{
    uint8_t unused;
    slot[DIR_Attr] = (uint8_t)((slot[DIR_Attr] & ATTR_RESERVED) | node->attributes |
                               (node_is_dir(node) ? ATTR_DIRECTORY : 0));
    fat_set_slot_cluster(fs, slot, node->first);
    set_le32(slot + DIR_FileSize, node_is_dir(node) ? 0 : node->size);
    if (stamp_is_known(node->modified))
        set_le32(slot + DIR_WrtTime, dostime_encode(node->modified, &unused));
    if (fat_of(fs)->for_x68000 || short_name_tail(fs, slot) > 0)
        return;
    /* An unchanged time is not rewritten, since some systems keep other things in its fraction. */
    const struct stamp created = dostime_decode(le32(slot + DIR_CrtTime), slot[DIR_CrtTimeTenth]);
    if (stamp_is_known(node->created) && !stamp_reads_same(created, node->created))
        set_le32(slot + DIR_CrtTime, dostime_encode(node->created, &slot[DIR_CrtTimeTenth]));
    if (stamp_is_known(node->accessed))
        set_le16(slot + DIR_LstAccDate, dostime_encode(node->accessed, &unused) >> 16);
}
