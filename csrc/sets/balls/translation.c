/* Each capability subtracts the centre, asks the ball, and adds the centre again. */
#include "sets/balls/translation.h"

#include "base/memory.h"
#include "sets/knapsack.h"

/* Offsets may round x this many times as coarsely as it is held. */
static const double COARSENESS = 100.0;

typedef struct {
    Set set;
    double *offset, *trial, *lower, *upper;
    double *own_centre; /* a slice's */
} Translation;

static double place(double centre, double offset) {
    const double x = centre + offset;
    return fabs(x - centre) > fabs(offset) ? nextafter(x, centre) : x;
}

double *translation_offset(const Set *set, const double *x) {
    double *offset = ((const Translation *)set)->offset;
    vector_subtract(set->dim, x, set->centre, offset);
    return offset;
}

void translation_move(const Set *set, const double *offset, double *x) {
    for (Index j = 0; j < set->dim; j++) {
        if (offset[j] != x[j] - set->centre[j]) {
            x[j] = place(set->centre[j], offset[j]);
        }
    }
}

bool translation_resolves(const Set *set, const double *weights, const double *x) {
    double excess = 0.0;
#pragma omp simd reduction(+ : excess)
    for (Index j = 0; j < set->dim; j++) {
        const double allowed = COARSENESS * x[j];
        excess += weights[j] * (set->centre[j] * set->centre[j] - allowed * allowed);
    }
    return excess <= 0.0;
}

static void add_centre(const Set *set, double *vertex) {
    for (Index j = 0; j < set->dim; j++) {
        vertex[j] = vertex[j] == 0.0 ? set->centre[j] : place(set->centre[j], vertex[j]);
    }
}

static Code lmo(Set *set, const double *direction, double *vertex) {
    TRY(set->ball->lmo(set->ball, direction, vertex));
    add_centre(set, vertex);
    return OK;
}

static Code lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    Window moved = {translation_offset(set, window->x), window->reach, window->cut};
    TRY(set->ball->lmo_near(set->ball, direction, &moved, vertex));
    window->cut = moved.cut;
    add_centre(set, vertex);
    return OK;
}

static Code project(Set *set, const double *weights, double *x) {
    double *offset = translation_offset(set, x);
    TRY(set->ball->projection->project(set->ball, weights, offset));
    translation_move(set, offset, x);
    return OK;
}

static void describe_face(const Set *set, const double *x, Face *face) {
    set->ball->faces->describe(set->ball, translation_offset(set, x), face);
    for (Index i = 0; i < face->count; i++) {
        const Index j = face->free[i];
        face->low[j] += set->centre[j];
        face->high[j] += set->centre[j];
    }
}

static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    double *offset = ((Translation *)set)->trial;
    vector_subtract(set->dim, trial, set->centre, offset);
    TRY(set->ball->faces->retract(set->ball, weights, translation_offset(set, x), offset));
    translation_move(set, offset, trial);
    return OK;
}

/* Even flat faces count as curved, so that a step which may leave the ball is measured. */
static const BoundaryHessian *hessian_of(const Set *ball) {
    return ball->boundary_hessian ? ball->boundary_hessian : &diagonal_boundary_hessian;
}

static void apply_hessian(const Set *set, const Face *face, const double *x, double factor,
                          const double *p, double *out) {
    hessian_of(set->ball)->apply(set->ball, face, translation_offset(set, x), factor, p, out);
}

static void solve_hessian(const Set *set, const Face *face, const double *x, double factor,
                          const double *diagonal, const double *v, double *out) {
    hessian_of(set->ball)->solve(set->ball, face, translation_offset(set, x), factor, diagonal, v,
                                 out);
}

static void rank(const Set *set, const double *x, const double *gradient, double *priority) {
    set->ball->screening->rank(set->ball, translation_offset(set, x), gradient, priority);
}

/* Takes the size and the bounds from the ball. */
static Code follow_ball(Translation *t) {
    Set *set = &t->set;
    const Set *ball = set->ball;
    set->dim = ball->dim;
    set->radius = ball->radius;
    set->diameter = ball->diameter;
    RESERVE(set->context, t->offset, 4 * set->dim);
    t->trial = t->offset + set->dim;
    set->lower = t->lower = t->trial + set->dim;
    set->upper = t->upper = t->lower + set->dim;
    for (Index j = 0; j < set->dim; j++) {
        const double most = ball->knapsack ? knapsack_reach(ball->knapsack, j) : INFINITY;
        t->lower[j] = set->centre[j] + larger(set_lower(ball, j), -most);
        t->upper[j] = set->centre[j] + smaller(set_upper(ball, j), most);
    }
    return OK;
}

static Code resize(Set *set, double radius) {
    TRY(set->ball->resize(set->ball, radius));
    return follow_ball((Translation *)set);
}

static Code slice(const Set *set, Subspace subspace, Set **out) {
    Translation *part = (Translation *)*out;
    RESERVE(set->context, part, 1);
    RESERVE(set->context, part->own_centre, subspace.dim);
    Set *ball = part->set.ball;
    TRY(set->ball->screening->slice(set->ball, subspace, &ball));
    vector_gather(subspace, set->centre, part->own_centre);
    part->set = *set;
    part->set.ball = ball;
    part->set.centre = part->own_centre;
    *out = &part->set;
    return follow_ball(part);
}

static const Projection projection = {project, keep_weights, false};
static const Faces faces = {describe_face, retract, no_more_normals};
static const BoundaryHessian boundary_hessian = {apply_hessian, solve_hessian};
static const Screening screening = {rank, slice};

Code translation_create(Set *ball, const double *centre, Set **out) {
    if (!ball->resize || !ball->faces || ball->faces->remove_normals != no_more_normals ||
        ball->lacks_origin) {
        return FAIL(ball->context, ERROR_INPUT, "this set cannot be given a centre");
    }
    Translation *t = NULL;
    RESERVE(ball->context, t, 1);
    t->set = set_new(ball->context, ball->dim, lmo);
    t->set.ball = ball;
    t->set.centre = centre;
    t->set.lmo_near = ball->lmo_near ? lmo_near : NULL;
    t->set.resize = resize;
    t->set.projection = &projection;
    t->set.faces = &faces;
    t->set.boundary_hessian = &boundary_hessian;
    t->set.screening = ball->screening ? &screening : NULL;
    *out = &t->set;
    return follow_ball(t);
}
