/* Keeps the command still once there is nothing left to correct.
 *
 * At rest, the set-point stands still and the sensor cannot tell that it is missed. Errors count in
 * tolerances, of which one is half a count of the sensor, or its noise's standard deviation. */
#include "ddeso_internal.h"

#define SMOOTHING ((real)(2.0 / (DDESO_PAST + 1)))

static void start_again(ddeso_rest *rest, const real *set_point)
{
    const ddeso_rest fresh = {.backoff = 1, .has_set_point = 1};
    *rest = fresh;
    for (int i = 0; i < DDESO_OUTPUTS; i++) rest->set_point[i] = set_point[i];
}

static void end_rest(ddeso_rest *rest, int fell_over)
{
    /* A rig that falls over whenever it is let go is let go ever more rarely. */
    if (rest->resting) {
        const int32_t longer = 4 * rest->backoff;
        rest->backoff = longer < PARKING_MOST_BACKOFF ? longer : PARKING_MOST_BACKOFF;
        if (!fell_over || rest->rested_steps >= 2 * DDESO_PAST) rest->backoff = 1;
        rest->slips = counted(rest->slips);
    }
    rest->near_steps = rest->close_steps = rest->resting = 0;
}

void ddeso_rest_follow(ddeso_rest *rest, const real *y, const real *set_point, int is_steady)
{
    int same = is_steady && rest->has_set_point;
    for (int i = 0; i < DDESO_OUTPUTS; i++) same &= set_point[i] == rest->set_point[i];
    if (!same) {
        start_again(rest, set_point);
        return;
    }
    /* A rig that keeps slipping, but never by a whole count, lies between two. Either will do. */
    const real wander = rest->slips < 2 ? PARKING_WANDER : PARKING_COUNT;
    rest->around_steps = counted(rest->around_steps);
    rest->near_steps = counted(rest->near_steps);
    rest->close_steps = counted(rest->close_steps);
    for (int i = 0; i < DDESO_OUTPUTS; i++) {
        if (!ddeso_controlled[i]) continue;
        const real tolerance = ddeso_rest_tolerance[i];
        rest->mean[i] += SMOOTHING * (y[i] - set_point[i] - rest->mean[i]);
        const real error = magnitude(y[i] - set_point[i]), mean = magnitude(rest->mean[i]);
        const real both = y[i] - set_point[i] + rest->error[i];
        const int strays = magnitude(both) > 2 * PARKING_FLICKER * tolerance;
        rest->error[i] = y[i] - set_point[i];
        if (error > PARKING_COUNT * tolerance) rest->slips = 0;
        if (error > PARKING_FAR * tolerance) rest->around_steps = 0;
        if (mean > wander * tolerance || strays) {
            end_rest(rest, strays);
        } else if (mean > tolerance) {
            rest->close_steps = 0;
        }
    }
    const int32_t steps = DDESO_PAST * rest->backoff;
    const int has_lingered = rest->close_steps && rest->near_steps >= PARKING_PATIENCE * steps;
    if (rest->close_steps >= steps || has_lingered) rest->resting = 1;
    rest->rested_steps = rest->resting ? counted(rest->rested_steps) : 0;
}

/* Between two moments at the same place, the input's mean is the load that it carries. */
int ddeso_holds(ddeso_actuator *actuator, int input, const ddeso_rest *rest, real v, real wanted)
{
    const ddeso_band *band = &actuator->band;
    const int crosses = v * wanted <= 0 && band->lower < band->upper;
    ddeso_hold *hold = &actuator->hold;
    if (rest->around_steps == 1) {
        const ddeso_hold fresh = {0, 0, 0, 0, 0};
        *hold = fresh;
    }
    hold->lately += SMOOTHING * (v - hold->lately);
    if (hold->count || rest->resting) {
        hold->count += hold->count < (int32_t)PARKING_MEMORY * DDESO_PAST;
        hold->mean += (v - hold->mean) / (real)hold->count;
    }
    /* Under a load the rig creeps, and is caught as soon as the sensor shows it. */
    const int creeps = hold->holds && hold->held != 0 && !ddeso_sticks[input] && !rest->close_steps;
    if (!rest->resting || creeps) {
        hold->holds = 0;
    } else if (!hold->holds) {
        const int is_known = hold->count >= PARKING_PATIENCE * DDESO_PAST;
        const real carried =
            larger(magnitude(hold->mean) * (real)hold->count, magnitude(hold->lately) * DDESO_PAST);
        if (ddeso_sticks[input]) {
            hold->held = v;
            hold->holds = 1;
        } else if (!ddeso_stays_put[input]) {
            return 0;
        } else if (carried > ddeso_least_load[input]) {
            const int is_flawed = ddeso_flawed[input] || band->lower != 0 || band->upper != 0;
            hold->held = hold->mean;
            hold->holds = is_known && is_flawed && rest->close_steps >= DDESO_PAST;
        } else {
            hold->held = 0;
            hold->holds = crosses || (is_known && ddeso_drags[input]);
        }
    }
    return hold->holds;
}
