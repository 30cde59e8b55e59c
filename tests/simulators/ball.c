/* A bouncing ball as an FMU, of the version that FMI names. It has a state event (the bounce), a
   time event (the alarm at 0.255 s) and feedthrough (echo = 2 lift). It asks to terminate at
   stop_at, and refuses to work from fail_at. The parameter `quirk` gives it one of the faults that
   exported FMUs have. `reading` shows what its other variables hold. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { H, V, DER_H, DER_V, GRAVITY, STOP_AT, FAIL_AT, LIFT, ECHO, ALARM, TIME, BOUNCES, PAIR,
       QUIRK, READING, WEIGHTS, GEAR, LEVER, ARMED, LABEL, SMALL };
enum { NONE, OVERWRITES_H, COUNTS_INSTANCES, CACHES_GRAVITY, DISCARDS_DERIVATIVES,
       DISCARDS_INDICATORS, SHOWS_INSTANCES_LATE, USES_RAND };
#define ALARM_TIME 0.255

#if FMI == 2
#include "fmi2Functions.h"
#define F(name) fmi2##name
typedef fmi2CallbackLogger Logger;
#else
#include "fmi3Functions.h"
#define F(name) fmi3##name
typedef fmi3LogMessageCallback Logger;
#endif
#define BALL ((Ball *)c)

typedef struct { double r[WEIGHTS + 3], accepted; int n[SMALL + 1]; char label[32]; Logger log; } Ball;

static int instances;
static double cached_gravity;

/* Each load adds a character to the file that BALL_LOADS names. */
__attribute__((constructor)) static void count_load(void) {
    FILE *file = getenv("BALL_LOADS") ? fopen(getenv("BALL_LOADS"), "a") : NULL;
    if (file) fputc('.', file), fclose(file);
}

static void reset(Ball *c) {
    c->r[H] = 1, c->r[GRAVITY] = 10, c->r[STOP_AT] = c->r[FAIL_AT] = 1e9, c->n[GEAR] = 1;
    c->n[LEVER] = 2, c->r[WEIGHTS] = 0.1, c->r[WEIGHTS + 1] = 0.02, c->r[WEIGHTS + 2] = 0.003;
}

static void *create(Logger log) {
    if (getenv("BALL_REFUSES")) return NULL;
    Ball *c = calloc(1, sizeof(Ball));
    reset(c), c->log = log, instances++;
    return c;
}

static int initialise(Ball *c) {
    int quirk = c->r[QUIRK];
    if (!cached_gravity) cached_gravity = c->r[GRAVITY];
    if (quirk == OVERWRITES_H) c->r[H] = 1;
    if (quirk == COUNTS_INSTANCES) c->r[READING] = instances;
    if (quirk == CACHES_GRAVITY) c->r[READING] = cached_gravity;
    if (quirk == SHOWS_INSTANCES_LATE) c->r[READING] = c->r[GRAVITY] > 20 ? instances : 0;
    if (quirk == USES_RAND) c->r[READING] = rand();
    return 0;
}

/* From 0.1 s to 0.2 s, a step of more than 4 ms is discarded. */
static int discards(Ball *c, int quirk) {
    if (c->r[QUIRK] != quirk) return 0;
    if (c->r[TIME] > 0.1 && c->r[TIME] < 0.2 && c->r[TIME] - c->accepted > 0.004) return 2;
    c->accepted = c->r[TIME];
    return 0;
}

static double real(Ball *c, unsigned i) {
    if (i == DER_H) return c->r[V];
    if (i == DER_V) return c->r[LIFT] - c->r[GRAVITY];
    if (i == READING && !c->r[QUIRK])
        return 1000 * strlen(c->label) + 100 * c->n[ARMED] + 10 * c->n[LEVER] + c->n[GEAR]
               + c->r[WEIGHTS] + c->r[WEIGHTS + 1] + c->r[WEIGHTS + 2];
    return i == ECHO ? 2 * c->r[LIFT] : c->r[i];
}

static int status(Ball *c) {
    if (c->r[TIME] < c->r[FAIL_AT]) return 0;
#if FMI == 2
    c->log(NULL, "ball", fmi2Error, "error", "the ball burst");
#else
    c->log(NULL, fmi3Error, "error", "the ball burst");
#endif
    return 3;
}

static int handle_events(Ball *c) {
    if (c->r[H] <= 0 && c->r[V] < 0) c->r[H] = 1e-12, c->r[V] *= -0.5, c->n[BOUNCES]++;
    if (!c->r[ALARM] && c->r[TIME] >= ALARM_TIME) c->r[ALARM] = c->r[TIME];
    return c->r[TIME] >= c->r[STOP_AT];
}

static int step(Ball *c, double start, double size) {
    double h = size / 1000;
    int stop = 0;
    for (int k = 1; k <= 1000; k++) {
        c->r[H] += h * c->r[V] + h * h / 2 * real(c, DER_V);
        c->r[V] += h * real(c, DER_V);
        c->r[TIME] = start + k * h;
        stop = handle_events(c);
    }
    return stop;
}

static int derivatives(Ball *c, double *dx) {
    dx[0] = real(c, DER_H), dx[1] = real(c, DER_V);
    return status(c) | discards(c, DISCARDS_DERIVATIVES);
}

void F(FreeInstance)(void *c) { free(c); }
F(Status) F(Terminate)(void *c) { return 0; }
F(Status) F(ExitInitializationMode)(void *c) { return initialise(c); }
F(Status) F(EnterEventMode)(void *c) { return 0; }
F(Status) F(EnterContinuousTimeMode)(void *c) { return 0; }
F(Status) F(SetTime)(void *c, double t) { BALL->r[TIME] = t; return 0; }
F(Status) F(GetContinuousStates)(void *c, double x[], size_t n) { memcpy(x, c, 8 * n); return 0; }
F(Status) F(SetContinuousStates)(void *c, const double x[], size_t n) { memcpy(c, x, 8 * n); return 0; }
F(Status) F(GetNominalsOfContinuousStates)(void *c, double x[], size_t n) { x[0] = x[1] = 1; return 0; }
F(Status) F(GetEventIndicators)(void *c, double z[], size_t n) {
    z[0] = BALL->r[H];
    return discards(c, DISCARDS_INDICATORS);
}
F(Status) F(CompletedIntegratorStep)(void *c, F(Boolean) b, F(Boolean) *event, F(Boolean) *stop) {
    *event = 0, *stop = BALL->r[TIME] >= BALL->r[STOP_AT];
    return 0;
}

#if FMI == 2
#define COUNT
#else
#define COUNT , size_t m
#endif
#define WHOLE(name, type) \
    F(Status) F(Get##name)(void *c, const unsigned vr[], size_t n, type v[] COUNT) { \
        for (size_t i = 0; i < n; i++) v[i] = BALL->n[vr[i]]; \
        return 0; \
    } \
    F(Status) F(Set##name)(void *c, const unsigned vr[], size_t n, const type v[] COUNT) { \
        for (size_t i = 0; i < n; i++) BALL->n[vr[i]] = v[i]; \
        return 0; \
    }
WHOLE(Boolean, F(Boolean))
F(Status) F(GetString)(void *c, const unsigned vr[], size_t n, F(String) v[] COUNT) { *v = BALL->label; return 0; }
F(Status) F(SetString)(void *c, const unsigned vr[], size_t n, const F(String) v[] COUNT) {
    strncpy(BALL->label, *v, 31);
    return 0;
}

#if FMI == 2
WHOLE(Integer, int)
void *fmi2Instantiate(const char *name, fmi2Type type, const char *guid, const char *resources,
                      const fmi2CallbackFunctions *functions, int visible, int logging) {
    return create(functions->logger);
}
/* As 20-sim's FMUs do, it forgets the values that were set before. */
fmi2Status fmi2SetupExperiment(void *c, int a, double tol, double start, int b, double stop) { reset(c); return 0; }
fmi2Status fmi2EnterInitializationMode(void *c) { return 0; }
fmi2Status fmi2GetDerivatives(void *c, double dx[], size_t n) { return derivatives(c, dx); }
fmi2Status fmi2GetReal(void *c, const unsigned vr[], size_t n, double v[]) {
    for (size_t i = 0; i < n; i++) v[i] = real(c, vr[i]);
    return 0;
}
fmi2Status fmi2SetReal(void *c, const unsigned vr[], size_t n, const double v[]) {
    for (size_t i = 0; i < n; i++) BALL->r[vr[i]] = v[i];
    return 0;
}
fmi2Status fmi2NewDiscreteStates(void *c, fmi2EventInfo *info) {
    info->terminateSimulation = handle_events(c);
    info->nextEventTimeDefined = !BALL->r[ALARM], info->nextEventTime = ALARM_TIME;
    return 0;
}
fmi2Status fmi2DoStep(void *c, double t, double h, int b) { return step(c, t, h) ? fmi2Discard : status(c); }
fmi2Status fmi2GetBooleanStatus(void *c, const fmi2StatusKind kind, int *v) { *v = 1; return 0; }
fmi2Status fmi2GetRealStatus(void *c, const fmi2StatusKind kind, double *v) { *v = BALL->r[TIME]; return 0; }
#else
WHOLE(Int32, fmi3Int32)
WHOLE(Int64, fmi3Int64)
WHOLE(UInt8, fmi3UInt8)
void *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources,
                                   bool visible, bool logging, void *environment, Logger log) {
    return create(log);
}
void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources,
                                  bool visible, bool logging, bool events, bool early,
                                  const fmi3ValueReference vr[], size_t n, void *environment,
                                  Logger log, fmi3IntermediateUpdateCallback update) {
    return create(log);
}
fmi3Status fmi3EnterInitializationMode(void *c, bool a, double tol, double start, bool b, double stop) { return 0; }
fmi3Status fmi3GetContinuousStateDerivatives(void *c, double dx[], size_t n) { return derivatives(c, dx); }
fmi3Status fmi3GetFloat64(void *c, const unsigned vr[], size_t n, double v[], size_t m) {
    size_t k = 0;
    for (size_t i = 0; i < n; i++) {
        if (vr[i] == PAIR) v[k++] = real(c, H);
        v[k++] = real(c, vr[i] == PAIR ? V : vr[i]);
        if (vr[i] == WEIGHTS) v[k++] = BALL->r[WEIGHTS + 1], v[k++] = BALL->r[WEIGHTS + 2];
    }
    return k == m ? 0 : 3;
}
fmi3Status fmi3SetFloat64(void *c, const unsigned vr[], size_t n, const double v[], size_t m) {
    for (size_t i = 0; i < m; i++) BALL->r[*vr == WEIGHTS ? WEIGHTS + i : vr[i]] = v[i];
    return 0;
}
fmi3Status fmi3UpdateDiscreteStates(void *c, bool *again, bool *stop, bool *nominals, bool *states,
                                    bool *scheduled, double *next) {
    *again = 0, *stop = handle_events(c), *scheduled = !BALL->r[ALARM], *next = ALARM_TIME;
    return 0;
}
fmi3Status fmi3DoStep(void *c, double t, double h, bool b, bool *event, bool *stop, bool *early, double *last) {
    *stop = step(c, t, h), *early = 0, *last = t + h;
    return status(c);
}
#endif
