/* A sine through a chain of N lags. N is given when this is compiled. */
#include <math.h>

static const double *pole;

static inline void rates(double t, const double *restrict x, double *restrict dx) {
    dx[0] = pole[0] * (sin(t) - x[0]);
    for (int i = 1; i < N; i++) dx[i] = pole[i] * (x[i - 1] - x[i]);
}

#include "dopri5.h"

/* `data` holds the poles, then the initial states. Writes the time and the last lag's output at each step. */
long simulate(double stop, double rtol, double atol, const double *data, double (*rows)[2], long room) {
    static Solver s;
    begin(&s, rtol, atol);
    pole = data;
    memcpy(s.x, data + N, sizeof s.x);
    restart(&s);
    while (s.t < stop && s.steps < room) {
        step(&s, stop);
        move_on(&s, stop);
        rows[s.steps - 1][0] = s.t, rows[s.steps - 1][1] = s.x[N - 1];
    }
    return s.steps;
}
