/* Recursive least squares over all terms at once, in the information form.
 *
 * Every kind of term, and every pair of kinds, is a hypothesis. They compete for the same readings,
 * and the best is believed only if it leaves little. Only the lower half of the moments is kept. */
#include "ddeso_internal.h"

#if DDESO_LEARNS

enum { FITTED = DDESO_PARAMETERS };

static real moment(const ddeso_estimator *own, int a, int b)
{
    return own->moments[a > b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a];
}

void ddeso_fade(ddeso_estimator *own, real kept)
{
    for (int k = 0; k < LENGTH(own->moments); k++) own->moments[k] *= kept;
    for (int k = 0; k < LENGTH(own->sums); k++) own->sums[k] *= kept;
}

void ddeso_forget(ddeso_estimator *own)
{
    if (evidence(own) != 0) {
        clear(own->moments, LENGTH(own->moments));
        clear(own->sums, LENGTH(own->sums));
    }
    for (int k = 0; k < FITTED; k++) own->guess[k] = own->trusted[k];
}

void ddeso_add_reading(ddeso_estimator *own, const real *signals, int stride, real weight)
{
    real *to = own->moments;
    for (int a = 0; a < DDESO_SIGNALS && weight != 0; a++) {
        const real weighed = weight * signals[a * stride];
        for (int b = 0; b <= a; b++) *to++ += weighed * signals[b * stride];
    }
}

/* Picks the pair of knots that explains most, for the edges at this parameter and the next. */
static void choose_edges(ddeso_estimator *own, int k, real prior)
{
    const real scale = ddeso_term_scale[k], ridge = prior / (scale * scale);
    real least = REAL_MAX;
    for (int a = 0; a < LENGTH(ddeso_shifts); a++) {
        const int lower = ddeso_term_column[k] + ddeso_shift_column[a];
        const real x = scale * ddeso_shifts[a];
        const real alone = x * (x * (moment(own, lower, lower) + ridge) - 2 * moment(own, lower, AT_RESIDUAL));
        for (int b = 0; b < LENGTH(ddeso_shifts); b++) {
            const int upper = ddeso_term_column[k + 1] + ddeso_shift_column[b];
            const real y = scale * ddeso_shifts[b];
            const real more = y * (y * (moment(own, upper, upper) + ridge) - 2 * moment(own, upper, AT_RESIDUAL));
            const real cost = alone + more + 2 * x * y * moment(own, lower, upper);
            if (!(cost < least)) continue;
            least = cost;
            own->chosen[k] = lower;
            own->chosen[k + 1] = upper;
        }
    }
}

/* Writes a hypothesis' values, from the normal equations of the parameters that it may change.
 * Returns whether they are plausible. */
static int solve_for(ddeso_estimator *own, int hypothesis, real *values)
{
    const real total = evidence(own);
    int moving[FITTED], count = 0;
    for (int k = 0; k < FITTED; k++) {
        values[k] = own->trusted[k];
        if (ddeso_may_change[hypothesis][k]) moving[count++] = k;
    }
    for (int a = 0; a < count; a++) {
        const int column = own->chosen[moving[a]];
        const real scale = ddeso_term_scale[moving[a]];
        real *row = own->system[a];
        for (int b = 0; b < count; b++) row[b] = moment(own, column, own->chosen[moving[b]]);
        row[a] += LEAST_SQUARES_PRIOR * total / (scale * scale);
        row[FITTED] = moment(own, column, AT_RESIDUAL);
        for (int b = 0; b < a; b++) {
            const real *pivot = own->system[b], factor = row[b] / pivot[b];
            for (int c = b; c < count; c++) row[c] -= factor * pivot[c];
            row[FITTED] -= factor * pivot[FITTED];
        }
    }
    for (int a = count - 1; a >= 0; a--) {
        const int k = moving[a];
        real *row = own->system[a];
        for (int b = a + 1; b < count; b++) row[FITTED] -= row[b] * own->system[b][FITTED];
        const real step = row[FITTED] /= row[a], size = moment(own, own->chosen[k], own->chosen[k]);
        if (step * step * size > LEAST_SQUARES_UNNEEDED * total) values[k] += step;
    }
    real beyond = 0;
    for (int k = 0; k < FITTED; k++) {
        const real fitted = values[k], returns = LEAST_SQUARES_RETURNS * magnitude(own->trusted[k]);
        const real near = LEAST_SQUARES_NEAR * ddeso_term_scale[k];
        values[k] = clamped(fitted, ddeso_term_lowest[k], ddeso_term_highest[k]);
        if (ddeso_term_on_motion[k]) beyond += magnitude(fitted - values[k]);
        if (magnitude(values[k]) < (ddeso_term_on_motion[k] ? near : smaller(near, returns))) values[k] = 0;
    }
    return !(beyond > LEAST_SQUARES_BEYOND);
}

/* The weighted square of one signal plus this mix of the parameters' columns. */
static real mixed_square(const ddeso_estimator *own, int signal, const real *mix)
{
    real sum = moment(own, signal, signal);
    for (int a = 0; a < FITTED; a++) {
        if (mix[a] == 0) continue;
        real across = 2 * moment(own, own->chosen[a], signal);
        for (int b = 0; b < FITTED; b++) across += mix[b] * moment(own, own->chosen[a], own->chosen[b]);
        sum += mix[a] * across;
    }
    return sum;
}

int ddeso_fit(ddeso_estimator *own, int grows)
{
    const real total = evidence(own), usual = LEAST_SQUARES_LEFT * total;
    real values[FITTED], mix[FITTED], least = REAL_MAX, left = total, moved = 0;
    int best = 0;
    for (int k = 0; k < FITTED; k++) {
        if (ddeso_term[k] == TERM_LOWER) choose_edges(own, k, LEAST_SQUARES_PRIOR * total);
    }
    for (int h = 0; h < DDESO_HYPOTHESES; h++) {
        const real at_best = solve_for(own, h, values) ? LEAST_SQUARES_AT_BEST * total : total;
        for (int k = 0; k < FITTED; k++) mix[k] = own->trusted[k] - values[k];
        /* A factor on the motion is one on its noise too, so it gets no allowance for that. */
        const real noise = ddeso_scales_motion[h] ? 0 : own->sums[SUM_NOISE];
        const real rest = larger(mixed_square(own, AT_RESIDUAL, mix) - noise, at_best);
        for (int k = 0; k < FITTED; k++) mix[k] = ddeso_term_on_motion[k] ? -values[k] : 0;
        const real motion = mixed_square(own, AT_MOTION, mix);
        const real most = smaller(larger(LEAST_SQUARES_OF_MOTION * motion, ddeso_stalls[h] * total), usual);
        if (!(most > 0 && rest * ddeso_handicap[h] / most < least)) continue;
        least = rest * ddeso_handicap[h] / most;
        best = h, left = rest, moved = motion;
        for (int k = 0; k < FITTED; k++) own->guess[k] = values[k];
    }
    const real share = left / total, rival = (real)ddeso_rival[best];
    real allowed = usual;
    if (!ddeso_is_load[best]) {
        const real notched = own->sums[SUM_NOTCHED] + (rival == TERM_FAST ? own->sums[SUM_SLOW] : 0);
        allowed = smaller(allowed, LEAST_SQUARES_OF_MOTION * moved);
        if (own->sums[SUM_BLOCKS] < LEAST_SQUARES_SPARSE * total && !(grows && rival <= TERM_STEADY))
            allowed = smaller(allowed, LEAST_SQUARES_OF_NOTCH * notched);
    }
    const int has_lasted = !ddeso_drifts[best] || own->sums[SUM_BLOCKS] >= LEAST_SQUARES_LASTING;
    real enough = LEAST_SQUARES_ENOUGH;
    for (int k = 0; k < FITTED; k++) enough += own->guess[k] != own->trusted[k] ? LEAST_SQUARES_EACH : 0;
    if (-total * MATH(log)(share) > enough && has_lasted && left < allowed) return 1;
    const real doubt = (share - LEAST_SQUARES_INCONSISTENT) /
                       (LEAST_SQUARES_HOPELESS - LEAST_SQUARES_INCONSISTENT);
    ddeso_fade(own, 1 - LEAST_SQUARES_FLUSH * clamped(doubt, 0, 1) * clamped(doubt, 0, 1));
    return 0;
}

#endif
