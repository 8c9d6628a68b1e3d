/* Notices that a rig no longer answers, which no load or change of gain would explain. */
#include "ddeso_internal.h"

#if DDESO_WATCHED

typedef struct {
    real push;    /* the input beyond what holds the rig */
    real headway; /* the input that its motion takes */
    real alone;   /* the same for its own output alone */
} balance;

static balance balance_of(const ddeso_state *state, int i)
{
    const ddeso_observer *observer = &state->observer;
    const int first = newest_sample(observer) + 1 - DDESO_WATCHED;
    real y[DDESO_OUTPUTS];
    balance found = {0, 0, 0};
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
        }
    }
    const real inertia = state->is_learned ? state->actuator[i].factors.inertia : 1;
    found.headway *= inertia / ddeso_mapped_gain(i, y);
    found.alone *= inertia / ddeso_mapped_gain(i, y);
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
    const int may_stick = magnitude(own->rested - ddeso_watch_idle[i]) < ddeso_watch_least[i];
    const real slack = ddeso_watch_slack[i] + (may_stick ? WATCH_STICKS * ddeso_watch_span[i] : 0);
    own->away = magnitude(own->smooth - own->rested);
    const real share = own->away / larger(slack, WATCH_FURTHER * own->followed);
    own->ignored = share > 1 ? counted(own->ignored) : 0;
    own->dose = share > 1 ? own->dose + share : 0;
    const real slowest = smaller(STILLNESS_LONGER * (real)still->shortest, (real)still->longest);
    /* A sensor that reports only larger changes takes longer to show one. */
    const real coarse = still->finest / (2 * ddeso_rest_tolerance[ddeso_watch_output[i]]);
    const real wait = ddeso_watch_wait[i] * larger(coarse, 1);
    return own->dose > wait && (real)own->ignored > DDESO_WATCHED + slowest;
}

/* Keeps what the rig did when its output last moved. `room` is the input's, to a mark. */
static void note_motion(ddeso_state *state, int i, real room, real y, real unmoved)
{
    ddeso_watch *own = state->watch + i;
    const int is_near = room < ddeso_watch_near[i];
    own->age = counted(own->age);
    if (room > 0 && is_near) own->crept += own->crept < WATCH_MOST_CREPT * DDESO_PATIENCE;
    if (room > 0 && !is_near) own->crept -= own->crept > 0;
    if (magnitude(y - own->place) > unmoved) {
        const real way = y > own->place ? ddeso_watch_sign[i] : -ddeso_watch_sign[i];
        const int goes_on = way == own->way && own->age <= 2 * DDESO_WATCHED;
        own->travel = (goes_on ? own->travel : 0) + magnitude(y - own->place);
        own->way = way;
        own->place = y;
        own->age = 0;
        own->lowest = own->highest = own->command = own->smooth;
        own->headway = is_near ? balance_of(state, i).headway : 0;
    } else if (own->age == DDESO_WATCHED / 2) {
        own->place = y; /* so that noise cannot complete a move that has ended */
    }
    /* An input that has stopped a rig from giving way has been answered. A leap is no such move. */
    const int leapt = own->stillness.stands && magnitude(own->stillness.change) > unmoved;
    const real answered = own->age <= 2 * DDESO_WATCHED && !leapt ? own->way : 0;
    if (own->smooth < own->lowest || answered < 0) own->lowest = own->smooth;
    if (own->smooth > own->highest || answered > 0) own->highest = own->smooth;
}

/* Whether the outputs fail to answer an input that is at its limit on this side. */
static int falls_short(const ddeso_state *state, int i, real side, real v, real missing)
{
    const ddeso_watch *own = state->watch + i;
    const balance found = balance_of(state, i);
    const real push = side * found.push, all = side * found.headway;
    /* Beside a heavier output, a coupled one seems to undo the headway. */
    const real headway = larger(all, side * found.alone);
    const real least = ddeso_watch_least[i], most = WATCH_MOST_GAIN * push;
    const real beyond = larger(smaller(push, most) - all, all - larger(push, most));
    if (beyond > WATCH_WILD * ddeso_watch_span[i] + least) return 1;
    if (!(push > 0 && headway < WATCH_HEADWAY * push && push - headway > least)) return 0;
    const real drive = side * (v - ddeso_watch_idle[i]), holding = drive - push;
    const int is_suspect = own->suspicion > WATCH_SUSPECT * DDESO_PATIENCE;
    real enough = (is_suspect ? WATCH_SUSPECT_GAIN : WATCH_LEAST_GAIN) * drive;
    if (holding > least && !is_suspect) enough = smaller(enough, WATCH_HOLDING * holding);
    const int gains_ground = side * own->way > 0 && own->age < DDESO_WATCHED;
    if (gains_ground) enough = smaller(enough, WATCH_HEADWAY * drive);
    if (drive > least && holding + headway < enough) return 1;
    real risen = side > 0 ? own->smooth - own->lowest : own->highest - own->smooth;
    /* With so large an error, it is the reference that has moved. */
    const int is_asked = missing > WATCH_ASKED * own->travel;
    if (is_asked) risen = larger(risen, side * (own->smooth - own->command));
    const real since = risen + larger(side * own->headway, 0);
    return since > least && headway < WATCH_HEADWAY * since;
}

/* Of such a step. A load that has crept up leaves no error in the mean while it is borne. */
static real suspicion_of(const ddeso_watch *own, int i, real room, real missing)
{
    if (own->crept < DDESO_PATIENCE) return 1;
    if (missing > WATCH_UNMOVED) return room < -WATCH_PINNED * ddeso_watch_near[i] ? 1 : -1;
    return WATCH_TIMID * smaller(larger(missing, -1), 1);
}

static void begin_watch(ddeso_watch *own, real v, real y)
{
    ddeso_zero(own, sizeof *own);
    own->smooth = own->lowest = own->highest = own->command = v;
    own->place = own->stillness.last = own->stillness.lowest = y;
    own->stillness.shortest = INT32_MAX;
}

int ddeso_reason_to_stop(ddeso_state *state, const real *u, const real *y)
{
    int found = 0;
    for (int i = 0; i < DDESO_INPUTS; i++) {
        ddeso_watch *own = state->watch + i;
        const int j = ddeso_watch_output[i], is_first = state->observer.seen == 1;
        const real v = ddeso_as_fitted(i, u[i]), tolerance = ddeso_rest_tolerance[j];
        const real marks[2] = {ddeso_watch_marks[i][0] + (state->lowest[i] - ddeso_lowest[i]),
                               ddeso_watch_marks[i][1] + (state->highest[i] - ddeso_highest[i])};
        const real room = smaller(marks[1] - u[i], u[i] - marks[0]);
        const int side = u[i] >= marks[1] ? 1 : -(u[i] <= marks[0]);
        const int idle = magnitude(v - ddeso_watch_idle[i]) < ddeso_watch_least[i];
        if (is_first) begin_watch(own, v, y[j]);
        own->smooth += (v - own->smooth) * 2 / (DDESO_WATCHED + 1);
        int lost = !is_first && is_stuck(&own->stillness, y[j], idle);
        if (own->stillness.stands) {
            lost |= is_ignored(own, i);
        } else {
            own->followed = larger(own->followed, own->away);
            own->away = 0;
        }
        note_motion(state, i, room, y[j], WATCH_UNMOVED * tolerance);
        real more = -WATCH_FORGIVEN;
        const real missing = (real)side * ddeso_watch_sign[i] * (state->asked[j] - y[j]);
        if (side && falls_short(state, i, (real)side, v, missing)) {
            more = suspicion_of(own, i, room, missing / tolerance);
        }
        own->suspicion = larger(own->suspicion + more, 0);
        if (!found && (lost || own->suspicion >= DDESO_PATIENCE)) found = DDESO_LOST;
        if (DDESO_MINDS_SWINGS && (side || own->swings.side) &&
            ddeso_oscillates(&own->swings, i, marks, side, u[i], y[j], state->asked[j])) {
            found = found ? found : DDESO_OSCILLATING;
        }
    }
    return found;
}
#endif
