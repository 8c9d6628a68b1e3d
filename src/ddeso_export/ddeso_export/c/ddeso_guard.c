/* The guard: it bridges a lone wild reading, and stops for good when an output leaves its limits or
 * the rig no longer answers, or the loop oscillates. */
#include "ddeso_internal.h"

#if DDESO_BRIDGES
/* A reading that is far off its output's course is replaced by that course, but only once. */
static real bridged(const ddeso_bridge *bridge, ddeso_course *own, int output, real value)
{
    const real course = 2 * own->last - own->before;
    const real bend = bridge->seen > 2 ? magnitude(value - course) : 0;
    own->lately *= GLITCHES_FORGETTING;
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

void ddeso_get_safe_input(ddeso_real *u)
{
    for (int i = 0; i < DDESO_INPUTS; i++) u[i] = ddeso_safe_input[i];
}

static ddeso_status refused(ddeso_status status, real *u)
{
    ddeso_get_safe_input(u);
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
    state->stopped = ddeso_monitor(state, applied, seen, u);
    if (state->stopped) return refused((ddeso_status)state->stopped, u);
#endif
    return status;
}
