// For an Arduino Nano 33 BLE Sense. This sketch has NOT been run on a board.
// Run `make joined.c`, and put joined.c and {{ name }}.h beside it.
#include <{{ "PDM" if takes == "sound" else "Arduino_LSM9DS1" }}.h>

#include "{{ name }}.h"

static {{ name }}_state state;
static {{ name }}_sample samples[{{ 256 if is_stream else NAME ~ "_POINTS" }} * {{ NAME }}_CHANNELS];
static const size_t room = sizeof samples / sizeof *samples;
static size_t filled;

{% if takes == "sound" %}
static_assert(16000 % {{ NAME }}_RATE == 0, "The microphone gives 16,000 samples a second.");
static const int32_t merged = 16000 / {{ NAME }}_RATE; // Neighbours are averaged for a lower rate.

// Sound waits here while the model computes. If that takes too long, the newest is lost.
static const uint32_t ring_size = 8192;
static volatile int16_t ring[ring_size];
static volatile uint32_t written, taken;

static void hear(int16_t sample) {
    static int32_t sum, count;
    sum += sample;
    if (++count < merged) return;
    if (written - taken < ring_size) {
        ring[written % ring_size] = (int16_t)(sum / merged);
        written = written + 1;
    }
    sum = count = 0;
}

// An interrupt. The library turns the microphone off if one buffer is unread when the next is full.
static void on_sound() {
    static int16_t heard[256];
    for (size_t left = PDM.available() / sizeof *heard, count; left; left -= count) {
        count = left < 256 ? left : 256;
        PDM.read(heard, count * sizeof *heard);
        for (size_t k = 0; k < count; k++) hear(heard[k]);
    }
}

static void start_sensor() {
    PDM.onReceive(on_sound);
    PDM.begin(1, 16000);
}

static void record() {
    for (; filled < room && taken != written; taken = taken + 1) samples[filled++] = ring[taken % ring_size];
}
{% else %}
static void start_sensor() { IMU.begin(); }

// The channels, their units and their rate must be those of the training data.
static void record() {
    for (; filled < room && IMU.accelerationAvailable(); filled += {{ NAME }}_CHANNELS) {
        float point[6] = {0};
        IMU.readAcceleration(point[0], point[1], point[2]);
        IMU.readGyroscope(point[3], point[4], point[5]);
        for (size_t c = 0; c < {{ NAME }}_CHANNELS && c < 6; c++) samples[filled + c] = point[c];
    }
}
{% endif %}

void setup() {
    Serial.begin(115200);
    {{ name }}_reset(&state);
    start_sensor();
}

static void show(int label, float first) {
    if (label >= 0) Serial.println({{ name }}_labels[label]);
    else Serial.println(first);
}

void loop() {
    record();
    if (filled < room) return;
    filled = 0;
{% if is_stream %}
    auto listener = [](const {{ name }}_detection *found, void *) {
        show(found->label, found->values ? found->values[0] : 0);
    };
    {{ name }}_feed(&state, samples, room / {{ NAME }}_CHANNELS, listener, nullptr);
{% else %}
    float outputs[{{ NAME }}_OUTPUTS];
    const int label = {{ name }}_classify(&state, samples, room / {{ NAME }}_CHANNELS, outputs);
    show(label, outputs[0]);
{% endif %}
}
