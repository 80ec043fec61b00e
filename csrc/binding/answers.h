/* Reads what an objective's callables return, and adds it to weighted sums. All need the GIL. */
#ifndef ARCS_BINDING_ANSWERS_H
#define ARCS_BINDING_ANSWERS_H

#include "binding/arrays.h"

#include "objectives/objective.h"

/* What one call was asked for: `terms` terms of a batch from `first_term` on, at `points` points
 * from `first_point` on. */
typedef struct {
    const Batch *batch;
    Index first_term, terms;
    Index first_point, points;
    double weight; /* of each term, unless the batch has weights */
    bool stacked;  /* the points went on a last axis, even if there is only one */
} Question;

/* A sum that carries its rounding error, since differences of values magnify it. */
typedef struct {
    double sum, carry;
} Total;

static inline double total_value(Total total) {
    return isfinite(total.sum) ? total.sum + total.carry : total.sum;
}

/* Adds to the total of each point asked for. */
Code answer_add_values(PyObject *answer, const Question *question, Total *totals);

/* gradient += sign times the weighted sum of the terms' gradients */
Code answer_add_gradient(PyObject *answer, const char *who, const Question *question,
                         const Shape *shape, double sign, double *gradient);

#endif
