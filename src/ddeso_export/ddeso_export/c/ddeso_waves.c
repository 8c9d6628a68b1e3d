/* Finds the periodic part and the drift of one input's load, from its change at each step.
 *
 * A bank of resonators listens for a steady tone. Each tone that it finds gets a phase-locked loop,
 * and is believed only while that loop predicts it well. On a rig with another gain, the reading
 * holds a share of the motion, which shows as a tone's cancellation sets in. */
#include "ddeso_internal.h"

#if DDESO_LISTENS

#define CYCLE ((real)6.283185307179586)

static ddeso_complex pair(real re, real im)
{
    const ddeso_complex z = {re, im};
    return z;
}

static real overlap(ddeso_complex a, ddeso_complex b) { return a.re * b.re + a.im * b.im; }

static real size_of(ddeso_complex z) { return MATH(sqrt)(overlap(z, z)); }

static real periods_of(const ddeso_tone *tone) { return WAVES_BLOCK * tone->frequency / CYCLE; }

/* (from + share * towards) * turn */
static ddeso_complex nudged(ddeso_complex from, real share, ddeso_complex towards,
                            ddeso_complex turn)
{
    return times(pair(from.re + share * towards.re, from.im + share * towards.im), turn);
}

static ddeso_complex less(ddeso_complex a, ddeso_complex b)
{
    return pair(a.re - b.re, a.im - b.im);
}

/* exp(i * angle) by its series, which keeps the library's sine out of the program. */
static ddeso_complex turned(real angle)
{
    ddeso_complex z = {1, 0};
    for (int n = DDESO_SINGLE ? 13 : 22; n > 0; n--) {
        z = pair(1 - z.im * angle / (real)n, z.re * angle / (real)n);
    }
    return z;
}

/* What a tone of size one gives of the signal, one step before the block. */
static ddeso_complex response_of(const ddeso_tone *tone, int input)
{
    const ddeso_complex back = {tone->turn.re, -tone->turn.im};
    ddeso_complex sum = {0, 0};
    for (int k = 0; k < DDESO_TAPS; k++) {
        sum = times(pair(sum.re - ddeso_load_taps[input][input][k], sum.im), back);
    }
    return sum;
}

/* The size of the tone that would give these values. */
static ddeso_complex heard(const real *values, ddeso_complex along, ddeso_complex turn)
{
    const real scale = 2 / (WAVES_BLOCK * overlap(along, along));
    ddeso_complex sum = {0, 0};
    for (int b = 0; b < WAVES_BLOCK; b++) {
        along = times(along, turn);
        sum = pair(sum.re + scale * values[b] * along.re, sum.im - scale * values[b] * along.im);
    }
    return sum;
}

static void judge(ddeso_tone *tone, real periods)
{
    const real size = size_of(tone->size), error = size_of(tone->error);
    const real doubt = larger(WAVES_OWN_MOTION * size_of(tone->motion), error / WAVES_LOCKED);
    const int is_clear = !tone->believed && size > larger(tone->floor, doubt);
    tone->locked = is_clear ? tone->locked + periods : 0;
    tone->believed = tone->believed ? error < WAVES_UNLOCKED * size : tone->locked > WAVES_PROVEN;
    tone->waited = tone->believed ? 0 : tone->waited + periods;
    tone->cancelled = tone->believed ? tone->cancelled + periods : 0;
}

static void correct(ddeso_tone *tone, ddeso_complex error, ddeso_complex moved)
{
    const ddeso_complex size = tone->size;
    const real periods = periods_of(tone);
    const real share = smaller(periods, WAVES_FASTEST) * (tone->believed ? WAVES_CAREFUL : 1);
    const real slip = (error.im * size.re - error.re * size.im) /
                      (overlap(size, size) + tone->floor * tone->floor);
    ddeso_complex turn = tone->turn;
    for (int b = 1; b < WAVES_BLOCK; b++) turn = times(turn, tone->turn);
    tone->frequency += share * share / (WAVES_DAMPING * WAVES_BLOCK) * slip;
    tone->turn = turned(tone->frequency);
    tone->size = nudged(size, share, error, turn);
    tone->error = nudged(tone->error, share, less(error, tone->error), turn);
    tone->motion = nudged(tone->motion, share, moved, turn);
    tone->motion_error = nudged(tone->motion_error, share, less(moved, tone->motion_error), turn);
    judge(tone, periods);
}

static int is_near(real frequency, const ddeso_tone *tone, real share)
{
    return magnitude(frequency - tone->frequency) < share * tone->frequency;
}

static int lasts(const ddeso_waves *waves, int input, int t)
{
    const ddeso_tone *tone = waves->tone + t;
    const real lowest = ddeso_frequency[0], highest = ddeso_frequency[ddeso_resonators[input] - 1];
    for (int other = 0; other < t; other++) {
        if (is_near(tone->frequency, waves->tone + other, WAVES_APART / 2)) return 0;
    }
    return tone->frequency > (1 - WAVES_APART) * lowest && tone->waited < WAVES_GIVEN_UP &&
           tone->frequency < (1 + WAVES_APART) * highest && size_of(tone->size) > tone->floor / 2;
}

/* Corrects every tone, and takes them all out of the signal. */
static void follow_tones(ddeso_waves *waves, int input, real *signal, real *motion)
{
    ddeso_complex along[DDESO_TONES];
    int stays[DDESO_TONES], count = 0;
    for (int b = 0; b < WAVES_BLOCK; b++) signal[b] -= waves->misread * motion[b];
    for (int t = 0; t < waves->count; t++) {
        const ddeso_tone *tone = waves->tone + t;
        ddeso_complex each = along[t] = response_of(tone, input);
        for (int b = 0; b < WAVES_BLOCK; b++) {
            each = times(each, tone->turn);
            signal[b] -= times(tone->size, each).re;
            motion[b] -= times(tone->motion, each).re;
        }
    }
    for (int t = 0; t < waves->count; t++) {
        const ddeso_complex turn = waves->tone[t].turn;
        correct(waves->tone + t, heard(signal, along[t], turn), heard(motion, along[t], turn));
        stays[t] = lasts(waves, input, t);
    }
    for (int t = 0; t < waves->count; t++) {
        if (stays[t]) waves->tone[count++] = waves->tone[t];
    }
    waves->count = count;
}

/* Recursive least squares, from the motion's errors to those of the fresh tones. */
static void find_misread(ddeso_waves *waves)
{
    const ddeso_complex still = {1, 0};
    const real before = waves->misread;
    real pull = 0;
    int is_cancelling = 0;
    for (int t = 0; t < waves->count; t++) is_cancelling |= waves->tone[t].believed;
    if (!is_cancelling) waves->evidence = 0;
    for (int t = 0; t < waves->count; t++) {
        const ddeso_tone *tone = waves->tone + t;
        if (!(tone->cancelled > 0 && tone->cancelled < WAVES_FRESH)) continue;
        const real weight = periods_of(tone) / overlap(tone->size, tone->size);
        pull += weight * overlap(tone->error, tone->motion_error);
        waves->evidence += weight * overlap(tone->motion_error, tone->motion_error);
    }
    const real found = waves->count ? before + pull / (waves->evidence + WAVES_DOUBT) : 0;
    waves->misread = clamped(found, WAVES_LEAST_SHARE, WAVES_MOST_SHARE);
    for (int t = 0; t < waves->count; t++) {
        ddeso_tone *tone = waves->tone + t;
        tone->size = nudged(tone->size, before - waves->misread, tone->motion, still);
        tone->error = nudged(tone->error, before - waves->misread, tone->motion_error, still);
    }
}

/* A reading is the change of the load's mean from one span to the next. */
static void follow_drift(ddeso_waves *waves, int input, const real *signal)
{
    real *changes = waves->changes;
    for (int b = 0; b < WAVES_BLOCK; b++) {
        const real past = (real)(waves->blocks * WAVES_BLOCK + b) / (WAVES_SPAN * WAVES_BLOCK);
        changes[DDESO_READINGS - 1] += signal[b] * (1 - past);
        changes[DDESO_READINGS] += signal[b] * past;
    }
    waves->blocks = (waves->blocks + 1) % WAVES_SPAN;
    if (waves->blocks) return;
    real low = changes[0], high = low, middle = 0;
    for (int k = 0; k < DDESO_READINGS; k++) {
        low = smaller(low, changes[k]);
        high = larger(high, changes[k]);
        middle += changes[k] / DDESO_READINGS;
        changes[k] = changes[k + 1];
    }
    changes[DDESO_READINGS] = 0;
    const real size = magnitude(middle);
    const int is_steady = high - low < WAVES_AGREE * size && size > ddeso_least_drift[input];
    waves->slope = is_steady ? middle / (WAVES_SPAN * WAVES_BLOCK) : 0;
}

/* A tone that is not yet locked makes the resonators far around it ring. */
static int is_explained(const ddeso_waves *waves, real frequency, real size)
{
    for (int t = 0; t < waves->count; t++) {
        const ddeso_tone *tone = waves->tone + t;
        const int is_unsettled = !tone->believed || size < 2 * size_of(tone->error);
        if (is_near(frequency, tone, is_unsettled ? 2 * WAVES_APART : WAVES_APART)) return 1;
    }
    return 0;
}

/* The strongest steady resonator that rings more than its neighbours becomes a tone. */
static void nominate(ddeso_waves *waves, int input, const real *sizes)
{
    int best = 0;
    for (int k = 1; k < ddeso_resonators[input] - 1; k++) {
        const real size = sizes[k];
        if (!(waves->kept[k] > WAVES_SUSTAINED) || (best && size <= sizes[best])) continue;
        if (size < sizes[k - 1] || size < sizes[k + 1]) continue;
        if (!is_explained(waves, ddeso_frequency[k], size)) best = k;
    }
    if (!best) return;
    const ddeso_tone tone = {.frequency = ddeso_frequency[best],
                             .floor = ddeso_floor[input][best],
                             .turn = turned(ddeso_frequency[best]),
                             .size = waves->ringing[best]};
    waves->tone[waves->count++] = tone;
    for (int k = best - 1; k <= best + 1; k++) waves->ringing[k] = pair(0, 0);
}

void ddeso_waves_follow(ddeso_waves *waves, int input, real *signal, real *motion)
{
    real sizes[DDESO_RESONATORS];
    if (waves->count) {
        follow_tones(waves, input, signal, motion);
        find_misread(waves);
    }
    follow_drift(waves, input, signal);
    for (int k = 0; k < ddeso_resonators[input]; k++) {
        const ddeso_complex turn = {ddeso_ring_turn[k][0], ddeso_ring_turn[k][1]};
        const real *gain = ddeso_ring_gain[input][k];
        ddeso_complex z = waves->ringing[k];
        for (int b = 0; b < WAVES_BLOCK; b++) {
            z = times(z, turn);
            z = pair(z.re + gain[0] * signal[b], z.im + gain[1] * signal[b]);
        }
        const real size = sizes[k] = size_of(z);
        const int is_steady = size > larger(WAVES_STEADY * waves->peak[k], ddeso_floor[input][k]);
        waves->ringing[k] = is_finite(size) ? z : pair(0, 0);
        waves->peak[k] = is_steady ? larger(size, waves->peak[k]) : size;
        waves->kept[k] = is_steady ? waves->kept[k] + WAVES_BLOCK * ddeso_frequency[k] / CYCLE : 0;
    }
    if (waves->count < DDESO_TONES) nominate(waves, input, sizes);
}

#endif
