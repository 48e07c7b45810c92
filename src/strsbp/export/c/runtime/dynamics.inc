/* Neurons that are linear between their spikes, in integers:

       z = transition z + gain (current + bias);   if (output z > threshold) z = keep z + jump; */

#define ROUNDING ((int64_t)1 << (FRACTION_BITS - 1))
#define STATES_OF(own) (FEWEST_STATES == MOST_STATES ? MOST_STATES : (own).states)

/* Unless SATURATES, the export has proved that no input takes a state past STATE_LIMIT. */
static int32_t limited(int64_t value) {
#if SATURATES
    if (value > STATE_LIMIT) return STATE_LIMIT;
    if (value < -STATE_LIMIT) return -STATE_LIMIT;
#endif
    return (int32_t)value;
}

/* One neuron's step, up to its spike. `*row` begins at its gains, and ends up past its output. */
static int32_t voltage_after(const Linear own, const int32_t **row, int32_t *z, int32_t input) {
    const int32_t states = STATES_OF(own), *gain = *row, *factor = gain + own.driven;
    int32_t before[MOST_STATES];
    for (int32_t i = 0; i < states; i++) before[i] = z[i];
    for (int32_t i = 0; i < states; i++) {
        int64_t sum = i < own.driven ? ROUNDING + (int64_t)gain[i] * input : ROUNDING;
        for (int32_t j = 0; j < states; j++) sum += (int64_t)*factor++ * before[j];
        z[i] = limited(sum >> FRACTION_BITS);
    }
    int64_t sum = ROUNDING;
    for (int32_t i = 0; own.has_output && i < states; i++) sum += (int64_t)*factor++ * z[i];
    *row = factor;
    return own.has_output ? (int32_t)(sum >> FRACTION_BITS) : z[0];
}
