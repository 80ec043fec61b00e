/* Each set three times over: the core's constructor, its constraints, and its support function. */
#include "shapes.h"

#include "reference_blas.h"

enum { K = 3, GROUPS = 5, POINTS = 3 };
static const double P = 3.0;
static const double WEIGHTS[DIM] = {1, 2, 0.5, 1, 3, 1, 0.25, 2, 1, 1, 4, 0.5, 1, 2, 1, 0.75};
static const Index LABELS[DIM] = {0, 0, 0, 1, 2, 1, 2, 1, 3, 3, 3, 3, 4, 4, 0, 2};
static const double HULL[POINTS][DIM] = {{1.0}, {0.0, -1.0}, {0.0, 0.0, 1.0}};

static double norm(const double *x, double p) {
    double sum = 0.0;
    for (int j = 0; j < DIM; j++) {
        sum += pow(fabs(x[j]), p);
    }
    return pow(sum, 1.0 / p);
}

static double highest(const double *x, double sign) {
    double most = -INFINITY;
    for (int j = 0; j < DIM; j++) {
        most = fmax(most, sign * x[j]);
    }
    return most;
}

static double max_norm(const double *x) { return fmax(highest(x, 1.0), highest(x, -1.0)); }

static const double *weighted(const double *x, double power, double *out) {
    for (int j = 0; j < DIM; j++) {
        out[j] = x[j] * pow(WEIGHTS[j], power);
    }
    return out;
}

#define SHAPE(name) const Shape name = {#name, name##_new, name##_violation, name##_support}

static Code l1_ball_new(Context *context, double level, Set **out) {
    return l1_ball_create(context, DIM, level, NULL, false, out);
}
static double l1_ball_violation(const double *x, double level) { return norm(x, 1.0) - level; }
static double l1_ball_support(const double *d) { return max_norm(d); }
SHAPE(l1_ball);

static Code weighted_l1_ball_new(Context *context, double level, Set **out) {
    return l1_ball_create(context, DIM, level, WEIGHTS, false, out);
}
static double weighted_l1_ball_violation(const double *x, double level) {
    return norm(weighted(x, 1.0, (double[DIM]){0}), 1.0) - level;
}
static double weighted_l1_ball_support(const double *d) {
    return max_norm(weighted(d, -1.0, (double[DIM]){0}));
}
SHAPE(weighted_l1_ball);

static Code positive_l1_ball_new(Context *context, double level, Set **out) {
    return l1_ball_create(context, DIM, level, NULL, true, out);
}
static double positive_l1_ball_violation(const double *x, double level) {
    return fmax(norm(x, 1.0) - level, highest(x, -1.0));
}
static double positive_l1_ball_support(const double *d) { return fmax(highest(d, 1.0), 0.0); }
SHAPE(positive_l1_ball);

static Code simplex_new(Context *context, double level, Set **out) {
    return simplex_create(context, DIM, level, out);
}
static double simplex_violation(const double *x, double level) {
    return fmax(fabs(norm(x, 1.0) - level), highest(x, -1.0));
}
static double simplex_support(const double *d) { return highest(d, 1.0); }
SHAPE(simplex);

/* A box's level is its largest bound. These have the bounds `low` and 1 in even coordinates, and
 * the opposite in odd ones. */
static Code any_box_new(Context *context, double low, double level, Set **out) {
    double *bounds = NULL;
    RESERVE(context, bounds, 2 * DIM);
    for (int j = 0; j < DIM; j++) {
        bounds[j] = level * (j % 2 ? -1.0 : low);
        bounds[DIM + j] = level * (j % 2 ? -low : 1.0);
    }
    return box_create(context, DIM, bounds, bounds + DIM, out);
}
static double any_box_violation(double low, const double *x, double level) {
    double most = -INFINITY;
    for (int j = 0; j < DIM; j++) {
        const double entry = j % 2 ? -x[j] : x[j];
        most = larger(most, larger(entry - level, low * level - entry));
    }
    return most;
}
static double any_box_support(double low, const double *d) {
    double sum = 0.0;
    for (int j = 0; j < DIM; j++) {
        const double entry = j % 2 ? -d[j] : d[j];
        sum += fmax(entry, low * entry);
    }
    return sum;
}

static Code box_new(Context *context, double level, Set **out) {
    return any_box_new(context, -0.3, level, out);
}
static double box_violation(const double *x, double level) {
    return any_box_violation(-0.3, x, level);
}
static double box_support(const double *d) { return any_box_support(-0.3, d); }
SHAPE(box);

static Code shifted_box_new(Context *context, double level, Set **out) {
    return any_box_new(context, 0.1, level, out);
}
static double shifted_box_violation(const double *x, double level) {
    return any_box_violation(0.1, x, level);
}
static double shifted_box_support(const double *d) { return any_box_support(0.1, d); }
SHAPE(shifted_box);

static Code k_sparse_new(Context *context, double level, Set **out) {
    return k_sparse_create(context, DIM, K, level, out);
}
static double k_sparse_violation(const double *x, double level) {
    return fmax(max_norm(x) - level, norm(x, 1.0) - K * level);
}
static double k_sparse_support(const double *d) { /* over every choice of K = 3 coordinates */
    double most = 0.0;
    for (int i = 0; i < DIM; i++) {
        for (int j = 0; j < i; j++) {
            for (int l = 0; l < j; l++) {
                most = fmax(most, fabs(d[i]) + fabs(d[j]) + fabs(d[l]));
            }
        }
    }
    return most;
}
SHAPE(k_sparse);

static Code l2_ball_new(Context *context, double level, Set **out) {
    return l2_ball_create(context, DIM, level, out);
}
static double l2_ball_violation(const double *x, double level) { return norm(x, 2.0) - level; }
static double l2_ball_support(const double *d) { return norm(d, 2.0); }
SHAPE(l2_ball);

static Code lp_ball_new(Context *context, double level, Set **out) {
    return lp_ball_create(context, DIM, P, level, out);
}
static double lp_ball_violation(const double *x, double level) { return norm(x, P) - level; }
static double lp_ball_support(const double *d) { return norm(d, P / (P - 1.0)); }
SHAPE(lp_ball);

/* Each group's length times a power of its price, and then zeros. */
static const double *group_lengths(const double *x, double power, double *lengths) {
    for (int j = 0; j < DIM; j++) {
        lengths[LABELS[j]] = hypot(lengths[LABELS[j]], x[j] * pow(WEIGHTS[LABELS[j]], power));
    }
    return lengths;
}
static Code group_ball_new(Context *context, double level, Set **out) {
    return group_ball_create(context, DIM, LABELS, GROUPS, WEIGHTS, level, out);
}
static double group_ball_violation(const double *x, double level) {
    return norm(group_lengths(x, 1.0, (double[DIM]){0}), 1.0) - level;
}
static double group_ball_support(const double *d) {
    return max_norm(group_lengths(d, -1.0, (double[DIM]){0}));
}
SHAPE(group_ball);

static Code nuclear_ball_new(Context *context, double level, Set **out) {
    return nuclear_ball_create(context, SIDE, SIDE, level, out);
}
static double nuclear_ball_violation(const double *x, double level) {
    double values[DIM] = {0};
    reference_singular_values(SIDE, SIDE, x, values);
    return norm(values, 1.0) - level;
}
static double nuclear_ball_support(const double *d) {
    double values[SIDE];
    reference_singular_values(SIDE, SIDE, d, values);
    return values[0];
}
SHAPE(nuclear_ball);

/* Gives the eigenvalues of the symmetric part, and returns the size of the other part. */
static double symmetric_spectrum(const double *x, double *values) {
    double part[DIM];
    for (int j = 0; j < DIM; j++) {
        part[j] = 0.5 * (x[j] + x[j % SIDE * SIDE + j / SIDE]);
    }
    const double asymmetry = vector_distance(DIM, x, part);
    reference_eigen(SIDE, part, SIDE, values);
    return asymmetry;
}
static Code spectraplex_new(Context *context, double level, Set **out) {
    return spectraplex_create(context, SIDE, level, out);
}
static double spectraplex_violation(const double *x, double level) {
    double values[DIM] = {0};
    const double asymmetry = symmetric_spectrum(x, values);
    return fmax(asymmetry, simplex_violation(values, level));
}
static double spectraplex_support(const double *d) {
    double values[SIDE];
    symmetric_spectrum(d, values);
    return values[SIDE - 1];
}
SHAPE(spectraplex);

static double ellipsoid_violation(const double *x, double level) {
    return norm(weighted(x, 0.5, (double[DIM]){0}), 2.0) - level;
}
static double ellipsoid_support(const double *d) {
    return norm(weighted(d, -0.5, (double[DIM]){0}), 2.0);
}
static Code ellipsoid_lmo(Set *set, const double *direction, double *vertex) {
    const double size = ellipsoid_support(direction);
    for (int j = 0; j < DIM; j++) {
        vertex[j] = size > 0.0 ? -set->radius * direction[j] / (WEIGHTS[j] * size) : 0.0;
    }
    return OK;
}
static Code ellipsoid_resize(Set *set, double radius) {
    set->radius = radius;
    return OK;
}
static Code ellipsoid_new(Context *context, double level, Set **out) {
    Set *set = NULL;
    RESERVE(context, set, 1);
    *set = set_new(context, DIM, ellipsoid_lmo);
    set->resize = ellipsoid_resize;
    *out = set;
    return ellipsoid_resize(set, level);
}
SHAPE(ellipsoid);

static Code birkhoff_new(Context *context, double level, Set **out) {
    (void)level;
    return birkhoff_create(context, DIM, out);
}
static double birkhoff_violation(const double *x, double level) {
    double misses[DIM] = {0};
    for (int j = 0; j < DIM; j++) {
        misses[j / SIDE] += x[j] - level / SIDE;
        misses[SIDE + j % SIDE] += x[j] - level / SIDE;
    }
    return fmax(max_norm(misses), highest(x, -1.0));
}
static double birkhoff_support(const double *d) { /* over every permutation */
    double most = -INFINITY;
    for (int choice = 0; choice < SIDE * SIDE * SIDE * SIDE; choice++) {
        unsigned taken = 0;
        double sum = 0.0;
        for (int row = 0, rest = choice; row < SIDE; row++, rest /= SIDE) {
            taken |= 1U << (unsigned)(rest % SIDE);
            sum += d[row * SIDE + rest % SIDE];
        }
        most = taken + 1 == 1U << (unsigned)SIDE ? fmax(most, sum) : most;
    }
    return most;
}
SHAPE(birkhoff);

static Code convex_hull_new(Context *context, double level, Set **out) {
    (void)level;
    return convex_hull_create(context, DIM, POINTS, (const double *)HULL, out);
}
static double convex_hull_violation(const double *x, double level) {
    const double shares[DIM] = {x[0], -x[1], x[2]};
    return fmax(simplex_violation(shares, level), vector_largest(DIM - POINTS, x + POINTS));
}
static double convex_hull_support(const double *d) { return fmax(d[0], fmax(-d[1], d[2])); }
SHAPE(convex_hull);

const Shape *const levelled_shapes[] = {
    &l1_ball,      &weighted_l1_ball, &positive_l1_ball, &simplex, &box,
    &shifted_box,  &k_sparse,         &l2_ball,          &lp_ball, &group_ball,
    &nuclear_ball, &spectraplex,      &ellipsoid,        NULL};
