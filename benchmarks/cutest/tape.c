/* Plays the tapes that tape.py records: forwards for a value, and backwards for its gradient. */
#include <math.h>
#include <string.h>

/* In the order of OPERATIONS in tape.py. */
enum {
    INPUT,
    ADD,
    SUB,
    MUL,
    DIV,
    POW,
    ATAN2,
    LESS,
    SELECT,
    EXP,
    LOG,
    SQRT,
    SIN,
    COS,
    TAN,
    ATAN,
    ACOS,
    TANH,
    COSH,
    ABS
};

typedef struct {
    int operation, a, b, c;
} Step;

/* `v` has an entry for each step, and holds the inputs: the variables and the constants. */
double value(int count, const Step *steps, double *v) {
    for (int i = 0; i < count; i++) {
        const double a = v[steps[i].a];
        const double b = v[steps[i].b];
        switch (steps[i].operation) {
        case ADD:
            v[i] = a + b;
            break;
        case SUB:
            v[i] = a - b;
            break;
        case MUL:
            v[i] = a * b;
            break;
        case DIV:
            v[i] = a / b;
            break;
        case POW:
            v[i] = pow(a, b);
            break;
        case ATAN2:
            v[i] = atan2(a, b);
            break;
        case LESS:
            v[i] = a < b;
            break;
        case SELECT:
            v[i] = v[steps[i].c] != 0.0 ? a : b;
            break;
        case EXP:
            v[i] = exp(a);
            break;
        case LOG:
            v[i] = log(a);
            break;
        case SQRT:
            v[i] = sqrt(a);
            break;
        case SIN:
            v[i] = sin(a);
            break;
        case COS:
            v[i] = cos(a);
            break;
        case TAN:
            v[i] = tan(a);
            break;
        case ATAN:
            v[i] = atan(a);
            break;
        case ACOS:
            v[i] = acos(a);
            break;
        case TANH:
            v[i] = tanh(a);
            break;
        case COSH:
            v[i] = cosh(a);
            break;
        case ABS:
            v[i] = fabs(a);
            break;
        default:
            break;
        }
    }
    return v[count - 1];
}

/* Leaves in `w` the derivative of the last step by each of the others. */
void gradient(int count, const Step *steps, double *v, double *w) {
    value(count, steps, v);
    memset(w, 0, (size_t)count * sizeof *w);
    w[count - 1] = 1.0;
    for (int i = count - 1; i >= 0; i--) {
        const double a = v[steps[i].a];
        const double b = v[steps[i].b];
        double da = 0.0;
        double db = 0.0;
        switch (w[i] == 0.0 ? INPUT : steps[i].operation) {
        case ADD:
            da = db = 1.0;
            break;
        case SUB:
            da = 1.0, db = -1.0;
            break;
        case MUL:
            da = b, db = a;
            break;
        case DIV:
            da = 1.0 / b, db = -v[i] / b;
            break;
        case POW:
            da = b == 0.0 ? 0.0 : b * pow(a, b - 1.0), db = a > 0.0 ? v[i] * log(a) : 0.0;
            break;
        case ATAN2:
            da = b / (a * a + b * b), db = -a / (a * a + b * b);
            break;
        case SELECT:
            da = v[steps[i].c], db = 1.0 - da;
            break;
        case EXP:
            da = v[i];
            break;
        case LOG:
            da = 1.0 / a;
            break;
        case SQRT:
            da = 0.5 / v[i];
            break;
        case SIN:
            da = cos(a);
            break;
        case COS:
            da = -sin(a);
            break;
        case TAN:
            da = 1.0 + v[i] * v[i];
            break;
        case ATAN:
            da = 1.0 / (1.0 + a * a);
            break;
        case ACOS:
            da = -1.0 / sqrt(1.0 - a * a);
            break;
        case TANH:
            da = 1.0 - v[i] * v[i];
            break;
        case COSH:
            da = sinh(a);
            break;
        case ABS:
            da = (a > 0.0) - (a < 0.0);
            break;
        default:
            break;
        }
        w[steps[i].a] += da == 0.0 ? 0.0 : w[i] * da;
        w[steps[i].b] += db == 0.0 ? 0.0 : w[i] * db;
    }
}
