/* What the rig needs of an input, besides what the linear model plans for.
 *
 * What the shapes make of a command, times its gain and less its push, is the effective input that
 * the linear model sees. */
#include "ddeso_internal.h"

real ddeso_mapped_gain(int input, const real *y)
{
#if DDESO_GAINS
    return ddeso_gain_at(input, y[(int)ddeso_map[input][MAP_OUTPUT]]);
#else
    (void)input, (void)y;
    return 1;
#endif
}

real ddeso_mapped_load(int input, const real *y)
{
#if DDESO_MAPS
    const real *part = ddeso_map[input];
    const int length = ddeso_map_length[input];
    if (length) return ddeso_load_at(part, length, y[(int)part[MAP_OUTPUT]]);
#endif
    (void)input, (void)y;
    return 0;
}

#if DDESO_FOLLOWS
/* Takes the output in the middle of a sample, and its change in it. */
static void follow(ddeso_needs *needs, int input, real middle, real change)
{
    needs->damping = ddeso_rig_damping[input] * change;
    needs->holding = ddeso_rig_load[input] + ddeso_rig_spring[input] * middle;
}
#endif

void ddeso_needs_sum(ddeso_actuator *actuator)
{
    const ddeso_needs *own = &actuator->needs;
    const ddeso_factors by = actuator->factors;
    if (is_changed(actuator)) {
        const real taken =
            by.drag * (own->friction + own->damping) + by.weight * (own->holding - own->load) -
            own->foreseen;
        actuator->push = taken / by.inertia - own->damping - own->holding;
        actuator->gain = own->gain / by.inertia;
    } else {
        actuator->push = own->friction - own->load - own->foreseen;
        actuator->gain = own->gain;
    }
}

void ddeso_needs_start(ddeso_state *state, int input, const real *y)
{
    ddeso_actuator *actuator = state->actuator + input;
    const ddeso_needs there = {
        state->foreseen[input], ddeso_mapped_load(input, y), ddeso_mapped_gain(input, y), 0, 0, 0};
    actuator->needs = there;
#if DDESO_FOLLOWS
    follow(&actuator->needs, input, y[ddeso_rig_output[input]], 0);
#endif
    ddeso_needs_sum(actuator);
    actuator->earlier_push = actuator->push;
    actuator->earlier_gain = actuator->gain;
}

#if DDESO_FOLLOWS
void ddeso_needs_rescale(ddeso_state *state, int input)
{
    ddeso_actuator *actuator = state->actuator + input;
    const real push = actuator->push, gain = actuator->gain;
    const real *y = state->observer.samples[DDESO_INPUTS + ddeso_rig_output[input]];
    const int last = newest_sample(&state->observer);
    follow(&actuator->needs, input, (y[last - 1] + y[last]) / 2, y[last] - y[last - 1]);
    ddeso_needs_sum(actuator);
    const real ratio = actuator->gain / gain;
    for (int k = 0; k < DDESO_PAST; k++) state->plan.x[k * WIDTH + input] *= ratio;
    actuator->earlier_push += actuator->push - push;
    actuator->earlier_gain *= ratio;
}
#endif

void ddeso_needs_locate(ddeso_state *state, int input, const real *set_point, real move)
{
    ddeso_needs *needs = &state->actuator[input].needs;
    const real *x = state->plan.x;
    const int rests = state->rest.resting;
    needs->foreseen = state->foreseen[input];
#if DDESO_MAPS
    if (ddeso_map_length[input]) {
        const real *part = ddeso_map[input];
        const real coming = dot(ddeso_map_gain[input], x, LENGTH(ddeso_map_gain[0])) +
                            ddeso_map_per_move[input] * move;
        const real y = rests ? set_point[(int)part[MAP_OUTPUT]] : coming;
        needs->load = ddeso_load_at(part, ddeso_map_length[input], y);
#if DDESO_GAINS
        needs->gain = ddeso_gain_at(input, y);
#endif
    }
#endif
#if DDESO_FOLLOWS
    if (is_changed(state->actuator + input)) {
        real coming[2] = {set_point[ddeso_rig_output[input]], 0};
        for (int k = 0; k < 2 && !rests; k++) {
            coming[k] = dot(ddeso_rig_gain[input][k], x, LENGTH(ddeso_rig_gain[0][0])) +
                        ddeso_rig_per_move[input][k] * move;
        }
        follow(needs, input, coming[0], coming[1]);
    }
#endif
    (void)x, (void)rests, (void)set_point, (void)move;
}
