/* Foresees the part of the load that changes with time, so that the controller can cancel it.
 *
 * It takes a block of samples at a time. What it learns holds from the block after the next on. */
#include "ddeso_internal.h"

#if DDESO_LISTENS

#define HEARD (DDESO_TAPS + WAVES_BLOCK)

/* The load's change at each step of the block, and the part of it that the outputs give. */
static void read_loads(const ddeso_state *state, real signal[][WAVES_BLOCK],
                       real motion[][WAVES_BLOCK])
{
    const ddeso_observer *observer = &state->observer;
    const int first = newest_sample(observer) + 1 - HEARD;
    real changes[HEARD - 1];
    for (int i = 0; i < DDESO_INPUTS; i++) {
        clear(signal[i], WAVES_BLOCK);
        clear(motion[i], WAVES_BLOCK);
    }
    for (int c = 0; c < WIDTH; c++) {
        for (int k = 0; k < HEARD - 1; k++) {
            const int at = first + 1 + k;
            real value = observer->samples[c][at];
            if (c < DDESO_INPUTS) value = ddeso_felt(observer, state->actuator + c, c, at);
#define FEEL(kind, d)                                                                          \
    if (c < DDESO_INPUTS && ddeso_has_drag[c][d]) {                                            \
        const real *part = ddeso_drag_part[c][d];                                              \
        const real *y = observer->samples[DDESO_INPUTS + (int)part[PART_OUTPUT]] + first;      \
        const ddeso_actuator *own = state->actuator + c;                                       \
        value -= ddeso_##kind##_felt(own->drag + d, part, y, k, HEARD - 1) *                   \
                 (own->factors.drag / own->factors.inertia);                                   \
    }
            EACH_DRAG(FEEL)
            changes[k] = value;
        }
        /* The taps sum to zero, and levels would cost precision. */
        for (int k = 0; k < HEARD - 1; k++) changes[k] -= changes[HEARD - 2];
        for (int i = 0; i < DDESO_INPUTS; i++) {
            for (int b = 0; b < WAVES_BLOCK; b++) {
                const real *taps = ddeso_load_taps[i][c];
                real sum = 0;
                for (int k = 0; k < DDESO_TAPS; k++) sum += taps[k] * changes[b + k];
                signal[i][b] += sum;
                if (c >= DDESO_INPUTS) motion[i][b] += sum;
            }
        }
    }
}

static void listen_to_block(ddeso_state *state)
{
    real signal[DDESO_INPUTS][WAVES_BLOCK], motion[DDESO_INPUTS][WAVES_BLOCK];
    read_loads(state, signal, motion);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_listener *own = state->listener + i;
        ddeso_outlook *next = &own->next;
        own->now = *next;
        ddeso_waves_follow(&own->waves, i, signal[i], motion[i]);
        next->level += next->slope * WAVES_BLOCK;
        next->slope = own->waves.slope;
        next->count = 0;
        for (int t = 0; t < own->waves.count; t++) {
            const ddeso_tone *tone = own->waves.tone + t;
            if (!tone->believed) continue;
            next->turn[next->count] = tone->turn;
            next->size[next->count] = tone->size;
            for (int b = 0; b < WAVES_BLOCK; b++) {
                next->size[next->count] = times(next->size[next->count], tone->turn);
            }
            next->count++;
        }
    }
}

void ddeso_foresee(ddeso_state *state)
{
    if (!state->in_block && state->observer.seen >= HEARD) listen_to_block(state);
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
