/* Runs every test, or those whose names hold the one argument. */
#include <stdarg.h>
#include <stdio.h>

#include "check.h"

static const char *running;
static char subject[200];
static int failures;

void describe(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(subject, sizeof subject, format, arguments);
    va_end(arguments);
}

bool check_true(bool passed, const char *text, const char *file, int line) {
    if (!passed) {
        failures++;
        printf("%s:%d: %s [%s]: %s\n", file, line, running, subject, text);
        (void)fflush(stdout); /* a crash may follow */
    }
    return passed;
}

bool check_at_most(double value, double limit, const char *text, const char *file, int line) {
    char message[300] = "";
    if (!(value <= limit)) {
        (void)snprintf(message, sizeof message, "%s is %g, above %g", text, value, limit);
    }
    return check_true(value <= limit, message, file, line);
}

int main(int count, char **arguments) {
    const Test *const lists[] = {blas_tests,     life_cycle_tests, level_tests,
                                 method_tests,   objective_tests,  completion_tests,
                                 resource_tests, sample_tests,     thread_tests};
    int tests = 0;
    for (int i = 0; i < COUNT(lists); i++) {
        for (const Test *test = lists[i]; test->name; test++) {
            if (count < 2 || strstr(test->name, arguments[1])) {
                running = test->name;
                subject[0] = '\0';
                test->run();
                tests++;
            }
        }
    }
    printf("%d tests of the C core, %d failed checks\n", tests, failures);
    return failures > 0 || tests == 0;
}
