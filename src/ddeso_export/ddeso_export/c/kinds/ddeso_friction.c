/* Dry friction. It is met by a push of its size, and by that of breakaway to get going. */
#include "ddeso_internal.h"

enum { LAST_HEADING, LAST_WAY, KICKS, SWINGS, LAST_SIZE };

/* The friction of sliding. Its excess at breakaway fades with speed. */
static real sliding(const ddeso_drag *drag, const real *part, real speed)
{
    if (!(magnitude(speed) < 4 * part[FRICTION_FADE])) return drag->size;
    const real relative = speed / part[FRICTION_FADE];
    return drag->size * (1 + (part[FRICTION_BREAKAWAY] - 1) * MATH(exp)(-relative * relative));
}

real ddeso_friction_start(ddeso_drag *drag, const real *part, const ddeso_motion *motion)
{
    drag->memory[LAST_HEADING] = drag->memory[LAST_WAY] = motion->moving;
    drag->memory[KICKS] = drag->memory[SWINGS] = 0;
    drag->memory[LAST_SIZE] = drag->size;
    return motion->moving * sliding(drag, part, motion->speed);
}

/* Too large a push keeps the rig swinging around its set-point, so each further swing eases it. */
static real ease(real *memory, real size, const ddeso_motion *motion)
{
    if (size != memory[LAST_SIZE] || !motion->homing) {
        memory[SWINGS] = 0;
    } else if (motion->moving * memory[LAST_WAY] < 0) {
        memory[SWINGS] = smaller(memory[SWINGS] + 1, FRICTION_FREE_SWINGS + FRICTION_MOST_SWINGS);
    }
    memory[LAST_SIZE] = size;
    if (motion->moving != 0) memory[LAST_WAY] = motion->moving;
    return 1 - FRICTION_EASE * larger(memory[SWINGS] - FRICTION_FREE_SWINGS, 0);
}

real ddeso_friction_push(ddeso_drag *drag, const real *part, const ddeso_motion *motion)
{
    const int turned = motion->heading != drag->memory[LAST_HEADING];
    const real before = turned || motion->progressed ? 0 : drag->memory[KICKS];
    const real kicks = smaller(before + (real)motion->stalled, FRICTION_MOST_KICKS);
    const real share = ease(drag->memory, drag->size, motion);
    drag->memory[LAST_HEADING] = motion->heading;
    drag->memory[KICKS] = kicks;
    if (!turned && !motion->stalled) {
        return motion->heading * share * sliding(drag, part, FRICTION_SHY * motion->speed);
    }
    /* Each kick that fails makes the next one harder. */
    const real excess = (part[FRICTION_BREAKAWAY] - 1) * FRICTION_MARGIN + FRICTION_HARDER * kicks;
    return motion->heading * drag->size * (1 + excess);
}
