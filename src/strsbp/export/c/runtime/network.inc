/* The network's input, its steps and its outputs. */

#if DIRECT
/* A channel's value in this step, within MAX_VALUE either way. It acts on the next, as a spike does. */
static void drive(State *state, int32_t channel, float value) {
    state->values[channel] = (int32_t)(value * (float)layers->unit + (value < 0 ? -0.5f : 0.5f));
}

static void deliver_values(State *state) {
    for (int32_t channel = 0; channel < CHANNELS; channel++) {
        deliver(&layers->synapses, channel, state->values[channel], state->linear + layers->first);
        state->values[channel] = 0;
    }
}
#else
/* One of the encoder's channels fires in this step. */
static void spike(State *state, int32_t channel) {
    for (int32_t copy = 0; copy < COPIES; copy++)
        send(state, layers, copy * CHANNELS + channel, copy_delays[copy]);
}
#endif

static void advance_layer(State *state, const Layer *layer) {
#if HAS_LIF
    if (layer->lif.alphas) advance_lif(state, layer);
#endif
#if HAS_LINEAR
    if (layer->linear.table) advance_linear(state, layer);
#endif
}

/* End the step, whose input has been given to `spike` or `drive`. */
static void advance(State *state) {
#if CLOCK
    for (int32_t hand = 0; hand < CLOCK && state->step < STEPS; hand++) {
        const uint32_t place = state->step * CLOCK + (uint32_t)hand;
        if (clock_bits[place / 8] >> place % 8 & 1) send(state, layers, COPIES * CHANNELS + hand, 0);
    }
#endif
#if READOUT == LEAKY
    for (int32_t k = 0; k < TRACES * OUTPUTS; k++)
        state->sums[k] = decayed(state->sums[k], trace_decays[k / OUTPUTS]);
#endif
    for (int32_t k = 0; k < LAYERS; k++) advance_layer(state, layers + k);
    for (int32_t k = 0; k < LAYERS; k++) state->slots[k] = (state->slots[k] + 1) % layers[k].slots;
#if DIRECT
    deliver_values(state);
#endif
    state->step++;
}

static float output_of(const State *state, int32_t k) {
#if READOUT == LEAKY
    float sum = biases[k];
    for (int32_t trace = 0; trace < TRACES; trace++)
        sum += (float)state->sums[trace * OUTPUTS + k] * trace_gains[trace];
    return sum;
#else
    return (float)state->sums[k] * READOUT_GAIN;
#endif
}
