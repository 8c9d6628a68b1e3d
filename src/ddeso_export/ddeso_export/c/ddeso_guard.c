/* The guard: it bridges a lone wild reading, and stops for good when an output leaves its limits or
 * the rig no longer answers, or the loop oscillates. */
#include "ddeso_internal.h"

#if DDESO_BRIDGES
/* A reading that is far off its output's course is replaced by that course, but only once. */
static real bridged(const ddeso_bridge *bridge, ddeso_course *own, int output, real value)
{
    const real course = 2 * own->last - own->before;
    const real bend = bridge->seen > 2 ? magnitude(value - course) : 0;
    own->lately *= GLITCHES_FORGETS;
    if (bend > own->lately || own->held) {
        const real share = bridge->activity > 0 ? bridge->activity / bridge->largest_move : 0;
        const real usual = larger(own->lately, share * own->sharpest);
        const real travel = own->high - own->low;
        const real least = larger(ddeso_least_glitch[output], GLITCHES_OF_TRAVEL * travel);
        const real most = larger(GLITCHES_SURPRISE * usual, least);
        own->held = bend > most && most > 0 && !bridge->learning && !own->held;
        if (own->held) {
            value = course;
        } else {
            own->lately = larger(own->lately, bend);
            own->sharpest = larger(own->sharpest, bend);
        }
    }
    own->before = own->last;
    own->last = value;
    own->low = bridge->has_range ? smaller(own->low, value) : value;
    own->high = bridge->has_range ? larger(own->high, value) : value;
    return value;
}

static void bridge_glitches(ddeso_bridge *bridge, const real *u, real *y)
{
    if (!bridge->seen) bridge->learning = GLITCHES_LEARNING;
    bridge->activity *= GLITCHES_FADES;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        const real move = bridge->seen ? magnitude(u[i] - bridge->u[i]) * ddeso_per_range[i] : 0;
        bridge->activity = larger(bridge->activity, move);
        bridge->u[i] = u[i];
    }
    if (bridge->activity > 2 * bridge->largest_move) bridge->learning = GLITCHES_LEARNING;
    bridge->largest_move = larger(bridge->largest_move, bridge->activity);
    bridge->seen += bridge->seen < 3;
    for (int j = 0; j < DDESO_OUTPUTS; j++) y[j] = bridged(bridge, bridge->course + j, j, y[j]);
    bridge->learning -= bridge->learning > 0;
    bridge->has_range = 1;
}
#endif

#if DDESO_WATCHED
/* Whether the outputs make no headway although this input, at its limit on that side, pushes. */
static int falls_short(const ddeso_state *state, int i, real side)
{
    const ddeso_observer *observer = &state->observer;
    const int last = newest_sample(observer), first = last + 1 - DDESO_WATCHED;
    real y[DDESO_OUTPUTS], push = 0, headway = 0;
    if (observer->seen < DDESO_WATCHED) return 0;
    for (int j = 0; j < DDESO_OUTPUTS; j++) {
        const real *samples = observer->samples[DDESO_INPUTS + j] + first;
        y[j] = samples[DDESO_WATCHED - 1];
        for (int k = 0; k < DDESO_WATCHED; k++) {
            headway += side * ddeso_watch_motion[i][k][j] * (samples[k] - y[j]);
        }
    }
    for (int c = 0; c < DDESO_INPUTS; c++) {
        const real weight = state->is_learned ? state->actuator[c].factors.weight : 1;
        const real held = ddeso_holding(c, y) - ddeso_mapped_load(c, y);
        const real still = weight * held / ddeso_mapped_gain(c, y);
        for (int k = 0; k < DDESO_WATCHED; k++) {
            const real v = ddeso_as_fitted(c, observer->samples[c][first + k]);
            push += side * ddeso_watch_mean[i][k][c] * (v - still);
        }
    }
    const real v = ddeso_as_fitted(i, observer->samples[i][last]), least = ddeso_watch_least[i];
    const real since = side * (v - ddeso_as_fitted(i, state->watch[i].command));
    headway *= (state->is_learned ? state->actuator[i].factors.inertia : 1) / ddeso_mapped_gain(i, y);
    const real shortfall = push - headway, most = WATCH_MOST_GAIN * push;
    const real beyond = larger(smaller(push, most) - headway, headway - larger(push, most));
    if (beyond > WATCH_WILD * ddeso_watch_span[i] + least) return 1;
    /* A rig with less gain also falls short, but it has at least moved since the input rose. */
    const real drive = magnitude(v - ddeso_watch_idle[i]);
    const int is_clear = shortfall > WATCH_WRONG_GAIN * drive || since > least;
    return is_clear && push > 0 && headway < WATCH_HEADWAY * push && shortfall > least;
}

/* The status with which to stop, or 0. */
static int reason_to_stop(ddeso_state *state, const real *u, const real *y)
{
    int found = 0;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_watch *own = state->watch + i;
        const int j = ddeso_watch_output[i], is_high = u[i] >= ddeso_watch_marks[i][1];
        const real unmoved = WATCH_UNMOVED * ddeso_rest_tolerance[j];
        if (state->observer.seen == 1) ddeso_zero(own, sizeof *own);
        if (state->observer.seen == 1 || magnitude(y[j] - own->place) > unmoved) {
            own->place = y[j];
            own->command = u[i];
        }
        const int side = is_high ? 1 : -(u[i] <= ddeso_watch_marks[i][0]);
        if (side && falls_short(state, i, (real)side)) {
            own->suspicion += 1;
            if (own->suspicion >= DDESO_PATIENCE && !found) found = DDESO_LOST;
        } else {
            own->suspicion = larger(own->suspicion - WATCH_FORGIVEN, 0);
        }
        const int is_watched = DDESO_MINDS_SWINGS && (side || own->swings.side);
        if (is_watched && ddeso_oscillates(&own->swings, i, side, u[i], y[j], state->asked[j])) {
            found = found ? found : DDESO_OSCILLATING;
        }
    }
    return found;
}
#endif

static ddeso_status refused(ddeso_status status, real *u)
{
    for (int i = 0; i < DDESO_INPUTS; i++) u[i] = ddeso_safe_input[i];
    return status;
}

void ddeso_stop(ddeso_state *state)
{
    if (!state->stopped) state->stopped = DDESO_STOPPED;
}

ddeso_status ddeso_step(ddeso_state *state, const ddeso_real *u_applied, const ddeso_real *y,
                        const ddeso_real *reference, int rows, ddeso_real *u)
{
    real applied[DDESO_INPUTS], seen[DDESO_OUTPUTS];
    if (state->stopped) return refused((ddeso_status)state->stopped, u);
    if (!ddeso_is_usable(u_applied, y, reference, rows)) return refused(DDESO_BAD_INPUT, u);
    for (int i = 0; i < DDESO_INPUTS; i++) applied[i] = u_applied[i];
    for (int j = 0; j < DDESO_OUTPUTS; j++) seen[j] = y[j];
#if DDESO_BRIDGES
    bridge_glitches(&state->bridge, applied, seen);
#endif
    for (int j = 0; j < DDESO_OUTPUTS; j++) {
        if (seen[j] < ddeso_guard_limits[0][j] || seen[j] > ddeso_guard_limits[1][j]) {
            ddeso_stop(state);
            return refused(DDESO_STOPPED, u);
        }
    }
    const ddeso_status status = ddeso_control(state, applied, seen, reference, rows, u);
#if DDESO_WATCHED
    state->stopped = reason_to_stop(state, applied, seen);
    if (state->stopped) return refused((ddeso_status)state->stopped, u);
#endif
    return status;
}
