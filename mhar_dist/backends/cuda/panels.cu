// Sparse factors M D M' with one pattern, a team for each. levels.py makes the tables.
// The panels of one level change none of each other, so the team shares out all their entries. Each
// entry gathers what the earlier levels take from it, and then the panels go on column by column.

// Where a level begins among the entries, the rows and the panels' own rows, and how many threads
// share one sum: of the factor, of the forward solve and of the backward one.
struct Level {
    int entry, row, own, factoring, forward, backward;
};

// Row `place` of a panel whose columns begin at `column`. A level has its widest panels first.
struct alignas(16) Row {
    int start, place, width, column;
};

// A row that is one of its panel's columns, and the end of that panel's rows.
struct alignas(8) Own {
    int row, end;
};

// What an earlier panel does to a later one. Its rows from `start` on are those of the later one's
// columns that have a bit in the update's mask.
struct alignas(16) Update {
    int start, width, column, unused;
};

// An update that reaches a row, and where the earlier panel has that row.
struct alignas(8) Term {
    int update, start;
};

struct Panels {
    int depth;
    const Level* levels;
    const Row* rows;
    const int *equations, *owners;  // of each row, and the row of each entry
    const Own* own;
    const i64* feeds;  // where each row's terms begin
    const Term* terms;
    const Update* updates;
    const u64* masks;
};

#define PANEL_PARAMETERS                                                                            \
    int depth, const int *levels, const int *panel_rows, const int *equations, const int *owners,  \
        const int *own, const i64 *feeds, const int *terms, const int *updates, const u64 *masks
#define PANELS                                                                                      \
    Panels {                                                                                        \
        depth, (const Level*)levels, (const Row*)panel_rows, equations, owners, (const Own*)own,   \
            feeds, (const Term*)terms, (const Update*)updates, masks                                \
    }

// All threads go round equally often, since they meet in sums. So `k` may lie beyond the end.
#define FOR_SHARED(k, begin, end, threads) \
    for (int k = begin + threadIdx.x / threads; k - threadIdx.x / threads < end; k += blockDim.x / threads)
#define FOR_TERMS(t, row, threads) \
    for (i64 t = panels.feeds[row] + threadIdx.x % threads; t < panels.feeds[row + 1]; t += threads)

__device__ inline double weighted_dot(const double* first, const double* second, const double* weights, int length) {
    double total = 0;
    for (int k = 0; k < length; ++k) total = fma(first[k] * weights[k], second[k], total);
    return total;
}

__device__ inline double reciprocal(double pivot, double least) { return pivot > least ? 1 / pivot : 0; }

// In place. `pivots` gets D, and until then holds the least pivot that counts.
__device__ inline void factorise(const Panels& panels, double* values, double* pivots, double lost_pivot) {
    for (int level = 0; level < panels.depth; ++level) {
        const Level from = panels.levels[level], to = panels.levels[level + 1];
        const int threads = from.factoring;
        FOR_SHARED(entry, from.entry, to.entry, threads) {
            const int owner = panels.owners[entry < to.entry ? entry : from.entry];
            const Row row = panels.rows[owner];
            const int j = entry - row.start;
            const bool is_used = entry < to.entry && j <= row.place;
            double taken = 0;
            if (is_used) FOR_TERMS(t, owner, threads) {
                const Term term = panels.terms[t];
                const u64 mask = panels.masks[term.update];
                if (!(mask >> j & 1)) continue;
                const Update u = panels.updates[term.update];
                const double* other = values + u.start + __popcll(mask & ((1ull << j) - 1)) * u.width;
                taken += weighted_dot(values + term.start, other, pivots + u.column, u.width);
            }
            taken = shared_sum(taken, threads);
            if (!is_used || threadIdx.x % threads) continue;
            const double first = values[entry], least = first * lost_pivot;
            values[entry] = first - taken;
            if (j == row.place) pivots[row.column + j] = j ? least : reciprocal(first - taken, least);
        }
        __syncthreads();
        for (int j = 1, widest = panels.rows[from.row].width; j < widest; ++j) {
            for (int k = from.row + threadIdx.x; k < to.row; k += blockDim.x) {
                const Row row = panels.rows[k];
                if (row.width <= j) break;
                if (row.place < j) continue;
                double *mine = values + row.start, *own_pivots = pivots + row.column;
                const double value = mine[j] - weighted_dot(mine, mine - (row.place - j) * row.width, own_pivots, j);
                mine[j] = value;
                if (row.place == j) own_pivots[j] = reciprocal(value, own_pivots[j]);
            }
            __syncthreads();
        }
    }
}

// Within a level's panels, take each column from those after it, or `backward` from those before.
__device__ inline void solve_triangles(const Panels& panels, Level from, Level to, bool backward,
                                       const double* values, const double* pivots, double* x) {
    for (int turn = 1, widest = panels.rows[from.row].width; turn < widest; ++turn) {
        const int j = backward ? widest - turn : turn - 1;
        for (int k = from.own + threadIdx.x; k < to.own; k += blockDim.x) {
            const Row row = panels.rows[panels.own[k].row];
            if (row.width <= j) break;
            if (backward ? row.place >= j : row.place <= j) continue;
            const int entry = row.start + (backward ? (j - row.place) * row.width + row.place : j);
            x[row.column + row.place] -= values[entry] * pivots[row.column + j] * x[row.column + j];
        }
        __syncthreads();
    }
}

__device__ inline void solve_forward(const Panels& panels, const double* values, const double* pivots, double* x) {
    for (int level = 0; level < panels.depth; ++level) {
        const Level from = panels.levels[level], to = panels.levels[level + 1];
        const int threads = from.forward;
        FOR_SHARED(k, from.own, to.own * (level > 0), threads) {
            const int row = panels.own[k < to.own ? k : from.own].row;
            double taken = 0;
            if (k < to.own) FOR_TERMS(t, row, threads) {
                const Term term = panels.terms[t];
                const Update u = panels.updates[term.update];
                taken += weighted_dot(values + term.start, x + u.column, pivots + u.column, u.width);
            }
            taken = shared_sum(taken, threads);
            if (k < to.own && threadIdx.x % threads == 0) x[panels.equations[row]] -= taken;
        }
        __syncthreads();
        solve_triangles(panels, from, to, false, values, pivots, x);
    }
}

// The solution is then `x` times `pivots`.
__device__ inline void solve_backward(const Panels& panels, const double* values, const double* pivots, double* x) {
    for (int level = panels.depth - 1; level >= 0; --level) {
        const Level from = panels.levels[level], to = panels.levels[level + 1];
        const int threads = from.backward;
        FOR_SHARED(k, from.own, to.own, threads) {
            const Own own = panels.own[k < to.own ? k : from.own];
            const Row row = panels.rows[own.row];
            double taken = 0;
            for (int below = own.row - row.place + row.width + threadIdx.x % threads; k < to.own && below < own.end;
                 below += threads) {
                const int i = panels.equations[below];
                taken = fma(values[row.start + (below - own.row) * row.width + row.place], pivots[i] * x[i], taken);
            }
            taken = shared_sum(taken, threads);
            if (k < to.own && threadIdx.x % threads == 0) x[row.column + row.place] -= taken;
        }
        __syncthreads();
        solve_triangles(panels, from, to, true, values, pivots, x);
    }
}

// A team's scratch is its factor, then its `count` pivots, then as many numbers for a solve.
extern "C" __global__ void WIDE_TEAM lanes_factorise(PANEL_PARAMETERS, double lost_pivot, int count, i64 length,
                                                     double* scratch) {
    double* factor = scratch + blockIdx.x * length;
    factorise(PANELS, factor, factor + length - 2 * count, lost_pivot);
}

extern "C" __global__ void WIDE_TEAM lanes_solve(PANEL_PARAMETERS, int count, i64 length, double* scratch,
                                                 const double* sides, double* multipliers) {
    const i64 walk = blockIdx.x, walk_count = gridDim.x;
    double *factor = scratch + walk * length, *x = factor + length - count, *pivots = x - count;
    FOR_OWNED(row, count) x[row] = OWN(multipliers)[row] - sides[row];
    __syncthreads();
    solve_forward(PANELS, factor, pivots, x);
    solve_backward(PANELS, factor, pivots, x);
    FOR_OWNED(row, count) OWN(multipliers)[row] = x[row] * pivots[row];
}
