/* Data that waits in a temporary file without a name. */
#include "shell/script/spool.h"

#include "host/scratch.h"
#include "host/signals.h"
#include "shell/output/progress.h"

#include <errno.h>

static void read_piece(struct spool *spool, const char *neighbour)
{
    char buffer[1 << 16];
    size_t length;
    const int fault = host_read_some(spool->pipe, buffer, sizeof buffer, &length);
    spool->ended = !fault && length == 0;
    spool->error = fault == EINTR ? 0 : fault;
    if (length == 0)
        return;
    if (spool->file < 0)
        spool->error = host_scratch_open_anywhere(neighbour, &spool->file);
    if (!spool->error)
        spool->error = host_write(spool->file, buffer, length, spool->size);
    spool->size += length;
}

void spool_fill(struct spool *spool, const char *neighbour, uint64_t limit, int quiet_ms)
{
    while (!spool->ended && !spool->error && spool->size <= limit && !signals_pending()) {
        if (signals_await_input(spool->pipe, quiet_ms, NULL))
            read_piece(spool, neighbour);
        else if (quiet_ms != WAIT_FOREVER)
            return;
        progress_update(spool->size, 0);
    }
}

void spool_close(struct spool *spool)
{
    host_close_if_open(&spool->file);
}
