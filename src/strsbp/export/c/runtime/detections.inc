/* From the outputs at each step to detections. Steps are counted without the network's lag,
   and in 64 bits, since a stream may never end. */

typedef struct {
    API(listener) call;
    void *context;
} Listener;

static void report(Listener to, double start, double end, int label, float score, const float *values) {
    const API(detection) found = {start * STEP_SECONDS, end * STEP_SECONDS, label, score, values};
    to.call(&found, to.context);
}

#if !HAS_NUMBERS
static int likeliest(const float *values, int count) {
    int best = 0;
    for (int k = 1; k < count; k++)
        if (values[k] > values[best]) best = k;
    return best;
}

#if HAS_EVENTS
/* An event is held until no stronger one can come too near it. */
static void release(State *state, Listener to) {
    const double length = (double)(state->held_stop - state->held_start);
    const double middle = (double)state->held_start + length / 2;
    const double half = ARE_POINTS ? 0 : length / MIDDLE_SHARE / 2;
    if (length > 0) report(to, middle > half ? middle - half : 0, middle + half, state->held_label, state->held_score, NULL);
    state->held_start = state->held_stop = 0;
    state->held_mass = 0;
}

static void end_run(State *state, Listener to) {
    float mass = 0;
    const float length = (float)(state->decided - state->run_start);
    for (int k = 0; k < OUTPUTS - 1; k++) mass += state->run_means[k] * length;
    if (state->run_winner >= 0 && 4 * length >= EVENT_WIDTH && mass > state->held_mass) {
        state->held_start = state->run_start, state->held_stop = state->decided;
        state->held_label = likeliest(state->run_means, OUTPUTS - 1);
        state->held_score = state->run_means[state->held_label], state->held_mass = mass;
    }
    (void)to;
}
#else
static void end_run(State *state, Listener to) {
    const float score = state->run_means[likeliest(state->run_means, OUTPUTS)];
    report(to, (double)state->run_start, (double)state->decided, state->run_winner, score, NULL);
}
#endif

static void decide(State *state, Listener to) {
    float probabilities[OUTPUTS] = {0};
    for (int32_t k = 0; k < (2 * REACH + 1) * OUTPUTS; k++) probabilities[k % OUTPUTS] += state->probabilities[k] / (2 * REACH + 1);
    int winner = likeliest(probabilities, OUTPUTS - HAS_EVENTS);
    if (ARE_POINTS) winner = probabilities[OUTPUTS - 1] > 1 - LEAST_PROBABILITY ? -1 : 0;
    else if (probabilities[winner] < LEAST_PROBABILITY) winner = -1;
    if (winner != state->run_winner) {
        if (state->decided) end_run(state, to);
        memset(state->run_means, 0, sizeof state->run_means);
        state->run_start = state->decided, state->run_winner = winner;
    }
    state->decided++;
    const float share = 1 / (float)(state->decided - state->run_start); /* A sum would stop growing. */
    for (int k = 0; k < OUTPUTS; k++) state->run_means[k] += (probabilities[k] - state->run_means[k]) * share;
#if HAS_EVENTS
    const uint64_t from = winner < 0 ? state->decided : state->run_start;
    if ((float)(from - state->held_start + state->decided - state->held_stop) >= 2 * SPACING) release(state, to);
#endif
}

/* The probabilities are averaged over REACH steps on either side. The first stand for earlier ones. */
static void smooth(State *state, Listener to) {
    for (int32_t k = 0; k < 2 * REACH + 1; k++)
        if (!state->answered || k == state->oldest)
            memcpy(state->probabilities + k * OUTPUTS, state->outputs, sizeof state->outputs);
    state->oldest = (state->oldest + 1) % (2 * REACH + 1);
    if (++state->answered > REACH) decide(state, to);
}
#endif

static void take_answer(State *state, Listener to) {
    if (state->step <= LAG) return;
    API(answer)(state, state->outputs);
#if HAS_NUMBERS
    report(to, (double)(state->step - LAG - 1), (double)(state->step - LAG), -1, 1, state->outputs);
#else
    smooth(state, to);
#endif
}

static void take_point(State *state, const Sample *point, Listener to);
static void fire_frame(State *state);

void API(feed)(State *state, const Sample *samples, size_t points, API(listener) call, void *context) {
    const Listener to = {call, context};
    for (size_t k = 0; k < points; k++) take_point(state, samples + k * SENSORS, to);
    if (points) memcpy(state->last_point, samples + (points - 1) * SENSORS, sizeof state->last_point);
}

void API(flush)(State *state, API(listener) call, void *context) {
    const Listener to = {call, context};
    while (state->filled) take_point(state, state->last_point, to);
    for (int32_t k = 0; k < LAG && state->step; k++) {
        fire_frame(state);
        take_answer(state, to);
    }
#if !HAS_NUMBERS
    for (int32_t k = 0; k < REACH && state->answered; k++) smooth(state, to);
    if (state->decided) end_run(state, to);
#endif
#if HAS_EVENTS
    release(state, to);
#endif
    API(reset)(state);
}
