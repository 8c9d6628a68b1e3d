/* The causes of mismatch, as rows of the filter bank. A signal holds a value for each of the last
 * DDESO_DEPTH commands, and its rows are ddeso_rows. */
#include "ddeso_internal.h"

#if DDESO_LEARNS

#define EACH_STEP(k) for (int k = 0; k < DDESO_DEPTH; k++)

/* The samples of one channel that belong to the commands of a signal. One more lies before them. */
INLINE const real *recent(const ddeso_state *state, int channel)
{
    return state->observer.samples[channel] + newest_sample(&state->observer) + 1 - DDESO_DEPTH;
}

INLINE real within(const real *y, int k) { return y[k < -1 ? -1 : fewer(k, DDESO_DEPTH - 1)]; }

void ddeso_add_rows(ddeso_state *state, int channel, real factor, int count, ddeso_rows to)
{
    real *signal = state->estimator.signal, *end = signal + PADDED(DDESO_DEPTH);
    const real newest = end[-1];
    /* Levels would cancel and cost precision. */
    for (int k = 0; k < PADDED(DDESO_DEPTH); k += LANES) WRITE(signal, k) -= newest;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        for (int r = 0; r < count; r++) {
            const int length = ddeso_row_length[r];
            const real *taps = ddeso_row_taps[channel][i] + ddeso_row_start[r];
            const real *from = end - ddeso_row_age[r] - length;
            pack sum = {0};
            for (int k = 0; k < length; k += LANES) sum += READ(taps, k) * READ(from, k);
            to[i][r] += factor * (sum_of(sum) + ddeso_row_level[channel][i][r] * newest);
        }
    }
}

/* The output of an input's maps, in the sample in which command k acts. */
#if DDESO_MAPS
static real passed(const ddeso_state *state, int input, int k)
{
    const real *part = ddeso_map[input], *y = recent(state, DDESO_INPUTS + (int)part[MAP_OUTPUT]);
    const int acts = k + (int)part[MAP_DELAY];
    return (within(y, acts - 1) + within(y, acts)) / 2;
}
#endif

INLINE real mapped_gain(const ddeso_state *state, int input, int k)
{
#if DDESO_GAINS
    return ddeso_gain_at(input, passed(state, input, k));
#else
    (void)state, (void)input, (void)k;
    return 1;
#endif
}

INLINE real mapped_load(const ddeso_state *state, int input, int k)
{
#if DDESO_MAPS
    const int length = ddeso_map_length[input];
    if (length) return ddeso_load_at(ddeso_map[input], length, passed(state, input, k));
#endif
    (void)state, (void)input, (void)k;
    return 0;
}

/* What a unit of friction, or else of play, took from command k. */
INLINE real dragged(const ddeso_state *state, int input, int k, int is_play)
{
#if DDESO_DRAGS
    const real *ways = state->estimator.turns[input].directions;
    if (!is_play) return ways[k];
    return k ? (ways[k] - ways[k - 1]) * ddeso_crossing[input] : 0;
#else
    (void)state, (void)input, (void)k, (void)is_play;
    return 0;
#endif
}

static void find_directions(ddeso_state *state, int i)
{
#if DDESO_DRAGS
    if (!ddeso_drags[i]) return;
    ddeso_turns *own = state->estimator.turns + i;
    const real *y = recent(state, DDESO_INPUTS + ddeso_motion_output[i]);
    const real clear_motion =
        ddeso_motion_sign[i] * KIND_SLIDING * ddeso_rest_tolerance[ddeso_motion_output[i]];
    EACH_STEP(k)
    {
        const int acts = k + ddeso_motion_delay[i];
        const real moved = within(y, acts + KIND_AROUND) - within(y, acts - 1 - KIND_AROUND);
        own->directions[k] = clamped((ddeso_of_speed[i] ? within(y, acts) : moved) / clear_motion, -1, 1);
    }
    const real *shares = ddeso_doubts[i];
    for (int r = 0; r < DDESO_WEIGHED; r++) {
        const int length = ddeso_row_reach[r];
        const real *ways = own->directions + DDESO_DEPTH - length;
        own->unclear[r] = 0;
        for (int k = 0; k < length; k++) own->unclear[r] += *shares++ * (1 - magnitude(ways[k]));
    }
#endif
    (void)state, (void)i;
}

void ddeso_read_window(ddeso_state *state)
{
    ddeso_estimator *own = &state->estimator;
    real *signal = signal_of(state);
    ddeso_zero(own->motion, sizeof own->motion);
    for (int c = DDESO_INPUTS; c < WIDTH; c++) {
        const real *y = recent(state, c);
        EACH_STEP(k) signal[k] = y[k];
        ddeso_add_rows(state, c, 1, DDESO_BANK, own->motion);
    }
    for (int i = 0; i < DDESO_INPUTS; i++) {
        for (int r = 0; r < DDESO_BANK; r++) own->mismatch[i][r] = own->motion[i][r];
    }
    for (int i = 0; i < DDESO_INPUTS; i++) {
        const ddeso_band band = fitted_band(i);
        const real *u = recent(state, i);
        find_directions(state, i);
        EACH_STEP(k)
        {
            const real above = larger(u[k] - band.upper, 0), below = smaller(u[k] - band.lower, 0);
            real sent = band.upper_slope * above + band.lower_slope * below;
            if (DDESO_SHAPES) sent = ddeso_behind_band(i, sent);
            signal[k] = sent * mapped_gain(state, i, k) + mapped_load(state, i, k);
            if (DDESO_DRAGS) signal[k] -= ddeso_friction[i] * dragged(state, i, k, 0);
            if (DDESO_DRAGS) signal[k] -= ddeso_play[i] * dragged(state, i, k, 1);
        }
        ddeso_add_rows(state, i, -1, DDESO_BANK, own->mismatch);
    }
}

/* The slope of the effective input over a `step` of an edge that has moved out by `start`. */
static void fill_edge(ddeso_state *state, int i, int is_upper, real start, real step)
{
    const real side = is_upper ? 1 : -1, *u = recent(state, i);
    const real edge = side * ddeso_bands[i][is_upper], slope = side * ddeso_bands[i][2 + is_upper];
    real *signal = signal_of(state);
    EACH_STEP(k)
    {
        const real beyond = side * u[k] - edge - start;
        real change = slope * (step > 0 ? -clamped(beyond, 0, step) : clamped(beyond - step, 0, -step));
        if (DDESO_SHAPES) {
            change = ddeso_behind_band(i, slope * larger(beyond - step, 0)) -
                     ddeso_behind_band(i, slope * larger(beyond, 0));
        }
        signal[k] = change / step * mapped_gain(state, i, k);
    }
}

#if DDESO_FOLLOWS
static void fill_factor(ddeso_state *state, int i, int term)
{
    const real *y = recent(state, DDESO_INPUTS + ddeso_rig_output[i]);
    real *signal = signal_of(state);
    EACH_STEP(k)
    {
        const int acts = fewer(k + ddeso_rig_delay[i], DDESO_DEPTH - 1);
        const real middle = (within(y, k + ddeso_rig_delay[i] - 1) + y[acts]) / 2;
        const real drag = ddeso_rig_damping[i] * (y[acts] - y[acts - 1]);
        const real weight = ddeso_rig_load[i] + ddeso_rig_spring[i] * middle;
        signal[k] = term == TERM_INERTIA ? drag + weight
                    : term == TERM_DRAG  ? -drag - ddeso_friction[i] * dragged(state, i, k, 0)
                                         : mapped_load(state, i, k) - weight;
    }
}
#endif

void ddeso_add_term(ddeso_state *state, int parameter, real start, real step, real factor, int count,
                    ddeso_rows to)
{
    const int i = ddeso_term_input[parameter], term = ddeso_term[parameter];
    real *signal = signal_of(state);
    if (term == TERM_LOWER || term == TERM_UPPER) {
        fill_edge(state, i, term == TERM_UPPER, start, step);
    } else if (term == TERM_FRICTION || term == TERM_PLAY) {
        EACH_STEP(k) signal[k] = -dragged(state, i, k, term == TERM_PLAY);
    } else if (term == TERM_DRIFT) {
        EACH_STEP(k) signal[k] = (real)(k - DDESO_DEPTH);
    } else {
#if DDESO_FOLLOWS
        fill_factor(state, i, term);
#endif
    }
    ddeso_add_rows(state, i, factor, count, to);
    for (int r = 0; r < count && term == TERM_INERTIA; r++) {
        to[i][r] -= factor * state->estimator.motion[i][r];
    }
}

void ddeso_announce(ddeso_state *state)
{
    real used[DDESO_INPUTS][TERMS] = {{0}};
    for (int k = 0; k < DDESO_PARAMETERS; k++) {
        if (ddeso_term_is_used[k]) used[ddeso_term_input[k]][ddeso_term[k]] = state->estimator.trusted[k];
    }
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        const real *own = used[i], upper = ddeso_bands[i][1] + own[TERM_UPPER];
        const ddeso_factors by = {1 + own[TERM_INERTIA], 1 + own[TERM_DRAG], 1 + own[TERM_WEIGHT]};
        actuator->next_band.lower = smaller(ddeso_bands[i][0] - own[TERM_LOWER], upper);
        actuator->next_band.upper = upper;
        actuator->next_factors = by;
#define RESIZE(kind, d)                                                                      \
    if (ddeso_has_drag[i][d]) {                                                              \
        const real more = ddeso_drag_term[d] == TERM_PLAY ? own[TERM_PLAY]                   \
                                                          : own[TERM_FRICTION] / by.drag;    \
        actuator->drag[d].next_size = larger(ddeso_drag_size[i][d] + more, 0);               \
    }
        EACH_DRAG(RESIZE)
        state->listener[i].slope = own[TERM_DRIFT];
    }
}

#endif
