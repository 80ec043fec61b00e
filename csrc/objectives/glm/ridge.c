/* Points are scaled on their way to the model, and derivatives on their way back. */
#include "objectives/glm/ridge.h"

#include "base/memory.h"
#include "objectives/glm/curvature.h"

typedef struct {
    Objective objective;
    LinearModel *model;
    Objective *inner; /* the model's */
    Ridge ridge;
    double scale; /* of its strengths */
    Index columns;
    double term;                           /* the ridge term at the last evaluation */
    double *point, *reference, *positions; /* in the model's units */

    Subspace subspace;
    double *factors, *strengths; /* on the subspace */
} RidgeModel;

static double factor_of(const RidgeModel *r, Index column) {
    return r->ridge.factors ? r->ridge.factors[column] : 1.0;
}

static double strength_of(const RidgeModel *r, Index column) {
    return r->scale * (r->ridge.strengths ? r->ridge.strengths[column] : r->ridge.least);
}

/* A whole x in the model's units, for which `room` may be used. NULL stays NULL. */
static const double *scaled(const RidgeModel *r, const double *x, double *room) {
    if (!x || !r->ridge.factors) {
        return x;
    }
    for (Index first = 0; first < r->objective.dim; first += r->columns) {
        for (Index j = 0; j < r->columns; j++) {
            room[first + j] = r->ridge.factors[j] * x[first + j];
        }
    }
    return room;
}

static double ridge_term(const RidgeModel *r, const double *x) {
    const double *strengths = r->ridge.strengths;
    if (!strengths) {
        const double l2 = r->scale * r->ridge.least;
        return l2 != 0.0 ? 0.5 * l2 * vector_dot(r->objective.dim, x, x) : 0.0;
    }
    double sum = 0.0;
    for (Index first = 0; first < r->objective.dim; first += r->columns) {
#pragma omp simd reduction(+ : sum)
        for (Index j = 0; j < r->columns; j++) {
            sum += strengths[j] * x[first + j] * x[first + j];
        }
    }
    return 0.5 * r->scale * sum;
}

/* Turns the model's gradient at x, less that at `reference` unless that is NULL, into f's. */
static void finish_gradient(const RidgeModel *r, const double *x, const double *reference,
                            double *out) {
    for (Index first = 0; first < r->objective.dim; first += r->columns) {
        for (Index j = 0, at = first; j < r->columns; j++, at++) {
            out[at] = factor_of(r, j) * out[at] +
                      strength_of(r, j) * (reference ? x[at] - reference[at] : x[at]);
        }
    }
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->evaluate(r->inner, scaled(r, x, r->point), value, gradient));
    r->term = ridge_term(r, x);
    if (value) {
        *value += r->term;
    }
    if (gradient) {
        finish_gradient(r, x, NULL, gradient);
    }
    return OK;
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    const RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->batch_gradient(r->inner, batch, scaled(r, x, r->point),
                                 scaled(r, reference, r->reference), out));
    finish_gradient(r, x, reference, out);
    return OK;
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    RidgeModel *r = (RidgeModel *)objective;
    RESERVE(objective->context, r->positions, moves->count);
    for (Index p = 0; p < moves->count; p++) {
        r->positions[p] = factor_of(r, moves->coordinates[p] % r->columns) * moves->positions[p];
    }
    const Perturbations own = {moves->count, moves->coordinates, r->positions};
    TRY(r->inner->perturbed_values(r->inner, batch, scaled(r, x, r->point), &own, values));
    const double at_x = ridge_term(r, x);
    for (Index p = 0; p < moves->count; p++) {
        const Index j = moves->coordinates[p];
        const double to = moves->positions[p];
        values[p] += at_x + 0.5 * strength_of(r, j % r->columns) * (to - x[j]) * (to + x[j]);
    }
    return OK;
}

static Code find_constants(Objective *objective, Constants *constants) {
    const RidgeModel *r = (RidgeModel *)objective;
    const double most =
        r->ridge.strengths ? vector_largest(r->columns, r->ridge.strengths) : r->ridge.least;
    TRY(r->model->backend->constants(r->model, r->ridge.factors, constants));
    constants->component_smoothness += r->scale * most;
    constants->smoothness += r->scale * most;
    constants->strong_convexity += r->scale * r->ridge.least;
    return OK;
}

static Code subsample(Objective *objective, Index rows, Objective **part) {
    const RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->subsample(r->inner, rows, part));
    if (*part) {
        TRY(ridge_create((LinearModel *)*part, r->ridge, part));
        (*part)->scale_ridge(*part, r->scale, NULL, NULL, NULL);
    }
    return OK;
}

static void scale_ridge(Objective *objective, double factor, const double *x, double *value,
                        double *gradient) {
    RidgeModel *r = (RidgeModel *)objective;
    const double before = r->scale;
    if (x) {
        r->scale = factor - before;
        *value += ridge_term(r, x);
        for (Index first = 0; first < objective->dim; first += r->columns) {
            for (Index j = 0; j < r->columns; j++) {
                gradient[first + j] += strength_of(r, j) * x[first + j];
            }
        }
    }
    r->term *= factor / before;
    r->scale = factor;
    objective->convexity = factor * r->ridge.least;
}

static double rescaling_cost(const Objective *objective, double t) {
    const RidgeModel *r = (const RidgeModel *)objective;
    return r->inner->rescaling_cost(r->inner, t) + (1.0 - t) * (1.0 - t) * r->term;
}

static double value_error(const Objective *objective) {
    const RidgeModel *r = (const RidgeModel *)objective;
    return r->inner->rounding->value(r->inner) + 16.0 * DBL_EPSILON * r->term;
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    const RidgeModel *r = (const RidgeModel *)objective;
    r->inner->rounding->gradient(r->inner, scaled(r, x, r->point), out);
    for (Index first = 0; first < objective->dim; first += r->columns) {
        for (Index j = 0, at = first; j < r->columns; j++, at++) {
            out[at] = fabs(factor_of(r, j)) * out[at] +
                      4.0 * DBL_EPSILON * strength_of(r, j) * fabs(x[at]);
        }
    }
}

static Code select_subspace(Objective *objective, Subspace subspace, double relaxation,
                            CurvatureCosts *costs) {
    RidgeModel *r = (RidgeModel *)objective;
    r->subspace = subspace;
    RESERVE(objective->context, r->factors, subspace.dim);
    RESERVE(objective->context, r->strengths, subspace.dim);
    for (Index j = 0, first = 0; j < subspace.dim; j++) { /* the coordinates ascend */
        while (subspace_at(subspace, j) >= first + r->columns) {
            first += r->columns;
        }
        r->factors[j] = factor_of(r, subspace_at(subspace, j) - first);
        r->strengths[j] = strength_of(r, subspace_at(subspace, j) - first);
    }
    return r->inner->curvature->select(r->inner, subspace, relaxation, costs);
}

/* Turns the model's Hessian on some coordinates into f's. */
static Code finish_matrix(const RidgeModel *r, Subspace subspace, double *out) {
    const Index k = subspace.dim;
    double *factors = NULL;
    RESERVE(r->objective.context, factors, k);
    for (Index j = 0; j < k; j++) {
        factors[j] = factor_of(r, subspace_at(subspace, j) % r->columns);
    }
    for (Index j = 0; j < k; j++) {
        for (Index i = 0; r->ridge.factors && i < k; i++) {
            out[j * k + i] *= factors[i] * factors[j];
        }
        out[j * k + j] += strength_of(r, subspace_at(subspace, j) % r->columns);
    }
    memory_release(r->objective.context, factors);
    return OK;
}

static Code build_matrix(Objective *objective, Index rows, double *out) {
    const RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->curvature->matrix(r->inner, rows, out));
    return finish_matrix(r, r->subspace, out);
}

static void finish_diagonal(const RidgeModel *r, double *out) {
    for (Index j = 0; j < r->subspace.dim; j++) {
        out[j] = out[j] * r->factors[j] * r->factors[j] + r->strengths[j];
    }
}

static Code find_diagonal(Objective *objective, double *out) {
    const RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->curvature->diagonal(r->inner, out));
    finish_diagonal(r, out);
    return OK;
}

static Code apply(Objective *objective, const double *p, double *out) {
    const RidgeModel *r = (RidgeModel *)objective;
    for (Index j = 0; r->ridge.factors && j < r->subspace.dim; j++) {
        r->point[j] = r->factors[j] * p[j];
    }
    TRY(r->inner->curvature->apply(r->inner, r->ridge.factors ? r->point : p, out));
    for (Index j = 0; j < r->subspace.dim; j++) {
        out[j] = r->factors[j] * out[j] + r->strengths[j] * p[j];
    }
    return OK;
}

static Code sample(Objective *objective, Index rows, Batch *batch) {
    Objective *inner = ((RidgeModel *)objective)->inner;
    return inner->design->sample(inner, rows, batch);
}

static Code find_root(Objective *objective, HessianRoot *root, double *diagonal) {
    const RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->design->root(r->inner, root, diagonal));
    for (Index j = 0; r->ridge.factors && j < r->subspace.dim; j++) {
        const Index first = matrix_entries_before(root->columns, j);
        const Index length = matrix_entries_before(root->columns, j + 1) - first;
        vector_scale(length, r->factors[j], root->entries + first);
        root->offsets[j] *= r->factors[j];
    }
    finish_diagonal(r, root->shifts);
    finish_diagonal(r, diagonal);
    return OK;
}

static Code restricted_gradient(Objective *objective, const double *x, double *out) {
    const RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->design->gradient(r->inner, scaled(r, x, r->point), out));
    for (Index j = 0; j < r->subspace.dim; j++) {
        out[j] = r->factors[j] * out[j] + r->strengths[j] * x[subspace_at(r->subspace, j)];
    }
    return OK;
}

static Code renew(Objective *objective) {
    Objective *inner = ((RidgeModel *)objective)->inner;
    return inner->design->renew(inner);
}

static Code anticipate(Objective *objective, double passes, bool *whole) {
    Objective *inner = ((RidgeModel *)objective)->inner;
    return inner->design->anticipate(inner, passes, whole);
}

static double block_cost(const Objective *objective, Index columns) {
    const Objective *inner = ((const RidgeModel *)objective)->inner;
    return inner->shared_block->cost(inner, columns);
}

static Code block(Objective *objective, Subspace columns, double *out) {
    const RidgeModel *r = (RidgeModel *)objective;
    TRY(r->inner->shared_block->block(r->inner, columns, out));
    return finish_matrix(r, columns, out);
}

static const Rounding rounding = {value_error, gradient_error};
static const Curvature curvature = {select_subspace, build_matrix, find_diagonal, apply};
static const Design design = {sample, find_root, restricted_gradient, renew, anticipate};
static const SharedBlock shared_block = {block_cost, block};

Code ridge_create(LinearModel *model, Ridge ridge, Objective **out) {
    Objective *inner = *out = &model->objective;
    if (!ridge.factors && !ridge.strengths && ridge.least == 0.0) {
        return OK;
    }
    RidgeModel *r = NULL;
    RESERVE(inner->context, r, 1);
    *r = (RidgeModel){*inner, model, inner, ridge, 1.0, .columns = model->data.matrix.columns};
    if (ridge.factors) {
        RESERVE(inner->context, r->point, 2 * inner->dim);
        r->reference = r->point + inner->dim;
    }
    Objective *outer = *out = &r->objective;
    outer->convexity = ridge.least;
    outer->evaluate = evaluate;
    outer->batch_gradient = batch_gradient;
    outer->perturbed_values = perturbed_values;
    outer->values_at = NULL; /* so that each point goes through `evaluate` */
    outer->hessian = NULL;
    outer->constants = inner->constants ? find_constants : NULL;
    outer->subsample = inner->subsample ? subsample : NULL;
    outer->rescaling_cost = inner->rescaling_cost ? rescaling_cost : NULL;
    outer->scale_ridge = scale_ridge;
    outer->rounding = &rounding;
    outer->curvature = &curvature;
    outer->design = inner->design ? &design : NULL;
    outer->shared_block = inner->shared_block ? &shared_block : NULL;
    return OK;
}

OpenRidge ridge_open(Objective *objective) {
    const RidgeModel *r = objective->evaluate == evaluate ? (RidgeModel *)objective : NULL;
    Objective *inner = r ? r->inner : objective;
    LinearModel *model = inner->curvature == &linear_curvature ? (LinearModel *)inner : NULL;
    return r ? (OpenRidge){model, r->ridge, r->scale} : (OpenRidge){.model = model};
}
