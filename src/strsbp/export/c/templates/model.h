/* A spiking network with its encoder, exported by strsbp. README.md shows how to use it. */
#ifndef {{ NAME }}_H
#define {{ NAME }}_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define {{ NAME }}_OUTPUTS {{ c.OUTPUTS }} /* Classes, or numbers. */
#define {{ NAME }}_CHANNELS {{ c.SENSORS }} /* Values in one time point. */
#define {{ NAME }}_{{ "INPUTS" if takes_values else "SPIKE_CHANNELS" }} {{ c.CHANNELS }}
{% if rate %}
#define {{ NAME }}_RATE {{ rate }} /* Time points a second. */
{% endif %}
{% if points %}
#define {{ NAME }}_POINTS {{ points }} /* In a whole sample. */
{% endif %}

/* All the memory that it needs. Its fields are private. */
typedef struct {
{% for field in state %}
    {{ field.type }} {{ field.name }}{{ "[%d]"|format(field.length) if field.length }};
{% endfor %}
} {{ name }}_state;

extern const char *const {{ name }}_labels[{{ NAME }}_OUTPUTS];
extern const char *const {{ name }}_channel_names[{{ channel_names|length + 1 }}]; /* Up to a NULL. */

void {{ name }}_reset({{ name }}_state *state);

{% if takes_values %}
/* Without the encoder: one step of {{ NAME }}_INPUTS standardised values. They are clipped to
   {{ c.MAX_VALUE|int }} either way, and NaN counts as 0. */
void {{ name }}_step({{ name }}_state *state, const float *values);
{% else %}
/* Without the encoder: one step of {{ NAME }}_SPIKE_CHANNELS values, each 0 or 1. */
void {{ name }}_step({{ name }}_state *state, const uint8_t *spikes);
{% endif %}

/* Fill `outputs` with the probabilities or numbers so far. Returns the class, or -1 for none. */
int {{ name }}_answer(const {{ name }}_state *state, float *outputs);

{% if takes == "events" %}
/* {{ event_meaning }} */
typedef struct {
    uint32_t time;
    uint16_t x, y;
    uint8_t polarity;
} {{ name }}_event;

/* After a reset, give each event as it comes, and then finish. */
void {{ name }}_add_event({{ name }}_state *state, {{ name }}_event event);
int {{ name }}_finish({{ name }}_state *state, float *outputs);

{% endif %}
typedef {{ sample_type }} {{ name }}_sample;

{% if is_stream %}
typedef struct {
    double start, end;   /* Seconds since the reset. */
    int label;           /* -1 below the threshold; and for numbers, */
    float score;
    const float *values; /* which are then here. */
} {{ name }}_detection;

typedef void (*{{ name }}_listener)(const {{ name }}_detection *detection, void *context);

/* After a reset, give chunks of any length. `listener` gets each detection as soon as it is known. */
void {{ name }}_feed({{ name }}_state *state, const {{ name }}_sample *samples, size_t points,
    {{ name }}_listener listener, void *context);

/* At the end of a recording: report what is left, and reset. */
void {{ name }}_flush({{ name }}_state *state, {{ name }}_listener listener, void *context);
{% else %}
/* One whole sample of `count` {{ "events" if takes == "events" else "time points" }}. It resets first, and returns as {{ name }}_answer does. */
int {{ name }}_classify({{ name }}_state *state, const {{ name }}_sample *sample, size_t count, float *outputs);
{% endif %}

#ifdef __cplusplus
}
#endif
#endif
