/* Van der Pol's oscillator by RODAS (Hairer and Wanner), with its exact Jacobian. */
#include <math.h>

#define MU 1000.0
#define GAMMA 0.25
#define STAGES 6
#define FIFTH 1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895

static const double A[STAGES][STAGES] = {
    {0}, {1.544}, {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817}, {FIFTH}, {FIFTH, 1},
};
static const double COUPLING[STAGES][STAGES] = {
    {0}, {-5.6688}, {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054},
};

/* Takes a step into `next`, and gives its error in tolerances. */
static double attempt(const double *x, double h, double rtol, double atol, double *next) {
    double shift = 1 / (GAMMA * h), lower = 2 * MU * x[0] * x[1] + 1, corner = shift - MU * (1 - x[0] * x[0]);
    double inverse = 1 / (shift * corner + lower), u[STAGES][2], worst = 0;
    for (int stage = 0; stage < STAGES; stage++) {
        double p = x[0], v = x[1], first = 0, second = 0;
        for (int j = 0; j < stage; j++) {
            p += A[stage][j] * u[j][0], v += A[stage][j] * u[j][1];
            first += COUPLING[stage][j] * u[j][0], second += COUPLING[stage][j] * u[j][1];
        }
        first = first / h + v, second = second / h + MU * (1 - p * p) * v - p;
        u[stage][0] = (corner * first + second) * inverse, u[stage][1] = (shift * second - lower * first) * inverse;
        next[0] = p + u[stage][0], next[1] = v + u[stage][1];
    }
    for (int i = 0; i < 2; i++)
        worst = fmax(worst, fabs(u[STAGES - 1][i]) / (atol + rtol * fmax(fabs(x[i]), fabs(next[i]))));
    return worst;
}

/* Writes the time and the position at each step, and gives the number of rows. */
long simulate(double stop, double rtol, double atol, const double *data, double (*rows)[2], long room) {
    double t = 0, h = 1e-6, x[2] = {2, 0}, next[2], last_log_error = -9.2, most_growth = 10;
    long count = 0;
    while (t < stop && count < room) {
        int is_last = t + 1.01 * h >= stop;
        h = is_last ? stop - t : h;
        double error = attempt(x, h, rtol, atol, next);
        if (error > 1) {
            h *= fmax(0.2, 0.9 * pow(error, -0.2)), most_growth = 1;
            continue;
        }
        t = is_last ? stop : t + h, x[0] = next[0], x[1] = next[1];
        rows[count][0] = t, rows[count++][1] = x[0];
        double log_error = log(fmax(error, 1e-10));
        h *= fmin(most_growth, 0.9 * exp(0.04 * last_log_error - 0.22 * log_error));
        last_log_error = fmax(log_error, -9.2), most_growth = 10;
    }
    return count;
}
