/* The calls that every model has, whatever its encoder. */

void API(reset)(State *state) { memset(state, 0, sizeof *state); }

static int is_full(const State *state) {
    return READOUT != LEAKY && state->step >= STEPS; /* The sums have room for no more. */
}

#if DIRECT
void API(step)(State *state, const float *values) {
    if (is_full(state)) return;
    for (int32_t channel = 0; channel < CHANNELS; channel++) {
        const float value = isnan(values[channel]) ? 0 : values[channel];
        drive(state, channel, fminf(fmaxf(value, -MAX_VALUE), MAX_VALUE));
    }
    advance(state);
}
#else
void API(step)(State *state, const uint8_t *spikes) {
    if (is_full(state)) return;
    for (int32_t channel = 0; channel < CHANNELS; channel++)
        if (spikes[channel]) spike(state, channel);
    advance(state);
}
#endif

int API(answer)(const State *state, float *outputs) {
    int winner = 0, is_tied = 0;
    for (int k = 0; k < OUTPUTS; k++) outputs[k] = output_of(state, k);
#if HAS_NUMBERS
    for (int k = 0; k < OUTPUTS; k++) outputs[k] = outputs[k] * target_spreads[k] + target_means[k];
    is_tied = 1;
#else
    for (int k = 1; k < OUTPUTS; k++) {
        float lead = outputs[k] - outputs[winner];
#if READOUT == SPIKING /* Among equals, the one that got there first. */
        if (lead == 0) lead = (float)state->last_spikes[winner] - (float)state->last_spikes[k];
#endif
        is_tied = lead == 0 || (lead < 0 && is_tied);
        if (lead > 0) winner = k;
    }
    float total = 0, highest = outputs[winner];
    for (int k = 0; k < OUTPUTS; k++) total += outputs[k] = expf((outputs[k] - highest) / TEMPERATURE);
    for (int k = 0; k < OUTPUTS; k++) outputs[k] /= total;
    if (READOUT != LEAKY && outputs[winner] < LEAST_PROBABILITY) return -1;
#endif
    return is_tied ? -1 : winner;
}
