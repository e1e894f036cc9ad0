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
    return t < 0 ? 0 : value(net_test_input[t][k], NET_TEST_INPUT_SHIFT);
}

static double complex term(int t, int k, const int32_t* shape)
{
    const double complex s = stream(t - shape[2], k);
    const double a = cabs(stream(t - shape[2] - shape[3], k));
    double complex c = 0;
    for (int m = 0; m < NET_SUBARRAYS && shape[0] > 0; ++m) {
        const int index = (k * NET_INPUTS + shape[4]) * NET_SUBARRAYS + m;
        c += value(net_crosstalk[0][index], net_crosstalk_shift[index]) * stream(t - shape[2], m);
    }
    if (shape[0] == 2)
        return s * s * conj(c) * pow(a, shape[1] - 3);
    return (shape[0] ? c : s) * pow(a, shape[1] - 1);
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
