/* Written by gr-mmpw. The coefficients are rounded; the data path is not.
 * All indices count from 0. A pair (re, im) with its shift means (re + j im) / 2^shift.
 * K is subarrays, I is inputs and T is the number of terms. For entry e and subarray k:
 * 1. Crosstalk input i is the sum over streams m of crosstalk[e][(k I + i) K + m] times stream m.
 * 2. A row of terms is (family, order, delay, lag, input). Let s be stream k and c that input, both
 *    taken delay samples ago, and a the magnitude of stream k, delay + lag samples ago.
 *    Family 0 is s a^(order - 1), family 1 is c a^(order - 1), family 2 is s^2 conj(c) a^(order - 3).
 * 3. Signal q, for q below T, is dpd[e][k T + q] times term q. All streams start from rest.
 * 4. A row of connections is (subarray, to, from, weight), to be taken in order: signal from is added
 *    to signal to, which starts at zero, times weights[e][weight], or as it is if weight is -1.
 * 5. A row of chains is (subarray, chain, signal): the signal that this RF chain carries.
 * 6. Element l, with n = k elements + l, takes chain chain_of_element[k][l], times its phase shifter
 *    exp(-j 2 pi spacing n sin(beams_deg[e][k])).
 * Test vectors, if any, are for entry 0: test_input[t][k] is stream k, and test_output[t][r] is row r
 * of chains, worked out in single-precision floating point and then rounded.
 * Version 2 adds these. Where max_input[e] is not 0, stream k is first limited to that magnitude, with
 * its phase kept; the crosstalk inputs take the streams as they are. A delay below 0 looks ahead, by
 * latency samples at most, and silence follows the test input.
 * 7. Family 3 is conj(s) a^(order - 1), family 4 is a^order, family 5 is s^2 a^(order - 2).
 *    Families 6 and 7 are s^2 conj(b) |s|^(order - 3), where b is stream k in family 6 and the
 *    crosstalk input in family 7, delay + lag samples ago. A term with s = 0 as a factor is 0.
 * 8. Family 8 + f is family f with x in place of stream k, in s, a and b. With F rows of first_terms,
 *    x is stream k plus the sum over q of first_dpd[e][k F + q] times row q of first_terms.
 * 9. In place of the phase shifter in 6, element n has exp(-j 2 pi t). With (x, y) = places[n],
 *    a = beams_deg[e][k] and b = elevations_deg[e][k], t is x cos(b) sin(a) + y sin(b). Where
 *    phase_bits is not 0, t is rounded to whole steps of 1 / 2^phase_bits, with halves going up.
 * Empty arrays hold one unused row, as C demands.
 */
#ifndef NET_H
#define NET_H

#include <stdint.h>

#define NET_VERSION (2)
#define NET_BITS (12)
#define NET_ENTRIES (1)
#define NET_SUBARRAYS (2)
#define NET_ELEMENTS (2)
#define NET_INPUTS (1)
#define NET_SPACING (0.5)
static const double net_beams_deg[1][2] = {
    {10.0, -30.0}
};

#define NET_TERMS_COUNT (11)
static const int32_t net_terms[11][5] = {
    {0, 1, 0, 0, 0},
    {8, 1, 2, 0, 0},
    {1, 1, -1, 0, 0},
    {8, 2, -3, 1, 0},
    {9, 3, 2, -2, 0},
    {10, 4, 0, 0, 0},
    {11, 2, 0, 0, 0},
    {12, 2, 1, 0, 0},
    {13, 1, 0, 0, 0},
    {14, 3, 0, -2, 0},
    {15, 5, 0, 4, 0}
};

#define NET_CONNECTIONS_COUNT (42)
static const int32_t net_connections[42][4] = {
    {0, 11, 10, 0},
    {0, 12, 11, -1},
    {0, 12, 9, 1},
    {0, 13, 12, -1},
    {0, 13, 8, 2},
    {0, 14, 13, -1},
    {0, 14, 7, 3},
    {0, 15, 14, -1},
    {0, 15, 6, 4},
    {0, 16, 15, -1},
    {0, 16, 5, 5},
    {0, 17, 16, -1},
    {0, 17, 4, 6},
    {0, 18, 17, -1},
    {0, 18, 3, 7},
    {0, 19, 18, -1},
    {0, 19, 2, 8},
    {0, 20, 19, -1},
    {0, 20, 1, 9},
    {0, 21, 0, -1},
    {0, 21, 20, -1},
    {1, 11, 10, 10},
    {1, 12, 11, -1},
    {1, 12, 9, 11},
    {1, 13, 12, -1},
    {1, 13, 8, 12},
    {1, 14, 13, -1},
    {1, 14, 7, 13},
    {1, 15, 14, -1},
    {1, 15, 6, 14},
    {1, 16, 15, -1},
    {1, 16, 5, 15},
    {1, 17, 16, -1},
    {1, 17, 4, 16},
    {1, 18, 17, -1},
    {1, 18, 3, 17},
    {1, 19, 18, -1},
    {1, 19, 2, 18},
    {1, 20, 19, -1},
    {1, 20, 1, 19},
    {1, 21, 0, -1},
    {1, 21, 20, -1}
};

#define NET_CHAINS_COUNT (2)
static const int32_t net_chains[2][3] = {
    {0, 0, 21},
    {1, 0, 21}
};
static const int32_t net_chain_of_element[2][2] = {
    {0, 0},
    {0, 0}
};

#define NET_FIRST_TERMS_COUNT (3)
static const int32_t net_first_terms[3][5] = {
    {0, 1, -2, 0, 0},
    {0, 3, 7, 0, 0},
    {7, 3, 0, 1, 0}
};
static const double net_max_input[1] = {
    1.2
};
#define NET_LATENCY (5)
static const double net_places[4][2] = {
    {0.0, 0.0},
    {0.0, 0.5},
    {0.5, 0.0},
    {0.5, 0.5}
};
static const double net_elevations_deg[1][2] = {
    {5.0, -20.0}
};
#define NET_PHASE_BITS (4)
static const int32_t net_crosstalk[1][4][2] = {
    {{1045, 214}, {-1309, -291}, {18, -1894}, {-1045, 1408}}
};
static const int32_t net_crosstalk_shift[4] = {
    10, 10, 11, 12
};
static const int32_t net_dpd[1][22][2] = {
    {{1326, 482}, {1732, 748}, {-237, -1357}, {-887, 1629}, {1489, 1646}, {223, -1376}, {1058, -416}, {-368, 1029}, {-1963, 842}, {200, 1659}, {1634, 943}, {-1200, 1446}, {-864, -1753}, {-1302, 433}, {1704, -671}, {1189, -225}, {1769, 905}, {1652, -1936}, {-1674, -586}, {460, -1754}, {-1429, 1125}, {1423, 801}}
};
static const int32_t net_dpd_shift[22] = {
    12, 13, 12, 13, 12, 12, 11, 10, 11, 12, 11, 12, 12, 11, 12, 12, 12, 13, 11, 13, 11, 12
};
static const int32_t net_weights[1][20][2] = {
    {{-1730, 442}, {1849, -1921}, {1930, -55}, {1207, -507}, {-641, 2015}, {-1203, -379}, {-637, 1812}, {663, -1048}, {1624, -384}, {-1562, -404}, {-1293, -84}, {-1158, -114}, {1168, 1068}, {-208, 1983}, {1586, -1499}, {-1262, 20}, {-1457, -611}, {-1951, 1547}, {-1730, -619}, {-936, -1731}}
};
static const int32_t net_weights_shift[20] = {
    12, 11, 12, 12, 14, 11, 12, 11, 12, 11, 12, 11, 10, 11, 13, 12, 13, 12, 11, 13
};
static const int32_t net_first_dpd[1][6][2] = {
    {{1672, -465}, {-1047, -185}, {1370, -706}, {29, 1126}, {-1671, 1266}, {-1515, -173}}
};
static const int32_t net_first_dpd_shift[6] = {
    13, 12, 15, 14, 15, 13
};

#define NET_TEST_INPUT_COUNT (8)
static const int32_t net_test_input[8][2][2] = {
    {{118, 906}, {-568, 1039}},
    {{43, 1032}, {-393, 574}},
    {{-248, 947}, {-143, 9}},
    {{-624, 681}, {148, -583}},
    {{-943, 305}, {438, -1120}},
    {{-1095, -90}, {685, -1514}},
    {{-1032, -415}, {857, -1691}},
    {{-777, -610}, {941, -1607}}
};
#define NET_TEST_INPUT_SHIFT (11)
static const int32_t net_test_output[8][2][2] = {
    {{377, -14}, {-88, -792}},
    {{622, 400}, {526, -750}},
    {{586, 705}, {660, 357}},
    {{132, 852}, {480, 1229}},
    {{-402, 534}, {391, 1255}},
    {{-544, 120}, {279, 36}},
    {{-202, 13}, {578, 189}},
    {{-184, -432}, {1022, -1162}}
};
#define NET_TEST_OUTPUT_SHIFT (11)

#endif
