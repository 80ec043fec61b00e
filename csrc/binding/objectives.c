/* The kinds of objective. */
#include "binding/bind.h"
#include "binding/low_rank.h"
#include "binding/spec.h"
#include "binding/distributed.h"

static const struct {
    const char *kind;
    Code (*bind)(Host *host, PyObject *spec, Objective **out);
} OBJECTIVES[] = {
    {"completion", bind_completion},
    {"linear", bind_linear_model},
    {"distributed", bind_distributed_model},
    {"callables", bind_callables},
};

Code bind_objective(Host *host, PyObject *spec, Objective **out) {
    const char *kind = "";
    TRY(spec_text(host, spec, "kind", &kind));
    for (size_t i = 0; i < sizeof OBJECTIVES / sizeof *OBJECTIVES; i++) {
        if (strcmp(OBJECTIVES[i].kind, kind) == 0) {
            TRY(OBJECTIVES[i].bind(host, spec, out));
            return spec_double(spec, "least_scale", &(*out)->least_scale);
        }
    }
    return FAIL(&host->context, ERROR_INPUT, "unknown kind of objective '%s'", kind);
}
