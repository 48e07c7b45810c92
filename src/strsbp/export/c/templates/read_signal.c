/* Half of the kept rows are read ahead, to close gaps and to learn the rate. */
#define KEPT {{ 4096 if c.SENSORS <= 64 else 512 }}
#define LONG_GAP 25

static float kept[KEPT][CHANNELS];
static double stamps[KEPT];

static struct {
    int places[CHANNELS], clock; /* Columns. Without a clock, it is -1. */
    double unit;                 /* The clock's, in seconds. 0 if the header does not state it. */
    long rows, used, complete;   /* `complete` leaves out the last rows if they have no value. */
    long known[CHANNELS];        /* The rows up to each channel's latest value. */
    long longest_gap;
} table;

{% if rate and c.get("FEATURES", 1) %}
{% include "resample.c" %}
{% else %}
static void use_row(void) {
    for (int c = 0; c < CHANNELS; c++) add(kept[table.used % KEPT][c]);
    table.used++;
}
{% endif %}

static int is_named(const char *cell, const char *name) {
    while (*cell && tolower((unsigned char)*cell) == tolower((unsigned char)*name)) cell++, name++;
    return !*cell && !*name;
}

/* The words of "Time (ms)", "time_ms" and "timeMs" are alike. */
static int has_word(const char *cell, const char *word) {
    for (const char *start = cell, *end; *start; start = end) {
        char own[16] = "";
        for (end = start + 1; isalpha((unsigned char)*start) && isalpha((unsigned char)*end); end++)
            if (isupper((unsigned char)*end) && islower((unsigned char)end[-1])) break;
        if (end - start < 16) memcpy(own, start, (size_t)(end - start));
        if (is_named(own, word)) return 1;
    }
    return 0;
}

static int is_channel(int column) {
    for (int c = 0; c < CHANNELS; c++)
        if (table.places[c] == column) return 1;
    return 0;
}

/* The first column besides the channels that is named as a time, or as a unit of time. */
static void find_clock(int count) {
    static const char *const times[] = {"time", "timestamp", "datetime", "t", "ts", "elapsed", "epoch", "uptime"};
    static const char *const units[][3] = {
        {"s", "sec", "seconds"}, {"ms", "millis", "milliseconds"},
        {"us", "micros", "microseconds"}, {"ns", "nanos", "nanoseconds"},
    };
    table.clock = -1;
    for (int k = 0; k < count && table.clock < 0; k++) {
        int is_clock = 0;
        table.unit = 0;
        for (size_t n = 0; n < sizeof times / sizeof *times; n++) is_clock |= has_word(cells[k], times[n]);
        for (int power = 0; power < 4; power++)
            for (int n = 0; n < 3; n++) {
                is_clock |= is_named(cells[k], units[power][n]);
                if (has_word(cells[k], units[power][n])) table.unit = pow(1000, -power);
            }
        if (is_clock && !is_channel(k)) table.clock = k;
    }
}

/* Returns how many channels the line names. Unless that is all, they are the last columns. */
static int find_channels(int count) {
    int named = 0;
    for (int c = 0; {{ name }}_channel_names[c]; c++)
        for (int k = 0; k < count; k++)
            if (is_named(cells[k], {{ name }}_channel_names[c])) table.places[c] = k, named++, k = count;
    for (int c = 0; c < CHANNELS && named < CHANNELS; c++)
        table.places[c] = count > CHANNELS ? count - CHANNELS + c : c;
    return named;
}

/* A number, or the seconds of a time of day such as 2024-03-01 09:30:00.02. */
static double stamp_in(const char *cell) {
    const char *colon = strchr(cell, ':');
    double stamp;
    int hours, minutes;
    if (!colon) read_number(cell, &stamp);
    else if (sscanf(colon - cell > 2 ? colon - 2 : cell, "%2d:%2d:%lf", &hours, &minutes, &stamp) < 3) stamp = NAN;
    else stamp += 3600.0 * hours + 60.0 * minutes;
    return stamp;
}

/* A missing value is the last one, until the next is known. Then a straight line joins the two. */
static void keep_value(int c, double value) {
    const long row = table.rows, gap = row - table.known[c];
    const float before = row ? kept[(row - 1) % KEPT][c] : 0;
    kept[row % KEPT][c] = isnan(value) ? before : (float)value;
    if (isnan(value)) return;
    for (long back = 1; back <= gap && row - back >= table.used; back++) {
        const double share = table.known[c] ? (double)back / (double)(gap + 1) : 0;
        kept[(row - back) % KEPT][c] = (float)(value + (before - value) * share);
    }
    if (gap > table.longest_gap) table.longest_gap = gap;
    table.known[c] = table.complete = row + 1;
}

/* A row for each time point. Returns what is wrong, if anything is. */
static const char *read_samples(FILE *file) {
    int named = 0, has_header = 0;
    memset(&table, 0, sizeof table);
    while (fgets(line, sizeof line, file)) {
        double values[CHANNELS];
        int count = split_line(), numbers = 0;
        const int is_layout_open = !table.rows && named < CHANNELS;
        if (is_layout_open) named = find_channels(count);
        for (int c = 0; c < CHANNELS; c++)
            numbers += read_number(table.places[c] < count ? cells[table.places[c]] : "", values + c);
        if (is_layout_open && count >= CHANNELS && (named == CHANNELS || !numbers)) {
            find_clock(count);
            has_header = 1;
            continue;
        }
        /* Titles, remarks and lines that were cut. */
        if (!numbers || strspn(cells[0], "#%") || count < CHANNELS) continue;
        if (!table.rows && !has_header) table.clock = is_channel(0) ? -1 : 0;
        stamps[table.rows % KEPT] = table.clock >= 0 && table.clock < count ? stamp_in(cells[table.clock]) : NAN;
        for (int c = 0; c < CHANNELS; c++) keep_value(c, values[c]);
        if (++table.rows - table.used > KEPT / 2) use_row();
    }
    for (int c = 0; c < CHANNELS; c++) {
        if (!table.known[c]) return "holds no row of {{ c.SENSORS }} numbers";
        if (table.complete - table.known[c] > table.longest_gap) table.longest_gap = table.complete - table.known[c];
    }
{% if not is_stream %}
    table.rows = table.complete; /* The rest is padding. */
{% endif %}
    while (table.used < table.rows) use_row();
    if (table.longest_gap > LONG_GAP)
        fprintf(stderr, "%s lacks %ld values in a row, which are filled in.\n", path, table.longest_gap);
    return NULL;
}
