/* On a short line a smooth function is a parabola, so its third differences are noise: the idea of
 * More and Wild's ECnoise. A function that is rounded shows steps instead, and their height. */
#include "gradients/noise.h"

#include "base/memory.h"
#include "sets/knapsack.h"

enum { POINTS = 6, BISECTIONS = 14, JUMP_BISECTIONS = 32, MAX_LINES = 9 };
/* Each further line is this much shorter. */
static const double SHORTENING = 1e-3;
/* The cube of this share of the lengths is below the rounding of doubles. */
static const double SPACING = 1e-6;
/* Uneven, because the rounding errors of a straight line can be straight too at even steps. */
static const double PLACES[POINTS] = {0.0, 0.83, 2.11, 2.97, 4.23, 5.0};
/* The noise level of values rounded to steps of height one. */
static const double LEVEL_PER_STEP = 0.5;
/* A level of this share of f leaves the best difference with hardly one digit. */
static const double SWAMPING = 3e-3;
/* Stands for the width of a set that has no end, so that every probe is finite. */
static const double ENDLESS = 1e60;

Interval coordinate_bounds(const Set *set, Index j) {
    Interval bounds = {set_lower(set, j), set_upper(set, j)};
    if (set->knapsack && set->knapsack->rule != SUM_FREE) {
        const double most = set->knapsack->total / knapsack_weight(set->knapsack, j);
        bounds = (Interval){larger(bounds.low, -most), smaller(bounds.high, most)};
    }
    return bounds;
}

double coordinate_extent(const Set *set, Index j, double otherwise) {
    const Interval bounds = coordinate_bounds(set, j);
    const double width = bounds.high - bounds.low;
    if (isinf(width) && isinf(set->diameter)) {
        return ENDLESS;
    }
    return isfinite(width) ? width : set->diameter > 0.0 ? set->diameter : otherwise;
}

typedef struct {
    Objective *objective;
    const Set *set;
    const Snapshot *origin;
    double *direction, *point;
} Line;

/* Heads for the further bound. Coordinates on a bound, where f may be singular, stay there unless
 * `all`. Returns whether any moves. */
static bool aim(const Line *line, const double *lengths, double share, bool all) {
    bool moves = false;
    for (Index j = 0; j < line->objective->dim; j++) {
        const Interval bounds = coordinate_bounds(line->set, j);
        const double down = line->origin->x[j] - bounds.low;
        const double up = bounds.high - line->origin->x[j];
        const double size = (0.5 + 0.5 * random_uniform(&line->objective->context->random)) *
                            share * smaller(lengths[j], larger(down, up));
        line->direction[j] = all || smaller(down, up) > 0.0 ? (up >= down ? size : -size) : 0.0;
        moves = moves || line->direction[j] != 0.0;
    }
    if (moves && inequalities_exist(line->set)) {
        inequalities_steer(line->set, line->origin->x, line->direction, line->point);
    }
    return moves;
}

static Code line_value(const Line *line, double t, double *value) {
    for (Index j = 0; j < line->objective->dim; j++) {
        line->point[j] = line->origin->x[j] + t * line->direction[j];
    }
    return line->objective->evaluate(line->objective, line->point, value, NULL);
}

/* Twice the root mean square of the third differences, each scaled to the variance of one value. */
static double scatter(const double *values) {
    double level = 0.0;
    for (int first = 0; first + 3 < POINTS; first++) {
        double sum = 0.0;
        double norm = 0.0;
        for (int i = first; i <= first + 3; i++) {
            double weight = 1.0;
            for (int other = first; other <= first + 3; other++) {
                weight /= other == i ? 1.0 : PLACES[i] - PLACES[other];
            }
            sum += weight * (values[i] - values[0]);
            norm += weight * weight;
        }
        level = hypot(level, sum / sqrt(norm * (POINTS - 3)));
    }
    return 2.0 * level;
}

/* Where f is flat as far as `from`, goes on until it changes, and closes in on the change. A
 * rounded function keeps its step; one that is flat only on a region does not. */
static Code find_step(const Line *line, double from, double *height) {
    const double flat = line->origin->value;
    double low = 0.0;
    double high = from;
    double beyond = flat;
    while (beyond == flat && high < 1.0) {
        low = high;
        high = smaller(8.0 * high, 1.0);
        TRY(line_value(line, high, &beyond));
    }
    double halfway = 0.0;
    for (int i = 0; beyond != flat && i < BISECTIONS; i++) {
        const double middle = 0.5 * (low + high);
        double value = NAN;
        TRY(line_value(line, middle, &value));
        *(value == flat ? &low : &high) = middle;
        beyond = value == flat ? beyond : value;
        halfway = i == BISECTIONS / 2 ? fabs(beyond - flat) : halfway;
    }
    *height = fabs(beyond - flat);
    if (beyond != flat) { /* past a step, f is flat again */
        double further = NAN;
        TRY(line_value(line, high + 2.0 * (high - low), &further));
        *height = further == beyond && *height > 0.1 * halfway ? *height : 0.0;
    }
    return OK;
}

/* What one line shows. */
typedef struct {
    Noise noise;
    double range;  /* of the values */
    bool too_long; /* plainly: f is not finite on it, or does far more than follow its tangent */
} Reading;

static Code read_line(const Line *line, const double *lengths, double share, Reading *reading) {
    *reading = (Reading){.noise.share = share};
    if (!aim(line, lengths, share, false) && !aim(line, lengths, share, true)) {
        return OK;
    }
    double values[POINTS] = {line->origin->value};
    double least_change = INFINITY;
    double later_range = 0.0;
    double level_until = 0.0;
    bool level_again = false;
    Noise *noise = &reading->noise;
    for (int i = 1; i < POINTS; i++) {
        TRY(line_value(line, SPACING * PLACES[i], values + i));
        if (!isfinite(values[i])) {
            reading->too_long = true;
            return OK;
        }
        const double change = fabs(values[i] - values[i - 1]);
        noise->stepped = noise->stepped || change == 0.0;
        level_until = change == 0.0 && reading->range == 0.0 ? SPACING * PLACES[i] : level_until;
        level_again = level_again || (change == 0.0 && reading->range > 0.0);
        least_change = change > 0.0 ? smaller(change, least_change) : least_change;
        reading->range = larger(fabs(values[i] - values[0]), reading->range);
        later_range = larger(fabs(values[i] - values[1]), later_range);
    }
    if (reading->range == 0.0) {
        aim(line, lengths, share, true);
    }
    if (noise->stepped && !level_again) {
        TRY(find_step(line, level_until, &least_change));
    }
    noise->level = noise->stepped ? LEVEL_PER_STEP * least_change : scatter(values);
    noise->level = isfinite(noise->level) ? noise->level : 0.0;
    const double last = PLACES[POINTS - 1];
    const bool visible = reading->range > 30.0 * noise->level;
    noise->variation = visible ? reading->range / (SPACING * last) : 0.0;
    const double bow = values[1] - values[0] - (values[POINTS - 1] - values[0]) * PLACES[1] / last;
    const bool curved = visible && fabs(bow) > 0.01 * reading->range;
    /* From a zero of f, a line that curves up shows the rounding of its own far end. */
    if (curved && values[0] == 0.0 && noise->level <= 100.0 * DBL_EPSILON * reading->range) {
        *noise = (Noise){.share = share};
    }
    const bool saturated = later_range < 1e-3 * reading->range;
    reading->too_long =
        (curved || saturated) && values[0] != 0.0 && reading->range > 0.01 * fabs(values[0]);
    return OK;
}

/* Whether the line leaves no doubt: it shows steps, or little more than the rounding expected. */
static bool is_plain(const Reading *reading, double expected) {
    const double rounding = larger(expected, DBL_EPSILON * reading->range);
    return !reading->too_long &&
           (reading->noise.stepped || reading->noise.level <= 30.0 * rounding);
}

Code noise_measure(Objective *objective, const Set *set, const Snapshot *snapshot,
                   const double *lengths, double expected, Noise *noise) {
    Line line = {objective, set, snapshot, NULL, NULL};
    RESERVE(objective->context, line.direction, 3 * objective->dim);
    line.point = line.direction + objective->dim;
    Reading reading;
    TRY(read_line(&line, lengths, 1.0, &reading));
    Reading last = reading;
    for (int lines = 1; lines < MAX_LINES && !is_plain(&reading, expected); lines++) {
        const bool hidden = last.noise.variation == 0.0;
        TRY(read_line(&line, lengths, SHORTENING * last.noise.share, &last));
        /* Noise does not fade with the length, as the function's own shape does. */
        if (reading.too_long || last.too_long || last.noise.level < 0.01 * reading.noise.level) {
            reading = last;
        } else if (last.range <= 1e-4 * fabs(snapshot->value) ||
                   (hidden && last.noise.variation == 0.0)) {
            break;
        }
    }
    *noise = reading.noise;
    memory_release(objective->context, line.direction);
    return OK;
}

bool noise_is_cancellation(const Noise *noise, double value, double terms) {
    const bool whole_steps = value == 0.0 || fabs(value) >= 0.5 * noise->level;
    return (noise->stepped && whole_steps && fabs(value) <= 16.0 * noise->level) ||
           (fabs(value) <= 1e4 * noise->level && noise_is_rounding(noise, terms));
}

Code noise_stop_if_swamped(Objective *objective, const Snapshot *snapshot, const Noise *noise) {
    if (noise->stepped || noise->level <= SWAMPING * (fabs(snapshot->value) + noise->variation)) {
        return OK;
    }
    double again = NAN;
    TRY(objective->evaluate(objective, snapshot->x, &again, NULL));
    const bool random = fabs(again - snapshot->value) > 1e-6 * noise->level;
    return random ? context_stop(objective->context, NOISE_LIMIT) : OK;
}

/* Follows the half of the line in which f departs more from its tangent. A continuous departure
 * shrinks with the interval, and a jump does not. */
static Code close_on_jump(const Line *line, double most_bend, double *level) {
    const double slope = vector_dot(line->objective->dim, line->origin->gradient, line->direction);
    double ends[2] = {0.0, 1.0};
    double values[2] = {line->origin->value, NAN};
    TRY(line_value(line, 1.0, values + 1));
    values[1] -= slope;
    double near = NAN;
    TRY(line_value(line, 1.0 / 16, &near));
    const double departure = fabs(values[1] - values[0]);
    if (!(fabs(near - slope / 16 - values[0]) > 0.01 * departure || departure > most_bend)) {
        return OK; /* it departs as a parabola does */
    }
    double earlier = INFINITY;
    for (int i = 0; i < JUMP_BISECTIONS; i++) {
        const double middle = 0.5 * (ends[0] + ends[1]);
        double value = NAN;
        TRY(line_value(line, middle, &value));
        value -= middle * slope;
        const int dropped = !(fabs(values[1] - value) > fabs(value - values[0]));
        ends[dropped] = middle;
        values[dropped] = value;
        earlier = i == JUMP_BISECTIONS - 8 ? fabs(values[1] - values[0]) : earlier;
    }
    const double height = fabs(values[1] - values[0]);
    *level = height > 0.3 * earlier && isfinite(height) ? LEVEL_PER_STEP * height : 0.0;
    return OK;
}

Code noise_find_jump(Objective *objective, const Set *set, const Snapshot *snapshot,
                     const double *lengths, double most_bend, double *level) {
    Line line = {objective, set, snapshot, NULL, NULL};
    RESERVE(objective->context, line.direction, 3 * objective->dim);
    line.point = line.direction + objective->dim;
    *level = 0.0;
    TRY(aim(&line, lengths, 1.0, true) ? close_on_jump(&line, most_bend, level) : OK);
    memory_release(objective->context, line.direction);
    return OK;
}
