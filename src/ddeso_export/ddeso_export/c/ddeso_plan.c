/* The programme of one step: its history, and the first move of its optimum.
 *
 * All that the plan depends on is one vector x, which holds in this order:
 *   for each past step, oldest first, the changes of the effective inputs and of the outputs;
 *   the newest outputs and the newest effective inputs;
 *   the change of the estimated mismatch;
 *   the first reference less the newest outputs, and then each change of the reference.
 * Changes stay small where levels are large, so single precision loses little to cancellation.
 * One product with x gives the first move, and every limited signal at the optimum without limits.
 * Only if a limit is broken there does the solver run. */
#include "ddeso_internal.h"

/* In the units of w: a planned input this small is zero but for rounding. */
#define ZERO BY_PRECISION(2e-6, 1e-9)

void ddeso_remember(ddeso_plan *plan, const real *moves, const real *y, const real *v,
                    const real *mismatch_change)
{
    real *x = plan->x, *newest = x + AT_OUTPUTS - WIDTH;
    int at = 0;
    UNROLLED for (; at + LANES <= AT_OUTPUTS - WIDTH; at += LANES) WRITE(x, at) = READ(x, at + WIDTH);
    for (; at < AT_OUTPUTS - WIDTH; at++) x[at] = x[at + WIDTH];
    for (int i = 0; i < DDESO_INPUTS; i++) {
        newest[i] = moves[i];
        x[AT_INPUTS + i] = v[i];
        x[AT_MISMATCH + i] = mismatch_change[i];
    }
    for (int i = 0; i < DDESO_OUTPUTS; i++) {
        newest[DDESO_INPUTS + i] = y[i] - x[AT_OUTPUTS + i];
        x[AT_OUTPUTS + i] = y[i];
    }
}

/* Whether all of so many values of a reference repeat those of the row before. */
static int is_set_point(const real *reference, int count)
{
    verdicts differs = {0};
    if (count < DDESO_OUTPUTS + LANES) return 0;
    for (int i = DDESO_OUTPUTS; i < count; i += LANES) {
        const int at = fewer(i, count - LANES);
        differs |= (verdicts)(READ(reference, at) != READ(reference, at - DDESO_OUTPUTS));
    }
    return !any(differs);
}

/* Writes the reference into x. Returns how much of x counts: a set-point leaves its end zero. */
static int preview(real *restrict x, const real *restrict reference, int rows)
{
    int count = rows * DDESO_OUTPUTS;
    if (is_set_point(reference, count)) count = DDESO_OUTPUTS;
    while (count > DDESO_OUTPUTS && reference[count - 1] == reference[count - 1 - DDESO_OUTPUTS]) {
        count--;
    }
    for (int i = 0; i < DDESO_OUTPUTS; i++) x[AT_REFERENCE + i] = reference[i] - x[AT_OUTPUTS + i];
    for (int i = DDESO_OUTPUTS; i < count; i++) {
        x[AT_REFERENCE + i] = reference[i] - reference[i - DDESO_OUTPUTS];
    }
    return AT_REFERENCE + count;
}

/* Fills plan->below and plan->above, and tells whether the optimum without limits breaks one. */
static int breaks_a_limit(ddeso_plan *plan, const real *optimum)
{
    verdicts broken = {0};
    for (int row = 0; row < DDESO_ROWS; row += LANES) {
        pack below = READ(ddeso_lower, row) - READ(optimum, row);
        pack above = READ(optimum, row) - READ(ddeso_upper, row);
        UNROLLED for (int i = 0; i < DDESO_INPUTS; i++) {
            below += READ(ddeso_lower_share[i], row) * plan->lowest[i];
            above += READ(ddeso_upper_share[i], row) * plan->highest[i];
        }
        WRITE(plan->below, row) = below;
        WRITE(plan->above, row) = above;
        broken |= exceeds(below, 0) | exceeds(above, 0);
    }
    return any(broken);
}

/* One input's first planned value, with a limit that binds on this very value met exactly. */
static real constrained(const ddeso_plan *plan, const ddeso_solver *solver, int input,
                        real unlimited)
{
    const int level = solver->binding[ddeso_input_row[input]];
    const int move = solver->binding[ddeso_move_row[input]];
    real v = plan->x[AT_INPUTS + input];
    if (level) return level == BINDS_ABOVE ? plan->highest[input] : plan->lowest[input];
    if (move) {
        v += move == BINDS_ABOVE ? ddeso_planned_move[input] : -ddeso_planned_move[input];
    } else {
        v = unlimited + plan->change[input];
    }
    /* Limits may hold the effective input at zero, where rounding would pick a band's edge. */
    return magnitude(v) < ZERO * ddeso_move_size[input] ? 0 : v;
}

ddeso_status ddeso_first_move(ddeso_plan *plan, ddeso_solver *solver, const real *reference,
                              int rows, real *wanted)
{
    const int columns = preview(plan->x, reference, rows);
    ddeso_status status = DDESO_OPTIMAL;
    real *optimum = plan->change; /* which is not needed until the solver runs */
    combine(optimum, WRITES, ddeso_gain, DDESO_ROWS, plan->x, columns);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        wanted[i] = plan->x[AT_INPUTS + i] + optimum[i];
        if (!is_finite(wanted[i])) status = DDESO_FALLBACK;
    }
    solver->iterations = 0;
    if (status == DDESO_OPTIMAL && breaks_a_limit(plan, optimum)) {
        status = ddeso_solve(solver, plan);
    }
    if (status == DDESO_CONSTRAINED) {
        for (int i = 0; i < DDESO_INPUTS; i++) wanted[i] = constrained(plan, solver, i, wanted[i]);
    } else if (solver->count && status != DDESO_OUT_OF_ITERATIONS) {
        ddeso_release_all(solver);
    }
    return status;
}
