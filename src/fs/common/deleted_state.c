/* The public states and the reasons that the states of deleted entries stand for. */
#include "fs/common/deleted_state.h"

fatsh_state deleted_state_public(enum deleted_state state)
{
    if (deleted_state_is_lost(state))
        return FATSH_STATE_OVERWRITTEN;
    if (deleted_state_is_guess(state))
        return FATSH_STATE_GUESSED;
    return state == DELETED_INTACT ? FATSH_STATE_INTACT : FATSH_STATE_LIVE;
}

const char *deleted_state_reason(enum deleted_state state)
{
    static const char *const reasons[] = {
        [NOT_DELETED] = "",
        [DELETED_INTACT] = "",
        [GUESS_ONE_RUN] = "its blocks are assumed to be one run",
        [GUESS_SEVERAL_RUNS] = "its blocks are assumed to lie around those of other files",
        [GUESS_FIRST_BLOCK] = "the number of its first block may have been cut short",
        [GUESS_CONTESTED] = "something else that was deleted may have had the same blocks",
        [GUESS_WRONG_END] = "its blocks do not end as a file of its size would",
        [GUESS_BLANK] = "blank bytes suggest that its blocks were erased or written over",
        [GUESS_UNVERIFIED] = "its entry is incomplete, or may be an old copy",
        [GUESS_ALLOCATED] = "its blocks are still allocated, though to no file",
        [GUESS_DIRECTORY] = "not all of its blocks are known to be its own",
        [GUESS_ORPHANED] = "no entry leads to it",
        [LOST_IN_USE] = "its blocks are in use",
        [LOST_REUSED] = "its blocks have since been used for something else",
        [LOST_NO_BLOCKS] = "its entry leads to no blocks that could hold it",
    };
    return reasons[state];
}
