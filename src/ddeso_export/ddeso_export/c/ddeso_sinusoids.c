/* Finds the periodic loads of one input, from the change of the estimator's residual at each step.
 *
 * A bank of resonators listens for a steady sinusoid. Each that it finds gets a phase-locked loop,
 * and is cancelled only while that loop predicts it well. On a rig with another gain, the reading
 * holds a share of the motion, which shows as the cancellation sets in. */
#include "ddeso_internal.h"

#if DDESO_LEARNS

#define CYCLE ((real)6.283185307179586)

static ddeso_complex pair(real re, real im)
{
    const ddeso_complex z = {re, im};
    return z;
}

static real overlap(ddeso_complex a, ddeso_complex b) { return a.re * b.re + a.im * b.im; }

static real size_of(ddeso_complex z) { return MATH(sqrt)(overlap(z, z)); }

static real periods_of(const ddeso_tone *tone) { return FILTER_BANK_BLOCK * tone->frequency / CYCLE; }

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
    for (int k = DDESO_TAPS - 1; k >= 0; k--) {
        sum = times(pair(sum.re + ddeso_load_taps[input][k], sum.im), back);
    }
    return sum;
}

/* The size of the tone that would give these values. */
static ddeso_complex heard(const real *values, ddeso_complex along, ddeso_complex turn)
{
    const real scale = 2 / (FILTER_BANK_BLOCK * overlap(along, along));
    ddeso_complex sum = {0, 0};
    for (int b = 0; b < FILTER_BANK_BLOCK; b++) {
        along = times(along, turn);
        sum = pair(sum.re + scale * values[b] * along.re, sum.im - scale * values[b] * along.im);
    }
    return sum;
}

static void judge(ddeso_tone *tone, real periods)
{
    const real size = size_of(tone->size), error = size_of(tone->error);
    const real doubt = larger(SINUSOIDS_OWN_MOTION * size_of(tone->motion), error / SINUSOIDS_LOCKED);
    const int helps = tone->saves > 0 || periods > SINUSOIDS_SLOW;
    const real more = helps && size > larger(tone->floor, doubt) ? periods : -SINUSOIDS_SETBACK * periods;
    const ddeso_complex inverse = {tone->size.re / (size * size), -tone->size.im / (size * size)};
    if (!tone->locked) tone->passed = times(tone->motion, inverse);
    tone->clear = tone->locked ? 0 : larger(tone->clear + more, 0);
    tone->locked = tone->locked ? helps && error < SINUSOIDS_UNLOCKED * size : tone->clear > SINUSOIDS_PROVEN;
    tone->waited = tone->locked ? 0 : tone->waited + periods;
    tone->cancelled = tone->locked ? tone->cancelled + periods : 0;
}

static void correct(ddeso_tone *tone, ddeso_complex error, ddeso_complex moved)
{
    const ddeso_complex size = tone->size;
    const real periods = periods_of(tone);
    const real share = smaller(periods, SINUSOIDS_FASTEST) * (tone->locked ? SINUSOIDS_CAREFUL : 1);
    const real slip = (error.im * size.re - error.re * size.im) /
                      (overlap(size, size) + tone->floor * tone->floor);
    ddeso_complex turn = tone->turn;
    for (int b = 1; b < FILTER_BANK_BLOCK; b++) turn = times(turn, tone->turn);
    tone->frequency += share * share / (SINUSOIDS_DAMPING * FILTER_BANK_BLOCK) * slip;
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

static int lasts(const ddeso_tracker *tracker, int input, int t)
{
    const ddeso_tone *tone = tracker->tone + t;
    const real lowest = ddeso_frequency[0], highest = ddeso_frequency[ddeso_resonators[input] - 1];
    for (int other = 0; other < t; other++) {
        if (is_near(tone->frequency, tracker->tone + other, SINUSOIDS_APART / 2)) return 0;
    }
    return tone->frequency > (1 - SINUSOIDS_APART) * lowest && tone->waited < SINUSOIDS_GIVEN_UP &&
           tone->frequency < (1 + SINUSOIDS_APART) * highest && size_of(tone->size) > tone->floor / 2 &&
           size_of(tone->size) < SINUSOIDS_LARGEST * ddeso_recorded_span[input];
}

/* Corrects every tone, and takes them all out of the signal. */
static void follow_tones(ddeso_tracker *tracker, int input, real *signal, real *motion)
{
    ddeso_complex along[DDESO_TONES];
    real given[DDESO_TONES] = {0}, left = 0;
    int stays[DDESO_TONES], count = 0;
    for (int b = 0; b < FILTER_BANK_BLOCK; b++) signal[b] -= tracker->gain_error * motion[b];
    for (int t = 0; t < tracker->count; t++) {
        const ddeso_tone *tone = tracker->tone + t;
        ddeso_complex each = along[t] = response_of(tone, input);
        for (int b = 0; b < FILTER_BANK_BLOCK; b++) {
            each = times(each, tone->turn);
            signal[b] -= times(tone->size, each).re;
            given[t] += times(tone->size, each).re;
            motion[b] -= times(tone->motion, each).re;
        }
    }
    for (int b = 0; b < FILTER_BANK_BLOCK; b++) left += signal[b];
    for (int t = 0; t < tracker->count; t++) {
        ddeso_tone *tone = tracker->tone + t;
        const ddeso_complex turn = tone->turn;
        const real saved = magnitude(left + given[t]) - magnitude(left);
        tone->saves += smaller(SINUSOIDS_RECENT * periods_of(tone), 1) * (saved - tone->saves);
        correct(tone, heard(signal, along[t], turn), heard(motion, along[t], turn));
        stays[t] = lasts(tracker, input, t);
    }
    for (int t = 0; t < tracker->count; t++) {
        if (stays[t]) tracker->tone[count++] = tracker->tone[t];
    }
    tracker->count = count;
}

/* Recursive least squares, from the motion's errors to those of the fresh tones. */
static void find_gain_error(ddeso_tracker *tracker)
{
    const ddeso_complex still = {1, 0};
    const real before = tracker->gain_error;
    real pull = 0;
    int is_cancelling = 0;
    for (int t = 0; t < tracker->count; t++) is_cancelling |= tracker->tone[t].locked;
    if (!is_cancelling) tracker->evidence = 0;
    for (int t = 0; t < tracker->count; t++) {
        const ddeso_tone *tone = tracker->tone + t;
        if (!(tone->cancelled > 0 && tone->cancelled < SINUSOIDS_FRESH)) continue;
        const real stilled = size_of(less(tone->motion, times(tone->passed, tone->size)));
        if (!(stilled > SINUSOIDS_STILLED * size_of(tone->motion))) continue;
        const real weight = periods_of(tone) / overlap(tone->size, tone->size);
        pull += weight * overlap(tone->error, tone->motion_error);
        tracker->evidence += weight * overlap(tone->motion_error, tone->motion_error);
    }
    const real found = tracker->count ? before + pull / (tracker->evidence + SINUSOIDS_DOUBT) : 0;
    tracker->gain_error = clamped(found, SINUSOIDS_LEAST_SHARE, SINUSOIDS_MOST_SHARE);
    for (int t = 0; t < tracker->count; t++) {
        ddeso_tone *tone = tracker->tone + t;
        tone->size = nudged(tone->size, before - tracker->gain_error, tone->motion, still);
        tone->error = nudged(tone->error, before - tracker->gain_error, tone->motion_error, still);
    }
}

/* A tone that is not yet locked makes the resonators far around it ring. */
static int is_explained(const ddeso_tracker *tracker, real frequency, real size)
{
    for (int t = 0; t < tracker->count; t++) {
        const ddeso_tone *tone = tracker->tone + t;
        const int is_unsettled = !tone->locked || size < 2 * size_of(tone->error);
        if (is_near(frequency, tone, is_unsettled ? 2 * SINUSOIDS_APART : SINUSOIDS_APART)) return 1;
    }
    return 0;
}

/* The strongest steady resonator that rings more than its neighbours becomes a tone. */
static void nominate(ddeso_tracker *tracker, int input, const real *sizes)
{
    int best = 0;
    for (int k = 1; k < ddeso_resonators[input] - 1; k++) {
        const real size = sizes[k];
        if (!(tracker->kept[k] > SINUSOIDS_SUSTAINED) || (best && size <= sizes[best])) continue;
        if (size < sizes[k - 1] || size < sizes[k + 1]) continue;
        if (!is_explained(tracker, ddeso_frequency[k], size)) best = k;
    }
    if (!best) return;
    const ddeso_tone tone = {.frequency = ddeso_frequency[best],
                             .floor = ddeso_floor[input][best],
                             .turn = turned(ddeso_frequency[best]),
                             .size = tracker->ringing[best]};
    tracker->tone[tracker->count++] = tone;
    for (int k = best - 1; k <= best + 1; k++) tracker->ringing[k] = pair(0, 0);
}

int ddeso_periodic(const ddeso_tracker *tracker, real *signal)
{
    int count = 0;
    for (int t = 0; t < tracker->count; t++) {
        const ddeso_complex back = {tracker->tone[t].turn.re, -tracker->tone[t].turn.im};
        ddeso_complex each = tracker->tone[t].size;
        if (!tracker->tone[t].locked) continue;
        if (!count++) clear(signal, DDESO_DEPTH);
        for (int k = DDESO_DEPTH - 1; k >= 0; k--) signal[k] += (each = times(each, back)).re;
    }
    return count;
}

void ddeso_follow_sinusoids(ddeso_tracker *tracker, int input, real *signal, real *motion, real stuck)
{
    real sizes[DDESO_RESONATORS];
    for (int t = 0; t < tracker->count; t++) {
        ddeso_tone *tone = tracker->tone + t;
        const real kept = 1 - SINUSOIDS_LEAK * stuck * periods_of(tone);
        tone->size = pair(kept * tone->size.re, kept * tone->size.im);
    }
    if (tracker->count) {
        follow_tones(tracker, input, signal, motion);
        find_gain_error(tracker);
    }
    for (int k = 0; k < ddeso_resonators[input]; k++) {
        const ddeso_complex turn = {ddeso_ring_turn[k][0], ddeso_ring_turn[k][1]};
        const real *gain = ddeso_ring_gain[input][k];
        ddeso_complex z = tracker->ringing[k];
        for (int b = 0; b < FILTER_BANK_BLOCK; b++) {
            z = times(z, turn);
            z = pair(z.re + gain[0] * signal[b], z.im + gain[1] * signal[b]);
        }
        const real size = sizes[k] = size_of(z);
        const int is_steady = size > larger(SINUSOIDS_STEADY * tracker->peak[k], ddeso_floor[input][k]);
        tracker->ringing[k] = is_finite(size) ? z : pair(0, 0);
        tracker->peak[k] = is_steady ? larger(size, tracker->peak[k]) : size;
        tracker->kept[k] = is_steady ? tracker->kept[k] + FILTER_BANK_BLOCK * ddeso_frequency[k] / CYCLE : 0;
    }
    if (tracker->count < DDESO_TONES) nominate(tracker, input, sizes);
}

#endif
