/* Checking a volume from within the library. ops/check/ defines this. It is declared here because
 * the guard against changes to a damaged volume tries a repair. */
#pragma once

#include "fs/common/finding.h"

/* Does what fatsh_check() does. `report` may be NULL. */
fatsh_status volume_check(fatsh_volume *volume, bool repair, finding_fn *report, void *user);
