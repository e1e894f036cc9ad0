/* Builds the network from an exported header's own notes, and prints its largest miss of the test
 * output and the largest value there, both in steps of the last bit. */
#include "net.h"

#include <complex.h>
#include <math.h>
#include <stdio.h>

static double complex value(const int32_t pair[2], int shift)
{
    return ldexp(pair[0], -shift) + I * ldexp(pair[1], -shift);
}

static double complex stream(int t, int k)
{
    return t < 0 || t >= NET_TEST_INPUT_COUNT ? 0
                                              : value(net_test_input[t][k], NET_TEST_INPUT_SHIFT);
}

static double complex own(int t, int k, int on_first_stage);

static double complex crosstalk(int t, int k, int input)
{
    double complex c = 0;
    for (int m = 0; m < NET_SUBARRAYS; ++m) {
        const int index = (k * NET_INPUTS + input) * NET_SUBARRAYS + m;
        c += value(net_crosstalk[0][index], net_crosstalk_shift[index]) * stream(t, m);
    }
    return c;
}

static double complex term(int t, int k, const int32_t* shape)
{
    const int family = shape[0] % 8, order = shape[1], now = t - shape[2], then = now - shape[3];
    const double complex s = own(now, k, shape[0] / 8), late = own(then, k, shape[0] / 8);
    const double a = cabs(late);
    if (s == 0 && family != 1 && family != 4)
        return 0;
    switch (family) {
    case 0:
        return s * pow(a, order - 1);
    case 1:
        return crosstalk(now, k, shape[4]) * pow(a, order - 1);
    case 2:
        return s * s * conj(crosstalk(now, k, shape[4])) * pow(a, order - 3);
    case 3:
        return conj(s) * pow(a, order - 1);
    case 4:
        return pow(a, order);
    case 5:
        return s * s * pow(a, order - 2);
    case 6:
        return s * s * conj(late) * pow(cabs(s), order - 3);
    default:
        return s * s * conj(crosstalk(then, k, shape[4])) * pow(cabs(s), order - 3);
    }
}

static double complex own(int t, int k, int on_first_stage)
{
    double complex s = stream(t, k);
#if NET_VERSION > 1
    if (net_max_input[0] > 0 && cabs(s) > net_max_input[0])
        s *= net_max_input[0] / cabs(s);
    for (int q = 0; on_first_stage && q < NET_FIRST_TERMS_COUNT; ++q) {
        const int index = k * NET_FIRST_TERMS_COUNT + q;
        s += value(net_first_dpd[0][index], net_first_dpd_shift[index]) *
             term(t, k, net_first_terms[q]);
    }
#endif
    return s;
}

int main(void)
{
    double worst = 0, largest = 0;
    for (int t = 0; t < NET_TEST_INPUT_COUNT; ++t) {
        double complex signals[NET_SUBARRAYS][NET_TERMS_COUNT + NET_CONNECTIONS_COUNT] = {{0}};
        for (int index = 0; index < NET_SUBARRAYS * NET_TERMS_COUNT; ++index) {
            const int k = index / NET_TERMS_COUNT, q = index % NET_TERMS_COUNT;
            signals[k][q] =
                value(net_dpd[0][index], net_dpd_shift[index]) * term(t, k, net_terms[q]);
        }
        for (int row = 0; row < NET_CONNECTIONS_COUNT; ++row) {
            const int32_t* c = net_connections[row];
            const double complex weight =
                c[3] < 0 ? 1 : value(net_weights[0][c[3]], net_weights_shift[c[3]]);
            signals[c[0]][c[1]] += weight * signals[c[0]][c[2]];
        }
        for (int row = 0; row < NET_CHAINS_COUNT; ++row) {
            const double complex wanted = value(net_test_output[t][row], 0);
            const double complex miss =
                signals[net_chains[row][0]][net_chains[row][2]] * ldexp(1, NET_TEST_OUTPUT_SHIFT) -
                wanted;
            worst = fmax(worst, fmax(fabs(creal(miss)), fabs(cimag(miss))));
            largest = fmax(largest, fmax(fabs(creal(wanted)), fabs(cimag(wanted))));
        }
    }
    printf("%f %f\n", worst, largest);
    return 0;
}
