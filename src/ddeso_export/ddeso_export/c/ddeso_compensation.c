/* Turns the effective input that the controller wants into the command that gives it. It holds an
 * input at rest, adds the pushes against loads, friction and play, and inverts the shapes. */
#include "ddeso_internal.h"

#define THROUGH(kind, k, function)                                                             \
    if (ddeso_shape_length[input][k]) {                                                        \
        v = ddeso_##kind##_##function(ddeso_shape[input][k], ddeso_shape_length[input][k], v); \
    }
#define FORWARDS(kind, k) THROUGH(kind, k, effective)
#define BACKWARDS(kind, k) THROUGH(kind, k, inverse)

real ddeso_behind_band(int input, real v)
{
    (void)input;
    EACH_SHAPE(FORWARDS)
    return v;
}

real ddeso_shaped(const ddeso_band *band, int input, real u)
{
    return ddeso_behind_band(input, ddeso_band_effective(band, u));
}

real ddeso_as_fitted(int input, real u)
{
    const ddeso_band band = fitted_band(input);
    return ddeso_shaped(&band, input, u);
}

real ddeso_holding(int input, const real *y)
{
    real v = ddeso_holding_load[input];
    for (int j = 0; j < DDESO_OUTPUTS; j++) v += ddeso_holding_spring[input][j] * y[j];
    return v;
}

static real command_for(const ddeso_actuator *actuator, int input, real v)
{
    (void)input;
    EACH_SHAPE_REVERSED(BACKWARDS)
    return ddeso_band_inverse(&actuator->band, v);
}

#if DDESO_DRAGS
/* Adds to the push against friction. A rig that moves at the start gets that already, so `wanted` loses it. */
static real pushed(ddeso_state *state, int input, real wanted)
{
    ddeso_actuator *actuator = state->actuator + input;
    const ddeso_motion *motion = &actuator->compass.motion;
#define PUSH(kind, k)                                                               \
    if (ddeso_has_drag[input][k]) {                                                 \
        ddeso_drag *drag = actuator->drag + k;                                      \
        const real *part = ddeso_drag_part[input][k];                               \
        if (!state->is_pushing) wanted -= ddeso_##kind##_start(drag, part, motion); \
        actuator->needs.friction += ddeso_##kind##_push(drag, part, motion);        \
        state->lead[(int)part[PART_OUTPUT]] += drag->lead;                          \
    }
    EACH_DRAG(PUSH)
    return wanted;
}
#endif

int ddeso_compensate(ddeso_state *state, const real *y, const real *reference, int rows,
                     const real *v, real *wanted)
{
    int is_steady = 1, parked = 0;
    for (int i = 0; i < DDESO_OUTPUTS; i++) {
        is_steady &= reference[i] == reference[(rows - 1) * DDESO_OUTPUTS + i];
    }
    ddeso_rest_follow(&state->rest, y, reference, is_steady);
    clear(state->lead, DDESO_OUTPUTS);

    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        const ddeso_band *band = &actuator->band;
        const real move = wanted[i] - v[i];
        real value = wanted[i];
        const int holds =
            state->rest.around_steps && ddeso_holds(actuator, i, &state->rest, v[i], value);
        if (holds) value = actuator->hold.held;
        parked |= holds;
        ddeso_needs_locate(state, i, reference, move);
        actuator->needs.friction = 0;
#if DDESO_DRAGS
        if (ddeso_drags[i]) {
            ddeso_heading(state, i, reference, rows, move, value);
            actuator->compass.motion.held = holds;
            value = pushed(state, i, value);
        }
#endif
        /* A limit inside a band cancels the push, and rounding must not then pick an edge. */
        ddeso_needs_sum(actuator);
        value += actuator->push;
        if (magnitude(value) < BY_PRECISION(1e-6, 1e-9) * magnitude(actuator->push)) value = 0;
        if (DDESO_GAINS || is_changed(actuator)) value /= actuator->gain;
        const int is_idle = holds && value == 0 && band->lower < band->upper;
        wanted[i] = is_idle ? ddeso_band_middle(band) : command_for(actuator, i, value);
    }
    /* Pushes that have overflowed start afresh, or they would stay NaN for ever. */
    real sum = 0;
    for (int i = 0; i < DDESO_INPUTS; i++) sum += state->actuator[i].push;
    for (int i = 0; i < DDESO_OUTPUTS && DDESO_DRAGS; i++) sum += state->lead[i];
    state->is_pushing = is_finite(sum);
    if (!state->is_pushing) {
        state->is_learned = 0;
        clear(state->lead, DDESO_OUTPUTS);
    }
    return parked;
}
