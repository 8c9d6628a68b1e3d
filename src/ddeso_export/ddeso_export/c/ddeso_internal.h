/* What the controller's source files share. */
#ifndef DDESO_INTERNAL_H
#define DDESO_INTERNAL_H

#include "ddeso_vectors.h"

#include "ddeso_data.h"

#define COMPENSATION_PAPER 1
#define COMPENSATION_LEARNED 2

/* One more, but never so many that the count overflows. */
INLINE int32_t counted(int32_t steps) { return steps + (steps < 1000000000); }

INLINE int fewer(int a, int b) { return a < b ? a : b; }

INLINE ddeso_complex times(ddeso_complex a, ddeso_complex b)
{
    const ddeso_complex product = {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    return product;
}

INLINE ddeso_band fitted_band(int input)
{
    const real *from = ddeso_bands[input];
    const ddeso_band band = {from[0], from[1], from[2], from[3]};
    return band;
}

INLINE ddeso_factors unchanged(void)
{
    const ddeso_factors ones = {1, 1, 1};
    return ones;
}

INLINE int are_same(ddeso_factors a, ddeso_factors b)
{
    return a.inertia == b.inertia && a.drag == b.drag && a.weight == b.weight;
}

INLINE int is_changed(const ddeso_actuator *actuator)
{
    return DDESO_FOLLOWS && !are_same(actuator->factors, unchanged());
}

/* Adopts what the estimator has announced. */
INLINE void take_upcoming(ddeso_actuator *actuator)
{
#if DDESO_DRAGS
    for (int k = 0; k < DDESO_DRAGS; k++) actuator->drag[k].size = actuator->drag[k].next_size;
#endif
    actuator->band = actuator->next_band;
    actuator->factors = actuator->next_factors;
}

/* ddeso.c */

void ddeso_zero(void *object, unsigned long size);

/* Whether every value is finite, and not so large that sums over the history could overflow. */
int ddeso_is_usable(const real *u_applied, const real *y, const real *reference, int rows);

/* ddeso_step without the guard, for a sample that is usable. */
ddeso_status ddeso_control(ddeso_state *state, const ddeso_real *u_applied, const ddeso_real *y,
                           const ddeso_real *reference, int rows, ddeso_real *u);

/* ddeso_gate.c */

/* Amends the last effective inputs in x, from which the plan then starts. */
void ddeso_gate_amend(ddeso_gate *gate, ddeso_plan *plan);

#if DDESO_LEARNS

/* ddeso_estimator.c */

/* Adopts what was announced, and takes in a block of samples. Call it as each block ends. */
void ddeso_estimate_block(ddeso_state *state);

/* Forgets all but the trusted values. */
void ddeso_estimator_reset(ddeso_state *state);

/* Makes these the trusted values, and starts the evidence afresh. */
void ddeso_trust(ddeso_state *state, const real *values);

/* ddeso_least_squares.c */

enum { AT_MOTION = DDESO_SIGNALS - 2, AT_RESIDUAL }; /* the signals after the columns */
enum { SUM_NOTCHED, SUM_SLOW, SUM_NOISE, SUM_BLOCKS };

/* The readings that the trusted values fail to explain. */
INLINE real evidence(const ddeso_estimator *own) { return own->moments[LENGTH(own->moments) - 1]; }

void ddeso_fade(ddeso_estimator *own, real kept);
void ddeso_forget(ddeso_estimator *own);
void ddeso_add_reading(ddeso_estimator *own, const real *signals, int stride, real weight);

/* Sets own->guess, and returns whether to believe it. A mismatch that `grows` is no load. */
int ddeso_fit(ddeso_estimator *own, int grows);

/* ddeso_terms.c */

enum { TERM_FRICTION, TERM_PLAY, TERM_DRAG, TERM_WEIGHT, TERM_INERTIA, TERM_LOWER, TERM_UPPER, TERM_DRIFT, TERMS };

/* Each input's rows of the filter bank: those that are weighed, the level, and then the changes. */
typedef real ddeso_rows[DDESO_INPUTS][DDESO_BANK];
enum { ROW_LEVEL = DDESO_WEIGHED, ROW_CHANGES };

/* Where to write a signal. */
INLINE real *signal_of(ddeso_state *state)
{
    return state->estimator.signal + PADDED(DDESO_DEPTH) - DDESO_DEPTH;
}

/* Adds the first `count` rows of the signal, as this channel's and times a factor. It spoils it. */
void ddeso_add_rows(ddeso_state *state, int channel, real factor, int count, ddeso_rows to);

/* The same for the mismatch's slope over a `step` of one parameter from `start`. */
void ddeso_add_term(ddeso_state *state, int parameter, real start, real step, real factor, int count,
                    ddeso_rows to);

/* Finds the directions, and the rows of the motion and of the mismatch on the rig of the records. */
void ddeso_read_window(ddeso_state *state);

/* Turns the trusted values that the settings allow into the next actuators and slopes. */
void ddeso_announce(ddeso_state *state);

/* ddeso_sinusoids.c and ddeso_loads.c */

/* Takes a block of one input's change of load, and the outputs' part of that. It spoils both. */
void ddeso_follow_sinusoids(ddeso_tracker *tracker, int input, real *signal, real *motion, real stuck);

/* Writes the locked sinusoids as a signal, and returns how many there are. */
int ddeso_periodic(const ddeso_tracker *tracker, real *signal);

void ddeso_predict_loads(ddeso_state *state);

/* Sets state->foreseen. Call it at every step. */
void ddeso_foresee(ddeso_state *state);

#endif

/* ddeso_watch.c */

/* The status with which to stop, or 0. A test of whether the rig answers replaces the command. */
int ddeso_monitor(ddeso_state *state, const real *u, const real *y, real *command);

/* ddeso_swings.c */

/* Whether the loop oscillates. `side` is the limit that the command is at: 1, -1, or 0 for none. */
int ddeso_oscillates(ddeso_swings *own, int input, const real *marks, int side, real u, real y,
                     real asked);

/* ddeso_needs.c */

/* What the maps of the gain and the load give at the outputs y. */
real ddeso_mapped_gain(int input, const real *y);
real ddeso_mapped_load(int input, const real *y);

/* Sets the gain and the push with which to take over a rig at the outputs y. */
void ddeso_needs_start(ddeso_state *state, int input, const real *y);

/* Restates the last gains, pushes and moves for factors that have just changed. */
void ddeso_needs_rescale(ddeso_state *state, int input);

/* Finds the needs for the next command, but for its friction. */
void ddeso_needs_locate(ddeso_state *state, int input, const real *set_point, real move);

/* Sets the gain and the push from the needs. */
void ddeso_needs_sum(ddeso_actuator *actuator);

/* ddeso_forecast.c */

/* The rows to plan for: `reference` itself, or the forecast of a live one, which sets `rows`. */
const real *ddeso_forecast(ddeso_forecaster *forecaster, int is_live, const real *reference,
                           int *rows);
void ddeso_forecast_reset(ddeso_forecaster *forecaster);

/* ddeso_plan.c */

/* Where each part of x begins. */
#define WIDTH (DDESO_INPUTS + DDESO_OUTPUTS)
#define AT_OUTPUTS (DDESO_PAST * WIDTH)
#define AT_INPUTS (AT_OUTPUTS + DDESO_OUTPUTS)
#define AT_MISMATCH (AT_INPUTS + DDESO_INPUTS)
#define AT_REFERENCE (AT_MISMATCH + DDESO_INPUTS)

/* Adds a step to the history: the moves that led to the effective inputs v, and the outputs y. */
void ddeso_remember(ddeso_plan *plan, const real *moves, const real *y, const real *v,
                    const real *mismatch_change);

/* Writes the effective inputs that the best plan begins with. `rows` is at most the horizon. */
ddeso_status ddeso_first_move(ddeso_plan *plan, ddeso_solver *solver, const real *reference,
                              int rows, real *wanted);

/* ddeso_solver.c */

enum { BINDS_BELOW = 1, BINDS_ABOVE = 2 };

/* Fills plan->change, for a plan whose optimum without limits breaks one. */
ddeso_status ddeso_solve(ddeso_solver *set, ddeso_plan *plan);

/* Empties the set of binding limits. */
void ddeso_release_all(ddeso_solver *set);

/* ddeso_observer.c */

INLINE int newest_sample(const ddeso_observer *observer)
{
    return DDESO_KEPT - DDESO_WINDOW + observer->filled - 1;
}

void ddeso_observe(ddeso_observer *observer, const real *u, const real *y);

/* Writes the estimate of the mismatch, and returns whether the window is full. */
int ddeso_mismatch(const ddeso_observer *observer, real *d_hat);

/* ddeso_parking.c */

/* Updates rest->resting. `is_steady` says that the reference ends where it begins. */
void ddeso_rest_follow(ddeso_rest *rest, const real *y, const real *set_point, int is_steady);

/* Whether to leave the input at hold->held. Call it whenever rest->around_steps is not 0. */
int ddeso_holds(ddeso_actuator *actuator, int input, const ddeso_rest *rest, real v, real wanted);

/* ddeso_heading.c */

/* Updates one input's motion. `move` is the planned change of its effective input, and `wanted` the
 * value that this input is to get. */
void ddeso_heading(ddeso_state *state, int input, const real *reference, int rows, real move,
                   real wanted);

/* ddeso_compensation.c */

/* What the shapes behind the band make of its output. */
real ddeso_behind_band(int input, real v);

/* What the band and all other shapes make of a command. */
real ddeso_shaped(const ddeso_band *band, int input, real u);

/* The same with the band of the model. */
real ddeso_as_fitted(int input, real u);

/* The effective input that keeps the linear model still at the outputs y. */
real ddeso_holding(int input, const real *y);

/* Turns the effective inputs in `wanted` into commands. Returns whether any input is parked. */
int ddeso_compensate(ddeso_state *state, const real *y, const real *reference, int rows,
                     const real *v, real *wanted);

/* One file for each kind of actuator. `part` holds its numbers as the model file lists them.
 * ddeso_data.h names the kinds that this model has, and their places in its tables. */

real ddeso_band_effective(const ddeso_band *band, real u);
real ddeso_band_inverse(const ddeso_band *band, real v);
real ddeso_band_middle(const ddeso_band *band);

enum { MAP_OUTPUT, MAP_DELAY, MAP_START, MAP_SPACING, MAP_LOADS };
real ddeso_load_at(const real *part, int length, real y);
real ddeso_gain_at(int input, real y);

/* A shape has no memory: it is a rising function, which the controller inverts. */
#define DECLARE_SHAPE(kind, place)                                       \
    real ddeso_##kind##_effective(const real *part, int length, real u); \
    real ddeso_##kind##_inverse(const real *part, int length, real v);
EACH_SHAPE(DECLARE_SHAPE)

/* A drag follows the motion, and is cancelled by a push. `start` takes over a rig in some motion,
 * and returns the push that it must already get. `push` returns what to add to the effective input
 * for one sample, and may set drag->lead. */
enum { PART_OUTPUT, PART_GAIN, PART_OF_SPEED, PART_DELAY }; /* the first numbers of every drag */
#define DECLARE_DRAG(kind, place)                                                              \
    real ddeso_##kind##_start(ddeso_drag *drag, const real *part, const ddeso_motion *motion); \
    real ddeso_##kind##_push(ddeso_drag *drag, const real *part, const ddeso_motion *motion);
EACH_DRAG(DECLARE_DRAG)

#endif
