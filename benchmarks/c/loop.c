/* The benchmark loop. Its transfer functions are realised as Loopwright realises them, so both take like steps. */
#include <math.h>

#define N 12
#define W (2 * M_PI * 0.7)
#define W1 (2 * M_PI * 0.85)
#define W2 (2 * M_PI * 3.7)
#define ZETA 0.005
#define KI (W * W * W / 783)
#define KP (14.29 * KI / W)
#define KD (204 * KI / (W * W))

static inline double attitude(const double *x) { return x[6] + x[8] + x[10]; }

static inline void rates(double t, const double *restrict x, double *restrict dx) {
    double error = 0.02 + 0.01 * sin(0.3 * t) - attitude(x), notch = x[0];
    dx[0] = 8 * x[1] - 22.2 * W * notch + 2.5 * W * error;
    dx[1] = 8 * x[2] - 46.2 * W * W / 8 * notch + 19.75 * W * W / 8 * error;
    dx[2] = 8 * x[3] - 45 * W * W * W / 64 * notch + 0.5 * W * W * W / 64 * error;
    dx[3] = 20 * W * W * W * W / 512 * (error - notch);
    dx[4] = 100 * (notch - x[4]);
    dx[5] = KI * notch;
    double wanted = KP * notch + x[5] + KD * dx[4];
    double torque = wanted > 0.02 ? 0.02 : wanted < -0.02 ? -0.02 : wanted;
    dx[6] = x[7];
    dx[7] = torque;
    dx[8] = 4 * x[9] - 2 * ZETA * W1 * x[8];
    dx[9] = 0.5 / 4 * torque - W1 * W1 / 4 * x[8];
    dx[10] = 32 * x[11] - 2 * ZETA * W2 * x[10];
    dx[11] = torque / 32 - W2 * W2 / 32 * x[10];
}

#include "dopri5.h"

/* Writes the time and the attitude at each step, and gives the number of rows. */
long simulate(double stop, double rtol, double atol, const double *data, double (*rows)[2], long room) {
    Solver s;
    begin(&s, rtol, atol);
    restart(&s);
    while (s.t < stop && s.steps < room) {
        step(&s, stop);
        move_on(&s, stop);
        rows[s.steps - 1][0] = s.t;
        rows[s.steps - 1][1] = attitude(s.x);
    }
    return s.steps;
}
