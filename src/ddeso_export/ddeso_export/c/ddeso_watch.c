/* Notices that a rig no longer answers, which no load or change of gain would explain. */
#include "ddeso_internal.h"

#if DDESO_WATCHED

typedef struct {
    real drive;   /* the input's mean, beyond the safe one */
    real push;    /* the input beyond what holds the rig */
    real headway; /* the input that its motion takes */
    real alone;   /* the same for its own output alone */
    real others;  /* the part of what the outputs show that comes from the others */
} balance;

static real inertia_of(const ddeso_state *state, int i)
{
    return state->is_learned ? state->actuator[i].factors.inertia : 1;
}

/* The drive that the outputs show. */
static real shown_by(balance now)
{
    return now.drive - now.push + now.headway;
}

/* One channel's samples in the window, or as many as there are. */
static const real *window_of(const ddeso_state *state, int channel, int *count)
{
    *count = fewer(state->observer.seen, DDESO_WATCHED);
    return state->observer.samples[channel] + newest_sample(&state->observer) + 1 - *count;
}

/* Of the reading now, since a sensor that has come off may have more than it had. */
static real noise_of(const ddeso_state *state, int i)
{
    int count;
    const real *y = window_of(state, DDESO_INPUTS + ddeso_watch_output[i], &count);
    real squares = 0;
    for (int k = 3; k < count; k++) {
        const real bend = (y[k] - y[k - 3]) - 3 * (y[k - 1] - y[k - 2]);
        squares += bend * bend;
    }
    return larger(MATH(sqrt)(squares / (20 * DDESO_WATCHED)), ddeso_watch_noise[i]);
}

static balance balance_of(const ddeso_state *state, int i)
{
    const ddeso_observer *observer = &state->observer;
    const int first = newest_sample(observer) + 1 - DDESO_WATCHED;
    real y[DDESO_OUTPUTS];
    balance found = {0, 0, 0, 0, 0};
    if (observer->seen < DDESO_WATCHED) return found;
    for (int j = 0; j < DDESO_OUTPUTS; j++) {
        const real *samples = observer->samples[DDESO_INPUTS + j] + first;
        y[j] = samples[DDESO_WATCHED - 1];
        for (int k = 0; k < DDESO_WATCHED; k++) {
            const real taken = ddeso_watch_motion[i][k][j] * (samples[k] - y[j]);
            found.headway += taken;
            if (DDESO_INPUTS == 1 || j == ddeso_watch_output[i]) found.alone += taken;
        }
    }
    for (int c = 0; c < DDESO_INPUTS; c++) {
        const real weight = state->is_learned ? state->actuator[c].factors.weight : 1;
        const real held = ddeso_holding(c, y) - ddeso_mapped_load(c, y);
        const real idle = ddeso_watch_idle[c];
        const real still = idle + weight * (held / ddeso_mapped_gain(c, y) - idle);
        for (int k = 0; k < DDESO_WATCHED; k++) {
            const real v = ddeso_as_fitted(c, observer->samples[c][first + k]);
            found.push += ddeso_watch_mean[i][k][c] * (v - still);
            if (c == i) found.drive += ddeso_watch_mean[i][k][c] * (v - idle);
        }
    }
    const real inertia = inertia_of(state, i);
    found.headway *= inertia / ddeso_mapped_gain(i, y);
    found.alone *= inertia / ddeso_mapped_gain(i, y);
    if (DDESO_INPUTS > 1) {
        real own[DDESO_OUTPUTS] = {0};
        own[ddeso_watch_output[i]] = y[ddeso_watch_output[i]];
        const real weight = state->is_learned ? state->actuator[i].factors.weight : 1;
        const real held = ddeso_holding(i, y) - ddeso_holding(i, own);
        found.others = found.headway - found.alone + weight * held / ddeso_mapped_gain(i, y);
    }
    return found;
}

/* Whether a noisy reading has lost its noise. Under an idle input it may stand at its floor. */
static int is_stuck(ddeso_stillness *own, real y, int idle)
{
    const real change = y - own->last, size = magnitude(change);
    own->last = y;
    if (change == 0) {
        own->stands = counted(own->stands);
        if (idle && (y == 0 || y <= own->lowest)) own->lively = 0;
        const real most = STILLNESS_LONGER * (real)own->longest + STILLNESS_SPARE;
        return own->lively >= STILLNESS_LIVELY && (real)own->stands > most;
    }
    own->lowest = smaller(own->lowest, y);
    if (own->stands > own->longest) own->longest = own->stands;
    if (own->change != 0 && own->stands < own->shortest) own->shortest = own->stands;
    own->finest = own->change != 0 ? smaller(own->finest, size) : size;
    const int flips = change * own->change < 0 && size > STILLNESS_COUNT * own->finest;
    if (flips && size > STILLNESS_ROUNDING * magnitude(y)) {
        if (own->lively < STILLNESS_MOST_LIVELY) own->lively += 1 - STILLNESS_FLIPS;
    } else if (own->lively > 0) {
        own->lively -= STILLNESS_FLIPS;
    }
    own->change = change;
    own->stands = 0;
    return 0;
}

/* Whether a reading that stands has failed to follow the input. */
static int is_ignored(ddeso_watch *own, int i)
{
    const ddeso_stillness *still = &own->stillness;
    /* The input that stops a motion says nothing of the one that holds the rig. */
    if (still->stands <= (own->age <= 2 * DDESO_WATCHED ? DDESO_WATCHED : 1)) own->rested = own->smooth;
    const real share = magnitude(own->smooth - own->rested) / own->slack;
    own->ignored = share > 1 ? counted(own->ignored) : 0;
    own->dose = share > 1 ? own->dose + share : 0;
    const real slowest = smaller(STILLNESS_LONGER * (real)still->shortest, (real)still->longest);
    /* A sensor that reports only larger changes takes longer to show one. */
    const real coarse = still->finest / (2 * ddeso_rest_tolerance[ddeso_watch_output[i]]);
    const real wait = ddeso_watch_wait[i] * larger(coarse, 1);
    return own->dose > wait && (real)own->ignored > DDESO_WATCHED - (real)DDESO_PULSE / 2 + slowest;
}

static void note_course(ddeso_watch *own, int i, real v, real y, real asked)
{
    const real fresh = (real)2 / (DDESO_WATCHED + 1);
    own->smooth += fresh * (v - own->smooth);
    own->missing += fresh * (ddeso_watch_sign[i] * (asked - y) - own->missing);
    own->age = counted(own->age);
    own->trusted -= own->trusted > 0;
    if (magnitude(y - own->place) > WATCH_UNMOVED * ddeso_rest_tolerance[ddeso_watch_output[i]]) {
        own->place = y;
        own->age = 0;
    } else if (own->age == DDESO_WATCHED / 2) {
        own->place = y; /* so that noise cannot complete a move that has ended */
    }
}

static real median_of_three(const real *y)
{
    return clamped(y[1], smaller(y[0], y[2]), larger(y[0], y[2]));
}

/* Whether the window has a jump that lasts, and that the rig could not have made. */
static int has_leapt(const ddeso_state *state, int i)
{
    const ddeso_stillness *still = &state->watch[i].stillness;
    const real gap = smaller((real)still->shortest, (real)still->longest);
    const real most = ddeso_watch_leap[i] * (1 + gap) + WATCH_UNMOVED * ddeso_watch_noise[i];
    int count, found = 0;
    const real *y = window_of(state, DDESO_INPUTS + ddeso_watch_output[i], &count);
    for (int k = 0; k + 3 < count; k++) {
        found |= magnitude(median_of_three(y + k + 1) - median_of_three(y + k)) > most;
    }
    return found;
}

/* Whether this step makes a test due. */
static int weigh(ddeso_state *state, int i)
{
    ddeso_watch *own = state->watch + i;
    const real side = (real)own->pressed;
    real more = -WATCH_FORGIVEN;
    int is_driven = 0; /* so that a test can take the input away */
    if (side != 0) {
        const balance now = balance_of(state, i);
        /* Beside a heavier output, a coupled one seems to undo the headway. */
        const real push = side * now.push, headway = larger(side * now.headway, side * now.alone);
        const int is_short = headway < WATCH_HEADWAY * push && push - headway > ddeso_watch_least[i];
        is_driven = side * now.drive > ddeso_watch_least[i];
        const int is_worse = side * (own->shown - shown_by(now)) > ddeso_watch_least[i];
        if (is_short && (is_worse || !own->trusted)) {
            /* A load that is only just borne leaves no error in the mean. */
            const real error = side * own->missing / ddeso_rest_tolerance[ddeso_watch_output[i]];
            more = magnitude(error) > WATCH_UNMOVED ? 1 : clamped(error, -1, 1);
        }
    }
    own->suspicion = larger(own->suspicion + more, 0);
    own->has_leapt = own->suspicion > 0 && (own->has_leapt || (own->idled && has_leapt(state, i)));
    return is_driven && more > 0 && own->suspicion >= DDESO_PATIENCE;
}

/* Whether the output has failed to answer that its input was taken away. */
static int has_ignored_rest(const ddeso_state *state, int i)
{
    const ddeso_watch *own = state->watch + i;
    if (own->suspicion < 2 * DDESO_PATIENCE || own->idled < DDESO_PATIENCE) return 0;
    int count;
    const real *y = window_of(state, DDESO_INPUTS + ddeso_watch_output[i], &count);
    const real unmoved = WATCH_UNMOVED * ddeso_watch_noise[i];
    real moved = 0;
    for (int k = 0; k < count; k++) moved += (y[k] - own->driven) / DDESO_WATCHED;
    const int stays = own->was_driven && magnitude(moved) < unmoved;
    const real given = magnitude(moved + own->driven - own->earlier);
    return own->has_leapt || (stays && magnitude(own->missing) > larger(WATCH_ASKED * given, unmoved));
}

static void begin_test(ddeso_state *state, int i, real u, const real *marks, int is_frozen)
{
    ddeso_watch *own = state->watch + i;
    const real width = (marks[1] - marks[0]) / (1 - 2 * WATCH_AT_LIMIT);
    const real idle = ddeso_watch_idle[i], safe = ddeso_watch_safe[i];
    const int may_stick =
        smaller(magnitude(own->rested - idle), magnitude(own->smooth - idle)) < ddeso_watch_least[i];
    const balance now = balance_of(state, i);
    const real most = is_frozen ? width : WATCH_BACK_OFF * width;
    real move = clamped(safe - u, -most, most);
    if (is_frozen && may_stick && magnitude(move) < WATCH_STICKS * width) {
        const real push = own->smooth < own->rested ? -WATCH_STICKS * width : WATCH_STICKS * width;
        move = clamped(u + push, smaller(marks[0], safe), larger(marks[1], safe)) - u;
    }
    own->test = u + move;
    if (is_frozen) own->slack = WATCH_FURTHER * magnitude(own->smooth - own->rested);
    own->way = move < 0 ? -1 : 1;
    own->testing = 1;
    own->is_frozen = is_frozen;
    own->drive = now.drive;
    own->shown = shown_by(now);
    own->others = now.others;
    own->clear = ddeso_watch_blur[i] * noise_of(state, i) * larger(inertia_of(state, i), 1);
}

/* Takes a step of the test. It ends as soon as the rig has answered. */
static int fails_test(ddeso_state *state, int i)
{
    ddeso_watch *own = state->watch + i;
    const balance now = balance_of(state, i);
    const real moved = magnitude(now.drive - own->drive);
    const real shown = (now.drive > own->drive ? 1 : -1) * (shown_by(now) - own->shown);
    /* Under a move limit, the test's time counts from when the input has got there. */
    const real *u = state->observer.samples[i] + newest_sample(&state->observer);
    const int nears = own->way * (own->test - u[0]) > 0 && own->way * (u[0] - u[-1]) > 0;
    own->testing += !(own->testing <= DDESO_PULSE && nears);
    const int is_over = own->testing > DDESO_PATIENCE;
    /* Early in the test, a rig that only rings may seem to follow. */
    const real least = larger(WATCH_HEADWAY * moved, is_over ? 0 : WATCH_BACK_OFF * ddeso_watch_least[i]);
    const int follows = least < shown && shown < WATCH_MOST_GAIN * moved;
    /* A load that ends meanwhile hides the answer, but then none is needed to explain the rig. */
    const int is_relieved =
        magnitude(now.push - now.headway) < ddeso_watch_least[i] && shown > -WATCH_REVERSED * moved;
    const real itself = magnitude(shown_by(now) - own->shown - now.others + own->others);
    if ((follows || is_relieved) && itself > own->clear / (real)(1 + (is_over && follows))) {
        own->testing = 0;
        own->suspicion = 0;
        own->trusted = follows && !is_over ? WATCH_RETEST * DDESO_PATIENCE : 0;
    } else if (own->is_frozen && !own->stillness.stands) {
        own->testing = 0;
    }
    return own->testing > DDESO_PATIENCE;
}

static void begin_watch(ddeso_watch *own, int i, real v, real y)
{
    ddeso_zero(own, sizeof *own);
    own->smooth = v;
    own->slack = ddeso_watch_slack[i];
    own->place = own->stillness.last = own->stillness.lowest = y;
    own->stillness.shortest = INT32_MAX;
}

int ddeso_monitor(ddeso_state *state, const real *u, const real *y, real *command)
{
    int found = 0, count;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_watch *own = state->watch + i;
        const int j = ddeso_watch_output[i], is_first = state->observer.seen == 1;
        const real v = ddeso_as_fitted(i, u[i]), step = ddeso_move_limit[i];
        const real marks[2] = {ddeso_watch_marks[i][0] + (state->lowest[i] - ddeso_lowest[i]),
                               ddeso_watch_marks[i][1] + (state->highest[i] - ddeso_highest[i])};
        const int side = u[i] >= marks[1] ? 1 : -(u[i] <= marks[0]);
        if (is_first) begin_watch(own, i, v, y[j]);
        note_course(own, i, v, y[j], state->asked[j]);
        if (side) {
            own->pressed = side;
            own->left = 0;
        } else if (own->pressed && WATCH_LINGERS * ++own->left >= DDESO_PATIENCE) {
            own->pressed = 0; /* noise takes a command off its limit again and again */
        }
        const int is_near = magnitude(v - ddeso_watch_idle[i]) < ddeso_watch_least[i];
        const int idle = own->pressed && !side ? own->idled > 0 : is_near;
        own->idled = idle ? counted(own->idled) : 0;
        if (!idle) {
            own->driven = y[j];
            own->earlier = window_of(state, DDESO_INPUTS + j, &count)[0];
            own->was_driven = 1;
        }
        int lost = !is_first && is_stuck(&own->stillness, y[j], idle);
        const int ignored = own->stillness.stands && is_ignored(own, i);
        if (own->testing) {
            lost |= fails_test(state, i);
        } else if (own->pressed || ignored || own->suspicion > 0) {
            const int is_due = weigh(state, i);
            if (is_due || ignored) begin_test(state, i, u[i], marks, !is_due);
            lost |= has_ignored_rest(state, i);
        }
        if (own->testing && own->testing <= DDESO_PULSE) {
            command[i] = clamped(own->test, u[i] - step, u[i] + step);
            command[i] = clamped(command[i], state->lowest[i], state->highest[i]);
        }
        if (!found && lost) found = DDESO_LOST;
        own->swings.was_tested |= own->testing > 0;
        if (DDESO_MINDS_SWINGS && (side || own->swings.side) &&
            ddeso_oscillates(&own->swings, i, marks, side, u[i], y[j], state->asked[j])) {
            found = found ? found : DDESO_OSCILLATING;
        }
    }
    return found;
}
#endif
