/* Fits the factors of a change to one input's recent samples, and decides whether to believe them.
 *
 * New factors count only if they explain nearly all of the mismatch. The inertia changes at once
 * only if that explains far more than a periodic load would. A tone that grows, or goes on and on,
 * gets the benefit of the doubt. Every such change is then on probation. */
#include "ddeso_internal.h"

#if DDESO_FOLLOWS

/* Of what was sent and its three parts. */
typedef struct {
    real of[4][4];
} moments;

static int start_of(int window)
{
    int start = 0;
    for (int k = 0; k < window; k++) start += ddeso_fit_lengths[k];
    return start;
}

void ddeso_fit_add(ddeso_fit *fit, real block[4][WAVES_BLOCK])
{
    for (int window = 0; window < DDESO_FITS; window++) {
        const int steps = ddeso_fit_steps[window], count = WAVES_BLOCK / steps;
        const int kept = ddeso_fit_lengths[window] - count;
        for (int row = 0; row < 4; row++) {
            real *values = fit->values[row] + start_of(window);
            for (int k = 0; k < kept; k++) values[k] = values[k + count];
            clear(values + kept, count);
            for (int b = 0; b < WAVES_BLOCK; b++) {
                values[kept + b / steps] += block[row][b] / (real)steps;
            }
        }
    }
    if (!fit->seen) fit->claim = unchanged();
    fit->seen = counted(fit->seen);
    fit->since = counted(fit->since);
}

static real mean_of(const real *x, int length)
{
    real sum = 0;
    for (int k = 0; k < length; k++) sum += x[k];
    return sum / (real)length;
}

static real covariance(const real *a, real mean_a, const real *b, real mean_b, int length)
{
    real sum = 0;
    for (int k = 0; k < length; k++) sum += (a[k] - mean_a) * (b[k] - mean_b);
    return sum / (real)length;
}

static real variance(const real *x, int length)
{
    const real mean = mean_of(x, length);
    return covariance(x, mean, x, mean, length);
}

static void find_moments(const ddeso_fit *fit, int window, moments *found)
{
    const int start = start_of(window), length = ddeso_fit_lengths[window];
    real means[4];
    for (int a = 0; a < 4; a++) {
        means[a] = mean_of(fit->values[a] + start, length);
        for (int b = 0; b <= a; b++) {
            found->of[a][b] = found->of[b][a] = covariance(
                fit->values[a] + start, means[a], fit->values[b] + start, means[b], length);
        }
    }
}

/* The variance of the mismatch with these factors. With nothing `sent`, that of the reading. */
static real left_by(const moments *own, ddeso_factors by, real sent)
{
    const real mix[4] = {-sent, by.inertia, by.drag, by.weight};
    real sum = 0;
    for (int k = 0; k < 16; k++) sum += mix[k / 4] * own->of[k / 4][k % 4] * mix[k % 4];
    return sum;
}

/* Least squares, with a pull towards the likely factors. The inertia may be held fixed. */
static ddeso_factors fitted(const moments *own, ddeso_factors towards, real before, int inertia)
{
    const real likely[3] = {towards.inertia, towards.drag, towards.weight};
    real rows[3][4];
    for (int a = 0; a < 3; a++) {
        const real price = FACTORS_PULL * before / (likely[a] * likely[a]) * (a ? 1 : (real)0.1);
        const int is_fixed = !a && !inertia;
        for (int b = 0; b < 3; b++) rows[a][b] = is_fixed ? 0 : own->of[a + 1][b + 1];
        rows[a][a] += is_fixed ? 1 : price;
        rows[a][3] = is_fixed ? likely[a] : own->of[0][a + 1] + price * likely[a];
    }
    for (int pivot = 0; pivot < 3; pivot++) {
        for (int a = 0; a < 3; a++) {
            const real share = a == pivot ? 0 : rows[a][pivot] / rows[pivot][pivot];
            for (int b = 0; b < 4; b++) rows[a][b] -= share * rows[pivot][b];
        }
    }
    const ddeso_factors found = {
        rows[0][3] / rows[0][0], rows[1][3] / rows[1][1], rows[2][3] / rows[2][2]};
    return found;
}

static real ratio_to_one(real factor) { return larger(factor, 1 / factor); }

/* Whether the mismatch is large, and other factors explain it. They are then written to `found`. */
static int explains(const moments *own, ddeso_factors now, int inertia, ddeso_factors *found)
{
    const int is_first = are_same(now, unchanged());
    const real before = left_by(own, now, 1), least = is_first ? FACTORS_UNMOVED : FACTORS_SETTLED;
    if (!(before > least * least * magnitude(left_by(own, now, 0)))) return 0;
    const real first = fitted(own, now, before, inertia).inertia, ratio = first / now.inertia;
    if (!(first > FACTORS_LEAST / (real)1.5 && first < (real)1.5 * FACTORS_MOST)) return 0;
    /* What the data do not show follows the inertia, but too much push against friction hunts. */
    const real drag = smaller(now.drag * ratio, larger(now.drag, 1));
    const ddeso_factors likely = {first, drag, now.weight * ratio};
    ddeso_factors by = fitted(own, likely, before, inertia);
    if (!(smaller(by.inertia, smaller(by.drag, by.weight)) >= FACTORS_LEAST / 2)) return 0;
    by.inertia = clamped(by.inertia, FACTORS_LEAST, FACTORS_MOST);
    by.drag = clamped(by.drag, FACTORS_LEAST, FACTORS_MOST);
    by.weight = clamped(by.weight, FACTORS_LEAST, FACTORS_MOST);
    const real others = larger(ratio_to_one(by.drag), ratio_to_one(by.weight));
    const real most = larger(ratio_to_one(by.inertia), others);
    if (is_first && (inertia ? ratio_to_one(by.inertia) : most) < FACTORS_CLEARLY) return 0;
    *found = most > FACTORS_SAME ? by : unchanged();
    return left_by(own, *found, 1) < FACTORS_LEFT * before;
}

/* The variance that the best steady tone leaves. `lag` gets that of the notch which finds it. */
static real beside_a_tone(const real *x, int length, int *lag)
{
    const real mean = mean_of(x, length), whole = covariance(x, mean, x, mean, length);
    int by = 1;
    while (by < length / 4 && covariance(x + by, mean, x, mean, length - by) * (real)(length - by) >
                                  whole * (real)length / 2) {
        by++;
    }
    const int count = length - 2 * by;
    const real of_ends = mean_of(x, count) + mean_of(x + 2 * by, count);
    const real of_middle = mean_of(x + by, count);
    real both = 0, middles = 0, left = 0;
    for (int k = 0; k < count; k++) {
        both += (x[k] + x[k + 2 * by] - of_ends) * (x[k + by] - of_middle);
        middles += (x[k + by] - of_middle) * (x[k + by] - of_middle);
    }
    const real turn = middles > 0 ? both / middles : 0;
    for (int k = 0; k < count; k++) {
        const real off = x[k] + x[k + 2 * by] - of_ends - turn * (x[k + by] - of_middle);
        left += off * off;
    }
    *lag = by;
    return left / (real)count / (2 + turn * turn);
}

/* Whether a tone swells steadily. Each third of the window must hold a period of it. */
static int grows(const real *mismatch, int length, int lag)
{
    const int third = length / 3;
    int steadily = 5 * lag <= third;
    for (int k = 2; k > 0 && steadily; k--) {
        const real *later = mismatch + length - k * third;
        const real before = variance(later - third, third), after = variance(later, third);
        steadily = FACTORS_GROWS * before < after && after < FACTORS_SETS_IN * before;
    }
    return steadily;
}

/* How much of the way to go to factors that explain a window all but `left`. */
static real belief(ddeso_fit *fit, int window, const real *mismatch, real left, real noise,
                   real ratio)
{
    const int length = ddeso_fit_lengths[window], skipped = length / 3;
    int lag, unused;
    const real rest = smaller(beside_a_tone(mismatch, length, &lag),
                              beside_a_tone(mismatch + skipped, length - skipped, &unused));
    if (left < FACTORS_BETTER * rest && rest > noise * noise) return 1;
    fit->tonal[window] = counted(fit->tonal[window]);
    const int lasts = (real)fit->tonal[window] * WAVES_BLOCK >
                      (real)(ddeso_fit_steps[window] * (FACTORS_PATIENCE * lag + length));
    if (fit->probation || !(lasts || grows(mismatch, length, lag))) return 0;
    return FACTORS_WARY / larger(magnitude(MATH(log)(ratio)), FACTORS_WARY);
}

static real part_way(real old, real next, real share)
{
    return share == 1 ? next : old * MATH(exp)(share * MATH(log)(next / old));
}

static int blocks_of(int window)
{
    return ddeso_fit_steps[window] * ddeso_fit_lengths[window] / WAVES_BLOCK;
}

/* Goes this share of the way to the factors that a window has shown, on probation. */
static ddeso_factors tried(ddeso_fit *fit, int window, real mismatch, ddeso_factors now,
                           ddeso_factors next, real share)
{
    const ddeso_factors between = {part_way(now.inertia, next.inertia, share),
                                   part_way(now.drag, next.drag, share),
                                   part_way(now.weight, next.weight, share)};
    if (!fit->probation) {
        fit->before = now;
        fit->mismatch = mismatch;
        fit->tried = window;
    }
    for (int k = 0; k < DDESO_FITS; k++) fit->tonal[k] = 0;
    fit->since = 0;
    fit->claim = next;
    fit->probation = FACTORS_PROBATION + blocks_of(fit->tried);
    if (share == 1 && are_same(next, unchanged())) fit->probation = 0;
    return between;
}

static ddeso_factors failed(ddeso_fit *fit)
{
    fit->wary = fit->pause = fewer(4 * fit->pause, FACTORS_LONGEST_PAUSE);
    fit->probation = 0;
    return fit->before;
}

/* Under a load, what is sent for a motion changes with the loop's gain. Else it cannot. */
static ddeso_factors verdict(ddeso_fit *fit, int input, const moments *own)
{
    const ddeso_factors by = fit->claim;
    const real mismatch = left_by(own, fit->before, 1), reading = left_by(own, by, 0);
    const real noise = ddeso_fit_noise[input][fit->tried] * by.inertia / 2, *with = own->of[0];
    const real sent = with[1] * by.inertia + with[2] * by.drag + with[3] * by.weight;
    const int is_off = left_by(own, by, 1) > FACTORS_UNEXPLAINED * mismatch + noise * noise ||
                       magnitude(sent - reading) > FACTORS_STRAYS * reading + noise * noise;
    if (mismatch > FACTORS_GOES_ON * fit->mismatch && is_off) return failed(fit);
    fit->pause = FACTORS_PROBATION;
    return fit->claim;
}

ddeso_factors ddeso_revised(ddeso_fit *fit, int input, ddeso_factors now)
{
    real mismatch[DDESO_LONGEST_FIT];
    ddeso_factors next = now;
    moments own;
    int is_large = 0;
    fit->wary -= fit->wary > 0;
    if (fit->probation) {
        const real noise = ddeso_fit_noise[input][0] * now.inertia;
        find_moments(fit, 0, &own);
        const real most = FACTORS_REFUTED * left_by(&own, fit->before, 1) + noise * noise;
        if (left_by(&own, now, 1) > most) return failed(fit);
        if (!--fit->probation) {
            find_moments(fit, fit->tried, &own);
            return verdict(fit, input, &own);
        }
    }
    for (int window = 0; window < DDESO_FITS; window++) {
        const int start = start_of(window), length = ddeso_fit_lengths[window];
        const real noise = ddeso_fit_noise[input][window] * now.inertia;
        if (fit->wary || fit->seen < blocks_of(window)) return now;
        for (int k = 0; k < length; k++) {
            mismatch[k] = fit->values[0][start + k] - now.inertia * fit->values[1][start + k] -
                          now.drag * fit->values[2][start + k] -
                          now.weight * fit->values[3][start + k];
        }
        is_large = variance(mismatch, length) > noise * noise;
        if (is_large) find_moments(fit, window, &own);
        if (!is_large || !explains(&own, now, 1, &next)) {
            fit->tonal[window] -= fit->tonal[window] > 0;
            continue;
        }
        const real left = left_by(&own, next, 1), ratio = next.inertia / now.inertia;
        const real share = belief(fit, window, mismatch, left, noise, ratio);
        if (share > 0) return tried(fit, window, left_by(&own, now, 1), now, next, share);
    }
    if (fit->probation || fit->since < blocks_of(DDESO_FITS - 1)) return now;
    /* Drag and weight can wait until they have also foretold the whole of the next long window. */
    const ddeso_factors claim = fit->claim;
    fit->claim = now;
    if (!is_large || !explains(&own, now, 0, &next)) return now;
    fit->claim = next;
    fit->since = 0;
    return left_by(&own, claim, 1) < FACTORS_LEFT * left_by(&own, now, 1) ? next : now;
}

#endif
