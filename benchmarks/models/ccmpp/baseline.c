/* The baseline: the beta-binomial log-likelihood of the cohort-component model in plain scalar C, one draw
 * at a time. Whatever does not depend on the parameters arrives precomputed; each population is projected
 * only as far as its last row, and each exponential and log-gamma is computed once. It covers the kinds of
 * row in the eleven-countries study: prevalence, anc and vertical.
 */
#include <math.h>
#include <string.h>

enum { AGES = 17, STATES = 5, MOST_PERIODS = 16, FIRST_ADULT = 3, LAST_FERTILE = 9, LAST_AT_RISK = 12 };
enum { PREVALENCE, ANC, VERTICAL };

typedef struct {
    long populations, periods, rows, levels;
    const long *last_period;    /* [population] */
    const double *trend;        /* [level]; the last is the plateau */
    const double *hiv_survival; /* [age][4] */
    const double *base;         /* [population][sex][age] */
    const double *survival;     /* [population][period][sex][age] */
    const double *fertility;    /* [population][period][age] */
    const double *sex_ratio;    /* [population][period] */
    const long *first_row;      /* [population + 1]; rows are sorted by population */
    const long *kind, *period, *first_sex, *last_sex, *first_age, *last_age; /* [row] */
    const double *elapsed, *positive, *size;                                 /* [row] */
    const double *age_share;                                                 /* [row][age] */
    double log_coefficients;
} Study;

typedef double Counts[2][AGES][STATES];

static double log_likelihood(const Study *s, const double *theta) {
    const double vertical = theta[0], concentration = theta[22 + s->populations];
    double ratio[2][AGES] = {{0}}, multiplier[AGES][STATES];
    const double *next = theta + 5;
    for (int sex = 0; sex < 2; sex++) {
        for (int age = FIRST_ADULT; age < LAST_AT_RISK; age++)
            ratio[sex][age] = sex == 0 && age == 5 ? 1 : *next++;
        ratio[sex][LAST_AT_RISK] = ratio[sex][LAST_AT_RISK - 1] / 2;
    }
    for (int age = FIRST_ADULT; age <= LAST_FERTILE; age++) {
        multiplier[age][0] = 1;
        for (int state = 1; state < STATES; state++) multiplier[age][state] = theta[state < 4 ? 1 + state : 4];
    }
    multiplier[FIRST_ADULT][1] *= theta[1];

    double total = s->log_coefficients + s->rows * lgamma(concentration);
    for (long p = 0; p < s->populations; p++) {
        Counts n[MOST_PERIODS + 1];
        double escape[2][AGES];
        memset(n[0], 0, sizeof(Counts));
        for (int sex = 0; sex < 2; sex++)
            for (int age = 0; age < AGES; age++) {
                n[0][sex][age][0] = s->base[(p * 2 + sex) * AGES + age];
                escape[sex][age] = 1;
            }
        for (long k = 0; k <= s->last_period[p]; k++) {
            const long at = p * s->periods + k;
            const double *survival = s->survival + at * 2 * AGES, *fertility = s->fertility + at * AGES;
            if (k < s->levels)
                for (int sex = 0; sex < 2; sex++)
                    for (int age = FIRST_ADULT; age <= LAST_AT_RISK; age++)
                        escape[sex][age] = exp(-s->trend[k] * theta[22 + p] * ratio[sex][age]);
            for (int sex = 0; sex < 2; sex++)
                for (int age = 1; age < AGES; age++) {
                    double c[STATES], *out = n[k + 1][sex][age];
                    const double *x = s->hiv_survival + age * 4;
                    for (int state = 0; state < STATES; state++) {
                        c[state] = n[k][sex][age - 1][state];
                        if (age == AGES - 1) c[state] += n[k][sex][age][state];
                        c[state] *= survival[sex * AGES + age];
                    }
                    out[0] = c[0] * escape[sex][age];
                    out[1] = (c[0] - out[0]) * x[0];
                    out[2] = c[1] * x[1];
                    out[3] = c[2] * x[2];
                    out[4] = (c[3] + c[4]) * x[3];
                }
            double to_uninfected = 0, to_infected = 0;
            for (int age = FIRST_ADULT; age <= LAST_FERTILE; age++) {
                const double *start = n[k][0][age], *end = n[k + 1][0][age], rate = 2.5 * fertility[age];
                double infected = 0;
                for (int state = 1; state < STATES; state++)
                    infected += multiplier[age][state] * (start[state] + end[state]);
                to_uninfected += rate * (start[0] + end[0]);
                to_infected += rate * infected;
            }
            const double girls = 1 / (1 + s->sex_ratio[at]);
            for (int sex = 0; sex < 2; sex++) {
                const double share = (sex ? 1 - girls : girls) * survival[sex * AGES];
                double *out = n[k + 1][sex][0];
                out[0] = share * (to_uninfected + (1 - vertical) * to_infected);
                out[1] = share * vertical * to_infected * s->hiv_survival[0];
                out[2] = out[3] = out[4] = 0;
            }
        }
        for (long r = s->first_row[p]; r < s->first_row[p + 1]; r++) {
            double expected = vertical;
            if (s->kind[r] != VERTICAL) {
                const long k = s->period[r];
                const double w = s->elapsed[r];
                double uninfected = 0, infected = 0;
                for (long sex = s->first_sex[r]; sex <= s->last_sex[r]; sex++)
                    for (long age = s->first_age[r]; age <= s->last_age[r]; age++) {
                        const double *start = n[k][sex][age], *end = n[k + 1][sex][age];
                        double share = s->age_share[r * AGES + age], sum = 0;
                        if (s->kind[r] == ANC) share *= s->fertility[(p * s->periods + k) * AGES + age];
                        for (int state = 1; state < STATES; state++) {
                            const double c = (1 - w) * start[state] + w * end[state];
                            sum += s->kind[r] == ANC ? c * multiplier[age][state] : c;
                        }
                        uninfected += share * ((1 - w) * start[0] + w * end[0]);
                        infected += share * sum;
                    }
                expected = infected / (infected + uninfected);
            }
            const double a = expected * concentration, b = concentration - a, x = s->positive[r];
            total += lgamma(a + x) - lgamma(a) + lgamma(b + s->size[r] - x) - lgamma(b)
                     - lgamma(concentration + s->size[r]);
        }
    }
    return total;
}

void log_likelihoods(const Study *s, const double *theta, long draws, long parameters, double *out) {
    for (long i = 0; i < draws; i++) out[i] = log_likelihood(s, theta + i * parameters);
}
