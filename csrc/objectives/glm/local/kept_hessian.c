/* Chooses by cost between extending the kept entries and finding them all again. */
#include "objectives/glm/local/kept_hessian.h"

#include "linalg/matrix/gram.h"
#include "objectives/glm/curvature.h"
#include "objectives/glm/model.h"

/* A copy of more than a quarter of the columns needs this many passes to repay it. */
static const double MANY_PASSES = 30.0;
/* Picking an entry from a row reads a cache line. */
static const double PICK_COST = 8.0;

static const double LOSS_COST = 4.0; /* of a row */
/* An entry in fresh memory is faulted in, cleared, mirrored and copied. */
static const double FRESH_COST = 10.0;
/* Dense entries that a large cache holds, and what they then cost. */
static const double CACHED_ENTRIES = 2e6;
static const double CACHED_COST = 0.3;

static double reading_cost(double entries) {
    return entries * clamp(CACHED_COST * entries / CACHED_ENTRIES, CACHED_COST, 1.0);
}

/* Whether the working columns can be read one by one. */
static bool can_read(const LocalModel *local) {
    const Matrix *a = &local->model.data.matrix;
    const Index k = local->model.subspace.dim;
    if (!column_cache_copies(a)) {
        return !a->by_rows;
    }
    const bool has_room = k <= local->kept.reader.matrix.columns ||
                          linear_has_room(&local->model, 1.5 * (double)(k * a->rows));
    return has_room && (4 * k <= a->columns || local->kept.passes_ahead >= MANY_PASSES);
}

static double entries_of(const Matrix *a, Subspace columns) {
    if (!matrix_sparse(a)) {
        return (double)(a->rows * columns.dim);
    }
    Index entries = 0;
    for (Index j = 0; j < columns.dim; j++) {
        const Index column = subspace_at(columns, j);
        entries += matrix_entries_before(a, column + 1) - matrix_entries_before(a, column);
    }
    return SPARSE_COST * (double)entries;
}

/* Of every entry of the Gram matrix of some columns. */
static double gram_cost(const Matrix *a, Subspace columns) {
    const double n = (double)a->rows;
    const double k = (double)columns.dim;
    if (!matrix_sparse(a)) {
        const double reading = smaller((double)a->columns, a->by_rows ? PICK_COST * k : k);
        return n * (reading + k + 0.5 * k * k / BLAS_SPEED);
    }
    if (a->by_rows) {
        return n * SPARSE_COST * sparse_gram_cost(a, columns.dim);
    }
    const double entries = entries_of(a, columns);
    return entries * (PICK_COST + entries / n) + k * k;
}

/* Of those of `missing` of them, by reading columns. */
static double extension_cost(const LocalModel *local, Index missing) {
    const Matrix *a = &local->model.data.matrix;
    const Subspace columns = local->model.subspace;
    const double share = (double)missing / (double)columns.dim;
    const double entries = entries_of(a, columns);
    if (matrix_sparse(a)) {
        return smaller(entries + 2.0 * share * gram_cost(a, columns), gram_cost(a, columns));
    }
    const Index copied = column_cache_copies(a) && local->kept.passes_ahead < MANY_PASSES
                             ? slots_missing(&local->kept.reader.slots, columns)
                             : 0;
    return entries * (1.0 + 3.0 * share + 1.5 * (double)missing / BLAS_SPEED) +
           PICK_COST * (double)(copied * a->rows);
}

/* Sets `*reads` if reading columns is the cheaper way. */
static double cost_to_update(const LocalModel *local, bool *reads) {
    const Matrix *a = &local->model.data.matrix;
    const Index missing = slots_missing(&local->kept.gram.slots, local->model.subspace);
    const double again = gram_cost(a, local->model.subspace);
    const double extension = can_read(local) ? extension_cost(local, missing) : INFINITY;
    *reads = extension <= again;
    return missing > 0 ? smaller(extension, again) : 0.0;
}

void kept_hessian_select(LocalModel *local, CurvatureCosts *costs) {
    const Matrix *a = &local->model.data.matrix;
    const Subspace columns = local->model.subspace;
    bool reads = false;
    local->kept.is_taken = false;
    costs->keeps = true;
    /* A root is a copy of the working columns too. */
    costs->has_root =
        costs->has_root || (!matrix_sparse(a) && local->kept.passes_ahead > 2.0 &&
                            linear_has_room(&local->model, 3.0 * entries_of(a, columns)));
    const bool fits = columns.dim <= local->kept.gram.stride ||
                      linear_has_room_for_gram(&local->model, columns.dim);
    costs->update = fits ? cost_to_update(local, &reads) : INFINITY;
    costs->renewal = gram_cost(a, columns);
    costs->restricted =
        can_read(local) ? entries_of(a, columns) + LOSS_COST * (double)a->rows : INFINITY;
}

Code kept_columns_take(LocalModel *local) {
    if (!local->kept.is_taken) {
        TRY(column_cache_take(local->model.objective.context, &local->model.data.matrix,
                              local->model.subspace, &local->kept.reader));
        local->kept.is_taken = true;
    }
    return OK;
}

Code local_renew(Objective *objective) {
    LocalModel *local = (LocalModel *)objective;
    const LinearData *data = &local->model.data;
    local->kept.gram.rough = !data->loss->quadratic;
    return gram_cache_renew(objective->context, &data->matrix, local->curvatures,
                            data->has_intercept, &local->kept.gram);
}

Code kept_hessian_matrix(LocalModel *local, const HessianSums *out) {
    Objective *objective = &local->model.objective;
    GramCache *gram = &local->kept.gram;
    const Subspace columns = local->model.subspace;
    TRY(gram->weights ? OK : local_renew(objective));
    bool reads = false;
    const double cost = cost_to_update(local, &reads);
    if (cost > 0.0) {
        local->kept.spent += cost;
        TRY(context_spend(objective->context, COUNT_CURVATURE, objective->n));
        TRY(reads ? kept_columns_take(local) : OK);
        TRY(gram_cache_take(objective->context, columns, reads ? &local->kept.reader : NULL, gram));
    }
    if (out->centre) { /* it is the mean row, which leaves no cross derivatives */
        out->intercepts[0] = gram->total;
    }
    return gram_cache_read(objective->context, gram, columns, out->centre, out->coordinates);
}

/* The whole Gram matrix pays once it costs less than the work that it saves. What has been spent on
 * passes and on parts of it foretells more of the same, so a long solve comes to it in time. */
static bool whole_pays(const LocalModel *local) {
    const Matrix *a = &local->model.data.matrix;
    const double p = (double)a->columns;
    const double entries = (double)matrix_entries(a);
    const double pass = matrix_sparse(a) ? SPARSE_COST * entries + LOSS_COST * (double)a->rows
                                         : (a->by_rows ? 1.5 : 1.25) * reading_cost(entries);
    const double saved = pass - reading_cost(0.5 * p * smaller(p, (double)a->rows));
    const double passes = local->kept.passes_ahead + (double)local->expansion.passes;
    const double cost = gram_cost(a, (Subspace){a->columns, NULL}) + FRESH_COST * p * p;
    return cost <= passes * saved + 2.0 * local->kept.spent;
}

Code local_anticipate(Objective *objective, double passes, bool *whole) {
    LocalModel *local = (LocalModel *)objective;
    Context *context = objective->context;
    const LinearData *data = &local->model.data;
    const Subspace all = {objective->dim, NULL};
    if (passes != local->kept.passes_ahead) { /* what earlier levels spent says nothing new */
        local->kept.spent = 0.0;
        local->expansion.passes = 0;
    }
    local->kept.passes_ahead = passes;
    if (!local->expansion.gram && local->expansion.anchor && (data->gram || whole_pays(local)) &&
        linear_has_room_for_gram(&local->model, all.dim)) {
        TRY(local_renew(objective));
        if (data->gram) {
            TRY(gram_cache_adopt(context, data->gram, data->column_means, &local->kept.gram));
        } else {
            const bool reads = matrix_sparse(&data->matrix) && !data->matrix.by_rows;
            const ColumnCache reader = {data->matrix, .selection = {.count = all.dim}};
            TRY(context_spend(context, COUNT_CURVATURE, objective->n));
            TRY(gram_cache_take(context, all, reads ? &reader : NULL, &local->kept.gram));
        }
        local->expansion.gram = &local->kept.gram;
    }
    *whole = local->expansion.gram != NULL;
    return OK;
}
