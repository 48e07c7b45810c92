/* A demo: predict FILE... prints each file's {{ "detections" if is_stream else "label" }}. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "{{ name }}.h"

#define CHANNELS {{ NAME }}_CHANNELS
#define ROOM {{ 256 if is_stream else 2 ** 19 if takes == "sound" else 2 ** 17 if takes == "events" else 2 ** 18 }}

#ifdef COUNT_INSTRUCTIONS
#ifdef __cplusplus
extern "C"
#endif
double instructions_so_far(void);
#else
static double instructions_so_far(void) { return 0; }
#endif

static {{ name }}_state state;
static {{ name }}_sample samples[ROOM + CHANNELS];
static size_t filled;
static double instructions;
static char *path;

{% if c.HAS_NUMBERS %}
static void print_numbers(const float *values) {
    for (int k = 0; k < {{ NAME }}_OUTPUTS; k++) printf("%s%g", k ? " " : "", (double)values[k]);
}
{% else %}
static void print_label(int label) {
    for (const char *letter = label < 0 ? "(undecided)" : {{ name }}_labels[label]; *letter; letter++)
        putchar(iscntrl((unsigned char)*letter) ? ' ' : *letter);
}
{% endif %}

{% if is_stream %}
static double start_seconds; /* Of the part of the file that is being fed. */

static void print_detection(const {{ name }}_detection *found, void *file) {
    const double before = instructions_so_far();
    printf("%s\t", (const char *)file);
    {{ "print_numbers(found->values)" if c.HAS_NUMBERS else "print_label(found->label)" }};
    printf("\t%.4f\t%.4f\t%.2f\n", start_seconds + found->start, start_seconds + found->end, (double)found->score);
    instructions -= instructions_so_far() - before;
}

static void use_samples(int is_last) {
    instructions -= instructions_so_far();
    {{ name }}_feed(&state, samples, filled / CHANNELS, print_detection, path);
    if (is_last) {{ name }}_flush(&state, print_detection, path);
    instructions += instructions_so_far();
    filled = 0;
}
{% else %}
static void use_samples(int is_last) {
    float outputs[{{ NAME }}_OUTPUTS];
    if (!is_last) {
        filled -= CHANNELS; /* The network has long had all that it takes. */
        return;
    }
    instructions -= instructions_so_far();
    const int label = {{ name }}_classify(&state, samples, filled / CHANNELS, outputs);
    instructions += instructions_so_far();
    printf("%s\t", path);
{% if c.HAS_NUMBERS %}
    (void)label;
    print_numbers(outputs);
    putchar('\n');
{% else %}
    print_label(label);
    printf("\t%.2f\n", label < 0 ? 0 : (double)outputs[label]);
{% endif %}
}
{% endif %}

static void add({{ name }}_sample sample) {
    samples[filled++] = sample;
    if (filled >= ROOM && filled % CHANNELS == 0) use_samples(0);
}

{% include "read_wav.c" if takes == "sound" else "read_csv.c" %}

int main(int count, char **arguments) {
    int status = count < 2;
    if (status) fputs("Usage: predict FILE...\n", stderr);
    for (int k = 1; k < count; k++) {
        FILE *file = fopen(path = arguments[k], "rb");
        {{ name }}_reset(&state);
        filled = 0;
{% if is_stream %}
        start_seconds = 0;
{% endif %}
        const char *fault = file ? read_samples(file) : "cannot be opened";
        if (file) fclose(file);
        if (fault) fprintf(stderr, "%s %s.\n", path, fault), status = 1;
        else use_samples(1);
    }
    if (instructions > 0) printf("%.0f instructions\n", instructions);
    return status;
}
