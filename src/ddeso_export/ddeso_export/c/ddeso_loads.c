/* The predicted part of the load, which the controller cancels. What a block of samples shows holds
 * from the block after the next on. */
#include "ddeso_internal.h"

#if DDESO_LEARNS

void ddeso_predict_loads(ddeso_state *state)
{
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_listener *own = state->listener + i;
        ddeso_outlook *next = &own->next;
        own->now = *next;
        next->level += next->slope * FILTER_BANK_BLOCK;
        next->slope = own->slope;
        next->count = 0;
        for (int t = 0; t < own->tracker.count && DDESO_LISTENS; t++) {
            const ddeso_tone *tone = own->tracker.tone + t;
            if (!tone->locked) continue;
            next->turn[next->count] = tone->turn;
            next->size[next->count] = tone->size;
            for (int b = 0; b < FILTER_BANK_BLOCK; b++) {
                next->size[next->count] = times(next->size[next->count], tone->turn);
            }
            next->count++;
        }
    }
}

void ddeso_foresee(ddeso_state *state)
{
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_outlook *now = &state->listener[i].now;
        real load = now->level + now->slope * (real)state->in_block;
        for (int t = 0; t < now->count; t++) {
            load += now->size[t].re;
            now->size[t] = times(now->size[t], now->turn[t]);
        }
        state->foreseen[i] = is_finite(load) ? load : 0;
    }
}

#endif
