/* A cut signal: each channel's value and slope, stretched or squeezed to fill the steps. */

static float value_at(const float *signal, int32_t count, int32_t channel, float place) {
    const int32_t before = place > 0 ? (int32_t)place : 0;
    const int32_t after = before + 1 < count ? before + 1 : count - 1;
    const float low = signal[before * SENSORS + channel], high = signal[after * SENSORS + channel];
    return place > 0 ? low + (high - low) * (place - (float)before) : low;
}

int API(classify)(State *state, const float *signal, size_t points, float *outputs) {
    const int32_t looks = STEPS * LOOKS;
    size_t used = points * SENSORS;
    while (used && signal[used - 1] == 0) used--; /* Zeros at the end are padding. */
    used = used ? (used + SENSORS - 1) / SENSORS : points > 0;
    const int32_t count = used < POINTS ? (int32_t)used : POINTS;
    API(reset)(state);
    for (int32_t look = 0; look < looks; look++) {
        const float place = (float)((int64_t)look * (POINTS - 1)) / (float)(looks > 1 ? looks - 1 : 1);
        for (int32_t c = 0; c < SENSORS && place <= (float)(count - 1); c++) {
            const float now = value_at(signal, count, c, place);
            tune(state, c, now, 1.0f / LOOKS);
            tune(state, SENSORS + c, now - value_at(signal, count, c, place - 1), 1.0f / LOOKS);
        }
        if ((look + 1) % LOOKS == 0) fire_tuned(state);
    }
    return API(answer)(state, outputs);
}
