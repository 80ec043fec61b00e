/* The sets { lower <= x <= upper, sum of w_j |x_j| <= total }, with the sum optional or an
 * equality: the L1 ball, the simplex, the box and the k-sparse polytope. */
#ifndef ARCS_SETS_KNAPSACK_H
#define ARCS_SETS_KNAPSACK_H

#include "sets/set.h"

typedef enum { SUM_FREE, SUM_AT_MOST, SUM_EQUAL } SumRule;

typedef struct Knapsack {
    Set set;
    SumRule rule; /* unless it is SUM_FREE, zero lies within the bounds, which are common, but in a
                     penalty */
    double total;
    const double *weights; /* NULL: all ones. In an L1 ball a zero leaves its coordinate free. */
    double *own;           /* the bounds or weights of a slice, or of a box that was resized */
    const double *first_lower, *first_upper; /* a box's, whose radius is its largest bound */
    double first_radius;
    Index k;         /* for the k-sparse oracle, */
    double *scratch; /* with room for `dim` entries */
} Knapsack;

Code l1_ball_create(Context *context, Index dim, double radius, const double *weights,
                    bool positive, Set **out);
Code simplex_create(Context *context, Index dim, double total, Set **out);
Code box_create(Context *context, Index dim, const double *lower, const double *upper, Set **out);
Code k_sparse_create(Context *context, Index dim, Index k, double radius, Set **out);

static inline double knapsack_weight(const Knapsack *knapsack, Index j) {
    return knapsack->weights ? knapsack->weights[j] : 1.0;
}

/* The size that the sum allows x_j. */
static inline double knapsack_reach(const Knapsack *knapsack, Index j) {
    const double weight = knapsack_weight(knapsack, j);
    return knapsack->rule != SUM_FREE && weight > 0.0 ? knapsack->total / weight : INFINITY;
}

static inline bool set_is_box(const Set *set) {
    return set->knapsack && set->knapsack->rule == SUM_FREE;
}

/* Whether it is an L1 ball or a simplex that is more than a point. */
static inline bool set_is_one_hot(const Set *set) {
    const Knapsack *knapsack = set->knapsack;
    return knapsack && knapsack->rule != SUM_FREE && isinf(set->common_upper) &&
           knapsack->total > 0.0;
}

/* The interval on which x_j keeps the given sign, so that the sum is linear in it. */
static inline void knapsack_interval(const Knapsack *knapsack, Index j, double sign, double *low,
                                     double *high) {
    const bool coupled = knapsack->rule != SUM_FREE && knapsack_weight(knapsack, j) > 0.0;
    *low = larger(coupled && sign > 0.0 ? 0.0 : -INFINITY, set_lower(&knapsack->set, j));
    *high = smaller(coupled && sign < 0.0 ? 0.0 : INFINITY, set_upper(&knapsack->set, j));
}

/* How fast the Lagrangian falls when x_j moves the better way that its bounds allow, which
 * `*direction` receives as +1 or -1. */
static inline double knapsack_descent(const Knapsack *knapsack, Index j, double x, double gradient,
                                      double multiplier, double *direction) {
    const double price = multiplier * knapsack_weight(knapsack, j);
    const double up = -gradient - (x >= 0.0 ? price : -price);
    const double down = gradient - (x <= 0.0 ? price : -price);
    const double rise = x < set_upper(&knapsack->set, j) ? up : -INFINITY;
    const double fall = x > set_lower(&knapsack->set, j) ? down : -INFINITY;
    *direction = rise >= fall ? 1.0 : -1.0;
    return larger(rise, fall);
}

/* The sum of w_j |x_j|. */
double knapsack_sum(const Knapsack *knapsack, const double *x);

/* An estimate of the multiplier of the sum, which is exact at the optimum. */
double knapsack_multiplier(const Knapsack *knapsack, const double *x, const double *gradient);

/* Removes the rounding error by which x misses the constraint on the sum. */
void knapsack_repair(const Knapsack *knapsack, double *x);

/* The capabilities that the whole family shares. */
extern const Projection knapsack_projection;
extern const Faces knapsack_faces;
extern const Screening knapsack_screening;
extern const Norm l1_norm; /* the L1 ball's alone */

#endif
