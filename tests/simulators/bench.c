/* Small systems with closed forms, as an FMU of the version that FMI names. The parameter `kind`
   chooses one. It refuses calls that the standard forbids in its mode, and times outside its
   experiment. */
#include <math.h>
#include <stdlib.h>

enum { U, Y, X, V, DER_X, DER_V, FLAG, CLOCK, P, Q, SIZE, NOMINAL, COUNT_OF_REALS };
enum {
    GAIN = 1,  /* y = p u + q. In all the others, y = x. */
    LAG,       /* x' = p u + q - x */
    STEADY,    /* the same, with the initial equation x' = 0 */
    LAZY,      /* the same, but x becomes q only when initialisation ends */
    ABOVE,     /* x' = flag = z > 0, where z = p (t - q) */
    BELOW,     /* x' = flag = z < 0, with that z */
    LANDING,   /* x' = flag = z <= 0, where z = max(q - t, 0) */
    FILLING,   /* x' = flag = v > 0, where v' = u */
    SAWTOOTH,  /* x' = 1, and x returns to 0 every p seconds */
    PULSE,     /* x' = flag, which is 1 for q seconds from time p */
    COUNTER,   /* x' = flag, which grows by 1 every p seconds */
    SPRING,    /* x' = p v, v' = p (size u - x) */
    CUBIC,     /* w' = p (u - w^3), where w = x / size */
    ROUNDING,  /* x' = cos t, and v' is 0 but for rounding */
    DEAD_ZONE, /* w' = q + max(t - p, 0), with no event, where w = x / size */
    ESCAPE,    /* w' = p (1 + w^2), where w = x / size */
};
enum { NEW, INITIALISING, AT_EVENT, RUNNING };

#if FMI == 2
#include "fmi2Functions.h"
#define F(name) fmi2##name
#define REAL(verb) fmi2##verb##Real
#define COUNT
#else
#include "fmi3Functions.h"
#define F(name) fmi3##name
#define REAL(verb) fmi3##verb##Float64
#define COUNT , size_t m
#endif
#define B ((Bench *)c)
#define R(name) (B->r[name])
#define REQUIRE(condition) if (!(condition)) return 3

typedef struct { double r[COUNT_OF_REALS], start, stop, next; int kind, mode; } Bench;

static void *create(void) {
    void *c = calloc(1, sizeof(Bench));
    R(P) = R(SIZE) = R(NOMINAL) = 1, B->kind = GAIN;
    return c;
}

static void evaluate(void *c) {
    double t = R(CLOCK), w = R(X) / R(SIZE), target = R(P) * R(U) + R(Q);
    if (B->kind == STEADY && B->mode == INITIALISING) R(X) = target;
    R(Y) = B->kind == GAIN ? target : R(X);
    R(DER_X) = R(FLAG), R(DER_V) = 0;
    switch (B->kind) {
    case LAG: case STEADY: case LAZY: R(DER_X) = target - R(X); break;
    case FILLING: R(DER_V) = R(U); break;
    case SAWTOOTH: R(DER_X) = 1; break;
    case SPRING: R(DER_X) = R(P) * R(V), R(DER_V) = R(P) * (R(SIZE) * R(U) - R(X)); break;
    case CUBIC: R(DER_X) = R(SIZE) * R(P) * (R(U) - w * w * w); break;
    case ROUNDING: R(DER_X) = cos(t), R(DER_V) = R(SIZE) * ((R(P) + R(X)) - R(P) - R(X)); break;
    case DEAD_ZONE: R(DER_X) = R(SIZE) * (R(Q) + fmax(t - R(P), 0)); break;
    case ESCAPE: R(DER_X) = R(SIZE) * R(P) * (1 + w * w); break;
    }
}

static double indicator(void *c) {
    if (B->kind == ABOVE || B->kind == BELOW) return R(P) * (R(CLOCK) - R(Q));
    if (B->kind == LANDING) return fmax(R(Q) - R(CLOCK), 0);
    return B->kind == FILLING ? R(V) : 1;
}

static int update(void *c) {
    REQUIRE(B->mode == AT_EVENT);
    if (B->kind == ABOVE || B->kind == FILLING) R(FLAG) = indicator(c) > 0;
    if (B->kind == BELOW) R(FLAG) = indicator(c) < 0;
    if (B->kind == LANDING) R(FLAG) = indicator(c) <= 0;
    if (R(CLOCK) < B->next) return 0;
    if (B->kind == SAWTOOTH) R(X) = 0, B->next += R(P);
    if (B->kind == COUNTER) R(FLAG)++, B->next += R(P);
    if (B->kind == PULSE) R(FLAG) = !R(FLAG), B->next += R(FLAG) ? R(Q) : INFINITY;
    return 0;
}

static int set_time(void *c, double t) {
    REQUIRE(B->start <= t && t <= B->stop);
    R(CLOCK) = t;
    return 0;
}

/* Exact for the lags, which are the only systems with a state that it serves. */
static int step(void *c, double t, double h) {
    REQUIRE(B->mode > INITIALISING && fabs(t - R(CLOCK)) < 1e-6);
    evaluate(c);
    R(X) -= R(DER_X) * expm1(-h);
    return set_time(c, t + h);
}

static int enter(void *c, int from, int to) {
    REQUIRE(B->mode == from);
    B->mode = to;
    return 0;
}

static int derivatives(void *c, double dx[]) {
    evaluate(c);
    dx[0] = R(DER_X), dx[1] = R(DER_V);
    return 0;
}

void F(FreeInstance)(void *c) { free(c); }
F(Status) F(Terminate)(void *c) { return 0; }
F(Status) F(EnterEventMode)(void *c) { return enter(c, RUNNING, AT_EVENT); }
F(Status) F(EnterContinuousTimeMode)(void *c) { return enter(c, AT_EVENT, RUNNING); }
F(Status) F(SetTime)(void *c, double t) { return set_time(c, t); }
F(Status) F(GetEventIndicators)(void *c, double z[], size_t n) { *z = indicator(c); return 0; }
F(Status) F(GetContinuousStates)(void *c, double x[], size_t n) { x[0] = R(X), x[1] = R(V); return 0; }
F(Status) F(GetNominalsOfContinuousStates)(void *c, double x[], size_t n) { x[0] = x[1] = R(NOMINAL); return 0; }
F(Status) F(CompletedIntegratorStep)(void *c, F(Boolean) b, F(Boolean) *event, F(Boolean) *stop) {
    return *event = *stop = 0;
}
F(Status) F(SetContinuousStates)(void *c, const double x[], size_t n) {
    REQUIRE(B->mode == RUNNING);
    R(X) = x[0], R(V) = x[1];
    return 0;
}
F(Status) F(ExitInitializationMode)(void *c) {
    evaluate(c);
    if (B->kind == LAZY) R(X) = R(Q);
    B->next = SAWTOOTH <= B->kind && B->kind <= COUNTER ? B->start + R(P) : INFINITY;
    return enter(c, INITIALISING, AT_EVENT);
}
F(Status) REAL(Get)(void *c, const unsigned vr[], size_t n, double v[] COUNT) {
    evaluate(c);
    for (size_t i = 0; i < n; i++) {
        REQUIRE(B->mode > INITIALISING || (B->mode && (vr[i] == Y || vr[i] == FLAG)));
        v[i] = R(vr[i]);
    }
    return 0;
}
F(Status) REAL(Set)(void *c, const unsigned vr[], size_t n, const double v[] COUNT) {
    for (size_t i = 0; i < n; i++) R(vr[i]) = v[i];
    return 0;
}

#if FMI == 2
void *fmi2Instantiate(const char *name, fmi2Type type, const char *guid, const char *resources,
                      const fmi2CallbackFunctions *functions, int visible, int logging) {
    return create();
}
fmi2Status fmi2SetupExperiment(void *c, int a, double tol, double start, int b, double stop) {
    R(CLOCK) = B->start = start, B->stop = stop;
    return 0;
}
fmi2Status fmi2EnterInitializationMode(void *c) { return enter(c, NEW, INITIALISING); }
fmi2Status fmi2GetInteger(void *c, const unsigned vr[], size_t n, int v[]) { *v = B->kind; return 0; }
fmi2Status fmi2SetInteger(void *c, const unsigned vr[], size_t n, const int v[]) { B->kind = *v; return 0; }
fmi2Status fmi2GetDerivatives(void *c, double dx[], size_t n) { return derivatives(c, dx); }
fmi2Status fmi2DoStep(void *c, double t, double h, int b) { return step(c, t, h); }
fmi2Status fmi2NewDiscreteStates(void *c, fmi2EventInfo *info) {
    int status = update(c);
    *info = (fmi2EventInfo){.nextEventTimeDefined = isfinite(B->next), .nextEventTime = B->next};
    return status;
}
#else
void *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources, bool visible,
                                   bool logging, void *environment, fmi3LogMessageCallback log) {
    return create();
}
void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources,
                                  bool visible, bool logging, bool events, bool early,
                                  const fmi3ValueReference vr[], size_t n, void *environment,
                                  fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    return create();
}
fmi3Status fmi3EnterInitializationMode(void *c, bool a, double tol, double start, bool b, double stop) {
    R(CLOCK) = B->start = start, B->stop = stop;
    return enter(c, NEW, INITIALISING);
}
fmi3Status fmi3GetInt64(void *c, const unsigned vr[], size_t n, fmi3Int64 v[] COUNT) { *v = B->kind; return 0; }
fmi3Status fmi3SetInt64(void *c, const unsigned vr[], size_t n, const fmi3Int64 v[] COUNT) { B->kind = *v; return 0; }
fmi3Status fmi3GetContinuousStateDerivatives(void *c, double dx[], size_t n) { return derivatives(c, dx); }
fmi3Status fmi3DoStep(void *c, double t, double h, bool b, bool *event, bool *stop, bool *early, double *last) {
    *event = *stop = *early = 0, *last = t + h;
    return step(c, t, h);
}
fmi3Status fmi3UpdateDiscreteStates(void *c, bool *again, bool *stop, bool *nominals, bool *states,
                                    bool *scheduled, double *next) {
    int status = update(c);
    *again = *stop = *nominals = 0, *states = 1, *scheduled = isfinite(B->next), *next = B->next;
    return status;
}
#endif
