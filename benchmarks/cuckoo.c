/* The takasu1993 sweep with its summary, for gcc's vectoriser and glibc's vector exp. */
#include <math.h>

enum { LANES = 32, STATES = 4, STATISTICS = 5 };

static inline void step(double state[STATES][LANES], const double *s_H, const double *k) {
#pragma omp simd
    for (int i = 0; i < LANES; i++) {
        double P = state[0][i], H = state[1][i], x = state[2][i], y = state[3][i];
        double acceptors = (1 - x - y) * (1 - x - y), p = x + 0.5 * y, escape = exp(-0.7 * P);
        double W = s_H[i] + 0.7 * (0.95 * (1 - acceptors) + acceptors * escape), share = 1 / W;
        state[0][i] = 0.5 * P + 0.15 * (1 - escape) * acceptors * H;
        state[1][i] = H * W * k[i] / (k[i] + H);
        state[2][i] = (s_H[i] * x + 0.665 * p * p) * share;
        state[3][i] = (s_H[i] * y + 1.33 * p * (1 - p)) * share;
    }
}

/* `points` is a multiple of LANES. `out` is (points, STATISTICS, STATES). */
void sweep(long points, const double *s_H, const double *k, const double *start, long transient,
           long duration, double *out) {
    for (long first = 0; first < points; first += LANES) {
        double state[STATES][LANES], sum[STATES][LANES] = {0}, squares[STATES][LANES] = {0};
        double low[STATES][LANES], high[STATES][LANES];
        for (int j = 0; j < STATES; j++)
            for (int i = 0; i < LANES; i++)
                state[j][i] = start[j], low[j][i] = 1e300, high[j][i] = -1e300;
        for (long t = 0; t < transient; t++) step(state, s_H + first, k + first);
        for (long t = 0; t < duration; t++) {
            step(state, s_H + first, k + first);
            for (int j = 0; j < STATES; j++)
                for (int i = 0; i < LANES; i++) {
                    double value = state[j][i];
                    sum[j][i] += value, squares[j][i] += value * value;
                    low[j][i] = fmin(low[j][i], value), high[j][i] = fmax(high[j][i], value);
                }
        }
        for (int i = 0; i < LANES; i++)
            for (int j = 0; j < STATES; j++) {
                double *own = out + (first + i) * STATISTICS * STATES + j;
                double mean = sum[j][i] / duration;
                own[0] = mean, own[STATES] = low[j][i], own[2 * STATES] = high[j][i];
                own[3 * STATES] = state[j][i];
                own[4 * STATES] = sqrt(fmax(squares[j][i] / duration - mean * mean, 0));
            }
    }
}
