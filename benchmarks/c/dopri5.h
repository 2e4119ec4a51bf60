/* Dormand-Prince 5(4) with Loopwright's step control: a PI controller on the max norm.
 *
 * The including file defines N, the number of states, and `rates` before it, so that the compiler sees both.
 */
#include <math.h>
#include <string.h>

#define EACH for (int i = 0; i < N; i++)

typedef struct {
    double t, h, x[N];     /* the present, and the step that is proposed from it */
    double rtol, atol, longest, last_log_error;
    double k[7][N];        /* k[0] is the rate at the present */
    double taken, next[N]; /* the accepted step, until `move_on` */
    long steps;
} Solver;

static inline void begin(Solver *s, double rtol, double atol) {
    *s = (Solver){.h = 1e-4, .rtol = rtol, .atol = atol, .longest = INFINITY, .last_log_error = -9.2};
}

/* Call this at the start, and after anything has jumped. */
static inline void restart(Solver *s) { rates(s->t, s->x, s->k[0]); }

static inline double attempt(Solver *s, double h) {
    double y[N], worst = 0, t = s->t, *x = s->x, *next = s->next, (*k)[N] = s->k;
    EACH y[i] = x[i] + h * (1. / 5 * k[0][i]);
    rates(t + h / 5, y, k[1]);
    EACH y[i] = x[i] + h * (3. / 40 * k[0][i] + 9. / 40 * k[1][i]);
    rates(t + h * 0.3, y, k[2]);
    EACH y[i] = x[i] + h * (44. / 45 * k[0][i] - 56. / 15 * k[1][i] + 32. / 9 * k[2][i]);
    rates(t + h * 0.8, y, k[3]);
    EACH y[i] = x[i] + h * (19372. / 6561 * k[0][i] - 25360. / 2187 * k[1][i] + 64448. / 6561 * k[2][i]
                            - 212. / 729 * k[3][i]);
    rates(t + h * (8. / 9), y, k[4]);
    EACH y[i] = x[i] + h * (9017. / 3168 * k[0][i] - 355. / 33 * k[1][i] + 46732. / 5247 * k[2][i]
                            + 49. / 176 * k[3][i] - 5103. / 18656 * k[4][i]);
    rates(t + h, y, k[5]);
    EACH next[i] = x[i] + h * (35. / 384 * k[0][i] + 500. / 1113 * k[2][i] + 125. / 192 * k[3][i]
                               - 2187. / 6784 * k[4][i] + 11. / 84 * k[5][i]);
    rates(t + h, next, k[6]);
    EACH {
        double error = h * (71. / 57600 * k[0][i] - 71. / 16695 * k[2][i] + 71. / 1920 * k[3][i]
                            - 17253. / 339200 * k[4][i] + 22. / 525 * k[5][i] - 1. / 40 * k[6][i]);
        double size = fabs(x[i]) > fabs(next[i]) ? fabs(x[i]) : fabs(next[i]);
        double ratio = fabs(error) / (s->atol + s->rtol * size);
        worst = ratio > worst ? ratio : worst;
    }
    return worst;
}

/* Find an acceptable step that goes no further than `target`. */
static inline void step(Solver *s, double target) {
    for (double most_growth = 10;; most_growth = 1) {
        double h = s->h < s->longest ? s->h : s->longest;
        h = s->t + 1.01 * h < target ? h : target - s->t;
        double error = attempt(s, h);
        if (error > 1) {
            s->h = h * fmax(0.2, 0.9 * pow(error, -0.2));
            continue;
        }
        double log_error = log(error > 1e-10 ? error : 1e-10);
        double growth = 0.9 * exp(0.04 * s->last_log_error - 0.17 * log_error);
        double proposal = h * (growth < most_growth ? growth : most_growth);
        int was_cut = h < 0.99 * s->h && error < 0.5;
        s->h = was_cut && s->h > proposal ? s->h : proposal;
        s->last_log_error = log_error > -9.2 ? log_error : -9.2;
        s->taken = h;
        return;
    }
}

static inline void move_on(Solver *s, double target) {
    s->t = s->taken == target - s->t ? target : s->t + s->taken;
    memcpy(s->x, s->next, sizeof s->x);
    memcpy(s->k[0], s->k[6], sizeof s->x);
    s->steps++;
}
