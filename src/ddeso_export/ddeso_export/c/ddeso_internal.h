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

/* Adopts the next factors and sizes. What adaptation has taken for wear, and the factor on the drag
 * now explains, is taken back. */
INLINE void take_upcoming(ddeso_actuator *actuator, int input)
{
#if DDESO_DRAGS
    for (int k = 0; k < DDESO_DRAGS; k++) {
        ddeso_drag *drag = actuator->drag + k;
        const real recorded = ddeso_drag_size[input][k], worn = drag->next_size;
        const real left = worn / (actuator->next_factors.drag / actuator->factors.drag);
        drag->size = drag->next_size = clamped(left, smaller(recorded, worn), larger(recorded, worn));
    }
#endif
    (void)input;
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

/* ddeso_loads.c and ddeso_waves.c */

/* Sets state->foreseen. Call it after each sample has been observed. */
void ddeso_foresee(ddeso_state *state);

/* Takes a block of one input's change of load, and the outputs' part of that. It spoils both. */
void ddeso_waves_follow(ddeso_waves *waves, int input, real *signal, real *motion);

/* ddeso_changes.c and ddeso_factors.c */

/* Takes on the next factors once they are due. Call it after each sample has been observed. */
void ddeso_adopt(ddeso_state *state);

/* Reads a block of samples, and sets the next factors if the rig has changed. */
void ddeso_follow(ddeso_state *state);

/* Adds a block to the windows. */
void ddeso_fit_add(ddeso_fit *fit, real block[4][WAVES_BLOCK]);

/* The factors to go on with. */
ddeso_factors ddeso_revised(ddeso_fit *fit, int input, ddeso_factors now);

/* ddeso_watch.c */

/* The status with which to stop, or 0. */
int ddeso_reason_to_stop(ddeso_state *state, const real *u, const real *y);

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

/* Adds a sample, with the load that was foreseen for its input. Returns whether it has completed a
 * window that has two more before it. */
int ddeso_observe(ddeso_observer *observer, const real *u, const real *y, const real *foreseen);

/* The output of an input's maps, in the sample in which the command at that place acts. */
real ddeso_passed(const ddeso_observer *observer, int input, int at);

/* What the shapes, the maps and any change make of the command at one place among the samples. */
real ddeso_felt(const ddeso_observer *observer, const ddeso_actuator *actuator, int input, int at);

/* Writes the estimate of the mismatch, and returns whether the window is full. */
int ddeso_mismatch(const ddeso_observer *observer, real *d_hat);

/* Follows slow changes of the actuators, from the last three windows. Drags keep their sizes
 * unless it `is_free` to change them. */
void ddeso_adapt(const ddeso_observer *observer, ddeso_actuator *actuators, int is_free);

/* ddeso_edges.c */

/* `u` holds three windows of commands, padded in front. `miss` is the change over the last window
 * that the band as it stands leaves unexplained. */
void ddeso_edges_begin(ddeso_edges *edges, int input, const real *u, const real *y, real miss);

/* Does at most so many of the 2 * DDESO_KNOTS + 1 tasks that weigh those same commands. */
void ddeso_edges_work(ddeso_edges *edges, int input, const real *u, int most);

/* ddeso_drift.c */

/* What the observer read when the rig turned round, in input units. */
typedef struct {
    real jump;  /* how much more input the new direction takes than the old one */
    real area;  /* the input that was lost during the turn, summed over its samples */
    real doubt; /* the error that a reading of the load may have */
    int has_area;
} ddeso_turn;

/* The direction in which three windows of the output y have moved throughout, or else 0. */
real ddeso_steady_heading(int input, const real *y);

/* Takes one window's mean load and mean drive, and sets the next size of each drag. */
void ddeso_drift_follow(ddeso_actuator *actuator, int input, real heading, real load, real drive);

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
 * for one sample, and may set drag->lead. `reading` tells whether a turn shows the size. `felt`
 * is what it took from command k, where y[k] is the output before that and y[last] the newest. */
enum { PART_OUTPUT, PART_GAIN, PART_OF_SPEED, PART_DELAY }; /* the first numbers of every drag */
#define DECLARE_DRAG(kind, place)                                                              \
    real ddeso_##kind##_start(ddeso_drag *drag, const real *part, const ddeso_motion *motion); \
    real ddeso_##kind##_push(ddeso_drag *drag, const real *part, const ddeso_motion *motion);  \
    int ddeso_##kind##_reading(const ddeso_drag *drag, const real *part,                       \
                               const ddeso_turn *turn, real *size, real *tolerance);           \
    real ddeso_##kind##_felt(const ddeso_drag *drag, const real *part, const real *y, int k,   \
                             int last);
EACH_DRAG(DECLARE_DRAG)

#endif
