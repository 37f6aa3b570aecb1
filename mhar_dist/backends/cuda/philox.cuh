// The streams of steps/streams.py. Every operation is the CPU's, so the numbers are too.

typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

enum Purpose { DIRECTION = 0, DISTANCE = 1, TURN = 2, OFFSET = 3, FORCE = 128 };

struct Stream {
    u32 low, high, walk;
};

struct Words {
    u32 a, b, c, d;
};

__device__ inline Words philox(Stream stream, i64 step, int purpose, u32 index) {
    Words w = {index, stream.walk, (u32)step, (u32)(step >> 32) + ((u32)purpose << 24)};
    for (int round = 0; round < 10; ++round) {
        const u64 first = (u64)w.a * 0xD2511F53u, second = (u64)w.c * 0xCD9E8D57u;
        w = {(u32)(second >> 32) ^ w.b ^ stream.low, (u32)second,
             (u32)(first >> 32) ^ w.d ^ stream.high, (u32)first};
        stream.low += 0x9E3779B9u;
        stream.high += 0xBB67AE85u;
    }
    return w;
}

__device__ inline double uniform(Stream stream, i64 step) {
    const Words w = philox(stream, step, DISTANCE, 0);
    return ((double)((((u64)w.a << 32) | w.b) >> 12) + 0.5) * 0x1p-52;
}

__device__ inline double short_uniform(u32 word) { return ((double)word + 0.5) * 0x1p-32; }

__device__ inline float squared_radius(u32 word) {
    const float u = fmaf((float)(int)(word >> 1), 0x1p-31f, 0x1p-32f);
    const int bits = __float_as_int(u) + (0x3F800000 - 0x3F3504F3);
    const float m = __int_as_float((bits & 0x007FFFFF) + 0x3F3504F3);
    const float s = (m - 1.0f) / (m + 1.0f), square = s * s;
    const float inner = fmaf(fmaf(square, (float)(-4.0 / 7), -0.8f), square, (float)(-4.0 / 3));
    const float whole = fmaf((float)((bits >> 23) - 127), -1.3862943611198906f, 0x1p-32f);
    return fmaf(s, fmaf(inner, square, -4.0f), whole);
}

// One of the two Box-Muller normals of a pair of words.
__device__ inline double normal(u32 radial, u32 angular, bool second) {
    const float radius = (angular & 1 ? -1.0f : 1.0f) * sqrtf(squared_radius(radial));
    const float angle = (float)(int)((angular & ~3u) | 2u) * (0.7853981633974483f * 0x1p-31f);
    const float square = angle * angle;
    float sine = fmaf(square, (float)(1.0 / 362880), (float)(-1.0 / 5040));
    sine = fmaf(fmaf(sine, square, (float)(1.0 / 120)), square, (float)(-1.0 / 6));
    float cosine = fmaf(square, (float)(1.0 / 40320), (float)(-1.0 / 720));
    cosine = fmaf(fmaf(cosine, square, (float)(1.0 / 24)), square, -0.5f);
    const bool swapped = ((angular & 2) != 0) != second;
    return (swapped ? fmaf(sine * square, angle, angle) : fmaf(cosine, square, 1.0f)) * radius;
}
