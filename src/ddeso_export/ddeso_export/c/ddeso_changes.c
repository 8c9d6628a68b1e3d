/* Follows a rig's gain and dynamics while the loop runs.
 *
 * The outputs tell what input each motion took on the rig of the records. If the rig has changed,
 * the input that was really sent is a mix of three parts of that reading. */
#include "ddeso_internal.h"

#if DDESO_FOLLOWS

#define READ_ROWS (DDESO_PART_TAPS + WAVES_BLOCK - 1)

static real apart(real a, real b) { return magnitude(MATH(log)(a / b)); }

/* What was learned of edges, turns and tones may have been this change all along. */
void ddeso_adopt(ddeso_state *state)
{
    real most = 0;
    if (--state->due) return;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        const ddeso_factors old = actuator->factors, next = actuator->next_factors;
        most = larger(larger(most, apart(next.inertia, old.inertia)),
                      larger(apart(next.drag, old.drag), apart(next.weight, old.weight)));
        take_upcoming(actuator, i);
#if DDESO_ADAPTS
        actuator->edges.is_stale = 1;
#endif
#if DDESO_DRAGS
        ddeso_zero(&actuator->run, sizeof actuator->run);
#endif
    }
#if DDESO_LISTENS
    for (int i = 0; i < DDESO_INPUTS && most > CHANGES_ANOTHER; i++) {
        ddeso_zero(&state->listener[i].waves, sizeof state->listener[i].waves);
    }
#endif
    state->is_rescaled = 1;
}

/* Adds to a row of the block the mean of these values, as the outputs show it. */
static void add_means(real *row, int input, const real *values)
{
    for (int b = 0; b < WAVES_BLOCK; b++) {
        for (int k = 1; k < DDESO_PART_TAPS; k++) {
            row[b] += ddeso_mean_taps[input][k] * values[b + k];
        }
    }
}

/* What was sent, and then the inertia's, the drag's and the weight's part of it. */
static void read_block(const ddeso_state *state, int i, real block[4][WAVES_BLOCK])
{
    const ddeso_observer *observer = &state->observer;
    const ddeso_actuator *actuator = state->actuator + i;
    const int first = newest_sample(observer) + 1 - READ_ROWS;
    real values[READ_ROWS];
    for (int part = 0; part < 4; part++) clear(block[part], WAVES_BLOCK);
    for (int j = 0; j < DDESO_OUTPUTS; j++) {
        const real *y = observer->samples[DDESO_INPUTS + j] + first;
        /* Levels would cancel and cost precision. */
        for (int k = 0; k < READ_ROWS; k++) values[k] = y[k] - y[READ_ROWS - 1];
        for (int part = 0; part < 3; part++) {
            const real *taps = ddeso_part_taps[i][part][j];
            for (int b = 0; b < WAVES_BLOCK; b++) {
                real sum = 0;
                for (int k = 0; k < DDESO_PART_TAPS; k++) sum += taps[k] * values[b + k];
                block[part + 1][b] += sum + ddeso_part_level[i][part][j] * y[READ_ROWS - 1];
            }
        }
    }
    for (int k = 1; k < READ_ROWS; k++) {
        values[k] = ddeso_shaped(&actuator->band, i, observer->samples[i][first + k]);
#if DDESO_GAINS
        values[k] *= ddeso_gain_at(i, ddeso_passed(observer, i, first + k));
#endif
    }
    add_means(block[0], i, values);
#define DRAG(kind, d)                                                                        \
    if (ddeso_has_drag[i][d]) {                                                              \
        const real *part = ddeso_drag_part[i][d];                                            \
        const real *y = observer->samples[DDESO_INPUTS + (int)part[PART_OUTPUT]] + first;    \
        for (int k = 1; k < READ_ROWS; k++) {                                                \
            values[k] = ddeso_##kind##_felt(actuator->drag + d, part, y, k - 1, READ_ROWS - 1); \
        }                                                                                    \
        add_means(block[2], i, values);                                                      \
    }
    EACH_DRAG(DRAG)
#if DDESO_MAPS
    if (ddeso_map_length[i]) {
        for (int k = 1; k < READ_ROWS; k++) {
            const real place = ddeso_passed(observer, i, first + k);
            values[k] = -ddeso_load_at(ddeso_map[i], ddeso_map_length[i], place);
        }
        add_means(block[3], i, values);
    }
#endif
}

void ddeso_follow(ddeso_state *state)
{
    int is_free = !state->due;
    if (state->observer.seen < READ_ROWS) return;
#if DDESO_DRAGS
    for (int k = 0; k < DDESO_INPUTS * DDESO_DRAGS; k++) {
        const ddeso_drag *drag = state->actuator[k / DDESO_DRAGS].drag + k % DDESO_DRAGS;
        is_free &= drag->size == drag->next_size;
    }
#endif
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_actuator *actuator = state->actuator + i;
        real block[4][WAVES_BLOCK];
        read_block(state, i, block);
        ddeso_fit_add(&actuator->fit, block);
        if (!is_free) continue;
        actuator->next_factors = ddeso_revised(&actuator->fit, i, actuator->factors);
        if (!are_same(actuator->next_factors, actuator->factors)) state->due = WAVES_BLOCK;
    }
}

#endif
