/* The controller as an FMU for co-simulation, by the standard FMI 2.0.
 *
 * A step that begins at a sample takes the measurement. Its command appears at the next sample, as
 * on a rig. The reals are numbered: the measurements, their set-points, and then the commands. */
#include <stdlib.h>
#include <string.h>

#include "ddeso.h"

#define JOINED(a, b) a##b
#define PREFIXED(prefix, name) JOINED(prefix, name)
#if defined FMI2_FUNCTION_PREFIX
#define FMI(type, name) type PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#elif defined _WIN32
#define FMI(type, name) __declspec(dllexport) type fmi2##name
#else
#define FMI(type, name) type fmi2##name
#endif

enum { FMU_OK = 0, FMU_DISCARD = 2, FMU_ERROR = 3, CO_SIMULATION = 1 };
enum { COMMANDS = 2 * DDESO_OUTPUTS, REALS = COMMANDS + DDESO_INPUTS };
#define NEARLY (1e-6 * DDESO_SAMPLE_TIME)

typedef void (*logger)(void *, const char *, int, const char *, const char *, ...);
typedef struct {
    logger log;
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*finished)(void *, int);
    void *environment;
} callbacks;

typedef struct {
    ddeso_state state;
    ddeso_real reals[REALS], next[DDESO_INPUTS];
    double start, samples; /* the time of the first sample, and how many have been taken */
    int status, next_status;
    callbacks host;
} instance;

static int fail(instance *own, const char *message)
{
    if (own->host.log) own->host.log(own->host.environment, "controller", FMU_ERROR, "", message);
    return FMU_ERROR;
}

FMI(int, Reset)(instance *own)
{
    const callbacks host = own->host;
    memset(own, 0, sizeof *own);
    own->host = host;
    ddeso_init(&own->state);
    ddeso_get_safe_input(own->reals + COMMANDS);
    return FMU_OK;
}

FMI(instance *, Instantiate)(const char *name, int type, const char *guid, const char *resources,
                             const callbacks *host, int visible, int logging)
{
    (void)name, (void)guid, (void)resources, (void)visible, (void)logging;
    instance *own = type == CO_SIMULATION ? calloc(1, sizeof *own) : NULL;
    if (own) {
        own->host = *host;
        ddeso_init(&own->state);
        ddeso_get_safe_input(own->reals + COMMANDS);
    }
    return own;
}

FMI(int, DoStep)(instance *own, double time, double length, int settled)
{
    (void)settled;
    if (own->samples == 0) own->start = time;
    if (time > own->start + own->samples * DDESO_SAMPLE_TIME - NEARLY) {
        const ddeso_real *y = own->reals, *u = y + COMMANDS;
        own->next_status = (int)ddeso_step(&own->state, u, y, y + DDESO_OUTPUTS, 1, own->next);
        own->samples += 1;
    }
    const double beyond = time + length - own->start - own->samples * DDESO_SAMPLE_TIME;
    if (beyond > NEARLY) return fail(own, "The step must be the sample time, or divide it.");
    if (beyond > -NEARLY) {
        memcpy(own->reals + COMMANDS, own->next, sizeof own->next);
        own->status = own->next_status;
    }
    return FMU_OK;
}

FMI(int, GetReal)(instance *own, const unsigned *which, size_t count, double *values)
{
    for (size_t k = 0; k < count; k++) {
        if (which[k] >= REALS) return fail(own, "There is no such real.");
        values[k] = (double)own->reals[which[k]];
    }
    return FMU_OK;
}

FMI(int, SetReal)(instance *own, const unsigned *which, size_t count, const double *values)
{
    for (size_t k = 0; k < count; k++) {
        if (which[k] >= COMMANDS) return fail(own, "There is no such input.");
        own->reals[which[k]] = (ddeso_real)values[k];
    }
    return FMU_OK;
}

FMI(int, GetInteger)(instance *own, const unsigned *which, size_t count, int *values)
{
    for (size_t k = 0; k < count; k++) {
        if (which[k] != 0) return fail(own, "There is no such integer.");
        values[k] = own->status;
    }
    return FMU_OK;
}

FMI(const char *, GetTypesPlatform)(void) { return "default"; }
FMI(const char *, GetVersion)(void) { return "2.0"; }
FMI(void, FreeInstance)(instance *own) { free(own); }

/* The standard asks for all of these. They have nothing to do here. */
#if defined __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define ANSWERS(status, name, ...) FMI(int, name)(__VA_ARGS__) { return status; }
#define HAS_NONE(name) \
    ANSWERS(count ? FMU_ERROR : FMU_OK, name, void *own, const unsigned *which, size_t count, void *v)
#define REFUSES(name, ...) ANSWERS(FMU_ERROR, name, void *own, __VA_ARGS__)
#define KNOWS_NO(name) ANSWERS(FMU_DISCARD, name, void *own, int kind, void *value)

ANSWERS(FMU_OK, SetDebugLogging, void *own, int on, size_t count, const char *const *kinds)
ANSWERS(FMU_OK, SetupExperiment, void *own, int has, double tolerance, double from, int ends, double to)
ANSWERS(FMU_OK, EnterInitializationMode, void *own)
ANSWERS(FMU_OK, ExitInitializationMode, void *own)
ANSWERS(FMU_OK, Terminate, void *own)
ANSWERS(FMU_ERROR, CancelStep, void *own)
HAS_NONE(SetInteger)
HAS_NONE(GetBoolean)
HAS_NONE(SetBoolean)
HAS_NONE(GetString)
HAS_NONE(SetString)
REFUSES(GetFMUstate, void **state)
REFUSES(SetFMUstate, void *state)
REFUSES(FreeFMUstate, void **state)
REFUSES(SerializedFMUstateSize, void *state, size_t *size)
REFUSES(SerializeFMUstate, void *state, char *bytes, size_t size)
REFUSES(DeSerializeFMUstate, const char *bytes, size_t size, void **state)
REFUSES(GetDirectionalDerivative, const unsigned *of, size_t count, const unsigned *by,
        size_t known, const double *along, double *values)
REFUSES(SetRealInputDerivatives, const unsigned *which, size_t count, const int *order, void *v)
REFUSES(GetRealOutputDerivatives, const unsigned *which, size_t count, const int *order, void *v)
KNOWS_NO(GetStatus)
KNOWS_NO(GetRealStatus)
KNOWS_NO(GetIntegerStatus)
KNOWS_NO(GetBooleanStatus)
KNOWS_NO(GetStringStatus)
