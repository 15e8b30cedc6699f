#include "duocor_wire.h"

#define VERSION 1
#define MOST_BEFORE_CRC 249
#define UNNUMBERED UINT32_MAX
#define CRC_POLYNOMIAL UINT32_C(0xEDB88320)

enum { HELLO = 1, FIRMWARE, LEAD, SAMPLES, STATUS, CUFF, END, TIME_SYNC, MOVEMENT = 10 };

/* The plain bytes go to out + 2. A frame is too short for COBS to need more than its one leading byte,
 * so it is stuffed as it is written. */
typedef struct {
    uint8_t *out;
    size_t length;
    size_t code_at;
    uint32_t crc;
    int is_too_long;
} writer;

static void stuff(writer *w, uint8_t byte) {
    size_t at = 2 + w->length++;
    if (byte) {
        w->out[at] = byte;
    } else {
        w->out[w->code_at] = (uint8_t)(at - w->code_at);
        w->code_at = at;
    }
}

static void put_byte(writer *w, uint8_t byte) {
    if (w->length >= MOST_BEFORE_CRC) {
        w->is_too_long = 1;
        return;
    }
    w->crc ^= byte;
    for (int bit = 0; bit < 8; bit++) w->crc = (w->crc >> 1) ^ (w->crc & 1 ? CRC_POLYNOMIAL : 0);
    stuff(w, byte);
}

static void put(writer *w, uint32_t value, int bytes) {
    for (; bytes > 0; bytes--, value >>= 8) put_byte(w, (uint8_t)value);
}

static void put_64(writer *w, uint64_t value) {
    put(w, (uint32_t)value, 4);
    put(w, (uint32_t)(value >> 32), 4);
}

static void put_text(writer *w, const char *text) {
    uint8_t length = 0;
    while (text && length < UINT8_MAX && text[length]) length++;
    put_byte(w, length);
    for (uint8_t i = 0; i < length; i++) put_byte(w, (uint8_t)text[i]);
}

static void put_decimal(writer *w, duocor_decimal value) {
    put_64(w, (uint64_t)value.digits);
    put_byte(w, (uint8_t)value.exponent);
}

static writer begin(uint8_t *out, const duocor_stream *stream, uint8_t type) {
    writer w = {out, 0, 1, UINT32_MAX, 0};
    out[0] = 0;
    put_byte(&w, VERSION);
    put_byte(&w, type);
    put_byte(&w, stream->flags);
    put_byte(&w, stream->address);
    put_64(&w, stream->number);
    put(&w, stream->sequence, 4);
    return w;
}

static size_t finish(writer *w, duocor_stream *stream) {
    uint32_t crc = ~w->crc;
    if (w->is_too_long) return 0;
    for (int i = 0; i < 4; i++, crc >>= 8) stuff(w, (uint8_t)crc);
    stuff(w, 0); /* Closes the last run, and leaves the place of the final zero in code_at. */
    w->out[w->code_at] = 0;
    stream->sequence++;
    return w->code_at + 1;
}

size_t duocor_encode_hello(uint8_t *out, duocor_stream *stream, const duocor_hello *hello) {
    writer w = begin(out, stream, HELLO);
    put_64(&w, hello->started_utc_ms);
    put(&w, hello->boot_count, 4);
    put(&w, hello->planned_s, 4);
    put_byte(&w, hello->flags);
    put_byte(&w, hello->firmware_count);
    put_byte(&w, hello->lead_count);
    put_text(&w, hello->serial);
    put_text(&w, hello->profile);
    return finish(&w, stream);
}

size_t duocor_encode_firmware(uint8_t *out, duocor_stream *stream, const uint8_t sha256[32],
                              const char *slot, const char *version) {
    writer w = begin(out, stream, FIRMWARE);
    for (int i = 0; i < 32; i++) put_byte(&w, sha256[i]);
    put_text(&w, slot);
    put_text(&w, version);
    return finish(&w, stream);
}

size_t duocor_encode_lead(uint8_t *out, duocor_stream *stream, const duocor_lead *lead) {
    writer w = begin(out, stream, LEAD);
    put_text(&w, lead->name);
    put_text(&w, lead->role);
    put_text(&w, lead->unit);
    put_decimal(&w, lead->rate_hz);
    put_decimal(&w, lead->scale);
    put_decimal(&w, lead->offset);
    put_byte(&w, lead->adc_bits);
    put_byte(&w, lead->flags);
    put(&w, lead->band_low_millihz, 4);
    put(&w, lead->band_high_millihz, 4);
    return finish(&w, stream);
}

static int32_t held(int32_t count, int32_t most) {
    if (count == DUOCOR_NO_SAMPLE) return -most - 1;
    return count > most ? most : count < -most ? -most : count;
}

size_t duocor_encode_samples(uint8_t *out, duocor_stream *stream, const duocor_samples *s) {
    if (s->width < 2 || s->width > 4 || !s->rows || !s->lead_count) return 0;
    if (s->rows > DUOCOR_MOST_ROWS(s->lead_count, s->width)) return 0;
    const int32_t most = INT32_MAX >> (8 * (4 - s->width));
    const int total = s->rows * s->lead_count;
    writer w = begin(out, stream, SAMPLES);
    put(&w, s->first_sample, 4);
    put_byte(&w, s->rows);
    put_byte(&w, s->first_lead);
    put_byte(&w, s->lead_count);
    put_byte(&w, s->width);
    put_byte(&w, s->flags);
    for (int lead = 0; lead < s->lead_count; lead++) {
        uint8_t state = s->states[lead];
        for (int i = lead; i < total; i += s->lead_count) {
            int32_t count = s->counts[i];
            if (count != DUOCOR_NO_SAMPLE && held(count, most) != count) state |= DUOCOR_CLIPPING;
        }
        put_byte(&w, state);
    }
    for (int i = 0; i < total; i++) put(&w, (uint32_t)held(s->counts[i], most), s->width);
    return finish(&w, stream);
}

size_t duocor_encode_status(uint8_t *out, duocor_stream *stream, uint32_t elapsed_ms,
                            uint8_t battery_percent) {
    writer w = begin(out, stream, STATUS);
    put(&w, elapsed_ms, 4);
    put_byte(&w, battery_percent);
    return finish(&w, stream);
}

size_t duocor_encode_cuff(uint8_t *out, duocor_stream *stream, uint32_t elapsed_ms, uint16_t systolic_mmhg,
                          uint16_t diastolic_mmhg, uint16_t pulse_bpm, uint8_t error) {
    writer w = begin(out, stream, CUFF);
    put(&w, elapsed_ms, 4);
    put(&w, systolic_mmhg, 2);
    put(&w, diastolic_mmhg, 2);
    put(&w, pulse_bpm, 2);
    put_byte(&w, error);
    return finish(&w, stream);
}

size_t duocor_encode_movement(uint8_t *out, duocor_stream *stream, uint32_t elapsed_ms) {
    writer w = begin(out, stream, MOVEMENT);
    put(&w, elapsed_ms, 4);
    return finish(&w, stream);
}

size_t duocor_encode_end(uint8_t *out, duocor_stream *stream, uint64_t duration_us, uint8_t reason) {
    writer w = begin(out, stream, END);
    put_64(&w, duration_us);
    put_byte(&w, reason);
    return finish(&w, stream);
}

size_t duocor_encode_time_sync(uint8_t *out, const duocor_stream *stream, uint64_t elapsed_ms,
                               uint64_t utc_ms) {
    duocor_stream unnumbered = {stream->number, UNNUMBERED, stream->address, 0};
    writer w = begin(out, &unnumbered, TIME_SYNC);
    put_64(&w, elapsed_ms);
    put_64(&w, utc_ms);
    return finish(&w, &unnumbered);
}
