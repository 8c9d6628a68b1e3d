/* Follows the edges of one input's dead zone while the loop runs.
 *
 * Every pair of edges on a grid around the present one predicts the change from one window to the
 * next, and collects a cost for its misses. Another pair takes over only if it misses by far less,
 * predicts the motion that the rig did make, and does better than a mere change of the gain.
 * In a slow motion it is enough that it closely explains the misses at each turn of the rig.
 *
 * A window is weighed during the next one, a few columns or rows of the grid at each step. */
#include "ddeso_internal.h"

#if DDESO_ADAPTS

#define KNOTS DDESO_KNOTS
#define COMMANDS PADDED(DDESO_SPAN)

INLINE int away(int knot) { return knot > EDGES_SIDE ? knot - EDGES_SIDE : EDGES_SIDE - knot; }

/* A candidate for an edge. `side` is 1 for the upper one, and -1 for the lower. */
static real candidate(const ddeso_edges *edges, int input, int knot, real side)
{
    const real edge = side > 0 ? edges->band.upper : edges->band.lower;
    const real moved = edge + ddeso_edge_offsets[input][knot];
    return side * larger(side * moved, side * ddeso_inner[input]);
}

/* The change that the commands beyond that candidate predict. */
static real predicted(const ddeso_edges *edges, int input, const real *u, int knot, real side)
{
    const real edge = candidate(edges, input, knot, side);
    const real slope = side > 0 ? edges->band.upper_slope : edges->band.lower_slope;
    const pack zero = {0};
    pack sum = zero;
    for (int k = 0; k < COMMANDS; k += LANES) {
        pack beyond = side * slope * upper(side * (READ(u, k) - edge), zero);
        for (int lane = 0; lane < LANES && DDESO_SHAPES; lane++) {
            LANE(beyond, lane) = ddeso_behind_band(input, LANE(beyond, lane));
        }
        sum -= READ(ddeso_change_gain[input][input], k) * beyond;
    }
    return sum_of(sum);
}

/* Whether each miss follows from the two before it, as in a tone. */
static int swings(ddeso_edges *edges, real miss)
{
    const real ends = edges->recent[0] + miss, middle = edges->recent[1];
    const real products[3] = {ends * ends, ends * middle, middle * middle};
    real *sums = edges->swing;
    for (int k = 0; k < 3; k++) sums[k] = EDGES_FADES * sums[k] + products[k];
    if (!is_finite(sums[0] + sums[2])) clear(sums, 3);
    edges->recent[0] = middle;
    edges->recent[1] = miss;
    return sums[0] * sums[2] - sums[1] * sums[1] < EDGES_TONAL * sums[2] * sums[2];
}

static void forget(ddeso_edges *edges)
{
    for (int k = 0; k < KNOTS; k++) clear(edges->cost[k], KNOTS);
    edges->motion = edges->moves = edges->overlap = edges->misses = edges->turns = 0;
}

/* Between two spells of misses, the rig must go the other way than it did before. */
static void count_turns(ddeso_edges *edges, int input, real command, real place, int is_suspicious)
{
    if (!is_suspicious) {
        if (!edges->is_marked) {
            edges->mark = place;
            edges->command = command;
        }
        const real gone = place - edges->mark;
        if (magnitude(gone) > magnitude(edges->furthest)) edges->furthest = gone;
    } else {
        edges->turns *= EDGES_FORGETS;
        if (magnitude(edges->furthest) > ddeso_edge_far[input]) {
            edges->turns = edges->furthest * edges->went < 0 ? edges->turns + 1 : 0;
            edges->went = edges->furthest;
            edges->drove[0] = edges->drove[1];
            edges->drove[1] = edges->command;
        }
        edges->furthest = 0;
    }
    edges->is_marked = !is_suspicious;
}

void ddeso_edges_begin(ddeso_edges *edges, int input, const real *u, const real *y, real miss)
{
    if (edges->is_stale) forget(edges);
    edges->is_stale = 0;
    const int is_suspicious = magnitude(miss) > ddeso_edge_tolerance[input];
    edges->settling -= is_suspicious && edges->settling > 0;
    edges->is_tonal = swings(edges, miss);
    enum { MIDDLE = COMMANDS - DDESO_SPAN + DDESO_SPAN / 2 };
    count_turns(edges, input, u[MIDDLE], y[MIDDLE], is_suspicious);
    if (!is_suspicious && edges->cost[EDGES_SIDE][EDGES_SIDE] < EDGES_ENOUGH / 20) return;
    for (int k = COMMANDS - DDESO_SPAN; k < COMMANDS; k++) {
        if (u[k] < ddeso_trusted[input][0] || u[k] > ddeso_trusted[input][1]) return;
    }
    edges->miss = miss;
    edges->kept = is_suspicious ? EDGES_FORGETS : EDGES_KEEPS;
    edges->tasks = 2 * KNOTS + 1;
}

/* What does not depend on the pair. */
static void weigh_present(ddeso_edges *edges, int input, const real *u)
{
    const real tolerance = ddeso_edge_tolerance[input], miss = edges->miss;
    const real move = predicted(edges, input, u, EDGES_SIDE, -1) + edges->above[EDGES_SIDE];
    const real motion = larger(magnitude(move + miss) - tolerance / 2, 0);
    const real scale = magnitude(miss) > tolerance ? 1 / (tolerance * tolerance + miss * miss) : 0;
    edges->motion = edges->kept * edges->motion + scale * motion * motion;
    edges->moves = edges->kept * edges->moves + scale * move * move;
    edges->overlap = edges->kept * edges->overlap + scale * move * miss;
    edges->misses = edges->kept * edges->misses + scale * miss * miss;
    edges->move = move;
    edges->least = REAL_MAX;
}

static void weigh_row(ddeso_edges *edges, int input, const real *u, int row)
{
    const real tolerance = ddeso_edge_tolerance[input], miss = edges->miss;
    const real scale = 1 / (tolerance * tolerance + miss * miss);
    const real below = predicted(edges, input, u, row, -1) - edges->move - miss;
    for (int column = 0; column < KNOTS; column++) {
        const real off = larger(magnitude(below + edges->above[column]) - tolerance / 2, 0);
        const real cost = edges->kept * edges->cost[row][column] + scale * off * off;
        const real priced = cost + EDGES_DISTANCE * (real)(away(row) + away(column));
        edges->cost[row][column] = cost;
        if (priced < edges->least) {
            edges->least = priced;
            edges->best = row * KNOTS + column;
        }
    }
}

static void decide(ddeso_edges *edges, int input)
{
    const int row = edges->best / KNOTS, column = edges->best % KNOTS;
    const real present = edges->cost[EDGES_SIDE][EDGES_SIDE];
    const real fitted = edges->moves != 0 ? edges->overlap * edges->overlap / edges->moves : 0;
    const real most = smaller(smaller(EDGES_OF_PRESENT * present, EDGES_OF_MOTION * edges->motion),
                              EDGES_OF_GAIN * (edges->misses - fitted));
    const real best = edges->cost[row][column];
    const int is_lively = edges->motion >= EDGES_LIVELY * edges->misses;
    const real low = candidate(edges, input, row, -1), high = candidate(edges, input, column, 1);
    const real way =
        larger(magnitude(low - edges->band.lower), magnitude(high - edges->band.upper));
    const int mends =
        present > EDGES_TO_MEND && best < EDGES_MENDED * present && way < edges->reach;
    const real slack = (EDGES_GROWTH - 1) / 2 * way + ddeso_edge_tolerance[input];
    const int is_beyond = smaller(edges->drove[0], edges->drove[1]) < low + slack &&
                          larger(edges->drove[0], edges->drove[1]) > high - slack;
    const int has_turned = edges->turns > EDGES_TURNS;
    const int is_load = edges->is_tonal || (has_turned && !is_beyond);
    const int widens = high - low > edges->band.upper - edges->band.lower;
    const int starts = (present > EDGES_ENOUGH && is_lively && best < most) ||
                       (has_turned && present > EDGES_AT_TURNS && best < EDGES_CLOSELY * present);
    const int moves = !(is_load && widens) && (edges->settling ? mends : starts);
    if (moves) {
        edges->reach = edges->settling ? edges->reach - way : way;
        if (!edges->settling) edges->settling = EDGES_SETTLING;
        edges->band.lower = low;
        edges->band.upper = high;
    }
    if (moves || !is_finite(present + fitted)) forget(edges);
}

void ddeso_edges_work(ddeso_edges *edges, int input, const real *u, int most)
{
    for (; edges->tasks && most; most--) {
        const int task = 2 * KNOTS + 1 - edges->tasks--;
        if (task < KNOTS) {
            edges->above[task] = predicted(edges, input, u, task, 1);
        } else if (task == KNOTS) {
            weigh_present(edges, input, u);
        } else {
            weigh_row(edges, input, u, task - KNOTS - 1);
        }
        if (!edges->tasks) decide(edges, input);
    }
}

#endif
