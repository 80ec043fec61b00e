/* Lanczos' method, in a form that lets the basis begin with any vectors: keep the basis and its
 * images, extend it by a few Krylov steps from the residual, and take the best vector in it. */
#include "linalg/lanczos.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/block.h"
#include "linalg/vector.h"

/* Steps between tests; the vectors that a restart keeps; and the room beyond those. */
enum { ROUND = 8, KEPT = 12, ROOM = 28 };
/* The random part of a start. The top eigenvalue exceeds the answer by at most the residual over
 * the start's component along its eigenvector. */
static const double RANDOM_SHARE = 0.03;
/* Outside a given block, the residual must fall to this share of the distance to its top value. */
static const double OUTSIDE_SHARE = 0.02;

typedef struct Search {
    const Symmetric *a;
    const struct Search *outer; /* if not NULL, this search keeps outside that one's basis */
    Index dim;                  /* of the space that is searched */
    Index size, kept, capacity;
    double *basis, *images; /* a vector in each row */
    double *projected;      /* basis' A basis: the lower triangle by rows of `capacity` */
    double *rotation, *values, *next;
} Search;

static Code search_begin(const Symmetric *a, const Search *outer, Index known, Search *s) {
    const Index dim = a->dim - (outer ? outer->size : 0);
    const Index capacity = index_min(known + known / 4 + KEPT + ROOM, dim);
    *s = (Search){a, outer, dim, .kept = known + KEPT, .capacity = capacity};
    RESERVE(a->context, s->basis, (2 * capacity + 1) * (a->dim + capacity));
    s->images = s->basis + capacity * a->dim;
    s->next = s->images + capacity * a->dim;
    s->projected = s->next + a->dim;
    s->rotation = s->projected + capacity * capacity;
    s->values = s->rotation + capacity * capacity;
    return OK;
}

static double normalise(Index dim, double *x) {
    const double norm = sqrt(vector_dot(dim, x, x));
    vector_scale(dim, norm > 0.0 ? 1.0 / norm : 0.0, x);
    return norm;
}

/* Takes from x its part in the span of the first `count` basis vectors. */
static Code remove_span(const Search *s, Index count, double *x) {
    Context *context = s->a->context;
    TRY(blas_product(context, 'N', 'N', count, 1, s->a->dim, 1.0, s->basis, x, 0.0, s->values));
    return blas_product(context, 'T', 'N', s->a->dim, 1, count, -1.0, s->basis, s->values, 1.0, x);
}

/* Appends the new part of `next`, or else a random vector, and makes `next` of its image. */
static Code extend(Search *s) {
    enum { MAX_PASSES = 8 };
    Context *context = s->a->context;
    const Index dim = s->a->dim;
    double *vector = s->basis + s->size * dim;
    double *image = s->images + s->size * dim;
    vector_copy(dim, s->next, vector);
    normalise(dim, vector);
    double left = 0.0; /* a pass that cancels little leaves the vector orthogonal to rounding */
    for (int pass = 0; pass < MAX_PASSES && left < 0.5; pass++) {
        TRY(s->outer ? remove_span(s->outer, s->outer->size, vector) : OK);
        TRY(remove_span(s, s->size, vector));
        left = normalise(dim, vector);
        if (!(left > 16.0 * DBL_EPSILON)) {
            random_direction(&context->random, dim, vector);
            normalise(dim, vector);
        }
    }
    TRY(s->a->apply(s->a->data, 1, vector, image));
    vector_copy(dim, image, s->next);
    double *row = s->projected + s->size++ * s->capacity;
    TRY(blas_product(context, 'N', 'N', s->size, 1, dim, 1.0, s->basis, image, 0.0, row));
    for (Index j = index_max(s->size - 2, 0); j < s->size; j++) { /* so that one pass will do */
        vector_add(dim, -row[j], s->basis + j * dim, s->next);
    }
    return OK;
}

/* The best vector of the basis's span. Its residual becomes `next`. */
static Code extract(Search *s, Eigenpair *pair) {
    Context *context = s->a->context;
    const Index dim = s->a->dim;
    const Index size = s->size;
    for (Index i = 0; i < size; i++) {
        for (Index j = 0; j <= i; j++) {
            s->rotation[j * size + i] = s->projected[i * s->capacity + j];
        }
    }
    TRY(lapack_eigen(context, size, s->rotation, s->values));
    const double *top = s->rotation + (size - 1) * size;
    pair->value = s->values[size - 1];
    TRY(blas_product(context, 'T', 'N', dim, 1, size, 1.0, s->basis, top, 0.0, pair->vector));
    TRY(blas_product(context, 'T', 'N', dim, 1, size, 1.0, s->images, top, 0.0, s->next));
    vector_add(dim, -pair->value, pair->vector, s->next);
    TRY(s->outer ? remove_span(s->outer, s->outer->size, s->next) : OK);
    pair->residual = sqrt(vector_dot(dim, s->next, s->next));
    normalise(dim, pair->vector);
    return isfinite(pair->residual) ? OK : context_stop(context, NON_FINITE);
}

/* Shrinks the basis to the leading vectors that `extract` has just found. */
static Code restart(Search *s) {
    Context *context = s->a->context;
    const Index dim = s->a->dim;
    const Index dropped = s->size - s->kept;
    double *rotated = NULL;
    RESERVE(context, rotated, s->kept * dim);
    for (int turn = 0; turn < 2; turn++) {
        double *vectors = turn == 0 ? s->basis : s->images;
        TRY(blas_product(context, 'N', 'N', s->kept, dim, s->size, 1.0,
                         s->rotation + dropped * s->size, vectors, 0.0, rotated));
        vector_copy(s->kept * dim, rotated, vectors);
    }
    memory_release(context, rotated);
    s->size = s->kept;
    for (Index i = 0; i < s->size; i++) {
        vector_fill(i, 0.0, s->projected + i * s->capacity);
        s->projected[i * s->capacity + i] = s->values[dropped + i];
    }
    return OK;
}

static Code search_finish(Search *s, Accuracy accuracy, Eigenpair *pair) {
    const Index round = ROUND + (s->kept - KEPT) / 8; /* so that tests stay the lesser cost */
    for (Index products = round;; products += round) {
        for (Index step = 0; step < round && s->size < s->capacity; step++) {
            TRY(extend(s));
        }
        TRY(extract(s, pair));
        const double norm = larger(fabs(s->values[0]), fabs(pair->value));
        pair->converged = s->size == s->dim || pair->residual <= accuracy.relative * norm ||
                          pair->residual <= accuracy.share * fabs(pair->value - accuracy.mark);
        if (pair->converged || products >= accuracy.max_products) {
            memory_release(s->a->context, s->basis);
            return OK;
        }
        if (s->size + round > s->capacity && s->capacity < s->dim) {
            TRY(restart(s));
        }
    }
}

Code lanczos_top(const Symmetric *a, Accuracy accuracy, Eigenpair *pair) {
    Search s;
    TRY(search_begin(a, NULL, 0, &s));
    random_direction(&a->context->random, a->dim, s.next);
    normalise(a->dim, s.next);
    vector_add(a->dim, 1.0 / RANDOM_SHARE, pair->vector, s.next);
    return search_finish(&s, accuracy, pair);
}

static Code seed(Search *s, Index width, const double *block) {
    Context *context = s->a->context;
    const Index dim = s->a->dim;
    TRY(s->a->apply(s->a->data, width, block, s->basis));
    block_transpose(dim, width, s->basis, s->images);
    block_transpose(dim, width, block, s->basis);
    s->size = width;
    return blas_gemm(context, 'T', 'N', width, width, dim, 1.0, s->basis, dim, s->images, dim, 0.0,
                     s->projected, s->capacity);
}

Code lanczos_top_near(const Symmetric *a, Accuracy accuracy, Index width, const double *block,
                      Eigenpair *pair) {
    vector_fill(a->dim, 0.0, pair->vector);
    if (width == 0) {
        return lanczos_top(a, accuracy, pair);
    }
    Search s;
    TRY(search_begin(a, NULL, width, &s));
    TRY(seed(&s, width, block));
    if (width == a->dim) {
        return search_finish(&s, accuracy, pair);
    }
    TRY(extract(&s, pair));
    Search outside;
    TRY(search_begin(a, &s, 0, &outside));
    random_direction(&a->context->random, a->dim, outside.next);
    Eigenpair beyond = {.vector = s.next};
    const Accuracy enough = {accuracy.relative, OUTSIDE_SHARE, pair->value, accuracy.max_products};
    TRY(search_finish(&outside, enough, &beyond));
    TRY(search_finish(&s, accuracy, pair));
    if (!beyond.converged) {
        pair->residual = larger(beyond.value + beyond.residual - pair->value, pair->residual);
        pair->converged = false;
    }
    return OK;
}
