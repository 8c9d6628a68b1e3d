/* One control step, from the sample to the command. */
#include "ddeso_internal.h"

/* Of the sum of a sample's squares. Beyond it, sums over the history could overflow. */
#define LARGEST BY_PRECISION(1e36, 1e200)

void ddeso_zero(void *object, unsigned long size)
{
    for (unsigned long i = 0; i < size; i++) ((unsigned char *)object)[i] = 0;
}

int ddeso_limit_inputs(ddeso_state *state, const ddeso_real *lowest, const ddeso_real *highest)
{
    for (int i = 0; i < DDESO_INPUTS; i++) {
        const int is_within = lowest[i] >= ddeso_lowest[i] && highest[i] <= ddeso_highest[i];
        if (!(is_within && lowest[i] < highest[i])) return 0;
    }
    for (int i = 0; i < DDESO_INPUTS; i++) {
        state->lowest[i] = lowest[i];
        state->highest[i] = highest[i];
    }
    state->is_mapped = 0;
    return 1;
}

void ddeso_init(ddeso_state *state)
{
    ddeso_zero(state, sizeof *state);
    ddeso_limit_inputs(state, ddeso_lowest, ddeso_highest);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        actuator->next_band = fitted_band(i);
        actuator->next_factors = unchanged();
#if DDESO_DRAGS
        for (int k = 0; k < DDESO_DRAGS; k++) actuator->drag[k].next_size = ddeso_drag_size[i][k];
#endif
    }
#if DDESO_LEARNS
    for (int k = 0; k < DDESO_PARAMETERS; k++) state->estimator.chosen[k] = ddeso_term_column[k];
#endif
    ddeso_reset(state);
}

void ddeso_reset(ddeso_state *state)
{
    state->seen = state->has_mismatch = state->is_mapped = state->is_pushing = 0;
    state->observer.filled = state->observer.seen = state->rest.has_set_point = 0;
    state->bridge.seen = state->in_block = state->is_learned = 0;
    ddeso_zero(&state->gate, sizeof state->gate);
    clear(state->foreseen, DDESO_INPUTS);
#if DDESO_LEARNS
    ddeso_zero(state->listener, sizeof state->listener);
    ddeso_estimator_reset(state);
#endif
    ddeso_release_all(&state->solver);
    ddeso_forecast_reset(&state->forecaster);
    clear(state->lead, DDESO_OUTPUTS);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        actuator->push = actuator->earlier_push = 0;
        actuator->gain = actuator->earlier_gain = 1;
        take_upcoming(actuator);
        ddeso_zero(&actuator->hold, sizeof actuator->hold);
    }
}

int ddeso_estimate(const ddeso_state *state, ddeso_real *d_hat)
{
    return ddeso_mismatch(&state->observer, d_hat);
}

/* The sum of squares, which is not finite if any value is not. */
INLINE real squares(const real *values, int count)
{
    pack sums = {0};
    int i = 0;
    for (; i + LANES <= count; i += LANES) sums += READ(values, i) * READ(values, i);
    real sum = sum_of(sums);
    for (; i < count; i++) sum += values[i] * values[i];
    return sum;
}

/* The paper's mode plans for the change of the estimated mismatch. */
static void follow_mismatch(ddeso_state *state, real *change)
{
    real d_hat[DDESO_INPUTS];
    const int ready = ddeso_mismatch(&state->observer, d_hat);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        if (state->has_mismatch) change[i] = d_hat[i] - state->mismatch[i];
        state->mismatch[i] = d_hat[i];
    }
    state->has_mismatch = ready;
}

/* Writes the effective inputs v that u gave, and their moves. `is_learned` says whether to look
 * through the actuators' maps. A new map changes no past move, and so causes no kick. */
static void take_inputs(ddeso_state *state, int is_learned, const real *u, const real *y, real *v,
                        real *moves)
{
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        if (!state->seen) actuator->command = u[i];
        if (is_learned && !state->is_learned) {
            ddeso_needs_start(state, i, y);
#if DDESO_FOLLOWS
        } else if (is_learned && state->is_rescaled) {
            ddeso_needs_rescale(state, i);
#endif
        }
        if (!is_learned) {
            actuator->reach[0] = state->lowest[i];
            actuator->reach[1] = state->highest[i];
            actuator->shaped = actuator->command;
        } else if (!state->is_mapped) {
            actuator->reach[0] = ddeso_shaped(&actuator->band, i, state->lowest[i]);
            actuator->reach[1] = ddeso_shaped(&actuator->band, i, state->highest[i]);
            actuator->shaped = ddeso_shaped(&actuator->band, i, actuator->command);
        }
        const real before = actuator->shaped * actuator->earlier_gain - actuator->earlier_push;
        actuator->command = u[i];
        actuator->shaped = is_learned ? ddeso_shaped(&actuator->band, i, u[i]) : u[i];
        actuator->earlier_push = actuator->push;
        actuator->earlier_gain = actuator->gain;
        v[i] = actuator->shaped * actuator->gain - actuator->push;
        moves[i] = v[i] - before;
        /* The plan has only that part of the input's range which the push leaves. */
        state->plan.lowest[i] = actuator->reach[0] * actuator->gain - actuator->push;
        state->plan.highest[i] = actuator->reach[1] * actuator->gain - actuator->push;
    }
    state->is_mapped = state->is_learned = is_learned;
    state->is_rescaled = 0;
}

/* The limits bind the command itself, the jump across a band included. */
static real limited(const ddeso_state *state, int input, real wanted, real before)
{
    const real step = ddeso_move_limit[input];
    if (!is_finite(wanted)) {
        wanted = before;
    } else if (magnitude(wanted - before) > step) {
        wanted = wanted > before ? before + step : before - step;
        if (magnitude(wanted - before) > step) wanted = MATH(nextafter)(wanted, before);
    }
    return clamped(wanted, state->lowest[input], state->highest[input]);
}

/* Fills the history as if the rig had rested where it is. An input that is idle or at a limit says
 * nothing of what holds the rig, and the model does. */
static void start_warm(ddeso_state *state, const real *u, const real *y, const real *v, real *moves)
{
    ddeso_plan *plan = &state->plan;
    clear(plan->x, AT_OUTPUTS);
    for (int j = 0; j < DDESO_OUTPUTS; j++) plan->x[AT_OUTPUTS + j] = y[j];
    for (int i = 0; i < DDESO_INPUTS; i++) {
        const int is_at_limit = u[i] == state->lowest[i] || u[i] == state->highest[i];
        if (is_at_limit || ddeso_as_fitted(i, u[i]) == 0) moves[i] = v[i] - ddeso_holding(i, y);
    }
}

int ddeso_is_usable(const real *u_applied, const real *y, const real *reference, int rows)
{
    const real size = squares(u_applied, DDESO_INPUTS) + squares(y, DDESO_OUTPUTS);
    const int count = fewer(rows, DDESO_HORIZON);
    return rows > 0 && size + squares(reference, count * DDESO_OUTPUTS) < LARGEST;
}

ddeso_status ddeso_control(ddeso_state *state, const ddeso_real *u_applied, const ddeso_real *y,
                           const ddeso_real *reference, int rows, ddeso_real *u)
{
    real v[DDESO_INPUTS], moves[DDESO_INPUTS], wanted[DDESO_INPUTS], change[DDESO_INPUTS] = {0};
    real shown[DDESO_OUTPUTS];
    const int is_live = rows == 1;
    rows = fewer(rows, DDESO_HORIZON);
    reference = ddeso_forecast(&state->forecaster, is_live, reference, &rows);
    for (int j = 0; j < DDESO_OUTPUTS; j++) state->asked[j] = reference[j];

    ddeso_observe(&state->observer, u_applied, y);
#if DDESO_LEARNS
    state->in_block = (state->in_block + 1) % FILTER_BANK_BLOCK;
    if (!state->in_block) ddeso_estimate_block(state);
    ddeso_foresee(state);
#endif
    const int mode = state->waited < DDESO_ENGAGE_AT ? 0 : DDESO_COMPENSATION;
    state->waited += state->waited < DDESO_ENGAGE_AT;
    if (mode == COMPENSATION_PAPER) follow_mismatch(state, change);
    take_inputs(state, mode == COMPENSATION_LEARNED, u_applied, y, v, moves);
    for (int i = 0; i < DDESO_OUTPUTS; i++) shown[i] = y[i] - state->lead[i];
    if (!state->seen && mode == COMPENSATION_LEARNED) {
        start_warm(state, u_applied, y, v, moves);
        state->seen = DDESO_PAST;
    }
    ddeso_remember(&state->plan, moves, shown, v, change);

    ddeso_status status = DDESO_FILLING;
    state->seen += state->seen < DDESO_PAST;
    if (state->seen < DDESO_PAST) {
        for (int i = 0; i < DDESO_INPUTS; i++) wanted[i] = u_applied[i];
    } else {
#if DDESO_TESTS
        ddeso_gate_amend(&state->gate, &state->plan);
#endif
        status = ddeso_first_move(&state->plan, &state->solver, reference, rows, wanted);
        if (mode == COMPENSATION_LEARNED) {
            const int parked = ddeso_compensate(state, y, reference, rows, v, wanted);
            if (parked && status == DDESO_OPTIMAL) status = DDESO_PARKED;
        }
    }
    for (int i = 0; i < DDESO_INPUTS; i++) {
        u[i] = limited(state, i, wanted[i], state->actuator[i].command);
    }
    return status;
}
