// Curves. They are compiled only into a module of their own, so that linear bodies pay nothing.
// curved/exits.py has the method, and backends/touches.py the tables.

enum Kind { LINEAR, POSITIVE, ABSOLUTE, SQUARES, NORM };
constexpr double FAR = 1e100, SETTLED = 1 - 1e-14, LEAST_SQUARE = 1e-15;
constexpr int MOST_TANGENTS = 64;

struct Touches {
    const int *moves, *pieces, *curves, *parts, *groups, *kinds, *rows;
    const double *offsets, *rates;
};

#define TOUCH_PARAMETERS(t)                                                                              \
    const int *t##_moves, const int *t##_pieces, const int *t##_curves, const int *t##_parts,            \
        const int *t##_groups, const int *t##_kinds, const int *t##_rows, const double *t##_offsets,     \
        const double *t##_rates
#define TOUCHES(t) \
    Touches { t##_moves, t##_pieces, t##_curves, t##_parts, t##_groups, t##_kinds, t##_rows, t##_offsets, t##_rates }

// Of one move that touches every term, so that pieces are curves, parts groups, and entries terms.
// A thread takes a short curve alone, and the team takes each of the `long_ones` together.
struct Curves : Touches {
    int count, long_count;
    const int* long_ones;

    __device__ int first(int curve) const { return parts[pieces[curve]]; }
    __device__ int stop(int curve) const { return parts[pieces[curve + 1]]; }

    template <typename Visit>
    __device__ void for_each(Visit visit) const {
        FOR_OWNED(curve, count) if (stop(curve) - first(curve) <= WARP) visit(curve, 1);
        for (int i = 0; i < long_count; ++i) visit(long_ones[i], (int)blockDim.x);
    }
};

#define CURVE_PARAMETERS TOUCH_PARAMETERS(c), int curve_count, int long_count, const int *long_ones
#define CURVES \
    Curves { TOUCHES(c), curve_count, long_count, long_ones }
#define FOR_SHARED(i, t, part, threads) \
    for (int i = (t).parts[part] + threadIdx.x % (threads); i < (t).parts[(part) + 1]; i += (threads))

// A term's value and its rate along a line.
struct Term {
    double value, rate;
};

__device__ inline double leak_of(int kind) { return kind == LINEAR ? 1 : kind == ABSOLUTE ? -1 : 0; }

// Without the root of a norm.
template <typename Value>
__device__ inline double part_sum(const Touches& t, int part, int threads, Value value_of) {
    const int kind = t.kinds[part];
    double total = 0;
    FOR_SHARED(i, t, part, threads) {
        const double value = value_of(i) + t.offsets[i];
        total = fma(kind >= SQUARES ? value : value > 0 ? 1 : leak_of(kind), value, total);
    }
    return shared_sum(total, threads);
}

template <typename Value>
__device__ inline bool meets_curves(const Curves& curves, Value value_of) {
    double inside = 1;
    curves.for_each([&](int curve, int threads) {
        double value = 0;
        for (int part = curves.pieces[curve]; part < curves.pieces[curve + 1]; ++part) {
            const double own = part_sum(curves, part, threads, value_of);
            value += curves.kinds[part] == NORM ? sqrt(own) : own;
        }
        if (!(value <= 0)) inside = 0;
    });
    return team_min(inside);
}

// A walk's sums, one of every `stride` numbers. Without any, a piece is a whole curve.
struct Sums {
    double* first;
    i64 stride;

    __device__ double& operator[](int place) const { return first[place * stride]; }
};

template <typename Line>
__device__ inline double exit_along(const Touches& t, int piece, int threads, Line line, Sums rest, double bend,
                                    double end) {
    double time = fmin(end, FAR);
    for (int tangent = 0; tangent < MOST_TANGENTS; ++tangent) {
        double square = bend, slope = 0, height = rest.first ? rest[t.curves[piece]] : 0;
        bool is_exact = true;
        for (int part = t.pieces[piece]; part < t.pieces[piece + 1]; ++part) {
            const int kind = t.kinds[part];
            double a = 0, b = 0, c = 0;
            is_exact &= kind == LINEAR || kind == SQUARES;
            FOR_SHARED(i, t, part, threads) {
                const Term term = line(i);
                const double value = term.value + t.offsets[i], rate = term.rate;
                const double weight = kind >= SQUARES ? value : fma(time, rate, value) > 0 ? 1 : leak_of(kind);
                a = fma(rate, rate, a), b = fma(weight, rate, b), c = fma(weight, value, c);
            }
            b = shared_sum(b, threads), c = shared_sum(c, threads);
            if (kind >= SQUARES) a = shared_sum(a, threads);
            if (kind == NORM) {
                if (rest.first) c += fmax(rest[t.groups[part]], 0.0);
                const double whole = fma(a * time, time, c);
                const double norm = sqrt(fmax(fma(2 * b, time, whole), LEAST_SQUARE * whole));
                if (norm > 0) slope += fma(a, time, b) / norm, height += fma(b, time, c) / norm;
            } else {
                square += kind == SQUARES ? a : 0, slope += kind == SQUARES ? 2 * b : b, height += c;
            }
        }
        const double room = fmax(-height, 0.0), spread = sqrt(fma(slope, slope, 4 * square * room));
        const double root = slope > 0 ? 2 * room / (slope + spread) : (spread - slope) / (2 * square);
        if (!(root < time)) break;
        const bool is_settled = is_exact || root >= SETTLED * time;
        time = root;
        if (is_settled) break;
    }
    return time < FAR ? time : end;
}

// Narrows the chord from `back` to `forth`. Threads that share the piece must begin with the same.
template <typename Line>
__device__ inline void cut_chord(const Touches& t, int piece, int threads, Line line, Sums rest, double& back,
                                 double& forth) {
    const auto reversed = [&](int i) {
        const Term term = line(i);
        return Term{term.value, -term.rate};
    };
    back = -exit_along(t, piece, threads, reversed, rest, 0, -back);
    forth = exit_along(t, piece, threads, line, rest, 0, forth);
}

// Puts a piece's terms into the sums, or takes them out. A norm is out of its curve as a whole.
template <typename Value>
__device__ inline void add_piece(const Touches& t, int piece, Value value_of, Sums sums, double sign) {
    for (int part = t.pieces[piece]; part < t.pieces[piece + 1]; ++part) {
        double own = part_sum(t, part, 1, value_of);
        if (t.kinds[part] == NORM) {
            const double old = sums[t.groups[part]], now = sums[t.groups[part]] = fma(own, sign, old);
            own = sqrt(fmax(sign > 0 ? now : old, 0.0));
        }
        sums[t.curves[piece]] = fma(own, sign, sums[t.curves[piece]]);
    }
}

// One thread's move of the terms, whose values are `values[row]`. `distance_in` gets its chord.
template <typename Values, typename Distance>
__device__ inline double move_terms(const Touches& t, int move, Values values, Sums sums, double back, double forth,
                                    Distance distance_in) {
    const auto value_of = [&](int i) { return values[t.rows[i]]; };
    for (int piece = t.moves[move]; piece < t.moves[move + 1]; ++piece) {
        add_piece(t, piece, value_of, sums, -1);
        cut_chord(t, piece, 1, [&](int i) { return Term{value_of(i), t.rates[i]}; }, sums, back, forth);
    }
    const double distance = distance_in(back, forth);
    for (int piece = t.moves[move]; piece < t.moves[move + 1]; ++piece) {
        for (int i = t.parts[t.pieces[piece]]; i < t.parts[t.pieces[piece + 1]]; ++i)
            values[t.rows[i]] = fma(distance, t.rates[i], value_of(i));
        add_piece(t, piece, value_of, sums, 1);
    }
    return distance;
}

// The next three give each point a team. Its terms are the last of its `rows` products.
#define TERMS_OF(products) \
    const Curves curves = CURVES; \
    const double* terms = products + (blockIdx.x + 1LL) * rows - curves.stop(curve_count - 1)

// `sums` is (place, walk).
extern "C" __global__ void sum_curves(CURVE_PARAMETERS, int rows, const double* products, double* sums) {
    TERMS_OF(products);
    const Sums own = {sums + blockIdx.x, gridDim.x};
    FOR_OWNED(curve, curve_count) {
        for (int part = curves.pieces[curve]; part < curves.pieces[curve + 1]; ++part) own[curves.groups[part]] = 0;
        own[curves.curves[curve]] = 0;
        add_piece(curves, curve, [&](int i) { return terms[i]; }, own, 1);
    }
}

extern "C" __global__ void check_curves(CURVE_PARAMETERS, int rows, const double* products, int* doubts) {
    TERMS_OF(products);
    if (!meets_curves(curves, [&](int i) { return terms[i]; })) doubts[blockIdx.x] = 1;
}

// Raises the gauge, which is the first of a point's `numbers`.
extern "C" __global__ void gauge_curves(CURVE_PARAMETERS, int rows, int numbers, const double* products, double* rays) {
    TERMS_OF(products);
    const double wall = 1 / fabs(rays[(i64)blockIdx.x * numbers]);
    double reach = wall;
    curves.for_each([&](int curve, int threads) {
        reach = fmin(reach, exit_along(curves, curve, threads, [&](int i) { return Term{0, terms[i]}; }, {}, 0, wall));
    });
    reach = team_min(reach);
    if (threadIdx.x == 0) rays[(i64)blockIdx.x * numbers] = 1 / reach;
}
