/* A signal without end: each channel's mean over a step, its change, and its swings. */

static void fire_frame(State *state) {
#if DIRECT
    for (int32_t k = 0; k < CHANNELS; k++) give(state, k, state->frame[k]);
    advance(state);
#elif NEURONS
    for (int32_t row = 0; row < CHANNELS / NEURONS; row++) tune(state, row, state->frame[row], 1);
    fire_tuned(state);
#else
    for (int32_t k = 0; k < CHANNELS; k++) charge(state, k, state->frame[k]);
    advance(state);
#endif
}

static void describe(State *state, int32_t c) {
    float sum = 0;
    for (int32_t k = 0; k < MERGE; k++) sum += state->block[k * SENSORS + c];
#if FEATURES
    const float mean = sum / MERGE, seen = (float)state->step;
    float value = mean, scale = scales[c], swing = 0, change = 0, *kept = state->running + 5 * c;
    float *level = kept, *variance = kept + 1, *last_value = kept + 2, *last_point = kept + 3, *wild_steps = kept + 4;
    if (!state->step) *level = mean, *variance = scale * scale, *last_point = state->block[c];
    if (DRIFT) {
        const int is_wild = fabsf(mean - *level) > WILD * fmaxf(sqrtf(*variance), scale);
        *wild_steps = is_wild ? *wild_steps + 1 : 0;
        if (*wild_steps > DRIFT) { /* The signal itself has moved, or grown. */
            const float swung = mean - *level - *last_value;
            *variance = fmaxf(*variance, swung * swung), *level = mean, *wild_steps = 0;
        }
        if (!is_wild) *level += (mean - *level) / fminf(seen + 1, DRIFT);
        value -= *level;
        if (!is_wild) *variance += (value * value - *variance) / fminf(seen + DRIFT, SCALE_PERIODS * DRIFT);
        scale = sqrtf(*variance + LEAST_SCALE * LEAST_SCALE * scale * scale);
    }
    for (int32_t k = 0; k < MERGE; k++) {
        const float point = state->block[k * SENSORS + c];
        swing += fabsf(point - mean), change += fabsf(point - *last_point), *last_point = point;
    }
    const float features[4] = {value, state->step ? value - *last_value : 0, swing / MERGE, change / MERGE};
    for (int32_t k = 0; k < FEATURES; k++) state->frame[k * SENSORS + c] = clipped(features[k] / scale, -1e9f, 1e9f);
    *last_value = value;
#else
    state->frame[c] = clipped(sum, 0, 1);
#endif
}

static void take_point(State *state, const Sample *point, Listener to) {
    float *row = state->block + state->filled * SENSORS;
    const float *before = state->block + (state->filled + MERGE - 1) % MERGE * SENSORS;
#if HAS_OFFSETS
    for (int32_t c = 0; c < SENSORS; c++) row[c] = isfinite(point[c]) ? point[c] - offsets[c] : before[c];
#else
    for (int32_t c = 0; c < SENSORS; c++) row[c] = isfinite(point[c]) ? point[c] : before[c];
#endif
    if (++state->filled < MERGE) return;
    state->filled = 0;
    for (int32_t c = 0; c < SENSORS; c++) describe(state, c);
    fire_frame(state);
    take_answer(state, to);
}
