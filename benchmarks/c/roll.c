/* LSAT's roll loop. No step is longer than the delay, and the delayed angle is Hermite's cubic through past steps. */
#include <math.h>

#define MODES 9
#define N (5 + 2 * MODES)
#define KEPT 256

enum { FILTER, INTEGRAL, MOMENTUM, ANGLE, RATE, BEND, BEND_RATE = BEND + MODES };

static struct Numbers {
    double begins, delay, slew, corner, kp, ki, kd, feedback, drag, limit, inverse_inertia, inverse_hub;
    double stiffness[MODES], friction[MODES], gain[MODES];
} p;
static struct { double t, angle, rate; } past[KEPT];
static long newest, cursor;
static double late_command;

static inline double angle_at(double t) {
    if (t <= 0) return 0;
    while (past[cursor % KEPT].t > t) cursor--;
    while (cursor + 1 < newest && past[(cursor + 1) % KEPT].t < t) cursor++;
    long a = cursor % KEPT, b = (cursor + 1) % KEPT;
    double h = past[b].t - past[a].t, done = (t - past[a].t) / h, change = past[b].angle - past[a].angle;
    double bend = h * past[a].rate - change, twist = change - h * past[b].rate - bend;
    return past[a].angle + done * (change + (1 - done) * (bend + done * twist));
}

static inline void rates(double t, const double *restrict x, double *restrict dx) {
    dx[FILTER] = p.corner * (late_command - angle_at(t - p.delay) - x[FILTER]);
    dx[INTEGRAL] = p.ki * x[FILTER];
    double wanted = p.kp * x[FILTER] + x[INTEGRAL] + p.kd * dx[FILTER] + p.feedback * x[MOMENTUM];
    double torque = (wanted > p.limit ? p.limit : wanted < -p.limit ? -p.limit : wanted) + p.drag * x[MOMENTUM];
    double hub = torque * p.inverse_inertia, restoring[MODES];
    for (int i = 0; i < MODES; i++) {
        restoring[i] = p.friction[i] * x[BEND_RATE + i] + p.stiffness[i] * x[BEND + i];
        hub += p.gain[i] * restoring[i];
    }
    hub *= p.inverse_hub;
    dx[MOMENTUM] = -torque, dx[ANGLE] = x[RATE], dx[RATE] = hub;
    for (int i = 0; i < MODES; i++) dx[BEND + i] = x[BEND_RATE + i], dx[BEND_RATE + i] = -hub - restoring[i];
}

#include "dopri5.h"

/* `data` holds the Numbers. Writes the time and the attitude error at each step, and gives the number of rows. */
long simulate(double stop, double rtol, double atol, const double *data, double (*rows)[2], long room) {
    Solver s;
    begin(&s, rtol, atol);
    memcpy(&p, data, sizeof p);
    memset(past, 0, sizeof past);
    s.longest = p.delay / 1.01, newest = cursor = 0;
    for (int part = 0; part < 2; part++) {
        double target = part ? stop : p.begins + p.delay;
        late_command = part * p.slew;
        restart(&s);
        while (s.t < target && s.steps < room) {
            step(&s, target);
            move_on(&s, target);
            long at = ++newest % KEPT;
            past[at].t = s.t, past[at].angle = s.x[ANGLE], past[at].rate = s.x[RATE];
            rows[s.steps - 1][0] = s.t, rows[s.steps - 1][1] = (s.t >= p.begins) * p.slew - s.x[ANGLE];
        }
    }
    return s.steps;
}
