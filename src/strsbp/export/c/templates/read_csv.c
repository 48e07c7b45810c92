#define MOST_CELLS (2 * CHANNELS + {{ c.CHANNELS if takes in ("events", "image") else 0 }} + 16)

static char line[64 * MOST_CELLS], *cells[MOST_CELLS];

static int split_line(void) {
    const int has_marks = strpbrk(line, ",;\t") != NULL;
    int count = 0;
    for (char *cell = line + 3 * !strncmp(line, "\357\273\277", 3); count < MOST_CELLS;) {
        cells[count++] = cell += strspn(cell, " \"");
        cell += strcspn(cell, has_marks ? ",;\t\r\n" : " \r\n");
        const int is_last = !*cell || *cell == '\r' || *cell == '\n';
        for (char *end = cell; end > cells[count - 1] && strchr(" \"", end[-1]);) *--end = 0;
        *cell++ = 0;
        if (is_last) break;
    }
    return count;
}

/* Whether it is one, or is written as nan or inf. `*value` is NaN unless it can be used. */
static int read_number(const char *cell, double *value) {
    char *end;
    const double number = strtod(cell, &end);
    const int is_number = end > cell && !*end;
    *value = is_number && fabs(number) < 1e30 ? number : NAN;
    return is_number;
}

{% if takes == "events" %}
static void add_event(double time, double x, double y, int polarity) {
    if (!(time >= 0 && time <= 4e9 && x >= 0 && x <= 65535 && y >= 0 && y <= 65535)) return;
    const {{ name }}_event event = {(uint32_t)time, (uint16_t)x, (uint16_t)y, (uint8_t)polarity};
    add(event);
}

/* {{ file_meaning }} Returns what is wrong, if anything is. */
static const char *read_samples(FILE *file) {
    const char *suffix = strrchr(path, '.');
    double first = -1, values[MOST_CELLS] = {0};
    long rows = 0;
    unsigned char own[5];
    if (suffix && (!strcmp(suffix, ".bin") || !strcmp(suffix, ".bs2")))
        for (long laps = 0; fread(own, 5, 1, file); rows++) {
            const double time = (own[2] % 128 * 256 + own[3]) * 256.0 + own[4] + 8192.0 * (double)laps;
            if (own[1] == 240) laps++;
            else add_event(time - (first = first < 0 ? time : first), own[0], own[1], own[2] / 128);
        }
    while (fgets(line, sizeof line, file)) {
        int count = split_line(), read = 0;
        for (int k = 0; k < count; k++) read += read_number(cells[k], values + k);
{% if encoder == "camera" %}
        if (read != 4 || isnan(values[0] + values[3])) continue;
        if (first < 0) first = values[0];
        add_event((values[0] - first) * {{ microseconds_a_tick }}, values[1], values[2], values[3] > 0);
{% elif encoder == "events" %}
        if (read != 2) continue;
        add_event(values[0] * 1e6, values[1], 0, 0);
{% else %}
        while (count > {{ c.CHANNELS }} && !read_number(cells[count - 1], values + count - 1)) count--;
        if (!read || count < {{ c.CHANNELS }}) continue; /* A missing count is no spike. */
        for (int k = 0; k < {{ c.CHANNELS }}; k++)
            for (int n = 0; n < 255 && n < values[count - {{ c.CHANNELS }} + k]; n++) add_event((double)rows, k, 0, 0);
{% endif %}
        rows++;
    }
    return rows ? NULL : "holds no events";
}
{% elif takes == "image" %}
/* Pixels from 0 to 255, row by row. Returns what is wrong, if anything is. */
static const char *read_samples(FILE *file) {
    double value;
    while (fgets(line, sizeof line, file))
        for (int k = 0, count = split_line(); k < count; k++)
            if (read_number(cells[k], &value)) add((float)value);
    return filled == {{ c.CHANNELS }} ? NULL : "does not hold {{ c.CHANNELS }} pixels";
}
{% else %}
{% include "read_signal.c" %}
{% endif %}
