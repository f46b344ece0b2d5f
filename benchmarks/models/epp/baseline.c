/* The EPP log-likelihood of one region in scalar C, one draw at a time: the baseline for epp_speed.py.

   It is written to be fast. Each draw runs only from its own start, each step's infections are spread over the
   future in a loop that the compiler vectorises, and whatever does not depend on the parameters comes ready made. */

#include <math.h>
#include <string.h>

enum { STEPS = 10, LAG = 150, MOST = 1024 };

typedef struct {
    long times, sites, nodes;
    double entry, survival, infected_parents, bound_year, bound_low, bound_high;
    const double *earlier_parents, *hiv_survival, *time, *precision, *site_total, *time_precision, *time_weighted;
    const double *shrinkage, *log_weight;
} Study;

static void project(const Study *s, double r, double f0, double phi, long steps, double *prevalence) {
    double infected[MOST], parents[LAG + MOST], safe = 1 - f0, at_risk = 0.999 * f0;
    const double *restrict alive = s->hiv_survival;
    double log_odds = log(f0 / (1 - f0)) - phi * (1 - f0);
    memcpy(parents, s->earlier_parents, LAG * sizeof(double));
    for (long k = 0; k < steps; k++) infected[k] = 0.001 * f0 * alive[k];
    for (long k = 0; k < steps; k++) {
        double per_adult = 1 / (safe + at_risk + infected[k]), entrants = s->entry * parents[k];
        prevalence[k] = infected[k] * per_adult;
        parents[k + LAG] = safe + at_risk + s->infected_parents * infected[k];
        double recruits = entrants / (1 + exp(-log_odds - phi * safe * per_adult));
        double infections = at_risk * s->survival * (1 - exp(-r / STEPS * prevalence[k]));
        safe = safe * s->survival + entrants - recruits;
        at_risk = at_risk * s->survival - infections + recruits;
        for (long j = k + 1; j < steps; j++) infected[j] += infections * alive[j - k - 1];
    }
}

static double between_steps(const double *curve, double position) {
    long k = (long)floor(position);
    double t = position - k, u = 1 - t, total = 0;
    double weight[4] = {-t * u * u / 2, 1 + t * t * (1.5 * t - 2.5), 1 + u * u * (1.5 * u - 2.5), -u * t * t / 2};
    for (long j = 0; j < 4; j++)
        if (k + j >= 1) total += weight[j] * curve[k + j - 1];
    return fmin(fmax(total, 0), 1);
}

/* Abramowitz and Stegun's 26.2.23, and one step of Halley's method. */
static double probit(double p) {
    double q = fmax(fmin(p, 1 - p), 1e-15), t = sqrt(-2 * log(q));
    double z = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
    double step = (erfc(-z * M_SQRT1_2) / 2 - q) * sqrt(2 * M_PI) * exp(z * z / 2);
    z -= step / (1 + z * step / 2);
    return p < 0.5 ? z : -z;
}

static double log_likelihood(const Study *s, const double *theta) {
    double curve[MOST], z[s->times], square[s->sites], joint[s->nodes], t0 = theta[2], total = 0;
    project(s, theta[0], theta[1], theta[3], (long)fmax((s->time[s->times - 1] - t0) * STEPS, 0) + 3, curve);
    double bounded = between_steps(curve, (s->bound_year - t0) * STEPS);
    if (bounded < s->bound_low || bounded > s->bound_high) return -INFINITY;
    for (long t = 0; t < s->times; t++) {
        z[t] = probit(between_steps(curve, (s->time[t] - t0) * STEPS));
        total += z[t] * (s->time_weighted[t] - s->time_precision[t] * z[t] / 2);
    }
    for (long i = 0; i < s->sites; i++) {
        double residual = s->site_total[i];
        for (long t = 0; t < s->times; t++) residual -= s->precision[i * s->times + t] * z[t];
        square[i] = residual * residual;
    }
    double top = -INFINITY, sum = 0;
    for (long q = 0; q < s->nodes; q++) {
        joint[q] = s->log_weight[q];
        for (long i = 0; i < s->sites; i++) joint[q] += s->shrinkage[q * s->sites + i] * square[i];
        if (joint[q] > top) top = joint[q];
    }
    for (long q = 0; q < s->nodes; q++)
        if (joint[q] > top - 40) sum += exp(joint[q] - top);
    return total + top + log(sum);
}

void log_likelihoods(const Study *s, const double *theta, long draws, long d, double *out) {
    for (long i = 0; i < draws; i++) out[i] = log_likelihood(s, theta + i * d);
}
