/* Iterates of matrix completion, written out. */
#include "objectives/completion/iterates.h"

#include "base/memory.h"

/* Makes the map a sum of two iterates, plus trial.residuals on the observed cells. */
static Code set_map(Iterates *s, double current_share, double older_share) {
    const CompletionData *data = s->data;
    for (Index j = 0; j < data->rows * data->columns; j++) {
        s->written[j] = current_share * s->current.entries[j] + older_share * s->older.entries[j];
    }
    for (Index i = 0; i < data->count; i++) {
        s->written[data->cells[i]] += s->trial.residuals[i];
    }
    return context_poll(s->map.context);
}

/* Sets an iterate's entries and residuals from its factors. */
static Code fit(Iterates *s, Iterate *x) {
    const CompletionData *data = s->data;
    TRY(factors_expand(s->map.context, &x->factors, x->entries));
    for (Index i = 0; i < data->count; i++) {
        x->residuals[i] = x->entries[data->cells[i]] - data->targets[i];
    }
    return OK;
}

Code iterates_create(Context *context, const CompletionData *data, Factors start, Iterates *out) {
    const Index size = data->rows * data->columns;
    *out = (Iterates){.data = data, .ridge = completion_ridge(data)};
    Iterate *all[] = {&out->older, &out->current, &out->trial};
    for (int i = 0; i < 3; i++) {
        all[i]->factors = (Factors){.rows = data->rows, .columns = data->columns};
        RESERVE(context, all[i]->residuals, data->count);
        RESERVE(context, all[i]->entries, size);
    }
    RESERVE(context, out->written, size);
    out->map = map_dense(context, data->rows, data->columns, out->written);
    out->current.factors = start;
    return OK;
}

Code iterates_fit(Iterates *iterates) { return fit(iterates, &iterates->current); }

Code iterates_aim(Iterates *s, double momentum, double step) {
    for (Index i = 0; i < s->data->count; i++) {
        const double residual = s->current.residuals[i];
        s->trial.residuals[i] = -step * (residual + momentum * (residual - s->older.residuals[i]));
    }
    const double kept = 1.0 - step * s->ridge;
    return set_map(s, kept * (1.0 + momentum), -kept * momentum);
}

/* |D|^2, and <D, trial - current> in `*turn`. */
static double compare(Index count, const double *older, const double *current, const double *trial,
                      double momentum, double *turn) {
    double square = 0.0;
    double product = 0.0;
#pragma omp simd reduction(+ : square, product)
    for (Index j = 0; j < count; j++) {
        const double change = trial[j] - current[j];
        const double d = change - momentum * (current[j] - older[j]);
        square += d * d;
        product += d * change;
    }
    *turn = product;
    return square;
}

Code iterates_try(Iterates *s, double momentum, Move *move) {
    Context *context = s->map.context;
    const Index size = s->data->rows * s->data->columns;
    TRY(fit(s, &s->trial));
    double turn = 0.0;
    const double seen = compare(s->data->count, s->older.residuals, s->current.residuals,
                                s->trial.residuals, momentum, &turn);
    const double whole = larger(seen, compare(size, s->older.entries, s->current.entries,
                                              s->trial.entries, momentum, &turn));
    *move = (Move){sqrt(whole), (whole > 0.0 ? seen / whole : 1.0) + s->ridge, turn < 0.0};
    return isfinite(seen + whole) ? context_poll(context) : context_stop(context, NON_FINITE);
}

void iterates_advance(Iterates *s) {
    const Iterate spare = s->older;
    s->older = s->current;
    s->current = s->trial;
    s->trial = spare;
}

Code iterates_gradient(Iterates *s, Evaluation *evaluation) {
    const Factors *x = &s->current.factors;
    TRY(completion_evaluate(s->map.context, s->data, x, s->current.residuals, evaluation));
    const double inverse = 1.0 / evaluation->scale;
    for (Index i = 0; i < s->data->count; i++) {
        s->trial.residuals[i] = inverse * s->current.residuals[i];
    }
    return set_map(s, x->rank > 0 ? s->ridge / evaluation->scale : 0.0, 0.0);
}
