/* A reservoir's input, its steps and its outputs.

   A row of `resonators` has the thresholds, and then the gain and the transition. `past` is a ring
   of the latest values, and a tap names a value by how far it lies behind the newest. */

#define UNITS (RESONATORS * THRESHOLDS)

static void drive(State *state, int32_t channel, float value) {
    state->past[state->now + channel] = (int32_t)(value * VALUE_UNIT + (value < 0 ? -0.5f : 0.5f));
}

static int32_t current_of(const State *state, int32_t resonator) {
    int32_t current = 0;
    for (int32_t tap = resonator * TAPS; tap < (resonator + 1) * TAPS; tap++) {
        const int32_t place = state->now + CHANNELS - 1 - (int32_t)tap_places[tap];
        current += tap_weights[tap] * state->past[place < 0 ? place + PAST : place];
    }
    return current;
}

/* End the step, whose input has been given to `drive`. */
static void advance(State *state) {
    const Linear own = {resonators, 2, 1, 0, 0, 0};
    const int32_t *row = own.table, window = (int32_t)(((state->step + 1) * WINDOWS - 1) / STEPS);
    uint16_t *spikes = state->counts + window * UNITS, *bursts = state->counts + WINDOWS * UNITS;
    for (int32_t k = 0; k < RESONATORS; k++) {
        const int32_t *thresholds = row;
        row += THRESHOLDS;
        const int32_t voltage = voltage_after(own, &row, state->linear + 2 * k, current_of(state, k));
        uint8_t fired = 0;
        for (int32_t level = 0; level < THRESHOLDS; level++) {
            if (voltage <= thresholds[level]) continue;
            fired |= (uint8_t)(1 << level);
            spikes[level * RESONATORS + k]++;
            if (!(state->fired[k] >> level & 1)) bursts[level * RESONATORS + k]++;
        }
        state->fired[k] = fired;
    }
    state->now = (state->now + CHANNELS) % PAST;
    state->step++;
}

static int32_t readout_weight(int32_t place) {
#if READOUT_OF_4_BITS
    return (((uint8_t)readout_weights[place / 2] >> place % 2 * 4 & 15) ^ 8) - 8;
#else
    return readout_weights[place];
#endif
}

/* In 1 / MEASURE_UNIT: a window's spikes, or after the windows the mean length of a burst. */
static int32_t measure_at(const State *state, int32_t place) {
    if (place < WINDOWS * UNITS) return state->counts[place] * (int32_t)MEASURE_UNIT;
    const int32_t bursts = state->counts[place];
    int32_t spikes = 0;
    for (int32_t window = place - UNITS; window >= 0; window -= UNITS) spikes += state->counts[window];
    return bursts ? (spikes * MEASURE_UNIT + bursts / 2) / bursts : 0;
}

/* The sum is whole, since its terms are far larger than what is left of it after the offset. */
static float output_of(const State *state, int32_t k) {
    const int32_t measures = (WINDOWS + 1) * UNITS;
    int64_t sum = readout_offsets[k];
    for (int32_t j = 0; j < measures; j++)
        sum += (int64_t)(readout_weight(k * measures + j) * readout_factors[j]) * measure_at(state, j);
    return (float)sum * READOUT_GAIN + readout_biases[k];
}
