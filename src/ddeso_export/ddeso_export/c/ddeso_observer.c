/* The data-driven extended state observer, which estimates the mismatch between the command and
 * the effective input from a window of samples. Once a window, it also follows the actuator.
 *
 * The newest window fills in place at the end of each channel, and then all samples move down by
 * one window. */
#include "ddeso_internal.h"

/* The gains act on samples less the newest one, as levels would cancel and cost precision. */
INLINE real weighed(const real *gain, const real *samples, real level_gain, int length)
{
    const real newest = samples[length - 1];
    pack sum = {0};
    UNROLLED for (int i = 0; i < length; i += LANES) {
        sum += READ(gain, i) * (READ(samples, i) - newest);
    }
    return sum_of(sum) + level_gain * newest;
}

int ddeso_observe(ddeso_observer *observer, const real *u, const real *y, const real *foreseen)
{
    const int is_full = observer->filled == DDESO_WINDOW;
    observer->filled = is_full ? 1 : observer->filled + 1;
    for (int c = 0; c < DDESO_CHANNELS; c++) {
        real *samples = observer->samples[c];
        const real value = c < DDESO_INPUTS ? u[c]
                           : c < WIDTH      ? y[c - DDESO_INPUTS]
                                            : foreseen[c - WIDTH];
        if (!observer->seen) {
            for (int k = 0; k < DDESO_KEPT; k++) samples[k] = value;
        } else if (is_full) {
            for (int k = DDESO_WINDOW; k < DDESO_KEPT; k++) samples[k - DDESO_WINDOW] = samples[k];
        }
        samples[newest_sample(observer)] = value;
    }
    observer->seen += observer->seen < DDESO_KEPT;
    return observer->filled == DDESO_WINDOW && observer->seen >= DDESO_SPAN;
}

int ddeso_mismatch(const ddeso_observer *observer, real *d_hat)
{
    enum { TAKEN = PADDED(DDESO_WINDOW) };
    const int start = newest_sample(observer) + 1 - TAKEN;
    clear(d_hat, DDESO_INPUTS);
    if (observer->seen < DDESO_WINDOW) return 0;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        real sum = ddeso_observer_offset[i];
        for (int c = 0; c < WIDTH; c++) {
            const real *samples = observer->samples[c] + start;
            sum += weighed(ddeso_observer_gain[i][c], samples, ddeso_observer_level[i][c], TAKEN);
        }
        d_hat[i] = sum;
    }
    return 1;
}

#if DDESO_MAPS
real ddeso_passed(const ddeso_observer *observer, int input, int at)
{
    const real *part = ddeso_map[input];
    const real *y = observer->samples[DDESO_INPUTS + (int)part[MAP_OUTPUT]];
    const int acts = at + (int)part[MAP_DELAY], last = newest_sample(observer);
    return (y[fewer(acts - 1, last)] + y[fewer(acts, last)]) / 2;
}
#endif

real ddeso_felt(const ddeso_observer *observer, const ddeso_actuator *actuator, int input, int at)
{
    const int last = newest_sample(observer);
    real v = ddeso_shaped(&actuator->band, input, observer->samples[input][at]), load = 0;
#if DDESO_MAPS
    if (ddeso_map_length[input]) {
        const real place = ddeso_passed(observer, input, at);
        load = ddeso_load_at(ddeso_map[input], ddeso_map_length[input], place);
#if DDESO_GAINS
        v *= ddeso_gain_at(input, place);
#endif
    }
#endif
#if DDESO_FOLLOWS
    if (is_changed(actuator)) {
        const ddeso_factors by = actuator->factors;
        const real *y = observer->samples[DDESO_INPUTS + ddeso_rig_output[input]];
        const int acts = at + ddeso_rig_delay[input];
        const real before = y[fewer(acts - 1, last)], after = y[fewer(acts, last)];
        const real damping = ddeso_rig_damping[input] * (after - y[fewer(acts, last) - 1]);
        const real holding = ddeso_rig_load[input] + ddeso_rig_spring[input] * (before + after) / 2;
        const real left = v - by.drag * damping - by.weight * (holding - load);
        return damping + holding + left / by.inertia;
    }
#endif
    (void)last;
    return v + load;
}

#if DDESO_ADAPTS
/* Fed all that is known of the effective inputs, the observer sees only what is not. */
void ddeso_adapt(const ddeso_observer *observer, ddeso_actuator *actuators, int is_free)
{
    enum { TAKEN = PADDED(DDESO_SPAN), START = DDESO_KEPT - TAKEN };
    real felt[TAKEN], miss[DDESO_INPUTS] = {0};
#if DDESO_DRAGS
    real load[DDESO_INPUTS] = {0}, drive[DDESO_INPUTS] = {0};
#endif
    for (int c = 0; c < WIDTH; c++) {
        const real *samples = observer->samples[c] + START;
        if (c < DDESO_INPUTS) {
            actuators[c].band = actuators[c].edges.band;
            for (int k = 0; k < TAKEN; k++) {
                felt[k] = ddeso_felt(observer, actuators + c, c, START + k);
#if DDESO_LISTENS
                felt[k] += observer->samples[WIDTH + c][START + k];
#endif
            }
            samples = felt;
        }
        for (int i = 0; i < DDESO_INPUTS; i++) {
            miss[i] += weighed(ddeso_change_gain[i][c], samples, 0, TAKEN);
#if DDESO_DRAGS
            load[i] += weighed(ddeso_load_gain[i][c], samples, ddeso_load_level[i][c], TAKEN);
            for (int k = TAKEN - DDESO_SPAN; k < TAKEN && i == c; k++) drive[i] += samples[k];
#endif
        }
    }
    real now[DDESO_OUTPUTS];
    for (int j = 0; j < DDESO_OUTPUTS; j++) now[j] = observer->samples[DDESO_INPUTS + j][DDESO_KEPT - 1];
    (void)is_free;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        const ddeso_factors by = actuators[i].factors;
        real heading = 1;
#if DDESO_DRAGS
        if (ddeso_drags[i]) {
            const real *y = observer->samples[DDESO_INPUTS + ddeso_motion_output[i]];
            ddeso_drag *drag = actuators[i].drag;
            for (int k = 0; k < DDESO_DRAGS; k++) drag[k].size = drag[k].next_size;
            heading = ddeso_steady_heading(i, y + DDESO_KEPT - DDESO_SPAN);
            const real scale = by.inertia / by.drag, mean = drive[i] / DDESO_SPAN;
            if (is_free) ddeso_drift_follow(actuators + i, i, heading, load[i] * scale, mean * scale);
        }
#endif
        /* Only while the rig keeps its direction are friction and backlash constant. */
        if (heading != 0 && ddeso_edge_tolerance[i] > 0) {
            const real commanded = miss[i] * by.inertia / ddeso_mapped_gain(i, now);
            const real *y = observer->samples[DDESO_INPUTS + ddeso_edge_output[i]] + START;
            ddeso_edges_begin(&actuators[i].edges, i, observer->samples[i] + START, y, commanded);
        }
    }
}
#endif
