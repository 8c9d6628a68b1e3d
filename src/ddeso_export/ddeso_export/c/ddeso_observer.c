/* The data-driven extended state observer, which estimates the mismatch between the command and
 * the effective input from a window of samples.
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

void ddeso_observe(ddeso_observer *observer, const real *u, const real *y)
{
    const int is_full = observer->filled == DDESO_WINDOW;
    observer->filled = is_full ? 1 : observer->filled + 1;
    for (int c = 0; c < WIDTH; c++) {
        real *samples = observer->samples[c];
        const real value = c < DDESO_INPUTS ? u[c] : y[c - DDESO_INPUTS];
        if (!observer->seen) {
            for (int k = 0; k < DDESO_KEPT; k++) samples[k] = value;
        } else if (is_full) {
            for (int k = DDESO_WINDOW; k < DDESO_KEPT; k++) samples[k - DDESO_WINDOW] = samples[k];
        }
        samples[newest_sample(observer)] = value;
    }
    observer->seen += observer->seen < DDESO_KEPT;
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
