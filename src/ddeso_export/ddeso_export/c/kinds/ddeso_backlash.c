/* Backlash. The pushes make the load follow a rigid gear, which is all that the plan knows of.
 *
 * Both gears are simulated beside the rig, and speeds and places count from the rigid gear's. Once
 * the load runs ahead, the motor crosses to the other side, lands softly, and brings it back. */
#include "ddeso_internal.h"

/* From PAST on, the rigid gear's speed and the load's place for each sample of the delay. */
enum { SIDE, RIGID, MOTOR, LOAD, PLACE, BIAS, GAP, PAST };

real ddeso_backlash_start(ddeso_drag *drag, const real *part, const ddeso_motion *motion)
{
    real *gear = drag->memory;
    clear(gear, DDESO_DRAG_MEMORY);
    gear[SIDE] = motion->moving;
    gear[RIGID] = motion->moving != 0 ? motion->speed : 0;
    gear[GAP] = motion->moving * drag->size / 2;
    for (int k = 0; k <= (int)part[PART_DELAY]; k++) gear[PAST + 2 * k] = gear[RIGID];
    return 0;
}

/* The push that takes the motor across the gap. `teeth` is the force in the rigid gear. */
static real crossing(real *gear, const real *part, real half, real tolerance, real teeth)
{
    const real friction = part[BACKLASH_DRAG];
    const real load_mass = part[BACKLASH_LAG] * part[BACKLASH_INERTIA];
    const real motor_mass = part[BACKLASH_LAG] * (1 - part[BACKLASH_INERTIA]);
    const real ahead = gear[PLACE] + BACKLASH_LOOK * gear[LOAD];
    const int runs_ahead = ahead * gear[SIDE] >= 0 && gear[PLACE] * ahead > 0;
    if (runs_ahead && magnitude(ahead) > BACKLASH_SLACK * tolerance) {
        gear[SIDE] = ahead > 0 ? -1 : 1;
    }

    const real side = gear[SIDE], behind = -side * gear[PLACE];
    const real room = half - side * gear[GAP] + smaller(behind, 0);
    const real time_to_return = BACKLASH_RETURN + BACKLASH_SOFT * load_mass / friction;
    const real speed = side * (BACKLASH_PACE * room + larger(behind, 0) / time_to_return);
    const real push = BACKLASH_GRIP * motor_mass * (speed - gear[MOTOR]) + (1 - friction) * speed;
    return push - teeth * clamped(room / (half + tolerance), 0, 1) * magnitude(side);
}

real ddeso_backlash_push(ddeso_drag *drag, const real *part, const ddeso_motion *motion)
{
    real *gear = drag->memory;
    const real half = drag->size / 2, lag = part[BACKLASH_LAG], friction = part[BACKLASH_DRAG];
    const real load_mass = lag * part[BACKLASH_INERTIA];
    const real motor_mass = lag * (1 - part[BACKLASH_INERTIA]);
    const real load_ease = 1 / (load_mass + friction), motor_ease = 1 / (motor_mass + 1 - friction);
    if (!motion->held) gear[BIAS] += (motion->seen - gear[PAST]) / BACKLASH_MEMORY;
    const real drive = motion->held ? 0 : motion->drive + gear[BIAS], before = gear[RIGID];
    gear[RIGID] = (lag * before + drive) / (lag + 1);
    const real teeth = load_mass * (gear[RIGID] - before) + friction * gear[RIGID];
    const real push = motion->held ? 0 : crossing(gear, part, half, motion->tolerance, teeth);

    /* First as if the teeth did not touch. They then share whatever would overlap. */
    const real load = load_ease * (load_mass * gear[LOAD] - teeth);
    const real motor = motor_ease * (motor_mass * gear[MOTOR] + push + teeth);
    const real gap = gear[GAP] + motor - load, share = load_ease / (load_ease + motor_ease);
    gear[GAP] = clamped(gap, -half, half);
    gear[LOAD] = load + share * (gap - gear[GAP]);
    gear[MOTOR] = motor - (1 - share) * (gap - gear[GAP]);
    gear[PLACE] += gear[LOAD];

    const int newest = PAST + 2 * (int)part[PART_DELAY];
    for (int k = PAST; k < newest; k++) gear[k] = gear[k + 2];
    gear[newest] = gear[RIGID];
    gear[newest + 1] = gear[PLACE];
    drag->lead = part[PART_OF_SPEED] != 0 ? 0 : part[PART_GAIN] * gear[PAST + 1];
    return push;
}
