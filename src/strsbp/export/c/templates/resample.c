#define JUMP 50 /* Times the usual step. Beyond it a stamp is wrong, or the logger had paused. */

/* Its lengths are in the model's time points. */
static struct {
    double pace, tick;    /* Of a usual row, and of the clock's unit. Without a clock, `tick` is 0. */
    int is_even;          /* The rows lie a `pace` apart, whatever their stamps' jitter. */
    double place, made;   /* Of the latest row, and of the next time point. */
} timing;

/* NaN where there is none. */
static double rise_to(long row) {
    return row > 0 && row < table.rows ? stamps[row % KEPT] - stamps[(row - 1) % KEPT] : NAN;
}

static int is_stamp_right(long row) {
    return rise_to(row) >= 0 && !(rise_to(row - 1) < 0) && !(rise_to(row + 1) < 0);
}

static int in_order(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* A coarse clock stands still for some rows, as it does when they arrive in packets. So its step is
   taken from its first tick to its last. */
static double rise_between_ticks(double mean, double longest) {
    double span = 0, rise = mean;
    for (long row = 1, first = 0; row < table.rows; row++) {
        const double own = is_stamp_right(row) && rise_to(row) <= longest ? rise_to(row) : mean;
        if (first) span += own;
        if (own < 0.2 * mean) continue;
        if (first) rise = span / (double)(row - first);
        else first = row;
    }
    return rise;
}

/* The clock's usual step, without lost rows and pauses, or 0 if the column is no clock. */
static double usual_rise(int *is_coarse) {
    static double rises[KEPT];
    long count = 0, usual = 0, still = 0;
    double sum = 0, usual_sum = 0;
    for (long row = 1; row < table.rows; row++)
        if (is_stamp_right(row)) rises[count++] = rise_to(row), still += rise_to(row) == 0;
    if (count == still || 10 * count < 7 * table.rows) return 0;
    qsort(rises, (size_t)count, sizeof *rises, in_order);
    const double median = rises[count / 2], longest = JUMP * rises[still + (count - still - 1) * 9 / 10];
    while (rises[count - 1] > longest) count--;
    for (long k = 0; k < count; k++) {
        sum += rises[k];
        if (fabs(rises[k] - median) < 0.1 * median) usual_sum += rises[k], usual++;
    }
    const double mean = sum / (double)count;
    *is_coarse = rises[count / 5] < 0.2 * mean;
    if (*is_coarse) return rise_between_ticks(mean, longest);
    return 5 * usual > 4 * count ? usual_sum / (double)usual : mean;
}

/* From the rows that were read ahead. A unit that is not stated is the one nearest to the model's rate. */
static void learn_timing(void) {
    int is_coarse = 0;
    const double rise = usual_rise(&is_coarse), points = rise * {{ NAME }}_RATE;
    memset(&timing, 0, sizeof timing);
    timing.pace = 1;
    if (!(rise > 0) || (rise == 1 && !table.unit)) return; /* That only counts rows. */
    const double unit = table.unit ? table.unit : pow(1000, -floor(log(points) / log(1000) + 0.5));
    if (!(points * unit > 1.0 / KEPT && points * unit < KEPT)) return;
    timing.pace = points * unit, timing.tick = is_coarse ? 0 : unit * {{ NAME }}_RATE;
    timing.is_even = fabs(timing.pace - 1) <= 0.02;
    for (long row = 1; row < table.rows && !is_coarse; row++)
        if (fabs(stamps[row] - stamps[0] - rise * (double)row) > 1.01 * rise) timing.is_even = 0;
    if (timing.is_even) timing.tick /= timing.pace, timing.pace = 1;
}

static double distance_to(long row) {
    if (!timing.tick || !is_stamp_right(row)) return timing.pace;
    const double distance = rise_to(row) * timing.tick;
    return !timing.is_even ? distance : distance < 2.5 ? 1 : floor(distance + 0.5);
}

/* The mean over a time point's length, or fast swings would pass for slow ones. */
static double smoothed(long row, int c) {
    const long width = timing.pace < 1 ? (long)fmin(1 / timing.pace + 0.5, KEPT / 2) : 1;
    double sum = 0;
    for (long k = row - width / 2; k < row - width / 2 + width; k++)
        sum += kept[(k < 0 ? 0 : k < table.rows ? k : table.rows - 1) % KEPT][c];
    return sum / (double)width;
}

/* Add the time points that lie up to the next row. */
static void use_row(void) {
    const long row = table.used++;
    if (!row) learn_timing();
    double distance = row ? distance_to(row) : 0;
    if (distance > JUMP * timing.pace) {
{% if is_stream %}
        use_samples(1); /* No state runs across a pause. */
        start_seconds += (timing.place + distance) / {{ NAME }}_RATE;
        timing.place = timing.made = distance = 0;
{% else %}
        distance = timing.pace; /* A pause is closed. */
{% endif %}
    }
    for (timing.place += distance; timing.made <= timing.place + 0.01; timing.made++) {
        const double behind = distance > 0 ? fmax(timing.place - timing.made, 0) / distance : 0;
        for (int c = 0; c < CHANNELS; c++)
            add((float)(smoothed(row, c) * (1 - behind) + smoothed(row - 1, c) * behind));
    }
}
