/* A bracketed search on the logarithm of each step. All coordinates share each round of probes. */
#include "gradients/second_differences.h"

#include "base/memory.h"

enum { MAX_ROUNDS = 24 };
/* A bend within this factor of the aim will do, and a step changes by at most the next at once. */
static const double CLOSE = 30.0;
static const double MOST_CHANGE = 1e6;

typedef struct {
    double shortest, longest; /* the step lies between these */
    Interval bounds;          /* of the probes; a side on which f is not finite is closed */
    bool done;
    bool was_long;
    int turns; /* from too long to too short, or back */
} Search;

/* Probes to both sides if there is room, and otherwise at one step and two to the roomier. */
static void place(Interval bounds, double x, double step, double *positions) {
    const double down = x - bounds.low;
    const double up = bounds.high - x;
    const double side = up >= down ? step : -step;
    positions[0] = x + side;
    positions[1] = x + (smaller(down, up) > 2.0 * step ? -side : 2.0 * side);
}

/* Takes in one pair of values, less f at x, and sets the next step. */
static void advance(Search *search, const Precision *precision, const double *offsets,
                    const double *rises, double *step, double *curvature) {
    const double found =
        2.0 * fabs(rises[0] / offsets[0] - rises[1] / offsets[1]) / fabs(offsets[0] - offsets[1]);
    const double change = larger(fabs(rises[0]), fabs(rises[1]));
    const double bend = larger(precision->noise + DBL_EPSILON * change, found * *step * *step);
    const double excess = isfinite(bend) ? bend / precision_bend(precision) : INFINITY;
    *curvature = isfinite(bend) ? bend / (*step * *step) : *curvature;
    *(excess > 1.0 ? &search->longest : &search->shortest) = *step;
    /* Once f has changed by its own size, it is straight as far as matters. */
    search->done = (excess < CLOSE && (excess > 1.0 / CLOSE || change > precision->size)) ||
                   search->longest < 2.0 * search->shortest;
    if (search->done) {
        return;
    }
    const double next = *step * clamp(1.0 / sqrt(excess), 1.0 / MOST_CHANGE, MOST_CHANGE);
    /* Where f is no parabola that guess can leave the bracket, or creep along one end of it. */
    const double quarter = sqrt(sqrt(search->longest) / sqrt(search->shortest));
    const double margin = smaller(quarter, 2.0);
    search->turns += (excess > 1.0) != search->was_long;
    search->was_long = excess > 1.0;
    *step = search->turns > 2 ? search->shortest * quarter * quarter
                              : clamp(next, search->shortest * margin, search->longest / margin);
}

Code second_differences(Probes *probes, const Precision *precision, double *steps,
                        double *curvature) {
    Context *context = probes->source->set->context;
    const Index dim = probes->source->set->dim;
    const double *x = probes->x;
    Search *searches = NULL;
    Index *coordinates = NULL;
    double *positions = NULL;
    RESERVE(context, searches, dim);
    RESERVE(context, coordinates, 2 * dim);
    RESERVE(context, positions, 4 * dim);
    double *values = positions + 2 * dim;
    for (Index j = 0; j < dim; j++) {
        const Interval bounds = probes->bounds[j];
        const double room = larger(x[j] - bounds.low, bounds.high - x[j]);
        const double shortest = 4.0 * DBL_EPSILON * fabs(x[j]) + 1e-150;
        const double longest = smaller(0.25 * room, 1e150);
        searches[j] = (Search){shortest, longest, bounds, .done = !(longest > shortest)};
        steps[j] = clamp(steps[j], shortest, longest);
        curvature[j] = 0.0;
    }
    for (int round = 0; round < MAX_ROUNDS; round++) {
        Index count = 0;
        for (Index j = 0; j < dim; j++) {
            if (!searches[j].done) {
                coordinates[count] = coordinates[count + 1] = j;
                place(searches[j].bounds, x[j], steps[j], positions + count);
                count += 2;
            }
        }
        if (count == 0) {
            break;
        }
        TRY(probes_evaluate(probes, &(Perturbations){count, coordinates, positions}, 0.0, values));
        for (Index i = 0; i < count; i += 2) {
            const Index j = coordinates[i];
            const double offsets[2] = {positions[i] - x[j], positions[i + 1] - x[j]};
            const double rises[2] = {values[i] - probes->value, values[i + 1] - probes->value};
            if (offsets[0] * offsets[1] < 0.0 && !isfinite(rises[0]) != !isfinite(rises[1])) {
                const bool above = offsets[isfinite(rises[0]) ? 1 : 0] > 0.0;
                *(above ? &searches[j].bounds.high : &searches[j].bounds.low) = x[j];
                const Interval left = searches[j].bounds;
                searches[j].longest = smaller(searches[j].longest, 0.25 * (left.high - left.low));
                steps[j] = smaller(steps[j], searches[j].longest);
                continue;
            }
            advance(searches + j, precision, offsets, rises, steps + j, curvature + j);
        }
    }
    memory_release(context, searches);
    memory_release(context, coordinates);
    memory_release(context, positions);
    return OK;
}

Code straight_slope(Probes *probes, Index j, double step, double noise, double *slope) {
    const Interval bounds = probes->bounds[j];
    const Index coordinates[2] = {j, j};
    const double x = probes->x[j];
    double rises[2][2] = {{0.0}};
    double offsets[2][2] = {{0.0}};
    *slope = NAN;
    for (int side = 0; side < 2; side++) {
        const double positions[2] = {x + (side ? step : -step), x + 2.0 * (side ? step : -step)};
        if (positions[1] >= bounds.low && positions[1] <= bounds.high) {
            TRY(probes_evaluate(probes, &(Perturbations){2, coordinates, positions}, 0.0,
                                rises[side]));
            for (int i = 0; i < 2; i++) {
                rises[side][i] -= probes->value;
                offsets[side][i] = positions[i] - x;
            }
            const double secant = rises[side][1] / offsets[side][1];
            *slope =
                fabs(rises[side][0] - secant * offsets[side][0]) <= 2.0 * noise ? secant : *slope;
        }
    }
    for (int side = 0; side < 2; side++) {
        const double near = rises[side][0] - *slope * offsets[side][0];
        const double far = rises[side][1] - *slope * offsets[side][1];
        /* Twice as far, a parabola has left the line four times as much, and a kink only twice. */
        *slope = near >= -8.0 * noise && far >= 3.0 * near - 32.0 * noise ? *slope : NAN;
    }
    return OK;
}
