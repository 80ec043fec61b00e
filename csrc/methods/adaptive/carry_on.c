/* What an archive holds only steers the steps. No success rests on it, so one that belongs to
 * another function can cost calls but cannot end a solve. */
#include "methods/adaptive/carry_on.h"

#include "driver/driver.h"

/* Two values or gradients of one function agree to this share, beside their noise. */
static const double AGREEMENT = 1e-10;
/* Bringing the start into the set may move it. Up to this share of its size it is still the same
 * point to the model, and up to the next to the probes. */
static const double NEAR = 1e-4;
static const double UNMOVED = 64.0 * DBL_EPSILON;

static Code pass_snapshot(Archive *archive, Snapshot *last) {
    TRY(archive->pass(archive, "last x", last->size, last->x));
    TRY(archive->pass(archive, "last gradient", last->size, last->gradient));
    TRY(archive->pass(archive, "last value", 1, &last->value));
    return archive_pass_sizes(archive, "value error", 1, &last->value_error);
}

Code carry_on_store(Model *model, Steps *steps, const Snapshot *last, Archive *archive) {
    Differences *differences = steps->differences;
    const Run *run = model->run;
    Snapshot start = run->best;
    Snapshot copy = *last;
    if (run->rows == 0 && !(differences && differences->snapshots > 1)) {
        return OK; /* nothing has been learned, or taken over */
    }
    if (differences) {
        differences_find_base(differences, &start);
        TRY(differences_store(differences, archive, start.x));
    }
    TRY(archive->pass(archive, "answer", start.size, run->best.x));
    TRY(archive->pass(archive, "start", start.size, start.x));
    TRY(archive->pass(archive, "value", 1, &start.value));
    TRY(archive->pass(archive, "order", 1, &(double){run->settings.order}));
    copy.x = run->rows == 0 ? start.x : copy.x; /* it has no gradient, so it must give no secant */
    TRY(pass_snapshot(archive, &copy));
    return model->exchange ? model->exchange(model, archive) : OK;
}

static bool gradients_agree(const Snapshot *a, const Snapshot *b) {
    return vector_distance(a->size, a->gradient, b->gradient) <=
           AGREEMENT * sqrt(vector_dot(a->size, a->gradient, a->gradient));
}

/* Reads the `last` snapshot, with the start as it was left for a vertex, and leaves the archive
 * complete only if it speaks of this f. `*moved` is the share by which the start has moved. */
static Code recognise(const Run *run, Archive *archive, const Snapshot *first, Snapshot *last,
                      double *moved) {
    const Index dim = first->size;
    double *start = last->vertex;
    double value = NAN;
    double order = NAN;
    TRY(archive->pass(archive, "start", dim, start));
    TRY(archive->pass(archive, "value", 1, &value));
    TRY(archive->pass(archive, "order", 1, &order));
    TRY(pass_snapshot(archive, last));
    if (!archive->complete) {
        return OK;
    }
    double allowed = AGREEMENT * fabs(value) + 2.0 * last->value_error;
    for (Index j = 0; j < dim; j++) {
        const double shift = fabs(start[j] - first->x[j]);
        allowed += 2.0 * fabs(last->gradient[j]) * shift;
        *moved = larger(shift, *moved);
    }
    *moved /= larger(vector_largest(dim, first->x), DBL_MIN);
    const bool comparable = order == 1.0 && vector_equal(dim, last->x, first->x);
    archive->complete = order == run->settings.order && *moved <= NEAR &&
                        vector_finite(dim, last->x) && vector_finite(dim, last->gradient) &&
                        (!run->objective->has_values || fabs(first->value - value) <= allowed) &&
                        (!comparable || gradients_agree(first, last));
    return OK;
}

Code carry_on_begin(Model *model, Steps *steps, Snapshot *first, Snapshot *spare) {
    Run *run = model->run;
    Differences *differences = steps->differences;
    Archive *archive = run->settings.archive;
    double moved = 0.0;
    run->settings.archive = NULL; /* it serves one run */
    /* An exact gradient helps to recognise f, whereas differences need the archive first. */
    TRY(differences ? driver_evaluate_value(run, first) : driver_evaluate(run, first));
    TRY(recognise(run, archive, first, spare, &moved));
    /* The last epoch may have been stopped after a step that the model has yet to learn from. */
    const bool stepped = !vector_equal(first->size, spare->x, spare->vertex);
    if (archive->complete && differences) {
        TRY(differences_restore(differences, archive, first, moved <= UNMOVED));
    }
    TRY(archive->complete && model->exchange ? model->exchange(model, archive) : OK);
    TRY(differences ? driver_evaluate_gradient(run, first) : OK);
    if (!archive->complete || !model->exchange || !stepped) {
        return OK;
    }
    return model->learn(model, &(Report){spare, first, .share = 1.0});
}
