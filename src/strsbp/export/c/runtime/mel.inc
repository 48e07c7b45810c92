/* A cut sound: trimmed to its word, and scaled by its loudest cell and its own mean spectrum. */

#define CELLS_A_DB 64.0f

static float larger(float a, float b) { return a > b ? a : b; }

static int32_t squared(int32_t sample) { return sample * sample; }

/* The start of the loudest stretch that there is room for. */
static size_t loudest_start(const int16_t *sound, size_t count, uint32_t room) {
    int64_t energy = 0, most = 0;
    size_t best = 0;
    for (size_t k = 0; k < count && TRIM && count > room; k++) {
        energy += squared(sound[k]) - (k < room ? 0 : squared(sound[k - room]));
        if (k + 1 >= room && (k + 1 - room) % HOP == 0 && energy > most) most = energy, best = k + 1 - room;
    }
    return best;
}

/* Fill `cells` and `loudness`, in decibels. Silence that was added keeps no offset. */
static void analyse(State *state, const int16_t *sound, int32_t count, int32_t frames) {
    int32_t first = 0, stop = count;
    int64_t sum = 0;
    while (first < stop && !sound[first]) first++;
    while (first < stop && !sound[stop - 1]) stop--;
    for (int32_t k = first; k < stop; k++) sum += sound[k];
    const float offset = stop > first ? (float)sum / (float)(stop - first) : 0;
    for (int32_t frame = 0; frame < frames; frame++) {
        float powers[BANDS] = {0}, total = 1e-30f;
        for (int32_t k = 0, at = frame * HOP - HALF; k < WINDOW; k++, at++)
            state->window[k] = at >= first && at < stop ? (float)sound[at] - offset : 0;
        add_band_powers(state, powers);
        for (int32_t band = 0; band < BANDS; band++) {
            state->cells[frame * BANDS + band] = (int16_t)(CELLS_A_DB * decibels(powers[band] + 1e-30f));
            total += powers[band];
        }
        state->loudness[frame] = decibels(total);
    }
}

/* Room noise is a level that lasts, far below the peak. This is the level that is above it. */
static float above_noise(const float *loudness, int32_t frames, float peak) {
    float floor = peak;
    int32_t steady = 0;
    for (int32_t k = 0; k < frames; k++) {
        int32_t rank = 0;
        for (int32_t other = 0; other < frames && loudness[k] < floor; other++)
            rank += loudness[other] <= loudness[k];
        if (4 * (rank - 1) >= frames - 2) floor = loudness[k];
    }
    for (int32_t k = 0; k < frames; k++) steady += fabsf(loudness[k] - floor) < 3;
    return steady >= 50 && 6 * steady >= frames && floor < peak - 15 ? floor + 6 : -1000;
}

/* Turn `cells` into levels from 0 to 255, and return how many frames to keep from `*first` on. */
static int32_t normalise(State *state, int32_t frames, int32_t *first) {
    int16_t *cells = state->cells;
    float peak = -1000, top = -1000, highest = -1000, means[BANDS] = {0};
    int32_t loud = 0, last = 0;
    for (int32_t k = 0; k < frames; k++) peak = larger(peak, state->loudness[k]);
    for (int32_t k = 0; k < frames * BANDS; k++) top = larger(top, cells[k] / CELLS_A_DB);
    if (top < -250) return 0;
    const float noise = above_noise(state->loudness, frames, peak);
    *first = frames;
    for (int32_t k = 0; k < frames; k++) {
        const int is_loud = NORMALIZE && state->loudness[k] > larger(peak - 20, noise);
        for (int32_t band = 0; band < BANDS && is_loud; band++)
            means[band] += larger(cells[k * BANDS + band] / CELLS_A_DB, top - STORED_DB);
        loud += is_loud;
        if (TRIM && state->loudness[k] <= larger(peak - 30, noise)) continue;
        if (*first == frames) *first = k > 2 ? k - 2 : 0;
        last = k + 2 < frames ? k + 2 : frames - 1;
    }
    for (int pass = 0; pass < 2; pass++)
        for (int32_t k = *first * BANDS; k < (last + 1) * BANDS; k++) {
            float level = larger(cells[k] / CELLS_A_DB, top - STORED_DB);
            if (loud) level -= MEAN_SHARE * means[k % BANDS] / (float)loud;
            if (!pass) highest = NORMALIZE ? larger(highest, level) : 0;
            else cells[k] = (int16_t)(255 * clipped(1 + (level - highest) / STORED_DB, 0, 1) + 0.5f);
        }
    return last + 1 - *first;
}

static int32_t loudest_frames(State *state, int32_t first, int32_t frames) {
    float *sums = state->loudness, energy = 0, most = 0;
    int32_t best = 0;
    for (int32_t k = 0; k < frames && TRIM; k++) {
        sums[k] = 0;
        for (int32_t band = 0; band < BANDS; band++)
            sums[k] += expf(state->cells[(first + k) * BANDS + band] * (STORED_DB / 255 * 0.11512925f));
        energy += sums[k] - (k < SPAN ? 0 : sums[k - SPAN]);
        if (k + 1 >= SPAN && energy > most) most = energy, best = k + 1 - SPAN;
    }
    return first + best;
}

/* A step takes the mean of its frames. */
static float level_at(const int16_t *cells, int32_t frames, int32_t step) {
    float level = 0;
    for (int32_t look = 0; look < LOOKS; look++) {
        const float place = (float)(step * LOOKS + look) * (PACE / LOOKS);
        const int32_t before = (int32_t)place, after = before + 1 < frames ? before + 1 : before;
        if (place > (float)(frames - 1)) break;
        const float low = cells[before * BANDS], high = cells[after * BANDS];
        const float cell = low + (high - low) * (place - (float)before);
        level += clipped(1 + (cell / 255 - 1) * (STORED_DB / RANGE_DB), 0, 1) / LOOKS;
    }
    return level;
}

int API(classify)(State *state, const int16_t *sound, size_t samples, float *outputs) {
    const uint32_t room = (MOST_FRAMES - 1) * HOP;
    const size_t start = loudest_start(sound, samples, room);
    const int32_t count = (int32_t)(samples < room ? samples : room);
    int32_t first = 0;
    API(reset)(state);
    analyse(state, count ? sound + start : sound, count, 1 + count / HOP);
    int32_t frames = normalise(state, 1 + count / HOP, &first);
    if (frames > SPAN) first = loudest_frames(state, first, frames), frames = SPAN;
    for (int32_t step = 0; step < STEPS; step++) {
        for (int32_t band = 0; band < BANDS; band++) {
            const float level = level_at(state->cells + first * BANDS + band, frames, step);
#if DIRECT
            give(state, band, level);
#else
            float *before = state->before + step % 2 * BANDS + band;
            charge_band(state, band, level * level, 4 * (level * level - *before));
            *before = level * level;
#endif
        }
        advance(state);
    }
    return API(answer)(state, outputs);
}
