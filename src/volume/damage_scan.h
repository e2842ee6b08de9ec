/* Keeping a change from making existing damage worse. Before a mount's first change, a scan finds
 * the owner of every block. It looks for a hazard, which is damage that any change could turn into
 * lost data, such as a file's block that is marked free. It also notes the blocks that have two
 * owners, so that those owners are left alone. */
#pragma once

#include "volume/vnode.h"

/* Fails if a change could destroy something that a repair would save. The scan runs once for each
 * mount, unless an earlier process has left a fingerprint that matches. Only open files
 * may hold vnodes. */
fatsh_status damage_scan_before_change(fatsh_volume *volume);

/* Fails for a file or directory whose chain has a flaw, or that shares blocks with another. */
fatsh_status require_undamaged(struct vnode *vnode);

/* Counts the files and directories that have a flaw or share blocks. No vnode may be held. */
fatsh_status damage_scan_count_flawed(fatsh_volume *volume, unsigned long *count);

/* Drops the result of the scan, so that the next change scans again. */
void damage_scan_forget(fatsh_volume *volume);

/* Does so, and forgets the directories too, if the volume no longer matches its fingerprint. Only
 * open files may hold vnodes. */
void damage_scan_forget_if_outdated(fatsh_volume *volume);
