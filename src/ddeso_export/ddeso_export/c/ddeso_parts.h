/* The parts of the controller's state. A program includes ddeso.h, and not this file. */
#ifndef DDESO_PARTS_H
#define DDESO_PARTS_H

#include <stdint.h>

/* Each iteration takes one limit into the set of binding limits, or out of it. Define a smaller
 * number when compiling to shorten the worst case. */
#ifndef DDESO_MAX_ITERATIONS
#define DDESO_MAX_ITERATIONS DDESO_DEFAULT_ITERATIONS
#endif

typedef unsigned char ddeso_byte;

/* The programme of one step. Its rows are the first move of each input, then each limited signal
 * at each step of the horizon, then padding. */
typedef struct {
    ddeso_real below[DDESO_ROWS];    /* how far the optimum without limits is below each limit */
    ddeso_real above[DDESO_ROWS];    /* and above */
    ddeso_real change[DDESO_ROWS];   /* that optimum, and then what keeping the limits adds */
    ddeso_real x[DDESO_COLUMNS];     /* all that the plan depends on; see ddeso_plan.c */
    ddeso_real lowest[DDESO_INPUTS]; /* the limits on the effective input */
    ddeso_real highest[DDESO_INPUTS];
} ddeso_plan;

/* The limits that bind, and the factors Q R of the matrix whose columns are their normals. */
typedef struct {
    ddeso_real q[DDESO_MOST_BINDING][DDESO_UNKNOWNS];                /* one row for each column */
    ddeso_real r[DDESO_MOST_BINDING * (DDESO_MOST_BINDING + 4) / 2]; /* column after column */
    ddeso_real reciprocal[DDESO_MOST_BINDING];                       /* of the diagonal of R */
    ddeso_real force[DDESO_MOST_BINDING];                            /* Lagrange multipliers */
    int side[DDESO_MOST_BINDING];   /* twice the row, plus one for an upper limit */
    ddeso_byte binding[DDESO_ROWS]; /* on which side each row binds, or 0 */
    int count;
    int releases;   /* since the factors were last built afresh */
    int iterations; /* of the last step */
} ddeso_solver;

typedef struct {
    ddeso_real samples[DDESO_INPUTS + DDESO_OUTPUTS][DDESO_KEPT];
    int filled; /* samples in the newest window */
    int seen;   /* in all, up to DDESO_KEPT */
} ddeso_observer;

typedef struct {
    ddeso_real lower, upper, lower_slope, upper_slope;
} ddeso_band;

/* A part of an actuator that follows the motion, such as friction. */
typedef struct {
    ddeso_real size, next_size;           /* now, and from the next block on */
    ddeso_real lead;                      /* how far its output runs ahead of a flawless rig's */
    ddeso_real memory[DDESO_DRAG_MEMORY]; /* for its kind to use */
} ddeso_drag;

/* What is known of one input's motion at a step. Speeds and forces are in input units. */
typedef struct {
    ddeso_real heading;   /* the direction in which the rig is to move: 1, -1, or 0 for neither */
    ddeso_real moving;    /* the same, but 0 unless it clearly moves */
    ddeso_real speed;     /* to expect in the sample in which the command acts */
    ddeso_real seen;      /* the speed of the last sample */
    ddeso_real drive;     /* the wanted effective input, less the one that keeps the rig still */
    ddeso_real tolerance; /* the least distance that the sensor shows, as a speed times samples */
    int stalled;          /* it has been pushed for a while, lags behind, and has not moved */
    int progressed;       /* it has just moved on by a count */
    int held;             /* the input is held at rest */
    int homing;           /* the reference stands still */
} ddeso_motion;

/* That motion, and the output and the reference from which it was found. */
typedef struct {
    ddeso_motion motion;
    ddeso_real position, next, ahead, mark;
    int32_t waited;
} ddeso_compass;

/* The effective input at which one input can be left while the rig rests. */
typedef struct {
    ddeso_real lately, mean, held;
    int32_t count;
    int holds;
} ddeso_hold;

/* What the rig needs of an input in the sample in which a command acts, as it was in its records. */
typedef struct {
    ddeso_real foreseen, load, gain, friction, damping, holding;
} ddeso_needs;

/* The input that it takes to accelerate the rig, keep it moving and hold it, over the records'. */
typedef struct {
    ddeso_real inertia, drag, weight;
} ddeso_factors;

/* One input's actuator as it stands now, and its compensation. */
typedef struct {
    ddeso_band band, next_band;
    ddeso_real reach[2];           /* what its shapes make of the command's limits */
    ddeso_real command, shaped;    /* the last applied input, and what they make of that */
    ddeso_real push, earlier_push; /* what the last two commands added to the effective input */
    ddeso_real gain, earlier_gain; /* the rig's at those commands, over the linear model's */
    ddeso_factors factors, next_factors;
    ddeso_needs needs;
    ddeso_hold hold;
#if DDESO_DRAGS
    ddeso_drag drag[DDESO_DRAGS];
    ddeso_compass compass;
#endif
} ddeso_actuator;

typedef struct {
    ddeso_real set_point[DDESO_OUTPUTS];
    ddeso_real mean[DDESO_OUTPUTS], error[DDESO_OUTPUTS];
    int32_t around_steps, near_steps, close_steps, rested_steps, slips, backoff;
    int has_set_point, resting;
} ddeso_rest;

typedef struct {
    ddeso_real withheld[DDESO_INPUTS];
    ddeso_real bar; /* that a test must pass */
    int left;       /* steps for which nothing is withheld */
} ddeso_gate;

typedef struct {
    ddeso_real re, im;
} ddeso_complex;

/* A periodic load. `error` and `motion` are what is left of it, and what the outputs show. */
typedef struct {
    ddeso_real frequency, floor, saves, waited, clear, cancelled;
    ddeso_complex turn, size, error, motion, motion_error, passed;
    int locked;
} ddeso_tone;

typedef struct {
    ddeso_complex ringing[DDESO_RESONATORS];
    ddeso_real peak[DDESO_RESONATORS], kept[DDESO_RESONATORS];
    ddeso_tone tone[DDESO_TONES];
    ddeso_real gain_error, evidence; /* the share of the motion in the reading, and its weight */
    int count;
} ddeso_tracker;

/* One input's load during a block of steps. */
typedef struct {
    ddeso_real level, slope;
    ddeso_complex size[DDESO_TONES], turn[DDESO_TONES];
    int count;
} ddeso_outlook;

typedef struct {
    ddeso_tracker tracker;
    ddeso_outlook now, next;
    ddeso_real slope; /* of the trusted drift */
} ddeso_listener;

/* The way that the rig went under one input's commands, and the levels around its last turn. */
typedef struct {
    ddeso_real directions[DDESO_DEPTH];
    ddeso_real unclear[DDESO_WEIGHED]; /* the share of each row that has none */
    ddeso_real before[DDESO_SIGNALS], sum[DDESO_SIGNALS];
    ddeso_real rows[2][DDESO_SIGNALS], weights[2]; /* the jump and the mean loss */
    int32_t blocks;
    int direction;
} ddeso_turns;

typedef struct {
    ddeso_real trusted[DDESO_PARAMETERS], guess[DDESO_PARAMETERS];
    ddeso_real moments[DDESO_SIGNALS * (DDESO_SIGNALS + 1) / 2], sums[4];
    ddeso_real most[DDESO_PARAMETERS]; /* half of an inertia that the loop has not borne, or 0 */
    ddeso_real against[2];            /* readings against the trusted values, and the records' */
    ddeso_real size, onset, readings; /* of the residual: now, and as it began; so far */
    ddeso_real peaks[DDESO_INPUTS][DDESO_WEIGHED];
    ddeso_real notch[DDESO_INPUTS][DDESO_WEIGHED][2], history[DDESO_INPUTS][DDESO_NOTCHED];
    /* Workspace: rows of the motion, the mismatch, what the trusted values leave, and all columns. */
    ddeso_real motion[DDESO_INPUTS][DDESO_BANK], mismatch[DDESO_INPUTS][DDESO_BANK];
    ddeso_real left[DDESO_INPUTS][DDESO_BANK], signals[DDESO_SIGNALS][DDESO_INPUTS][DDESO_BANK];
    ddeso_real signal[(DDESO_DEPTH + 3) / 4 * 4];
    ddeso_real system[DDESO_PARAMETERS][DDESO_PARAMETERS + 1];
#if DDESO_DRAGS
    ddeso_turns turns[DDESO_INPUTS];
#endif
    int chosen[DDESO_PARAMETERS]; /* the column that each parameter was last fitted with */
    int is_changed;               /* any trusted value is not zero */
} ddeso_estimator;

/* One output's course, and the bends that it has made. */
typedef struct {
    ddeso_real last, before, lately, sharpest, low, high;
    int held;
} ddeso_course;

typedef struct {
    ddeso_course course[DDESO_OUTPUTS];
    ddeso_real u[DDESO_INPUTS], activity, largest_move;
    int seen, learning, has_range;
} ddeso_bridge;

/* A cycle of a command, from one arrival at a limit to the next at the same one. */
typedef struct {
    ddeso_real low[3], high[3]; /* of the output, its reference, and the error */
    ddeso_real from, asked, jump;
    ddeso_real mean, squares; /* of the error, and of its distance from that mean */
    int32_t cycles, steps;
    int side, age, has_left, was_tested;
} ddeso_swings;

/* For how long a reading repeats itself, and whether it had noise. */
typedef struct {
    ddeso_real last, lowest, finest, change, lively;
    int32_t stands, longest, shortest;
} ddeso_stillness;

/* For how long an input's output has failed to answer, and the test that settles it. */
typedef struct {
    ddeso_real smooth, missing, place, driven, earlier, suspicion;
    ddeso_real rested, slack, dose;
    ddeso_real test, way, clear, drive, shown, others; /* the last three as the test began */
    int32_t age, ignored, testing, trusted, left, idled;
    int pressed, was_driven, has_leapt, is_frozen;
    ddeso_stillness stillness;
    ddeso_swings swings;
} ddeso_watch;

#endif
