/* The clock, the budgets and the messages of a solve. */
#include "base/context.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/system.h"

/* Asking the host takes its lock, so do it just often enough for Ctrl-C to feel immediate. */
static const double POLL_INTERVAL = 0.04;

Context context_new(void) {
    Context context = {.threads = 1, .byte_limit = SIZE_MAX / 2, .allocations_left = -1};
    context_restart(&context, INFINITY, NULL);
    return context;
}

void context_restart(Context *context, double deadline, const Index *limits) {
    context->started = system_seconds();
    context->deadline = deadline;
    context->next_poll = POLL_INTERVAL;
    context->outcome = RUNNING;
    for (int counter = 0; counter < COUNTERS; counter++) {
        context->counts[counter] = 0;
        context->limits[counter] = limits ? limits[counter] : INT64_MAX;
    }
}

double context_elapsed(const Context *context) { return system_seconds() - context->started; }

Code context_poll(Context *context) {
    const double elapsed = context_elapsed(context);
    if (elapsed >= context->next_poll && context->poll_host) {
        context->next_poll = elapsed + POLL_INTERVAL;
        TRY(context->poll_host(context->host));
    }
    return elapsed >= context->deadline ? context_stop(context, MAX_TIME) : OK;
}

Code context_spend(Context *context, Counter counter, Index amount) {
    static const Outcome exhausted[COUNTERS] = {MAX_NFEV, MAX_NJEV, STALLED, MAX_NLO};
    if (amount > context->limits[counter] - context->counts[counter]) {
        return context_stop(context, exhausted[counter]);
    }
    context->counts[counter] += amount;
    return OK;
}

Code context_stop(Context *context, Outcome outcome) {
    context->outcome = outcome;
    return STOPPED;
}

void context_describe(Context *context, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(context->message, sizeof context->message, format, arguments);
    va_end(arguments);
}
