/* The harness. A test is a function that returns at its first failed check. */
#ifndef ARCS_TESTS_CHECK_H
#define ARCS_TESTS_CHECK_H

#include "core.h"

typedef struct {
    const char *name;
    void (*run)(void);
} Test;

#define TEST(function) {#function, function}

/* Each list ends with an entry whose name is NULL. */
extern const Test blas_tests[], life_cycle_tests[], level_tests[], method_tests[],
    objective_tests[], completion_tests[], resource_tests[], sample_tests[], thread_tests[];

/* Says, as for printf, which case the next checks are about. A failure prints it. */
void describe(const char *format, ...);

/* These return whether the check passed, and record it if not. */
bool check_true(bool passed, const char *text, const char *file, int line);
bool check_at_most(double value, double limit, const char *text, const char *file, int line);

#define RETURN_UNLESS(passed)                                                                      \
    do {                                                                                           \
        if (!(passed)) {                                                                           \
            return;                                                                                \
        }                                                                                          \
    } while (0)
#define CHECK(condition) RETURN_UNLESS(check_true((condition), #condition, __FILE__, __LINE__))
#define CHECK_AT_MOST(value, limit)                                                                \
    RETURN_UNLESS(check_at_most((value), (limit), #value, __FILE__, __LINE__))
#define CHECK_NEAR(value, wanted, error) CHECK_AT_MOST(fabs((value) - (wanted)), error)

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#endif
