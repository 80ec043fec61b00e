/* Each form's matrix, its factor, and a solve with that. */
#include "condg/euclidean/preconditioner.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/matrix/dense_gram.h"
#include "linalg/matrix/gram.h"
#include "linalg/matrix/products.h"
#include "linalg/matrix/row_gram.h"

/* The rounding of a Gram matrix has a norm of about this share of its diagonal, times the root of
 * its side. Woodbury's identity divides that error by the ridge, so there it needs a margin. */
static const double SINGLE_ROUNDING = 3e-8;
static const double DOUBLE_ROUNDING = 1e-15;
static const double WOODBURY_MARGIN = 30.0;
/* A row whose curvature is below this share of the ridge's is left out of the factor. */
static const double NEGLIGIBLE_ROW = 0.1;
static const double OUTLYING = 30.0;
enum { MAX_FACTORINGS = 3, LEVELLINGS = 3 };

static Context *context_of(const Preconditioner *p) { return p->hessian->objective->context; }

/* n rows leave all but n eigenvalues at the ridge, a cluster that scaling would spread. So entries
 * count only where they are OUTLYING times the level at which sum min(entry / level, 1) = n. */
static double find_level(Index d, const double *entries, double n) {
    double level = INFINITY;
    for (int round = 0; round < LEVELLINGS && n < (double)d; round++) {
        double below = 0.0;
        double above = 0.0;
#pragma omp simd reduction(+ : below, above)
        for (Index j = 0; j < d; j++) {
            below += entries[j] < level ? entries[j] : 0.0;
            above += entries[j] < level ? 0.0 : 1.0;
        }
        const double next = below / larger(n - above, 1.0);
        round -= next < 0.5 * level && next > 0.0;
        level = smaller(next, level);
    }
    return isfinite(level) ? level : 0.0;
}

static void build_diagonal(Preconditioner *p) {
    const WholeHessian *h = p->hessian;
    const Index d = h->a->columns;
    for (Index j = 0; j < d; j++) {
        p->scales[j] = h->factors[j] * h->factors[j] * h->squares[j];
    }
    const double total = vector_sum(h->a->rows, h->weights);
    const double rows = total * total / vector_dot(h->a->rows, h->weights, h->weights);
    const double level = OUTLYING * find_level(d, p->scales, rows);
    const double largest = larger(vector_largest(d, p->scales), DBL_MIN);
    p->is_levelled = largest <= level;
    for (Index j = 0; j < d; j++) {
        const double entry = larger(p->scales[j], level) + h->strengths[j];
        p->scales[j] = entry > 0.0 ? entry : largest;
    }
}

static Code build_columns(Preconditioner *p) {
    const WholeHessian *h = p->hessian;
    const Index d = h->a->columns;
    const Subspace all = {d, NULL};
    Batch batch;
    TRY(whole_hessian_sample(h, p->rows, &batch));
    const Selection rows = {0, batch.count, batch.rows};
    if (matrix_sparse(h->a)) {
        double *mean = h->model->data.has_intercept ? p->scales : NULL;
        TRY(matrix_rough_gram(context_of(p), h->a, rows, batch.weights, all, mean, p->gram));
    } else {
        vector_fill(d * d, 0.0, p->gram);
        vector_fill(d, 0.0, p->scales);
        TRY(dense_gram_single(context_of(p), h->a, rows, batch.weights, all, h->means,
                              h->model->column_sizes, p->scales, p->gram));
    }
    for (Index i = 0; i < d; i++) {
        double *row = p->gram + i * d;
        for (Index j = i; j < d; j++) {
            row[j] *= h->factors[i] * h->factors[j];
        }
        row[i] = larger(row[i], h->factors[i] * h->factors[i] * 1e-10 * h->model->sums.curvature *
                                    h->model->data.column_squares[i]);
    }
    return OK;
}

/* The ridge is its least strength times a shape, by which the columns are scaled. */
static Code build_rows(Preconditioner *p) {
    const WholeHessian *h = p->hessian;
    const Index d = h->a->columns;
    const double least = h->objective->convexity;
    p->unit = DBL_MIN;
    for (Index j = 0; j < d; j++) {
        p->scales[j] = h->factors[j] * (least > 0.0 ? sqrt(least / h->strengths[j]) : 1.0);
        p->unit += p->scales[j] * p->scales[j] * h->model->data.column_squares[j];
    }
    vector_scale(d, 1.0 / sqrt(p->unit), p->scales);
    TRY(context_spend(context_of(p), COUNT_CURVATURE, h->a->rows));
    TRY(matrix_row_gram(context_of(p), h->a, h->means, p->scales, p->form == FORM_ROWS, p->gram));
    for (Index j = 0; j < d; j++) {
        p->scales[j] = least > 0.0 ? least / h->strengths[j] : 1.0;
    }
    return OK;
}

Code preconditioner_build(Preconditioner *p, Form form, Index rows, double relaxation) {
    Objective *objective = p->hessian->objective;
    const Matrix *a = p->hessian->a;
    p->form = form;
    p->rows = rows;
    p->is_levelled = false;
    RESERVE(objective->context, p->scales, a->columns);
    if (form == FORM_DIAGONAL) {
        build_diagonal(p);
        return OK;
    }
    p->side = form_is_of_rows(form) ? a->rows : form == FORM_COLUMNS ? a->columns : objective->dim;
    const bool single = !matrix_sparse(a) && (form == FORM_COLUMNS || form == FORM_ROWS);
    p->damping = (single ? SINGLE_ROUNDING : DOUBLE_ROUNDING) * (4.0 + sqrt((double)p->side));
    RESERVE_FRESH(objective->context, p->gram, p->side * p->side);
    if (form != FORM_HESSIAN) {
        return form == FORM_COLUMNS ? build_columns(p) : build_rows(p);
    }
    CurvatureCosts costs;
    TRY(objective->curvature->select(objective, (Subspace){p->side, NULL}, relaxation, &costs));
    TRY(objective->curvature->matrix(objective, rows, p->gram));
    for (Index j = 0; j < p->side; j++) {
        double *entry = p->gram + j * (p->side + 1);
        *entry = larger(*entry - p->hessian->strengths[j % a->columns], 0.0);
    }
    /* Those calls have changed the intercepts' factor. */
    return whole_hessian_refresh(p->hessian);
}

/* What the matrix lacks of the metric's diagonal. */
static double extra_diagonal(const Preconditioner *p, Index j) {
    const double strength = p->hessian->strengths[j % p->hessian->a->columns];
    return p->damping * p->gram[j * (p->side + 1)] + strength;
}

static void load_columns(Preconditioner *p, double multiplier) {
    const Index k = p->side;
    double largest = DBL_MIN;
    for (Index i = 0; i < k; i++) {
        largest = larger(p->gram[i * (k + 1)], largest);
    }
    for (Index i = 0; i < k; i++) {
        const Index at = i * (k + 1);
        const double entry = p->gram[at] + extra_diagonal(p, i) + multiplier;
        vector_copy(k - i, p->gram + at, p->factor.upper + at);
        p->factor.upper[at] = entry > 0.0 ? entry : largest;
    }
}

/* In the units of the rows' Gram matrix. */
static double rounding_of_rows(const Preconditioner *p) {
    const WholeHessian *h = p->hessian;
    double diagonal = 0.0;
    for (Index i = 0; i < p->side; i++) {
        diagonal += h->weights[i] > 0.0 ? h->weights[i] * p->gram[i * (p->side + 1)] : 0.0;
    }
    return p->damping * diagonal / (double)p->side;
}

static double ridge_level(const Preconditioner *p, double multiplier) {
    const double ridge = p->hessian->objective->convexity + multiplier;
    return larger(ridge / p->unit, WOODBURY_MARGIN * rounding_of_rows(p));
}

/* `list` may be NULL. */
static Index keep_rows(const Preconditioner *p, double level, Index *list) {
    Index count = 0;
    for (Index i = 0; i < p->side; i++) {
        if (p->hessian->weights[i] * p->gram[i * (p->side + 1)] > NEGLIGIBLE_ROW * level) {
            if (list) {
                list[count] = i;
            }
            count++;
        }
    }
    return count;
}

Index preconditioner_kept_rows(const Preconditioner *p, double multiplier) {
    return keep_rows(p, ridge_level(p, multiplier), NULL);
}

/* out = A v, for a symmetric A that is given by its upper triangle */
INLINE void symmetric_product(Index k, const double *upper, const double *v, double *out) {
    vector_fill(k, 0.0, out);
    for (Index i = 0; i < k; i++) {
        const double *row = upper + i * (k + 1);
        out[i] += vector_dot(k - i, row, v + i);
        vector_add(k - i - 1, v[i], row + 1, out + i + 1);
    }
}
SIMD_VARIANTS(void, symmetric_product, (Index k, const double *upper, const double *v, double *out),
              symmetric_product(k, upper, v, out));

void preconditioner_multiply(const Preconditioner *p, const double *v, double *out) {
    symmetric_product_for[context_of(p)->isa](p->side, p->gram, v, out);
    for (Index j = 0; j < p->side; j++) {
        out[j] += extra_diagonal(p, j) * v[j];
    }
}

/* level + Q R K R Q, where R holds the roots r, and an intercept makes Q = I - r r' / r'r. */
static Code load_rows(Preconditioner *p, double level) {
    const Index k = p->factor.size;
    double *upper = p->factor.upper;
    double *r = p->roots;
    for (Index i = 0; i < k; i++) {
        r[i] = sqrt(p->hessian->weights[p->kept[i]]);
    }
    for (Index i = 0; i < k; i++) {
        const double *row = p->gram + p->kept[i] * p->side;
        for (Index j = i; j < k; j++) {
            upper[i * k + j] = r[i] * r[j] * row[p->kept[j]];
        }
        upper[i * (k + 1)] += level;
    }
    if (!p->hessian->model->data.has_intercept || k == 0) {
        return OK;
    }
    double *v = p->scratch;
    const double inverse = 1.0 / vector_dot(k, r, r);
    symmetric_product_for[context_of(p)->isa](k, upper, r, v);
    /* Along r it may have any eigenvalue, and it keeps its own. */
    vector_add(k, -inverse * vector_dot(k, r, v), r, v);
    for (Index i = 0; i < k; i++) {
        for (Index j = i; j < k; j++) {
            upper[i * k + j] -= inverse * r[i] * v[j] + inverse * v[i] * r[j];
        }
    }
    return OK;
}

Code preconditioner_factor(Preconditioner *p, double multiplier, bool *sound) {
    Context *context = context_of(p);
    Cholesky *factor = &p->factor;
    p->ridge = p->hessian->objective->convexity + multiplier;
    *sound = p->form == FORM_DIAGONAL;
    for (int trial = 0; trial < MAX_FACTORINGS && !*sound; trial++) {
        p->damping *= trial > 0 ? 100.0 : 1.0;
        const double level = form_is_of_rows(p->form) ? ridge_level(p, multiplier) : 0.0;
        RESERVE(context, p->kept, p->side);
        RESERVE(context, p->roots, p->side);
        RESERVE(context, p->scratch, (p->hessian->model->data.outputs + 1) * p->side);
        const Index k = form_is_of_rows(p->form) ? keep_rows(p, level, p->kept) : p->side;
        factor->size = factor->capacity = k;
        RESERVE_FRESH(context, factor->upper, k * k);
        RESERVE(context, factor->inverse_pivots, k);
        if (form_is_of_rows(p->form)) {
            TRY(load_rows(p, level));
        } else {
            load_columns(p, multiplier);
        }
        TRY(lapack_cholesky(context, k, factor->upper, index_max(k, 1), sound));
        p->blur = form_is_of_rows(p->form) ? smaller(rounding_of_rows(p) / level, 1.0) : 0.0;
        for (Index i = 0; i < k; i++) {
            const double inverse = factor->inverse_pivots[i] = 1.0 / factor->upper[i * (k + 1)];
            const double rounding =
                form_is_of_rows(p->form) ? 0.0 : p->damping * p->gram[i * (k + 1)];
            p->blur = larger(rounding * inverse * inverse, p->blur);
        }
        *sound = *sound && vector_finite(k, factor->inverse_pivots);
    }
    return OK;
}

static void solve_by_factor(const Preconditioner *p, double *x) {
    cholesky_forward(context_of(p), &p->factor, x);
    cholesky_backward(context_of(p), &p->factor, x);
}

static void remove_roots(const Preconditioner *p, double *u) {
    const Index k = p->factor.size;
    if (p->hessian->model->data.has_intercept && k > 0) {
        vector_add(k, -vector_dot(k, p->roots, u) / vector_dot(k, p->roots, p->roots), p->roots, u);
    }
}

/* (I - B'(level + B B')^-1 B) v, which is the level times the inverse. */
static Code solve_by_rows(Preconditioner *p, const double *v, double *out) {
    const WholeHessian *h = p->hessian;
    const Index m = h->model->data.outputs;
    const Index d = h->a->columns;
    const Index k = p->factor.size;
    double *u = p->scratch + m * p->side;
    for (Index first = 0; first < m * d; first += d) {
        for (Index j = 0; j < d; j++) {
            out[first + j] = h->factors[j] * p->scales[j] * v[first + j];
        }
    }
    TRY(matrix_multiply(context_of(p), h->a, ENTRIES, m, out, p->scratch));
    for (double *rows = p->scratch; rows < u; rows += p->side) {
        for (Index i = 0; i < k; i++) {
            u[i] = p->roots[i] * rows[p->kept[i]];
        }
        remove_roots(p, u);
        solve_by_factor(p, u);
        remove_roots(p, u);
        vector_fill(p->side, 0.0, rows);
        for (Index i = 0; i < k; i++) {
            rows[p->kept[i]] = p->roots[i] * u[i] / p->unit;
        }
    }
    TRY(matrix_multiply_transposed(context_of(p), h->a, ENTRIES, m, p->scratch, out));
    for (Index first = 0; first < m * d; first += d) {
        for (Index j = 0; j < d; j++) {
            out[first + j] = p->scales[j] * (v[first + j] - h->factors[j] * out[first + j]);
        }
    }
    return OK;
}

Code preconditioner_solve(Preconditioner *p, double multiplier, const double *v, double *out) {
    const Index dim = p->hessian->objective->dim;
    const Index d = p->hessian->a->columns;
    if (form_is_of_rows(p->form)) {
        return solve_by_rows(p, v, out);
    }
    for (Index first = 0; p->form == FORM_DIAGONAL && first < dim; first += d) {
        for (Index j = 0; j < d; j++) {
            out[first + j] = v[first + j] / (p->scales[j] + multiplier);
        }
    }
    for (Index first = 0; p->form != FORM_DIAGONAL && first < dim; first += p->side) {
        vector_copy(p->side, v + first, out + first);
        solve_by_factor(p, out + first);
    }
    return OK;
}
