// A stand-in for an Arduino, which runs sketch.ino on the samples in the file `sensor`.
// As on the board, the microphone turns off if one buffer is unread when the next is full.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static FILE *sensor;

static void sense(void *into, size_t bytes) {
    if (fread(into, 1, bytes, sensor) < bytes) exit(0);
}

struct Microphone {
    char buffer[512];
    size_t unread;
    bool is_on;
    void (*on_receive)();

    int begin(int, int) { return is_on = true; }
    void onReceive(void (*call)()) { on_receive = call; }
    int available() {
        if (!unread) fill(); // Time passes for whoever waits.
        return (int)unread;
    }
    int read(void *into, size_t bytes) {
        memcpy(into, buffer + sizeof buffer - unread, bytes);
        unread -= bytes;
        return (int)bytes;
    }
    void fill() {
        if (!is_on) return;
        if (unread) exit(0);
        sense(buffer, unread = sizeof buffer);
        if (on_receive) on_receive();
    }
} PDM;

struct Motion {
    bool is_on;

    int begin() { return is_on = true; }
    int accelerationAvailable() { return is_on; }
    void readAcceleration(float &x, float &y, float &) { sense(&x, sizeof x), sense(&y, sizeof y); }
    void readGyroscope(float &, float &, float &) {}
} IMU;

// An answer takes as long as five of the microphone's buffers.
struct Port {
    void begin(long) {}
    void println(float) { println("?"); }
    void println(const char *text) {
        puts(text);
        for (int k = 0; k < 5; k++) PDM.fill();
    }
} Serial;

#include "sketch.ino"

int main() {
    sensor = fopen("sensor", "rb");
    for (setup();; PDM.fill()) loop();
}
