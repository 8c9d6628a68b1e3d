/* Notices a loop that has become unstable: its command keeps swinging to a limit, unasked. */
#include "ddeso_internal.h"

#if DDESO_WATCHED

static void begin(ddeso_swings *own, int side, const real *values)
{
    own->side = side;
    own->age = own->has_left = own->was_tested = 0;
    own->jump = own->squares = 0;
    own->mean = values[2];
    own->from = own->asked = values[1];
    for (int k = 0; k < 3; k++) own->low[k] = own->high[k] = values[k];
}

/* A reference that asks too much turns or jumps in every cycle, and the output moves less. */
static int is_unasked(const ddeso_swings *own, real unmoved)
{
    const real moved = own->high[0] - own->low[0], asked = own->high[1] - own->low[1];
    const real way = magnitude(own->asked - own->from);
    const int glides = own->jump * (real)own->age <= SWINGS_UNASKED * way;
    const real missed = own->high[2] - own->low[2], least = SWINGS_LASTING * missed;
    const int lasts = own->squares > least * least * (real)(own->age + 1);
    return missed > unmoved && lasts && (glides || moved > SWINGS_UNASKED * asked);
}

int ddeso_oscillates(ddeso_swings *own, int input, const real *marks, int side, real u, real y,
                     real asked)
{
    const real values[3] = {y, asked, y - asked};
    if (!own->side) {
        begin(own, side, values);
        return 0;
    }
    own->age++;
    own->jump = larger(own->jump, magnitude(asked - own->asked));
    own->asked = asked;
    const real off = values[2] - own->mean;
    own->mean += off / (real)(own->age + 1);
    own->squares += off * (values[2] - own->mean);
    for (int k = 0; k < 3; k++) {
        own->low[k] = smaller(own->low[k], values[k]);
        own->high[k] = larger(own->high[k], values[k]);
    }
    const real away = own->side > 0 ? marks[1] - u : u - marks[0];
    own->has_left |= away > SWINGS_SWING * (marks[1] - marks[0]);
    if (own->age > SWINGS_LONGEST_CYCLE) {
        own->side = own->cycles = own->steps = 0;
    } else if (own->has_left && side == own->side) {
        const real unmoved = WATCH_UNMOVED * ddeso_rest_tolerance[ddeso_watch_output[input]];
        const int way = own->was_tested ? 0 : is_unasked(own, unmoved) ? 1 : -1;
        own->cycles = -fewer(-own->cycles - way, 0);
        own->steps = -fewer(-own->steps - way * own->age, 0);
        begin(own, side, values);
    }
    return own->cycles >= SWINGS_CYCLES && own->steps >= SWINGS_STEPS;
}

#endif
