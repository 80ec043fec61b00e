/* Makes a box with a few rows, and measures its rows. */
#include "sets/slab/slab.h"

#include "base/memory.h"

/* A row with less than this share of its terms to spare is tight. */
static const double TIGHT = 1e-13;
/* Sums go by blocks, so that their rounding error hardly grows with their length. */
enum { BLOCK = 128, POLL_SIZE = 4096 };

INLINE void measure(const Slab *slab, const double *x, double *values, double *terms) {
    const Index dim = slab->set.dim;
    for (Index i = 0; i < slab->rows; i++) {
        const double *row = slab_row(slab, i);
        double lost = 0.0;
        values[i] = terms[i] = 0.0;
        for (Index first = 0; first < dim; first += BLOCK) {
            const Index end = index_min(first + BLOCK, dim);
            double sum = 0.0;
            double size = 0.0;
#pragma omp simd reduction(+ : sum, size)
            for (Index j = first; j < end; j++) {
                sum += row[j] * x[j];
                size += fabs(row[j] * x[j]);
            }
            const double next = values[i] + (sum + lost);
            lost = (sum + lost) - (next - values[i]);
            values[i] = next;
            terms[i] += size;
        }
    }
}
SIMD_VARIANTS(void, measure, (const Slab *slab, const double *x, double *values, double *terms),
              measure(slab, x, values, terms));

void slab_measure(const Slab *slab, const double *x, double *values, double *terms) {
    measure_for[slab->set.context->isa](slab, x, values, terms);
}

void slab_combine(const Slab *slab, const double *factors, const double *sizes, double *out,
                  double *terms) {
    const Index dim = slab->set.dim;
    vector_fill(dim, 0.0, out);
    vector_fill(dim, 0.0, terms);
    for (Index i = 0; i < slab->rows; i++) {
        const double *row = slab_row(slab, i);
        const double factor = factors[i];
        const double size = fabs(sizes[i]);
        if (size == 0.0) {
            continue;
        }
#pragma omp simd
        for (Index j = 0; j < dim; j++) {
            out[j] += factor * row[j];
            terms[j] += size * fabs(row[j]);
        }
    }
}

HeldRows slab_tight_rows(const Slab *slab, const double *x) {
    const SlabLimits *limits = &slab->limits;
    double values[SLAB_MAX_ROWS];
    double terms[SLAB_MAX_ROWS];
    slab_measure(slab, x, values, terms);
    HeldRows held = {0};
    for (Index i = 0; i < slab->rows; i++) {
        if (limits->least[i] == limits->most[i]) {
            held.rows[held.count++] = i;
        }
    }
    for (Index i = 0; i < slab->rows; i++) {
        const double below = values[i] - limits->least[i];
        const double above = limits->most[i] - values[i];
        if (limits->least[i] < limits->most[i] && smaller(below, above) <= TIGHT * terms[i]) {
            held.sides[held.count] = below < above ? -1.0 : 1.0;
            held.rows[held.count++] = i;
        }
    }
    return held;
}

Subspace slab_free_coordinates(const Slab *slab, const SlabLimits *limits, const double *x) {
    Index *free = slab->scratch->free;
    Index count = 0;
    for (Index j = 0; j < slab->set.dim; j++) {
        free[count] = j;
        count += (x[j] > limits->lower[j]) && (x[j] < limits->upper[j]);
    }
    return (Subspace){count, free};
}

Normals *slab_normals(const Slab *slab, const HeldRows *held, Subspace free,
                      const double *weights) {
    Normals *normals = &slab->scratch->normals;
    double *scales = slab->scratch->scales;
    normals->count = held->count;
    normals->length = free.dim;
    for (Index j = 0; j < free.dim; j++) {
        scales[j] = weights ? 1.0 / sqrt(weights[free.coordinates[j]]) : 1.0;
    }
    for (Index p = 0; p < held->count; p++) {
        const double *row = slab_row(slab, held->rows[p]);
        for (Index j = 0; j < free.dim; j++) {
            normals->vectors[p * free.dim + j] = scales[j] * row[free.coordinates[j]];
        }
    }
    normals_orthonormalise(normals);
    return normals;
}

Code slab_poll(const Slab *slab) {
    return slab->rows * slab->set.dim < POLL_SIZE ? OK : context_poll(slab->set.context);
}

Code slab_no_point(const Slab *slab) {
    return FAIL(slab->set.context, ERROR_INPUT,
                "no point was found that meets the set's rows and bounds: it is empty, or so thin "
                "that rounding decides");
}

static Code lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    bool ray = false;
    TRY(slab_minimise(set->slab, direction, window, vertex, &ray));
    return ray ? set_no_minimum(set) : OK;
}

static Code lmo(Set *set, const double *direction, double *vertex) {
    return lmo_near(set, direction, NULL, vertex);
}

/* A row that has no zero, and leaves only so much room from a corner of the box, confines the set
 * to a simplex. */
static double simplex_diameter(const Slab *slab, const double *row, double sign, double side) {
    double room = sign * side;
    double least = INFINITY;
    for (Index j = 0; j < slab->set.dim && least > 0.0; j++) {
        const double entry = sign * row[j];
        room -= entry * (entry > 0.0 ? slab->set.lower[j] : slab->set.upper[j]);
        least = smaller(fabs(entry), least);
    }
    return least > 0.0 ? sqrt(2.0) * larger(room, 0.0) / least : INFINITY;
}

static double diameter_bound(const Slab *slab) {
    double bound = vector_distance(slab->set.dim, slab->set.lower, slab->set.upper);
    for (Index i = 0; i < slab->rows; i++) {
        const double *row = slab_row(slab, i);
        bound = smaller(simplex_diameter(slab, row, 1.0, slab->limits.most[i]), bound);
        bound = smaller(simplex_diameter(slab, row, -1.0, slab->limits.least[i]), bound);
    }
    return bound;
}

/* Along a ray, a coordinate with one bound leaves it, or one with none moves either way. More of
 * the latter than there are rows make a line. */
static Code find_ray(const Slab *slab, bool *ray) {
    const Set *set = &slab->set;
    double *direction = NULL;
    RESERVE(set->context, direction, 2 * set->dim);
    Index loose[SLAB_MAX_ROWS + 1];
    Index count = 0;
    for (Index j = 0; j < set->dim && count <= slab->rows; j++) {
        direction[j] = (isinf(set->lower[j]) ? 1.0 : 0.0) - (isinf(set->upper[j]) ? 1.0 : 0.0);
        loose[count] = j;
        count += isinf(set->lower[j]) && isinf(set->upper[j]);
    }
    *ray = count > slab->rows;
    for (Index turn = 0; turn <= 2 * count && !*ray; turn++) {
        if (turn > 0) {
            vector_fill(set->dim, 0.0, direction);
            direction[loose[(turn - 1) / 2]] = turn % 2 ? 1.0 : -1.0;
        }
        TRY(slab_minimise(slab, direction, NULL, direction + set->dim, ray));
    }
    memory_release(set->context, direction);
    return OK;
}

static Code reserve_scratch(Slab *slab) {
    Context *context = slab->set.context;
    const Index size = slab->set.dim + slab->rows;
    RESERVE(context, slab->scratch, 1);
    SlabScratch *s = slab->scratch;
    RESERVE(context, s->ramps, size);
    RESERVE(context, s->free, size);
    RESERVE(context, s->scales, size);
    RESERVE(context, s->normals.vectors, slab->rows * size);
    RESERVE(context, s->normals.magnitudes, slab->rows * size);
    RESERVE(context, s->for_projection, 5 * size);
    RESERVE(context, s->for_oracle, 5 * size);
    RESERVE(context, s->for_faces, 2 * size);
    return OK;
}

Code slab_create(Context *context, Index dim, const double *lower, const double *upper, Index rows,
                 const double *matrix, const double *least, const double *most, Set **out) {
    static const Projection projection = {slab_project, keep_weights, false};
    if (rows < 1 || rows > SLAB_MAX_ROWS) {
        return FAIL(context, ERROR_INPUT, "a box may have from 1 to %d rows", SLAB_MAX_ROWS);
    }
    Slab *slab = NULL;
    RESERVE(context, slab, 1);
    *slab = (Slab){set_new(context, dim, lmo), rows, matrix, .limits = {lower, upper}};
    vector_copy(rows, least, slab->limits.least);
    vector_copy(rows, most, slab->limits.most);
    Set *set = *out = &slab->set;
    set->lower = lower;
    set->upper = upper;
    set->projection = &projection;
    set->faces = &slab_faces;
    set->screening = &slab_screening;
    set->slab = slab;
    TRY(reserve_scratch(slab));
    set->diameter = diameter_bound(slab);
    if (isinf(set->diameter)) {
        bool ray = false;
        TRY(find_ray(slab, &ray));
        set->lmo_near = ray ? lmo_near : NULL;
        set->diameter = ray ? INFINITY : NAN;
    }
    return OK;
}
