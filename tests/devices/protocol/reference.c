/* With no input, writes the reference frames. Each line of input adds a samples frame:
 * first_sample rows first_lead lead_count width flags, then the states, then the counts. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "duocor_wire.h"

static uint8_t out[DUOCOR_FRAME_BYTES];

static void send(size_t length) { fwrite(out, 1, length, stdout); }

static int32_t next(void) {
    int64_t value = 0;
    return scanf("%" SCNd64, &value) == 1 ? (int32_t)value : 0;
}

int main(void) {
    duocor_stream stream = {.number = UINT64_C(0x0123456789ABCDEF)};
    duocor_hello hello = {UINT64_C(1800000000000), 7, 1800, 0, 1, 2, "AB-0042", "belt"};
    duocor_lead lead = {"A1", "abdominal", "uV", {1, 3}, {1, -1}, {0, 0}, 24, 0, 500, 150000};
    uint8_t sha256[32], states[255] = {0, DUOCOR_LEAD_OFF};
    static int32_t counts[255 * 255] = {1, -1, 256, 0, DUOCOR_NO_SAMPLE, 32767};
    duocor_samples samples = {0, 3, 0, 2, 2, 0, states, counts};
    char too_long[300] = {0};
    for (uint8_t i = 0; i < 32; i++) sha256[i] = i;
    memset(too_long, 'x', sizeof too_long - 1);

    send(duocor_encode_hello(out, &stream, &hello));
    send(duocor_encode_firmware(out, &stream, sha256, "mcu", too_long));
    send(duocor_encode_firmware(out, &stream, sha256, "mcu", "1.4.0"));
    send(duocor_encode_lead(out, &stream, &lead));
    lead.name = "A2";
    send(duocor_encode_lead(out, &stream, &lead));
    send(duocor_encode_samples(out, &stream, &samples));
    send(duocor_encode_status(out, &stream, 3, 87));
    send(duocor_encode_cuff(out, &stream, 3, 118, 74, 80, 0));
    send(duocor_encode_end(out, &stream, 3000, DUOCOR_FINISHED));
    send(duocor_encode_time_sync(out, &stream, 2, UINT64_C(1800000000002)));
    stream.sequence = 6;
    send(duocor_encode_movement(out, &stream, 3));

    while (scanf("%" SCNu32, &samples.first_sample) == 1) {
        samples.rows = (uint8_t)next();
        samples.first_lead = (uint8_t)next();
        samples.lead_count = (uint8_t)next();
        samples.width = (uint8_t)next();
        samples.flags = (uint8_t)next();
        for (int i = 0; i < samples.lead_count; i++) states[i] = (uint8_t)next();
        for (int i = 0; i < samples.rows * samples.lead_count; i++) counts[i] = next();
        send(duocor_encode_samples(out, &stream, &samples));
    }
    return 0;
}
