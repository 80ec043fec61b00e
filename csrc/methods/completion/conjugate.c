/* Polak and Ribiere's directions, preconditioned by the Hessian's diagonal. That evens out the
 * counts of the rows and columns, and the sizes of the singular values. */
#include "methods/completion/conjugate.h"

#include "base/memory.h"
#include "base/threads.h"

enum { SUMS = 5, MAX_DOUBLINGS = 200, SECTIONS = 20 };
/* The coupling of U and V adds a curvature from zero to twice the multiplier. The diagonal gets
 * this share of `top` for it, which is the multiplier at the optimum, and safer before. */
static const double DAMPING = 0.7;
/* A step is at most this share of W's length, beyond which the line's terms may cancel. */
static const double REACH = 0.5;
/* A greater momentum shows that the last gradient says nothing of this one. */
static const double MAX_MOMENTUM = 10.0;

Code conjugate_begin(Conjugate *d, Factored *iterate, NuclearTerm term, double multiplier,
                     double top) {
    Context *context = iterate->map.context;
    const Index size = factored_size(iterate);
    const double square = vector_dot(size, iterate->point, iterate->point);
    const double curvature = (1.0 + iterate->ridge) * square + top; /* bounds the diagonal */
    *d = (Conjugate){iterate, term, multiplier, .preconditioner.unit = 1.0 / curvature,
                     .point.unit = sqrt(square)};
    RESERVE(context, d->gradient, size);
    TRY(factored_diagonal(iterate, d->gradient));
    RESERVE(context, d->preconditioner.entries, 4 * size);
    d->steepest.entries = d->preconditioner.entries + size;
    d->direction.entries = d->steepest.entries + size;
    d->point.entries = d->direction.entries + size;
    const double least = larger(DAMPING * top, DBL_EPSILON * curvature);
    for (Index j = 0; j < size; j++) {
        d->preconditioner.entries[j] = (float)(curvature / (d->gradient[j] + least));
    }
    return OK;
}

void conjugate_end(Conjugate *d) {
    memory_release(d->iterate->map.context, d->gradient);
    memory_release(d->iterate->map.context, d->preconditioner.entries);
}

/* The passes over the arrays. */
typedef struct {
    const Conjugate *descent;
    bool turns;
    double momentum;
    double sums[MAX_CHUNKS][SUMS];
} Pass;

/* <g, P g>, <W, P g>, <W, P W>, and the products of g and W with the last P g. */
INLINE void measure(const Conjugate d, Index first, Index last, double *sums) {
    const double *w = d.iterate->point;
    const double to_unit = 1.0 / d.point.unit;
    const double unit = d.preconditioner.unit;
    double gg = 0.0;
    double wg = 0.0;
    double ww = 0.0;
    double gz = 0.0;
    double wz = 0.0;
#pragma omp simd reduction(+ : gg, wg, ww, gz, wz)
    for (Index j = first; j < last; j++) {
        const double g = d.gradient[j] + d.multiplier * w[j];
        const double p = unit * (double)d.preconditioner.entries[j];
        const double z = d.steepest.unit * (double)d.steepest.entries[j];
        d.point.entries[j] = (float)(to_unit * w[j]);
        gg += p * g * g;
        wg += p * g * w[j];
        ww += p * w[j] * w[j];
        gz += g * z;
        wz += w[j] * z;
    }
    vector_copy(SUMS, (double[]){gg, wg, ww, gz, wz}, sums);
}

/* Sets the direction, and gives <W, W>, <W, D>, <D, D> and <g, D>. */
INLINE void turn(const Conjugate d, float momentum, Index first, Index last, double *sums) {
    const double *w = d.iterate->point;
    const double to_unit = d.preconditioner.unit / d.steepest.unit;
    double ww = 0.0;
    double wd = 0.0;
    double dd = 0.0;
    double gd = 0.0;
#pragma omp simd reduction(+ : ww, wd, dd, gd)
    for (Index j = first; j < last; j++) {
        const double g = d.gradient[j] + d.multiplier * w[j];
        d.steepest.entries[j] = d.preconditioner.entries[j] * (float)(to_unit * g);
        d.direction.entries[j] = momentum * d.direction.entries[j] - d.steepest.entries[j];
        const double direction = d.direction.unit * (double)d.direction.entries[j];
        ww += w[j] * w[j];
        wd += w[j] * direction;
        dd += direction * direction;
        gd += g * direction;
    }
    vector_copy(SUMS, (double[]){ww, wd, dd, gd, 0.0}, sums);
}
SIMD_VARIANTS(void, pass_over, (const Pass *pass, Index first, Index last, double *sums),
              pass->turns ? turn(*pass->descent, (float)pass->momentum, first, last, sums)
                          : measure(*pass->descent, first, last, sums));

static void pass_task(void *data, Index chunk, Index first, Index last) {
    Pass *pass = data;
    pass_over_for[pass->descent->iterate->map.context->isa](pass, first, last, pass->sums[chunk]);
}

static Code run_pass(const Conjugate *d, bool turns, double momentum, double *sums) {
    const Index size = factored_size(d->iterate);
    const Index chunks = chunk_count(2.0 * (double)size, 0);
    Pass pass = {.descent = d, .turns = turns, .momentum = momentum};
    TRY(parallel_for(d->iterate->map.context, size, chunks, pass_task, &pass));
    vector_fill(SUMS, 0.0, sums);
    for (Index chunk = 0; chunk < chunks; chunk++) {
        vector_add(SUMS, 1.0, pass.sums[chunk], sums);
    }
    return OK;
}

/* The line, and |W + t D|^2 / 2 as a polynomial. */
typedef struct {
    Line line;
    double norm[3];
    NuclearTerm term;
} Search;

typedef struct {
    double step, growth;
    double change; /* in F and the penalty */
    bool bound;
} Trial;

/* The best multiple of X(step) in the ball. No term is as large as F, so none cancels. */
static Trial try_step(const Search *s, double t) {
    if (t * t * s->norm[2] > REACH * REACH * s->norm[0]) {
        return (Trial){.step = t, .change = INFINITY};
    }
    const double *slopes = s->line.slopes;
    const double (*h)[3] = s->line.curvatures;
    const double slope = t * (slopes[1] + t * slopes[2]);
    const double cross = t * (h[0][1] + t * h[0][2]);
    const double square = t * t * (h[1][1] + t * (2.0 * h[1][2] + t * h[2][2]));
    const double outward = slopes[0] + slope + cross + square; /* <gradient, X> at X(t) */
    const double curvature = h[0][0] + 2.0 * cross + square;
    const double rise = t * (s->norm[1] + t * s->norm[2]);
    const double room = (s->term.radius - s->norm[0] - rise) / (s->norm[0] + rise);
    const double push = outward + s->term.price * (s->norm[0] + rise);
    const double growth = smaller(larger(-push / curvature, -0.5), room);
    const double change =
        slope + s->term.price * rise + 0.5 * square + growth * (push + 0.5 * growth * curvature);
    /* A long step that the growth undoes would leave only its rounding, so that is charged. */
    return (Trial){t, growth, change + FLT_EPSILON * square, growth == room};
}

/* Brackets the minimum by doubling or halving, and closes in by golden sections. */
static Trial search_line(const Search *s) {
    static const double GOLDEN = 0.381966;
    const Trial stay = try_step(s, 0.0);
    Trial best = try_step(s, 1.0);
    const double factor = try_step(s, 2.0).change < best.change ? 2.0 : 0.5;
    for (int i = 0; i < MAX_DOUBLINGS; i++) {
        const Trial next = try_step(s, factor * best.step);
        if (best.change < stay.change && !(next.change < best.change)) {
            break;
        }
        best = next;
    }
    double near = 0.5 * best.step;
    double far = 2.0 * best.step;
    for (int i = 0; i < SECTIONS; i++) {
        const Trial next = try_step(s, best.step + GOLDEN * (far - best.step));
        if (next.change < best.change) {
            near = best.step;
            best = next;
        } else {
            far = near;
            near = next.step;
        }
    }
    return best.change < stay.change ? best : stay;
}

Code conjugate_step(Conjugate *d) {
    double s[SUMS];
    TRY(factored_gradient(d->iterate, d->gradient));
    TRY(run_pass(d, false, 0.0, s));
    /* On the sphere, the multiplier is the one that makes P g tangent. */
    const double change =
        d->multiplier > d->term.price ? larger(-s[1] / s[2], -d->multiplier) : 0.0;
    const double decrement = larger(s[0] + change * (2.0 * s[1] + change * s[2]), 0.0);
    const double turned = decrement - s[3] - change * s[4];
    const double momentum =
        turned > 0.0 && turned < MAX_MOMENTUM * d->decrement ? turned / d->decrement : 0.0;
    d->multiplier += change;
    d->decrement = decrement;
    if (decrement == 0.0) {
        return OK;
    }
    const double last_unit = d->direction.unit;
    d->direction.unit = d->steepest.unit = sqrt(decrement) * sqrt(d->preconditioner.unit);
    TRY(run_pass(d, true, momentum * last_unit / d->direction.unit, s));

    Search search = {.norm = {0.5 * s[0], s[1], 0.5 * s[2]}, .term = d->term};
    TRY(factored_aim(d->iterate, d->point, d->direction, &search.line));
    search.line.slopes[1] = s[3] - d->multiplier * s[1]; /* the same, with less rounding */
    const Trial best = search_line(&search);
    if (!isfinite(best.change)) {
        return context_stop(d->iterate->map.context, NON_FINITE);
    }
    d->multiplier = best.bound ? larger(d->multiplier, DBL_MIN) : d->term.price;
    d->decrement = best.step > 0.0 ? decrement : 0.0;
    return factored_move(d->iterate, d->direction, best.step, best.growth);
}
