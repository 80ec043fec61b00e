/* Weighted least squares by normal equations, whose priors are set by the data: the spread of H by
 * MacKay's update, and the misfit by leave-one-out errors. The coefficients are, in order: the
 * value, the mean of H's diagonal, q, the slopes, c, and the upper triangle of H less its prior. */
#include "methods/noisy/regression.h"

#include "base/memory.h"
#include "linalg/blas.h"

enum { VALUE, TRACE, QUARTIC, SLOPES, CHUNK = 256, MAX_REFITS = 3, MISFITS = 40 };
/* The prior deviation of the value and the slopes, in sizes of the sampled values. */
static const double VAGUE = 1e3;
/* Those of c and q, in misfits. A wider one for c takes out more bias, and lets in more noise. */
static const double CUBIC_PRIOR = 0.3, QUARTIC_PRIOR = 3.0;
/* A residual counts as no more than this many deviations. */
static const double OUTLIER = 3.0;
/* The least spread, times the root of the dimension, so that H can always follow f. */
static const double LEAST_SPREAD = 0.15;
/* The misfit is the largest that loses no more than this much log likelihood. */
static const double EVIDENCE = 0.5;
/* A new region bends by about this many deviations. */
static const double FIRST_BEND = 50.0;
/* No sample can rule out a bias of this many misfits in a slope. */
static const double LEAST_BIAS = 0.1;
/* Samples further than this many radii cannot help, and their powers might overflow. */
static const double FURTHEST = 1e12;

/* What the model makes of a sample that is left out. */
typedef struct Residual {
    double square, variance, reach;
} Residual;

static Index first_entry(const Regression *model) { return SLOPES + 2 * model->dim; }

Code regression_create(Regression *model, const Samples *samples, double value) {
    Context *context = samples->objective->context;
    const Index dim = samples->objective->dim;
    const Index size = SLOPES + 2 * dim + dim * (dim + 1) / 2;
    *model = (Regression){dim,
                          size,
                          value,
                          FIRST_BEND * noise_law_deviation(&samples->law, value),
                          .misfit = 1.0 / FIRST_BEND,
                          .spread = 1.0 / sqrt((double)dim)};
    RESERVE(context, model->curvatures, dim);
    RESERVE(context, model->slopes, dim);
    RESERVE(context, model->hessian, dim * dim);
    RESERVE(context, model->coefficients, size);
    RESERVE(context, model->priors, size);
    RESERVE(context, model->factor, size * size);
    RESERVE(context, model->rows, size * index_max(CHUNK, size));
    RESERVE(context, model->scratch, size);
    RESERVE(context, model->checks, CHUNK);
    vector_fill(dim, 1.0, model->curvatures);
    return OK;
}

/* One sample's equation, divided by its deviation. */
typedef struct {
    double target, weight;
    double noise, reach; /* the variance is noise^2 + (misfit reach)^2, unless it is an outlier */
} Equation;

static Equation write_row(const Regression *model, const Samples *samples, const Region *region,
                          Index i, double *row) {
    const Index dim = model->dim;
    double *z = model->scratch;
    region_coordinates(region, samples->points + i * dim, z);
    const double square = vector_dot(dim, z, z);
    Equation e = {.target = (samples->values[i] - model->value) / model->unit,
                  .noise = noise_law_deviation(&samples->law, samples->values[i]) / model->unit,
                  .reach = square * sqrt(square)};
    e.weight = 1.0 / larger(fabs(samples->residuals[i]) / (OUTLIER * model->unit),
                            hypot(e.noise, model->misfit * e.reach));
    if (!(square < FURTHEST * FURTHEST && isfinite(e.target * e.weight))) {
        vector_fill(model->size, 0.0, row);
        return (Equation){.noise = 1.0};
    }
    row[VALUE] = e.weight;
    row[TRACE] = 0.5 * e.weight * square;
    row[QUARTIC] = e.weight * square * (square - 1.0);
    double *entry = row + first_entry(model);
    for (Index j = 0; j < dim; j++) {
        const double weighted = e.weight * z[j];
        row[SLOPES + j] = weighted;
        row[SLOPES + dim + j] = weighted * square;
        e.target -= 0.5 * model->curvatures[j] * z[j] * z[j];
        *entry++ = sqrt(0.5) * weighted * z[j]; /* so that the prior favours no basis */
        for (Index k = j + 1; k < dim; k++) {
            *entry++ = weighted * z[k];
        }
    }
    e.target *= e.weight;
    return e;
}

static void set_priors(Regression *model, const Samples *samples, Index recent) {
    double size = 1.0;
    for (Index i = samples->count - recent; i < samples->count; i++) {
        size = larger(fabs(samples->values[i] - model->value) / model->unit, size);
    }
    size = smaller(size, VAGUE);
    vector_fill(SLOPES + model->dim, VAGUE * size, model->priors);
    model->priors[TRACE] = size;
    model->priors[QUARTIC] = QUARTIC_PRIOR * model->misfit;
    vector_fill(model->dim, CUBIC_PRIOR * model->misfit, model->priors + SLOPES + model->dim);
    vector_fill(model->size - first_entry(model), model->spread,
                model->priors + first_entry(model));
}

/* x = L'^-1 x, with the factor L stored by columns */
static void solve_upper(const Regression *model, double *x) {
    for (Index j = model->size - 1; j >= 0; j--) {
        const double *column = model->factor + j * model->size;
        x[j] = (x[j] - vector_dot(model->size - j - 1, column + j + 1, x + j + 1)) / column[j];
    }
}

static Code solve(Regression *model, const Samples *samples, const Region *region) {
    Context *context = samples->objective->context;
    const Index size = model->size;
    vector_fill(size * size, 0.0, model->factor);
    vector_fill(size, 0.0, model->coefficients);
    model->support = 0.0;
    for (Index first = 0; first < samples->count; first += CHUNK) {
        const Index count = index_min(CHUNK, samples->count - first);
        for (Index i = 0; i < count; i++) {
            double *row = model->rows + i * size;
            const Equation e = write_row(model, samples, region, first + i, row);
            vector_add(size, e.target, row, model->coefficients);
            model->support += (e.weight * e.noise) * (e.weight * e.noise) * (e.reach < 8.0);
        }
        TRY(blas_syrk(context, 'N', size, count, 1.0, model->rows, size, 1.0, model->factor, size));
        TRY(context_poll(context));
    }
    for (Index j = 0; j < size; j++) {
        double *pivot = model->factor + j * size + j;
        *pivot = (1.0 + 1e-11) * *pivot + 1.0 / (model->priors[j] * model->priors[j]);
    }
    bool definite = false;
    TRY(lapack_cholesky(context, size, model->factor, size, &definite));
    TRY(definite ? blas_solve_lower(context, size, 1, model->factor, model->coefficients)
                 : context_stop(context, NON_FINITE));
    solve_upper(model, model->coefficients);
    return OK;
}

/* Twice the negative log likelihood of a misfit. */
static double deviance(const Residual *checks, Index count, double misfit) {
    double sum = 0.0;
    for (const Residual *check = checks; check < checks + count; check++) {
        const double variance = check->variance + misfit * misfit * check->reach * check->reach;
        sum += log(variance) + check->square / variance;
    }
    return sum;
}

/* Sets the misfit from the recent samples, or from evenly spaced ones of them. */
static Code learn_misfit(Regression *model, Samples *samples, const Region *region, Index recent) {
    const Index size = model->size;
    const Index count = index_min(recent, CHUNK);
    Residual *checks = model->checks;
    double weights[CHUNK];
    for (Index i = 0; i < count; i++) {
        const Index sample = samples->count - 1 - i * recent / count;
        double *row = model->rows + i * size;
        const Equation e = write_row(model, samples, region, sample, row);
        checks[i] = (Residual){e.target - vector_dot(size, row, model->coefficients),
                               e.noise * e.noise, e.reach};
        weights[i] = e.weight > 0.0 ? e.weight : 1.0;
    }
    TRY(blas_solve_lower(samples->objective->context, size, count, model->factor, model->rows));
    for (Index i = 0; i < count; i++) {
        const double *row = model->rows + i * size;
        const double leverage = smaller(vector_dot(size, row, row), 1.0 - 1e-9);
        const double error = checks[i].square / (weights[i] * (1.0 - leverage));
        checks[i].square = error * error;
        checks[i].variance += leverage / ((1.0 - leverage) * weights[i] * weights[i]);
    }
    const double ratio = sqrt(sqrt(2.0));
    const double least = model->misfit / 4.0;
    double best = INFINITY;
    for (int k = 0; k < MISFITS; k++) {
        const double misfit = least * pow(ratio, k);
        const double score = deviance(checks, count, misfit);
        best = smaller(score, best);
        model->misfit = score <= best + 2.0 * EVIDENCE ? misfit : model->misfit;
    }
    return OK;
}

static void keep_residuals(Regression *model, Samples *samples, const Region *region) {
    for (Index i = 0; i < samples->count; i++) {
        const Equation e = write_row(model, samples, region, i, model->rows);
        const double residual =
            e.target - vector_dot(model->size, model->rows, model->coefficients);
        samples->residuals[i] = e.weight > 0.0 ? model->unit * residual / e.weight : 0.0;
    }
}

/* Sets the standard errors and the spread, from the diagonal of the posterior covariance. */
static Code learn_spread(Regression *model, Context *context) {
    const Index size = model->size;
    vector_fill(size * size, 0.0, model->rows);
    for (Index j = 0; j < size; j++) {
        model->rows[j * size + j] = 1.0;
    }
    TRY(blas_solve_lower(context, size, size, model->factor, model->rows));
    model->value_error = sqrt(vector_dot(size, model->rows, model->rows));
    const Index first = first_entry(model);
    const double count = (double)(size - first);
    const double *columns = model->rows + first * size;
    const double variance = vector_dot((size - first) * size, columns, columns);
    const double determined = count - variance / (model->spread * model->spread);
    const double *entries = model->coefficients + first;
    const double spread =
        sqrt(vector_dot(size - first, entries, entries) / larger(determined, 1.0));
    model->entry_error = sqrt(variance / count);
    model->spread = larger(spread, LEAST_SPREAD / sqrt((double)model->dim));
    return OK;
}

/* The matrix that some coefficients add to the prior of H. */
static void read_hessian(const Regression *model, const double *coefficients, double *hessian) {
    const Index dim = model->dim;
    const double *entry = coefficients + first_entry(model);
    for (Index j = 0; j < dim; j++) {
        hessian[j * dim + j] = coefficients[TRACE] + sqrt(2.0) * *entry++;
        for (Index k = j + 1; k < dim; k++) {
            hessian[j * dim + k] = hessian[k * dim + j] = *entry++;
        }
    }
}

Code regression_fit(Regression *model, Samples *samples, const Region *region, Index recent) {
    const Index dim = model->dim;
    recent = index_min(recent, samples->count);
    double used = 0.0;
    for (int fit = 0; fit < MAX_REFITS && model->misfit > 3.0 * used; fit++) {
        used = model->misfit;
        set_priors(model, samples, recent);
        TRY(solve(model, samples, region));
        TRY(learn_misfit(model, samples, region, recent));
    }
    keep_residuals(model, samples, region);
    TRY(learn_spread(model, samples->objective->context));
    model->value += model->unit * model->coefficients[VALUE];
    vector_copy(dim, model->coefficients + SLOPES, model->slopes);
    read_hessian(model, model->coefficients, model->hessian);
    for (Index j = 0; j < dim; j++) {
        model->hessian[j * dim + j] += model->curvatures[j];
    }
    return OK;
}

Code regression_draw_error(Regression *model, Context *context, const double *z, double *error) {
    const Index dim = model->dim;
    double *draw = model->scratch;
    for (Index j = 0; j < model->size; j++) {
        draw[j] = random_normal(&context->random);
    }
    solve_upper(model, draw);
    read_hessian(model, draw, model->rows);
    const double bias = model->misfit * (LEAST_BIAS + 3.0 * vector_dot(dim, z, z));
    for (Index j = 0; j < dim; j++) {
        error[j] = draw[SLOPES + j] + vector_dot(dim, model->rows + j * dim, z) +
                   bias * random_normal(&context->random);
    }
    return OK;
}

void regression_stretch(Regression *model, const double *factors) {
    const Index dim = model->dim;
    double logs = 0.0;
    double mean = 0.0;
    for (Index j = 0; j < dim; j++) {
        model->curvatures[j] = fabs(model->curvatures[j]) * factors[j] * factors[j];
        mean += fabs(model->curvatures[j]) / (double)dim;
        logs += log(factors[j]) / (double)dim;
    }
    model->misfit *= exp(3.0 * logs);
    model->spread *= exp(2.0 * logs);
    const double unit = larger(mean, model->misfit);
    model->unit *= unit;
    model->misfit /= unit;
    model->spread /= unit;
    vector_scale(dim, 1.0 / unit, model->curvatures);
}
