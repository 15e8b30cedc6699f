/* An encoder for version 1 of Duocor's wire protocol; see docs/reference/wire-protocol.md.
 *
 * C99, with no heap, no floating point, no library and no global state. It runs on any byte order and
 * with a 16-bit int. Each function writes one whole frame, with its two zeros, and returns its length.
 * If the frame would not fit, or a value is out of range, it returns 0 and uses no sequence number.
 */
#ifndef DUOCOR_WIRE_H
#define DUOCOR_WIRE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DUOCOR_FRAME_BYTES 256 /* Every `out` must have this much room. */
#define DUOCOR_MOST_ROWS(leads, width) ((224 - (leads)) / ((leads) * (width)))

#define DUOCOR_WANTS_ACK 0x01  /* duocor_stream.flags */
#define DUOCOR_BENCH 0x01      /* duocor_hello.flags */
#define DUOCOR_SIMULATED 0x02
#define DUOCOR_NON_LINEAR 0x01 /* duocor_lead.flags */
#define DUOCOR_DETECTS_LEAD_OFF 0x02
#define DUOCOR_OVERRUN 0x01    /* duocor_samples.flags */
#define DUOCOR_LEAD_OFF 0x01   /* duocor_samples.states */
#define DUOCOR_CLIPPING 0x02

#define DUOCOR_NO_SAMPLE INT32_MIN /* At any width. */
#define DUOCOR_UNKNOWN_BATTERY 0xFF
#define DUOCOR_UNKNOWN_ELAPSED UINT64_MAX

enum { DUOCOR_FINISHED, DUOCOR_STOPPED, DUOCOR_BATTERY, DUOCOR_FAULT };

/* To repeat the opening, encode it again on a copy whose sequence is 0. */
typedef struct {
    uint64_t number;
    uint32_t sequence; /* Of the next frame. */
    uint8_t address;
    uint8_t flags;
} duocor_stream;

typedef struct {
    int64_t digits;
    int8_t exponent; /* Of ten. */
} duocor_decimal;

typedef struct {
    uint64_t started_utc_ms;
    uint32_t boot_count;
    uint32_t planned_s;
    uint8_t flags;
    uint8_t firmware_count;
    uint8_t lead_count;
    const char *serial;
    const char *profile;
} duocor_hello;

typedef struct {
    const char *name;
    const char *role;
    const char *unit;
    duocor_decimal rate_hz;
    duocor_decimal scale;
    duocor_decimal offset;
    uint8_t adc_bits;
    uint8_t flags;
    uint32_t band_low_millihz;
    uint32_t band_high_millihz;
} duocor_lead;

typedef struct {
    uint32_t first_sample;
    uint8_t rows;
    uint8_t first_lead;
    uint8_t lead_count;
    uint8_t width;
    uint8_t flags;
    const uint8_t *states; /* One for each lead. */
    const int32_t *counts; /* Row after row. One past the width's range is held at its end, as clipping. */
} duocor_samples;

size_t duocor_encode_hello(uint8_t *out, duocor_stream *stream, const duocor_hello *hello);
size_t duocor_encode_firmware(uint8_t *out, duocor_stream *stream, const uint8_t sha256[32],
                              const char *slot, const char *version);
size_t duocor_encode_lead(uint8_t *out, duocor_stream *stream, const duocor_lead *lead);
size_t duocor_encode_samples(uint8_t *out, duocor_stream *stream, const duocor_samples *samples);
size_t duocor_encode_status(uint8_t *out, duocor_stream *stream, uint32_t elapsed_ms,
                            uint8_t battery_percent);
size_t duocor_encode_cuff(uint8_t *out, duocor_stream *stream, uint32_t elapsed_ms, uint16_t systolic_mmhg,
                          uint16_t diastolic_mmhg, uint16_t pulse_bpm, uint8_t error);
size_t duocor_encode_movement(uint8_t *out, duocor_stream *stream, uint32_t elapsed_ms);
size_t duocor_encode_end(uint8_t *out, duocor_stream *stream, uint64_t duration_us, uint8_t reason);
size_t duocor_encode_time_sync(uint8_t *out, const duocor_stream *stream, uint64_t elapsed_ms,
                               uint64_t utc_ms);

#ifdef __cplusplus
}
#endif
#endif
