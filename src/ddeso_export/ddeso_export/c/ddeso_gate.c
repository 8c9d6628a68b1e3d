/* The plan holds the whole answer to loads. This withholds its high gain while no load changes. */
#include "ddeso_internal.h"

#if DDESO_TESTS

static real gate_row(const ddeso_plan *plan, int row)
{
    return dot(ddeso_gate_gain[row], plan->x, LENGTH(ddeso_gate_gain[0]));
}

void ddeso_gate_amend(ddeso_gate *gate, ddeso_plan *plan)
{
    int changed = 0;
    gate->bar = larger(REJECTION_FADES * gate->bar, 1);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        const real move = plan->x[AT_OUTPUTS - WIDTH + i];
        gate->bar = larger(magnitude(ddeso_doubt[i] * move), smaller(gate->bar, REAL_MAX));
    }
    for (int k = 0; k < DDESO_TESTS; k++) {
        changed |= magnitude(gate_row(plan, DDESO_INPUTS + k)) > gate->bar;
    }
    gate->left = changed ? DDESO_ALERT : gate->left - (gate->left > 0);
    for (int i = 0; i < DDESO_INPUTS; i++) {
        const real due = REJECTION_LEAK * gate->withheld[i];
        const real high = gate->left ? 0 : gate_row(plan, i);
        plan->x[AT_INPUTS + i] += gate->left ? due : -high;
        gate->withheld[i] = gate->left || !is_finite(due + high) ? 0 : due + high;
    }
}

#endif
