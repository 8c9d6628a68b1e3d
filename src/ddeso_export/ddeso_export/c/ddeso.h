/* A data-driven predictive controller with its observer. README.md says how to use it. */
#ifndef DDESO_H
#define DDESO_H

/* @SIZES@ */

#include "ddeso_forecast.h"
#include "ddeso_parts.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What a step did. After every status, the command is finite and may be applied. */
typedef enum {
    /* No limit shaped the plan. */
    DDESO_OPTIMAL = 0,
    /* A limit shaped the plan. */
    DDESO_CONSTRAINED = 1,
    /* The rig is at rest, and the command is one that has no effect. */
    DDESO_PARKED = 2,
    /* The history is not yet full, so the input is held. The mode `learned` never waits for it. */
    DDESO_FILLING = 3,
    /* No plan keeps every hard limit, so the plan that ignores the limits was clamped. */
    DDESO_FALLBACK = 4,
    /* The solver used all DDESO_MAX_ITERATIONS. The command is that of a fallback. */
    DDESO_OUT_OF_ITERATIONS = 5,
    /* A value was not finite or was absurdly large, or `rows` was below one. The command is the
     * safe input, and the controller has taken no notice of the sample. */
    DDESO_BAD_INPUT = 6,
    /* The rig no longer answers. The command is the safe input until ddeso_init. */
    DDESO_LOST = 7,
    /* An output has left the guard's limits, or ddeso_stop was called. The command is the same. */
    DDESO_STOPPED = 8,
    /* The loop has become unstable. The command is the same. */
    DDESO_OSCILLATING = 9
} ddeso_status;

/* All that the controller remembers, and its workspace. It holds no pointers, so it may be copied.
 * Its members are not part of the interface. */
typedef struct {
    ddeso_plan plan;
    ddeso_solver solver;
    ddeso_observer observer;
    ddeso_rest rest;
    ddeso_forecaster forecaster;
    ddeso_actuator actuator[DDESO_INPUTS];
    ddeso_gate gate;
    ddeso_bridge bridge;
    ddeso_watch watch[DDESO_INPUTS];
#if DDESO_LEARNS
    ddeso_estimator estimator;
    ddeso_listener listener[DDESO_INPUTS];
#endif
    ddeso_real lowest[DDESO_INPUTS], highest[DDESO_INPUTS]; /* the limits now in force */
    ddeso_real foreseen[DDESO_INPUTS]; /* the load that changes with time */
    ddeso_real mismatch[DDESO_INPUTS]; /* the last estimate */
    ddeso_real lead[DDESO_OUTPUTS];    /* of each output, which the plan is not shown */
    ddeso_real asked[DDESO_OUTPUTS];   /* the reference of the next step */
    int32_t waited;                    /* steps, until the compensation engages */
    int seen;                          /* samples in the history */
    int has_mismatch, is_mapped, is_pushing, in_block;
    int is_learned, is_rescaled; /* the last mode; and that the rig has just been found changed */
    int stopped; /* the status that is latched, or 0 */
} ddeso_state;

/* Prepares a state. Call it once, before the first step. */
void ddeso_init(ddeso_state *state);

/* Empties the histories, as is needed after a gap in the samples. What was learned of the actuators
 * is kept, and so is a stop. */
void ddeso_reset(ddeso_state *state);

/* Narrows the input limits from the next step on, or widens them again. Each array has DDESO_INPUTS
 * values. Returns 0 and changes nothing unless each lowest is below its highest, and both are
 * within the exported limits. The weights and the safe input stay as they are. */
int ddeso_limit_inputs(ddeso_state *state, const ddeso_real *lowest, const ddeso_real *highest);

/* Writes the safe input to DDESO_INPUTS values. */
void ddeso_get_safe_input(ddeso_real *u);

/* Latches a stop: every later step gives the safe input. */
void ddeso_stop(ddeso_state *state);

/* Takes one sample and gives the next command: the guard and Loop.step in Python.
 *
 * u_applied  DDESO_INPUTS values, the input of the step that ended with y.
 * y          DDESO_OUTPUTS values, the newest measurement.
 * reference  rows x DDESO_OUTPUTS values, row by row: the wanted outputs from the next step on.
 *            The last row holds to the end of the horizon. One row is the present value of a live
 *            set-point, which is forecast. Give zero for an output that is uncontrolled.
 * u          receives DDESO_INPUTS values. It may be the same array as u_applied.
 */
ddeso_status ddeso_step(ddeso_state *state, const ddeso_real *u_applied, const ddeso_real *y,
                        const ddeso_real *reference, int rows, ddeso_real *u);

/* Writes the observer's estimate of the mismatch, which is the effective input minus the command,
 * to DDESO_INPUTS values. Returns 0, and writes zeros, while the observer's window fills. */
int ddeso_estimate(const ddeso_state *state, ddeso_real *d_hat);

#ifdef __cplusplus
}
#endif

#endif
