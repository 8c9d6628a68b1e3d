/* One estimator for every cause of the mismatch.
 *
 * It reads a block of samples, takes off what the trusted values and the periodic loads explain,
 * and weighs the rest as evidence for other values. It sleeps while the rest is within the noise. */
#include "ddeso_internal.h"

#if DDESO_LEARNS

#define EACH_ROW(i, r)                     \
    for (int i = 0; i < DDESO_INPUTS; i++) \
        for (int r = 0; r < DDESO_WEIGHED; r++)

static real squared(real a) { return a * a; }

/* An inertia that has raised the loop's gain, in a swing too large to be a load's. */
static int is_suspect(const ddeso_estimator *own, int k)
{
    return ddeso_term[k] == TERM_INERTIA && own->trusted[k] > 0 && own->size > squared(ESTIMATOR_LARGEST);
}

void ddeso_trust(ddeso_state *state, const real *values)
{
    ddeso_estimator *own = &state->estimator;
    own->is_changed = 0;
    for (int k = 0; k < DDESO_PARAMETERS; k++) {
        if (ddeso_term[k] == TERM_INERTIA && values[k] != own->trusted[k]) {
            state->listener[ddeso_term_input[k]].tracker.gain_error = 0;
        }
        own->is_changed |= (own->trusted[k] = values[k]) != 0;
    }
    own->against[0] = own->against[1] = own->size = own->onset = own->readings = 0;
    ddeso_forget(own);
#if DDESO_DRAGS
    for (int i = 0; i < DDESO_INPUTS; i++) own->turns[i].direction = own->turns[i].blocks = 0;
#endif
    ddeso_announce(state);
}

static void read_block(ddeso_state *state)
{
    ddeso_estimator *own = &state->estimator;
    ddeso_read_window(state);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        for (int r = 0; r < DDESO_BANK; r++) own->left[i][r] = own->mismatch[i][r];
    }
    for (int k = 0; k < DDESO_PARAMETERS; k++) {
        const real value = own->trusted[k];
        if (value != 0) ddeso_add_term(state, k, 0, value, -value, DDESO_BANK, own->left);
    }
    for (int i = 0; i < DDESO_INPUTS; i++) {
        for (int r = 0; r <= ROW_LEVEL; r++) own->signals[AT_RESIDUAL][i][r] = own->left[i][r];
        for (int r = 0; r <= ROW_LEVEL; r++) own->signals[AT_MOTION][i][r] = own->motion[i][r];
    }
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_tracker *tracker = &state->listener[i].tracker;
        real stuck = 0;
#if DDESO_DRAGS
        if (ddeso_has_friction[i]) stuck = own->turns[i].unclear[DDESO_WEIGHED - 1];
#endif
        if (state->observer.seen >= ddeso_row_reach[0] + FILTER_BANK_BLOCK) {
            ddeso_follow_sinusoids(tracker, i, own->left[i] + ROW_CHANGES, own->motion[i] + ROW_CHANGES, stuck);
        }
        if (ddeso_periodic(tracker, signal_of(state))) {
            ddeso_add_rows(state, i, -1, ROW_LEVEL + 1, own->signals[AT_RESIDUAL]);
        }
    }
}

/* The square of a residual that means nothing. */
static void tolerate(const ddeso_state *state, real tolerated[][DDESO_WEIGHED])
{
    const ddeso_estimator *own = &state->estimator;
    EACH_ROW(i, r) tolerated[i][r] = ddeso_floors[i][r] + squared(ESTIMATOR_MODEL_ERROR * own->motion[i][r]);
    for (int k = 0; k < DDESO_PARAMETERS; k++) {
        if (ddeso_term[k] != TERM_INERTIA) continue;
        const real inertia = 1 + larger(larger(own->trusted[k], own->guess[k]), 0);
        for (int r = 0; r < DDESO_WEIGHED; r++) tolerated[ddeso_term_input[k]][r] *= squared(inertia);
    }
    EACH_ROW(i, r)
    {
#if DDESO_DRAGS
        const real stuck = squared(ESTIMATOR_STUCK * own->signals[AT_RESIDUAL][i][r]);
        tolerated[i][r] += squared(own->turns[i].unclear[r]) * (squared(ddeso_drag_slack[i]) + stuck);
#endif
        if (ddeso_row_reach[r] >= state->observer.seen) {
            tolerated[i][r] += ESTIMATOR_UNKNOWN * squared(ddeso_recorded_span[i]);
        }
    }
}

/* Whether the records' values fit far better. A periodic load may hide that from the fit. */
static int has_returned(ddeso_estimator *own, real tolerated[][DDESO_WEIGHED])
{
    real more[2] = {0, 0};
    EACH_ROW(i, r)
    {
        const real trusted = squared(own->left[i][r]), records = squared(own->mismatch[i][r]);
        const real all = tolerated[i][r] + trusted + records;
        const real weight = ddeso_row_weight[r] * ((trusted + records) / all) / all;
        more[0] += weight * trusted;
        more[1] += weight * records;
    }
    const real kept = MATH(exp)(-(more[0] + more[1]) / ESTIMATOR_RECENT);
    for (int k = 0; k < 2; k++) own->against[k] = kept * own->against[k] + more[k];
    real better = ESTIMATOR_BETTER;
    for (int k = 0; k < DDESO_PARAMETERS; k++) better = is_suspect(own, k) ? 1 : better;
    return own->against[0] > ESTIMATOR_TO_RETURN && own->against[1] < better * own->against[0];
}

static void find_regressors(ddeso_state *state)
{
    ddeso_estimator *own = &state->estimator;
    ddeso_zero(own->signals, AT_MOTION * sizeof own->signals[0]);
    for (int k = 0; k < DDESO_PARAMETERS; k++) {
        const int is_edge = ddeso_term[k] == TERM_LOWER || ddeso_term[k] == TERM_UPPER;
        for (int knot = 0; knot < (is_edge ? DDESO_KNOTS : 1); knot++) {
            real(*rows)[DDESO_BANK] = own->signals[ddeso_term_column[k] + knot];
            const real step = ddeso_term_scale[k] * ddeso_knots[knot];
            ddeso_add_term(state, k, own->trusted[k], step, 1, ROW_LEVEL + 1, rows);
#if DDESO_DRAGS
            EACH_ROW(i, r)
            {
                const real unclear = own->turns[ddeso_term_input[k]].unclear[r];
                const real most = ddeso_term[k] < TERM_PLAY ? TERM_STUCK : TERM_STALLED;
                if ((is_edge || ddeso_term[k] <= TERM_PLAY) && unclear >= most) rows[i][r] = 0;
            }
#endif
        }
    }
}

/* The squares of the residual and of what the best guess would change of it. */
static real size_of_reading(const ddeso_estimator *own, const real *signals, int stride)
{
    real claimed = 0;
    for (int k = 0; k < DDESO_PARAMETERS; k++) {
        claimed += (own->guess[k] - own->trusted[k]) * signals[own->chosen[k] * stride];
    }
    return squared(signals[AT_RESIDUAL * stride]) + squared(claimed);
}

#if DDESO_DRAGS
/* Once a turn has ended, writes its jump and its mean loss. Returns whether either has a weight. */
static int follow_turns(ddeso_state *state, int i)
{
    ddeso_estimator *own = &state->estimator;
    ddeso_turns *turns = own->turns + i;
    real mean = 0;
    turns->weights[0] = turns->weights[1] = 0;
    for (int k = 1; k <= DDESO_LEVEL_STEPS && state->observer.seen > DDESO_LEVEL_STEPS; k++) {
        mean += turns->directions[DDESO_DEPTH - k] / DDESO_LEVEL_STEPS;
    }
    const int direction = (mean > REVERSALS_CLEAR) - (mean < -REVERSALS_CLEAR);
    const int has_turned = direction && direction == -turns->direction && turns->blocks &&
                           turns->blocks <= REVERSALS_LONGEST;
    const int goes_on = direction == turns->direction && !turns->blocks;
    for (int s = 0; s < DDESO_SIGNALS; s++) {
        const real level = own->signals[s][i][ROW_LEVEL], before = turns->before[s];
        if (has_turned) {
            turns->rows[0][s] = level - before;
            turns->rows[1][s] = turns->sum[s] / (real)turns->blocks - (level + before) / 2;
        }
        if (!direction) turns->sum[s] = turns->blocks ? turns->sum[s] + level : level;
        if (direction) turns->before[s] = goes_on ? before + REVERSALS_SMOOTHING * (level - before) : level;
    }
    turns->blocks = direction ? 0 : counted(turns->blocks);
    if (direction) turns->direction = direction;
    for (int n = 0; n < 2 && has_turned; n++) {
        const real size = size_of_reading(own, turns->rows[n], 1);
        const real tolerated = ddeso_turn_floors[i][n] + squared(REVERSALS_MODEL_ERROR * turns->rows[n][AT_MOTION]);
        turns->weights[n] = REVERSALS_WEIGHT * (1 - tolerated / larger(size, tolerated)) / (tolerated + size);
    }
    return turns->weights[0] != 0 || turns->weights[1] != 0;
}
#endif

/* Tunes each time scale's notch to the newest rows, and writes the square of what it leaves. */
static void notch(ddeso_estimator *own, int i, real *left)
{
    const real *history = own->history[i];
    real middle[DDESO_WEIGHED], ends[DDESO_WEIGHED];
    for (int r = 0; r < DDESO_WEIGHED; r++) {
        middle[r] = history[ddeso_earlier[0][r]];
        ends[r] = history[r] + history[ddeso_earlier[1][r]];
    }
    for (int r = 0; r < DDESO_WEIGHED; r++) {
        real *moments = own->notch[i][r];
        for (int k = 0; k < 2; k++) moments[k] *= 1 - NOTCH_FORGETTING * ddeso_scale_weight[r];
        for (int other = 0; other < DDESO_WEIGHED; other++) {
            if (ddeso_row_scale[other] != ddeso_row_scale[r]) continue;
            moments[0] += ddeso_row_weight[other] * ends[other] * middle[other];
            moments[1] += ddeso_row_weight[other] * middle[other] * middle[other];
        }
        const real ratio = moments[1] > 0 ? clamped(moments[0] / moments[1], -2, 2) : 0;
        left[r] = squared(ends[r] - ratio * middle[r]) / (2 + squared(ratio));
    }
}

/* A row counts if either the trusted values or the best guess would miss it. */
static void add_evidence(ddeso_estimator *own, real tolerated[][DDESO_WEIGHED])
{
    enum { STRIDE = DDESO_INPUTS * DDESO_BANK };
    real sizes[DDESO_INPUTS][DDESO_WEIGHED], weights[DDESO_INPUTS][DDESO_WEIGHED];
    real notched[DDESO_WEIGHED], readings = 0, largest = 0;
    const real *signals = &own->signals[0][0][0];
    EACH_ROW(i, r) sizes[i][r] = size_of_reading(own, signals + i * DDESO_BANK + r, STRIDE);
    EACH_ROW(i, r)
    {
        real peak = own->peaks[i][r] * ddeso_peak_kept[r];
        for (int other = 0; other < DDESO_WEIGHED; other++) {
            if (ddeso_row_scale[other] == ddeso_row_scale[r]) peak = larger(peak, sizes[i][other]);
        }
        own->peaks[i][r] = peak;
        weights[i][r] = ddeso_row_weight[r] * (1 - tolerated[i][r] / larger(peak, tolerated[i][r])) /
                        (tolerated[i][r] + larger(sizes[i][r], ESTIMATOR_ENVELOPE * peak));
        readings += weights[i][r] * sizes[i][r];
    }
    const real kept = MATH(exp)(-readings / LEAST_SQUARES_MEMORY);
    ddeso_fade(own, kept);
    EACH_ROW(i, r)
    {
        const real weight = weights[i][r], missed = squared(own->signals[AT_RESIDUAL][i][r]);
        if (!r) notch(own, i, notched);
        ddeso_add_reading(own, signals + i * DDESO_BANK + r, STRIDE, weight);
        own->sums[SUM_NOTCHED] += weight * smaller(notched[r], missed);
        if (r == DDESO_WEIGHED - 1) own->sums[SUM_SLOW] += weight * missed;
        own->sums[SUM_NOISE] += weight * ddeso_row_noise[i][r];
        if (missed > tolerated[i][r]) largest = larger(largest, missed / squared(ddeso_recorded_span[i]));
    }
    own->sums[SUM_BLOCKS] += 1;
#if DDESO_DRAGS
    for (int n = 0; n < 2 * DDESO_INPUTS; n++) {
        const real weight = own->turns[n / 2].weights[n % 2], *row = own->turns[n / 2].rows[n % 2];
        ddeso_add_reading(own, row, 1, weight);
        own->sums[SUM_NOTCHED] += weight * squared(row[AT_RESIDUAL]);
    }
#endif
    own->size = larger(kept * own->size, largest);
    if (own->readings < ESTIMATOR_ONSET) {
        own->onset = smaller(ESTIMATOR_GROWN * own->size, squared(ESTIMATOR_LARGEST));
    }
    own->readings += readings;
}

static void weigh_block(ddeso_state *state)
{
    ddeso_estimator *own = &state->estimator;
    real tolerated[DDESO_INPUTS][DDESO_WEIGHED];
    int is_awake = evidence(own) >= ESTIMATOR_ASLEEP;
    tolerate(state, tolerated);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        real *history = own->history[i];
        for (int k = DDESO_NOTCHED - 1; k >= DDESO_WEIGHED; k--) history[k] = history[k - DDESO_WEIGHED];
    }
    EACH_ROW(i, r)
    {
        own->history[i][r] = own->signals[AT_RESIDUAL][i][r];
        is_awake |= squared(own->history[i][r]) > tolerated[i][r];
    }
    if (own->is_changed && has_returned(own, tolerated)) {
        for (int k = 0; k < DDESO_PARAMETERS; k++) {
            if (is_suspect(own, k)) own->most[k] = own->trusted[k] / 2;
        }
        clear(own->guess, DDESO_PARAMETERS);
        ddeso_trust(state, own->guess);
        return;
    }
    if (is_awake || DDESO_DRAGS) find_regressors(state);
#if DDESO_DRAGS
    for (int i = 0; i < DDESO_INPUTS; i++) is_awake |= ddeso_drags[i] && follow_turns(state, i);
#endif
    if (!is_awake) {
        ddeso_forget(own);
        own->size *= ESTIMATOR_SETTLES;
        own->readings *= ESTIMATOR_SETTLES;
        return;
    }
    add_evidence(own, tolerated);
    if (!is_finite(evidence(own) + own->sums[SUM_NOTCHED])) {
        ddeso_estimator_reset(state);
    } else if (evidence(own) > ESTIMATOR_NOTHING && ddeso_fit(own, own->size > own->onset)) {
        for (int k = 0; k < DDESO_PARAMETERS; k++) {
            if (own->most[k] > 0) own->guess[k] = smaller(own->guess[k], own->most[k]);
        }
        ddeso_trust(state, own->guess);
    }
}

void ddeso_estimator_reset(ddeso_state *state)
{
    ddeso_estimator *own = &state->estimator;
    ddeso_zero(own->most, sizeof own->most);
    ddeso_zero(own->peaks, sizeof own->peaks);
    ddeso_zero(own->notch, sizeof own->notch);
    ddeso_zero(own->history, sizeof own->history);
    ddeso_zero(own->signal, sizeof own->signal);
    ddeso_trust(state, own->trusted);
}

void ddeso_estimate_block(ddeso_state *state)
{
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        state->is_rescaled |= !are_same(actuator->factors, actuator->next_factors);
        take_upcoming(actuator);
    }
    state->is_mapped = 0;
    read_block(state);
    ddeso_predict_loads(state);
    weigh_block(state);
}

#endif
