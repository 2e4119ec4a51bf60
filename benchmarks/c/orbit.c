/* DMSP's pitch axis under 2 Hz LQG control. The noise is drawn as Loopwright draws it, so both follow one path. */
#include <math.h>
#include <stdint.h>

#define N 6
#define PERIOD 0.5
#define GOLDEN 0x9E3779B97F4A7C15u

static struct Numbers {
    double by_body, by_array, drag, motor, orbit_rate, solar, magnetic, magnetic_phase, mean_gravity, gravity;
    double phi[N][N], lambda[N][2], gain[N][3], feedback[2][N], noise[3];
    uint64_t keys[3];
} p;
static double control[2];

static inline void rates(double t, const double *restrict x, double *restrict dx) {
    double anomaly = p.orbit_rate * t, wheel = p.motor * control[0] + p.drag * x[5];
    double on_body = p.solar * sin(anomaly) + p.magnetic * sin(anomaly + p.magnetic_phase);
    double on_array = p.mean_gravity + p.gravity * sin(2 * anomaly);
    dx[0] = x[1], dx[1] = x[2], dx[2] = (wheel + on_body - control[1]) * p.by_body;
    dx[3] = x[4], dx[4] = (control[1] + on_array) * p.by_array - dx[2], dx[5] = -wheel;
}

#include "dopri5.h"

static inline uint64_t mix(uint64_t z) {
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

static inline double normal(uint64_t key, uint64_t tick) {
    uint64_t stream = mix(mix(GOLDEN) ^ key);
    double first = mix(stream + 2 * tick * GOLDEN) >> 11, second = mix(stream + (2 * tick + 1) * GOLDEN) >> 11;
    return sqrt(-2 * log((first + 1) * 0x1p-53)) * cos(2 * M_PI * second * 0x1p-53);
}

static inline void filter_and_control(const double *x, double *predicted, long tick) {
    double surprise[3], estimate[N];
    for (int j = 0; j < 3; j++) surprise[j] = x[2 * j + 1] + p.noise[j] * normal(p.keys[j], tick) - predicted[2 * j + 1];
    control[0] = control[1] = 0;
    EACH {
        estimate[i] = predicted[i];
        for (int j = 0; j < 3; j++) estimate[i] += p.gain[i][j] * surprise[j];
        for (int j = 0; j < 2; j++) control[j] -= p.feedback[j][i] * estimate[i];
    }
    EACH {
        predicted[i] = p.lambda[i][0] * control[0] + p.lambda[i][1] * control[1];
        for (int j = 0; j < N; j++) predicted[i] += p.phi[i][j] * estimate[j];
    }
}

/* `data` holds the Numbers. Writes the time and the pitch at each step, and gives the number of rows. */
long simulate(double stop, double rtol, double atol, const double *data, double (*rows)[2], long room) {
    Solver s;
    double predicted[N] = {0};
    begin(&s, rtol, atol);
    memcpy(&p, data, sizeof p);
    for (long tick = 1; s.t < stop && s.steps < room; tick++) {
        double target = fmin(tick * PERIOD, stop);
        filter_and_control(s.x, predicted, tick);
        restart(&s);
        while (s.t < target && s.steps < room) {
            step(&s, target);
            move_on(&s, target);
            rows[s.steps - 1][0] = s.t, rows[s.steps - 1][1] = s.x[1];
        }
    }
    return s.steps;
}
