/* A layer of linear neurons. */

static void advance_linear(State *state, const Layer *layer) {
    const Linear own = layer->linear;
    const int32_t states = STATES_OF(own), count = layer->neurons, *row = own.table;
    int32_t *current = state->linear + layer->first, *z = current + count;
    receive(state, layer, current);
    for (int32_t k = 0; k < count; k++, z += states) {
        const int32_t input = current[k] + row[0], threshold = row[1];
        current[k] = 0;
        row += 2;
        const int32_t voltage = voltage_after(own, &row, z, input);
        const int32_t *keep = row, *jump = keep + own.has_keep * states;
        row = jump + own.has_jump * states;
        if (voltage <= threshold) continue;
        for (int32_t i = 0; i < states; i++) {
            const int64_t kept = own.has_keep ? (ROUNDING + (int64_t)keep[i] * z[i]) >> FRACTION_BITS : z[i];
            z[i] = limited(own.has_jump ? kept + jump[i] : kept);
        }
        pass_on(state, layer, k);
    }
}
