/* Bisection at random breakpoints. Ramps with none inside the bracket are merged into one line, by
 * sums of positive terms, so that ramps of very different sizes cancel nothing. */
#include "sets/slab/breakpoints.h"

#include "base/random.h"
#include "linalg/vector.h"

/* The bracket, and the sum of the merged ramps within it: base + slope (t - low). */
typedef struct {
    double low, high, base, slope;
} Bracket;

/* Returns how many ramps still have a breakpoint inside the bracket. */
static Index merge(Index count, Ramp *ramps, Bracket *b) {
    Bracket own = *b;
    Index kept = 0;
    for (Index i = 0; i < count; i++) {
        const Ramp ramp = ramps[i];
        const bool over = ramp.end <= own.low;
        const bool spans = (ramp.start <= own.low) && (ramp.end >= own.high);
        own.base += over ? ramp.amount : 0.0;
        if (spans) {
            own.base += ramp.rate * (own.low - ramp.start);
            own.slope += ramp.rate;
        }
        ramps[kept] = ramp;
        kept += !over && !spans && (ramp.start < own.high);
    }
    *b = own;
    return kept;
}

static double sum_at(Index count, const Ramp *ramps, double t) {
    double sum = 0.0;
#pragma omp simd reduction(+ : sum)
    for (Index i = 0; i < count; i++) {
        const double amount = ramps[i].amount;
        const double risen = ramps[i].rate * larger(t - ramps[i].start, 0.0);
        sum += t >= ramps[i].end ? amount : risen;
    }
    return sum;
}

double breakpoints_search(Index count, Ramp *ramps, double need, double error) {
    Random random = {0};
    Bracket b = {-1.0, INFINITY, 0.0, 0.0};
    while ((count = merge(count, ramps, &b)) > 0) {
        const Ramp *chosen = ramps + random_index(&random, count);
        const double pivot = chosen->start > b.low ? chosen->start : chosen->end;
        const double line = b.base + b.slope * (pivot - b.low);
        if (line + sum_at(count, ramps, pivot) < need - error) {
            b.low = pivot;
            b.base = line;
        } else {
            b.high = pivot;
        }
    }
    const double root = b.slope > 0.0 ? b.low + larger(need - b.base, 0.0) / b.slope : INFINITY;
    return smaller(root, b.high);
}
