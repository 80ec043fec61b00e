/* Finds the room around a point, and tilts the probes that have none. */
#include "gradients/probes.h"

#include "base/memory.h"

/* The point inside is sought this many lengths from every row. */
static const double DEPTH = 0.1;

static double room(Interval bounds, double x) { return larger(x - bounds.low, bounds.high - x); }

static void find_room(const Set *set, const double *x, bool by_rows, Interval *bounds) {
    for (Index j = 0; j < set->dim; j++) {
        bounds[j] = coordinate_bounds(set, j);
    }
    if (by_rows) {
        inequalities_narrow(set, x, bounds);
    }
}

static bool is_cornered(const Probes *p, Index j, double need) {
    const double by_bounds = room(coordinate_bounds(p->source->set, j), p->x[j]);
    return room(p->bounds[j], p->x[j]) < smaller(need, 0.1 * by_bounds);
}

/* With c inside, x + h e + t (c - x) lies between x and c + (h / t) e. So it is in the set if h / t
 * is the room at c. */
static Code tilt(Probes *p, const double *lengths, double need) {
    const Set *set = p->source->set;
    const Index dim = set->dim;
    RESERVE(set->context, p->memory, 2 * dim);
    p->inward = p->memory;
    vector_fill(dim, 0.0, p->inward);
    if (!inequalities_enter(set, p->x, lengths, DEPTH, p->inward,
                            p->point)) { /* they make an equality */
        for (Index j = 0; j < dim; j++) {
            p->bounds[j] =
                is_cornered(p, j, need * lengths[j]) ? coordinate_bounds(set, j) : p->bounds[j];
        }
        return OK;
    }
    double size = 0.0;
    for (Index j = 0; j < dim; j++) {
        p->point[j] = clamp(p->x[j] + p->inward[j], set_lower(set, j), set_upper(set, j));
        size = larger(lengths[j] > 0.0 ? fabs(p->inward[j]) / lengths[j] : 0.0, size);
    }
    if (size == 0.0) {
        return OK;
    }
    Interval *inside = p->bounds + dim;
    find_room(set, p->point, true, inside);
    p->tilts = p->memory + dim;
    for (Index j = 0; j < dim; j++) {
        const double x = p->x[j];
        const double far = smaller(room(inside[j], p->point[j]), lengths[j]);
        const bool up = inside[j].high - p->point[j] >= p->point[j] - inside[j].low;
        const bool tilted = is_cornered(p, j, need * lengths[j]) && far > room(p->bounds[j], x);
        p->tilts[j] = tilted ? size / far : 0.0;
        p->bounds[j] = !tilted ? p->bounds[j] : (Interval){up ? x : x - far, up ? x + far : x};
        p->inward[j] /= size;
    }
    return OK;
}

Code probes_open(Probes *p, Source *source, const double *x, double value, const double *lengths,
                 double need) {
    const Set *set = source->set;
    RESERVE(set->context, p->x, set->dim);
    RESERVE(set->context, p->point, set->dim);
    RESERVE(set->context, p->bounds, (lengths ? 2 : 1) * set->dim);
    vector_copy(set->dim, x, p->x);
    p->source = source;
    p->value = value;
    p->tilts = NULL;
    find_room(set, x, lengths != NULL, p->bounds);
    for (Index j = 0; lengths && j < set->dim; j++) {
        if (is_cornered(p, j, need * lengths[j])) {
            return tilt(p, lengths, need);
        }
    }
    return OK;
}

/* Values at moves from `base`, of which the source is shown the lowest. */
static Code evaluate_from(Probes *p, const double *base, const Perturbations *moves,
                          double *values) {
    Source *source = p->source;
    TRY(source->objective->perturbed_values(source->objective, NULL, base, moves, values));
    Index lowest = 0;
    for (Index i = 1; i < moves->count; i++) {
        lowest = values[i] < values[lowest] || isnan(values[lowest]) ? i : lowest;
    }
    if (moves->count == 0 || !source_would_keep(source, values[lowest])) {
        return OK;
    }
    if (base != p->point) {
        vector_copy(source->set->dim, base, p->point);
    }
    p->point[moves->coordinates[lowest]] = moves->positions[lowest];
    return inequalities_hold(source->set, p->point) ? source_offer(source, p->point, values[lowest])
                                                    : OK;
}

static double tilt_of(const Probes *p, const Perturbations *moves, Index i) {
    const Index j = moves->coordinates[i];
    return p->tilts[j] * fabs(moves->positions[i] - p->x[j]);
}

/* Evaluates `count` of the moves, which are listed in `indices`, from x + t u. */
static Code evaluate_tilted(Probes *p, const Perturbations *moves, Index count, double t,
                            double *values) {
    const Set *set = p->source->set;
    Index *coordinates = p->indices + count;
    double *positions = p->numbers;
    double *found = p->numbers + count + 1;
    for (Index j = 0; j < set->dim; j++) {
        p->point[j] = clamp(p->x[j] + t * p->inward[j], set_lower(set, j), set_upper(set, j));
    }
    for (Index k = 0; k < count; k++) {
        const Index j = coordinates[k] = moves->coordinates[p->indices[k]];
        const double position = moves->positions[p->indices[k]];
        positions[k] = t == 0.0 ? position
                                : clamp(p->point[j] + (position - p->x[j]), set_lower(set, j),
                                        set_upper(set, j));
    }
    coordinates[count] = 0;
    positions[count] = p->point[0];
    TRY(evaluate_from(p, p->point, &(Perturbations){count + (t > 0.0), coordinates, positions},
                      found));
    for (Index k = 0; k < count; k++) {
        values[p->indices[k]] = t > 0.0 ? p->value + (found[k] - found[count]) : found[k];
    }
    return OK;
}

/* Evaluates together the moves with least < t <= most. */
static Code evaluate_alike(Probes *p, const Perturbations *moves, double least, double most,
                           double *values) {
    Index count = 0;
    double largest = 0.0;
    for (Index i = 0; i < moves->count; i++) {
        const double t = tilt_of(p, moves, i);
        if (t > least && t <= most) {
            p->indices[count++] = i;
            largest = larger(t, largest);
        }
    }
    return count > 0 ? evaluate_tilted(p, moves, count, largest, values) : OK;
}

Code probes_evaluate(Probes *p, const Perturbations *moves, double shared, double *values) {
    if (!p->tilts) {
        return evaluate_from(p, p->x, moves, values);
    }
    RESERVE(p->source->set->context, p->indices, 2 * moves->count + 1);
    RESERVE(p->source->set->context, p->numbers, 2 * moves->count + 2);
    TRY(evaluate_alike(p, moves, -1.0, 0.0, values));
    TRY(evaluate_alike(p, moves, 0.0, shared, values));
    for (Index i = 0; i < moves->count; i++) {
        const double t = tilt_of(p, moves, i);
        p->indices[0] = i;
        TRY(t > shared ? evaluate_tilted(p, moves, 1, t, values) : OK);
    }
    return OK;
}

static Code evaluate_line(Objective *objective, const double *x, double *value, double *gradient) {
    const LineProbes *line = (LineProbes *)objective;
    TRY(line->base->evaluate(line->base, x, value, gradient));
    const bool keeps = value && source_would_keep(line->source, *value);
    return keeps && inequalities_hold(line->source->set, x) ? source_offer(line->source, x, *value)
                                                            : OK;
}

LineProbes line_probes_new(Objective *base, Source *source) {
    const Objective objective = {base->context, base->n, base->dim, .has_values = base->has_values,
                                 .evaluate = evaluate_line};
    return (LineProbes){objective, base, source};
}
