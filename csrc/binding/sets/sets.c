/* The kinds of set. */
#include "binding/arrays.h"

#include "binding/bind.h"
#include "binding/spec.h"
#include "condg/blocks/nearest.h"
#include "core.h"

/* What the specs of most sets hold. */
typedef struct {
    Host *host;
    PyObject *spec;
    Shape shape;
    double radius;
} Request;

static Code l1_ball(const Request *r, Set **out) {
    const double *weights = NULL;
    bool positive = false;
    TRY(spec_doubles(r->host, r->spec, "weights", r->shape.size, &weights));
    TRY(spec_flag(r->spec, "positive", &positive));
    return l1_ball_create(&r->host->context, r->shape.size, r->radius, weights, positive, out);
}

static Code ordered_ball(const Request *r, Set **out) {
    const double *weights = NULL;
    TRY(spec_doubles(r->host, r->spec, "weights", r->shape.size, &weights));
    TRY(spec_require(weights, "weights"));
    return ordered_ball_create(&r->host->context, r->shape.size, weights, r->radius, out);
}

static Code l2_ball(const Request *r, Set **out) {
    return l2_ball_create(&r->host->context, r->shape.size, r->radius, out);
}

static Code simplex(const Request *r, Set **out) {
    return simplex_create(&r->host->context, r->shape.size, r->radius, out);
}

static Code box(const Request *r, Set **out) {
    const double *lower = NULL;
    const double *upper = NULL;
    TRY(spec_doubles(r->host, r->spec, "lower", r->shape.size, &lower));
    TRY(spec_doubles(r->host, r->spec, "upper", r->shape.size, &upper));
    TRY(spec_require(lower && upper, "a bound"));
    return box_create(&r->host->context, r->shape.size, lower, upper, out);
}

static Code slab(const Request *r, Set **out) {
    const Index dim = r->shape.size;
    Index rows = 0;
    const double *lower = NULL;
    const double *upper = NULL;
    const double *matrix = NULL;
    const double *least = NULL;
    const double *most = NULL;
    TRY(spec_index(r->spec, "rows", &rows));
    TRY(spec_require(rows > 0 && rows <= SLAB_MAX_ROWS, "rows"));
    TRY(spec_doubles(r->host, r->spec, "lower", dim, &lower));
    TRY(spec_doubles(r->host, r->spec, "upper", dim, &upper));
    TRY(spec_doubles(r->host, r->spec, "matrix", rows * dim, &matrix));
    TRY(spec_doubles(r->host, r->spec, "least", rows, &least));
    TRY(spec_doubles(r->host, r->spec, "most", rows, &most));
    TRY(spec_require(lower && upper && matrix && least && most, "a bound, a row or a side"));
    return slab_create(&r->host->context, dim, lower, upper, rows, matrix, least, most, out);
}

static Code k_sparse(const Request *r, Set **out) {
    Index k = 1;
    TRY(spec_index(r->spec, "k", &k));
    return k_sparse_create(&r->host->context, r->shape.size, k, r->radius, out);
}

static Code group_ball(const Request *r, Set **out) {
    Index groups = 0;
    const Index *labels = NULL;
    const double *prices = NULL;
    TRY(spec_index(r->spec, "groups", &groups));
    TRY(spec_indices(r->host, r->spec, "labels", r->shape.size, &labels));
    TRY(spec_doubles(r->host, r->spec, "prices", groups, &prices));
    TRY(spec_require(labels && prices, "labels or prices"));
    return group_ball_create(&r->host->context, r->shape.size, labels, groups, prices, r->radius,
                             out);
}

static Code lp_ball(const Request *r, Set **out) {
    double p = NAN;
    TRY(spec_double(r->spec, "p", &p));
    return lp_ball_create(&r->host->context, r->shape.size, p, r->radius, out);
}

static Code birkhoff(const Request *r, Set **out) {
    return birkhoff_create(&r->host->context, r->shape.size, out);
}

static Code transport(const Request *r, Set **out) {
    Index rows = 0;
    const double *row_sums = NULL;
    const double *column_sums = NULL;
    TRY(spec_index(r->spec, "rows", &rows));
    TRY(spec_require(rows > 0 && r->shape.size >= rows && r->shape.size % rows == 0, "rows"));
    const Index columns = r->shape.size / rows;
    TRY(spec_doubles(r->host, r->spec, "row_sums", rows, &row_sums));
    TRY(spec_doubles(r->host, r->spec, "column_sums", columns, &column_sums));
    TRY(spec_require(row_sums && column_sums, "the sums"));
    return transport_create(&r->host->context, rows, row_sums, columns, column_sums, out);
}

static Code convex_hull(const Request *r, Set **out) {
    Index count = 0;
    const double *points = NULL;
    TRY(spec_index(r->spec, "count", &count));
    TRY(spec_require(count > 0 && count <= INT64_MAX / index_max(r->shape.size, 1), "count"));
    TRY(spec_doubles(r->host, r->spec, "points", count * r->shape.size, &points));
    TRY(spec_require(points, "points"));
    return convex_hull_create(&r->host->context, r->shape.size, count, points, out);
}

static Code oracle(const Request *r, Set **out) { return bind_oracle_set(r->host, r->spec, out); }

static Code polytope(const Request *r, Set **out) { return bind_polytope(r->host, r->spec, out); }

static Code spectral(const Request *r, Set **out) {
    const npy_intp *sides = r->shape.lengths;
    bool symmetric = false;
    TRY(spec_flag(r->spec, "symmetric", &symmetric));
    TRY(spec_require(r->shape.axes == 2 && r->shape.size > 0 &&
                         (!symmetric || sides[0] == sides[1]),
                     "the shape of the matrix"));
    return symmetric ? spectraplex_create(&r->host->context, sides[0], r->radius, out)
                     : nuclear_ball_create(&r->host->context, sides[0], sides[1], r->radius, out);
}

static Code product(const Request *r, Set **out) {
    PyObject *specs = spec_get(r->spec, "factors");
    TRY(spec_require(specs && PyList_Check(specs), "factors"));
    const Index count = PyList_GET_SIZE(specs);
    Factor *factors = NULL;
    RESERVE(&r->host->context, factors, count);
    for (Index f = 0; f < count; f++) {
        PyObject *spec = PyList_GetItem(specs, f);
        TRY(spec_require(spec && PyDict_Check(spec), "a factor"));
        TRY(spec_index(spec, "repeats", &factors[f].count));
        TRY(bind_set(r->host, spec, &factors[f].set));
    }
    TRY(product_create(&r->host->context, count, factors, nearest_by_condg, out));
    return spec_require((*out)->dim == r->shape.size, "the size of the factors");
}

static const struct {
    const char *kind;
    Code (*bind)(const Request *request, Set **out);
} SETS[] = {
    {"l1_ball", l1_ball},         {"l2_ball", l2_ball},
    {"simplex", simplex},         {"box", box},
    {"k_sparse", k_sparse},       {"group_ball", group_ball},
    {"lp_ball", lp_ball},         {"birkhoff", birkhoff},
    {"convex_hull", convex_hull}, {"spectral", spectral},
    {"polytope", polytope},       {"oracle", oracle},
    {"transport", transport},     {"slab", slab},
    {"product", product},         {"ordered_ball", ordered_ball},
};

Code bind_set(Host *host, PyObject *spec, Set **out) {
    Request request = {.host = host, .spec = spec};
    const char *kind = "";
    TRY(spec_text(host, spec, "kind", &kind));
    TRY(shape_read(spec, &request.shape));
    TRY(spec_double(spec, "radius", &request.radius));
    for (size_t i = 0; i < sizeof SETS / sizeof *SETS; i++) {
        if (strcmp(SETS[i].kind, kind) == 0) {
            TRY(SETS[i].bind(&request, out));
            const double *centre = NULL;
            TRY(spec_doubles(host, spec, "center", request.shape.size, &centre));
            TRY(centre ? translation_create(*out, centre, out) : OK);
            TRY(spec_double(spec, "diameter", &(*out)->diameter));
            /* Python may know bounds on the coordinates that the oracle does not show. */
            TRY(spec_doubles(host, spec, "lower", request.shape.size, &(*out)->lower));
            return spec_doubles(host, spec, "upper", request.shape.size, &(*out)->upper);
        }
    }
    return FAIL(&host->context, ERROR_INPUT, "unknown kind of set '%s'", kind);
}
