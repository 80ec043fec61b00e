/* Regression problems on those sets, and the checks that any answer to one must pass. */
#ifndef ARCS_TESTS_PROBLEMS_H
#define ARCS_TESTS_PROBLEMS_H

#include "check.h"
#include "shapes.h"

enum { ROWS = 40, MAX_ROWS = 30000 };

/* What to solve. Zeros ask for the default method on a least squares of ROWS rows, from gradients.
 */
typedef struct {
    const Shape *shape;
    bool logistic, intercept;
    bool black_box;          /* the same f, by an Objective that is written here as a user would */
    bool sparse, by_columns; /* how the core gets the matrix */
    Index rows;
    Method method;
    bool values_only;
} Problem;

/* A solver, with the context that it lives in. It must not move once it is open. */
typedef struct {
    Problem problem;
    double level;
    Context context;
    Settings settings;
    Objective *objective;
    Set *set;
    Solver *solver;
} Fixture;

/* A context with the reference BLAS and this processor's instructions. */
Context test_context(void);

/* The caller may then change the context and the settings. */
Fixture fixture_new(Problem problem, double level);

/* Makes the objective and the set; then also the solver; then also its first run. */
Code fixture_state(Fixture *f);
Code fixture_open(Fixture *f);
Code fixture_solve(Fixture *f);

/* Runs the solver again, at another level. */
Code fixture_move(Fixture *f, double level);

/* Frees it, however far it came. */
void fixture_close(Fixture *f);

static inline const Snapshot *answer_of(const Fixture *f) {
    return &solver_result(f->solver)->best;
}

/* Checks that the answer lies in the set and has the value that is claimed. */
void check_feasible(const Fixture *f);

/* Checks also that the run succeeded, and that the gap, computed afresh, is within `tolerance` of
 * the value and agrees with the one that is claimed. */
void check_solved(const Fixture *f, double tolerance);

/* Describes the fixture's case to the harness. */
void describe_fixture(const Fixture *f);

/* The objectives that every property is tried on. The caller sets their shape. */
enum { KINDS = 4 };
extern const Problem kinds[KINDS];

#endif
