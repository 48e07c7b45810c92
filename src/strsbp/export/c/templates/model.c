/* The model as constant tables, and then the runtime. Only the header's names leave this file. */
#include "{{ name }}.h"

#include <math.h>
#include <string.h>

#define API(word) {{ name }}_##word
#define SPIKING 0
#define INTEGRATOR 1
#define LEAKY 2
{% for key, value in c.items() %}
#define {{ key }} {{ value|constant }}
{% endfor %}

typedef {{ name }}_state State;
typedef {{ name }}_sample Sample;
typedef {{ index_type }} Index;
typedef {{ target_type }} Target;

#include "runtime/layer.inc"

const char *const {{ name }}_labels[] = { {{ labels|map("literal")|join(", ") }} };
const char *const {{ name }}_channel_names[] = { {% for each in channel_names %}{{ each|literal }}, {% endfor %}NULL };

{% for key, values in tables.items() %}
static const {{ values|c_type }} {{ key }}[] = {
{{ values|rows }}
};
{% endfor %}

{% if layers %}
static const Layer layers[] = {
{% for layer in layers %}
    {{ layer }},
{% endfor %}
};
{% endif %}
{% if readout %}
static const Synapses readout = {{ readout }};
{% endif %}

{% for part in parts %}
#include "runtime/{{ part }}.inc"
{% endfor %}
