// Sparse Cholesky factors with one pattern, a team for each. linear/panels.py has the layout.
// The panels of one level change none of each other, so the team shares out all their rows.

// One walk's entries of an (entry, walk) array, so that a warp reads one unbroken stretch.
template <class T>
struct Lane {
    T* first;
    i64 stride;
    __device__ T& operator[](i64 entry) const { return first[entry * stride]; }
};

// `ordered` lists the panels level by level, from `levels`. `slots` lists their rows likewise, from
// `level_slots`, as places in `rows`. `owners` has the panel of each such place.
struct Panels {
    int depth;
    const i64 *firsts, *tops, *bases, *feeds;
    const int* rows;
    const i64 *updates, *levels, *ordered, *level_slots, *slots, *owners;

    __device__ int width(i64 p) const { return firsts[p + 1] - firsts[p]; }
    __device__ i64 start(i64 p, i64 place) const { return bases[p] + (place - tops[p]) * width(p); }

    // The place of a row among the ascending ones from `low` to `high`, or -1.
    __device__ i64 find(int row, i64 low, i64 high) const {
        while (low < high) {
            const i64 middle = (low + high) / 2;
            if (rows[middle] == row) return middle;
            if (rows[middle] < row) low = middle + 1;
            else high = middle;
        }
        return -1;
    }
};

#define FOR_LEVEL(k, starts) for (i64 k = starts[level] + threadIdx.x; k < starts[level + 1]; k += blockDim.x)

__device__ inline double dot(const double* first, const double* second, int length) {
    double total = 0;
    for (int k = 0; k < length; ++k) total = fma(first[k], second[k], total);
    return total;
}

// Take the earlier panels' products from one row.
__device__ inline void update_row(const Panels& panels, double* values, i64 p, i64 place) {
    double* target = values + panels.start(p, place) - panels.firsts[p];
    for (i64 update = panels.feeds[p]; update < panels.feeds[p + 1]; ++update) {
        const i64 *entry = panels.updates + 3 * update, source = entry[0];
        const i64 i = panels.find(panels.rows[place], entry[1], panels.tops[source + 1]);
        for (i64 j = entry[1]; j < entry[2] && j <= i; ++j)
            target[panels.rows[j]] -=
                dot(values + panels.start(source, i), values + panels.start(source, j), panels.width(source));
    }
}

// The first `count` entries of a row, given the panel's triangle above it.
__device__ inline void divide_row(const double* panel, int width, double* row, int count) {
    for (int j = 0; j < count; ++j) row[j] = (row[j] - dot(row, panel + j * width, j)) * panel[j * width + j];
}

// In place, with reciprocals on the diagonal. `least` is scratch, one for each column.
__device__ inline void factorise(const Panels& panels, double* values, double* least, double lost_pivot) {
    for (int level = 0; level < panels.depth; ++level) {
        FOR_LEVEL(k, panels.level_slots) {
            const i64 place = panels.slots[k], p = panels.owners[place], i = place - panels.tops[p];
            if (i < panels.width(p)) least[panels.firsts[p] + i] = values[panels.start(p, place) + i] * lost_pivot;
            update_row(panels, values, p, place);
        }
        __syncthreads();
        FOR_LEVEL(k, panels.levels) {
            const i64 p = panels.ordered[k];
            const int width = panels.width(p);
            for (int i = 0; i < width; ++i) {
                double *panel = values + panels.bases[p], *row = panel + i * width;
                divide_row(panel, width, row, i);
                const double pivot = row[i] - dot(row, row, i);
                row[i] = pivot > least[panels.firsts[p] + i] ? 1 / sqrt(pivot) : 0;
            }
        }
        __syncthreads();
        FOR_LEVEL(k, panels.level_slots) {
            const i64 place = panels.slots[k], p = panels.owners[place];
            const int width = panels.width(p);
            if (place - panels.tops[p] >= width)
                divide_row(values + panels.bases[p], width, values + panels.start(p, place), width);
        }
        __syncthreads();
    }
}

__device__ inline void solve_forward(const Panels& panels, const double* values, double* x) {
    for (int level = 0; level < panels.depth; ++level) {
        FOR_LEVEL(k, panels.level_slots) {
            const i64 place = panels.slots[k], p = panels.owners[place];
            if (place - panels.tops[p] >= panels.width(p)) continue;
            for (i64 update = panels.feeds[p]; update < panels.feeds[p + 1]; ++update) {
                const i64 *entry = panels.updates + 3 * update, source = entry[0];
                const i64 i = panels.find(panels.rows[place], entry[1], entry[2]);
                if (i >= 0)
                    x[panels.rows[place]] -=
                        dot(values + panels.start(source, i), x + panels.firsts[source], panels.width(source));
            }
        }
        __syncthreads();
        FOR_LEVEL(k, panels.levels) {
            const i64 p = panels.ordered[k];
            divide_row(values + panels.bases[p], panels.width(p), x + panels.firsts[p], panels.width(p));
        }
        __syncthreads();
    }
}

__device__ inline void solve_backward(const Panels& panels, const double* values, double* x) {
    for (int level = panels.depth - 1; level >= 0; --level) {
        FOR_LEVEL(k, panels.level_slots) {
            const i64 place = panels.slots[k], p = panels.owners[place], j = place - panels.tops[p];
            if (j >= panels.width(p)) continue;
            double total = x[panels.rows[place]];
            for (i64 below = panels.tops[p] + panels.width(p); below < panels.tops[p + 1]; ++below)
                total -= values[panels.start(p, below) + j] * x[panels.rows[below]];
            x[panels.rows[place]] = total;
        }
        __syncthreads();
        FOR_LEVEL(k, panels.levels) {
            const i64 p = panels.ordered[k];
            double* own = x + panels.firsts[p];
            for (int i = panels.width(p) - 1; i >= 0; --i) {
                const double* row = values + panels.start(p, panels.tops[p] + i);
                own[i] *= row[i];
                for (int j = 0; j < i; ++j) own[j] -= row[j] * own[i];
            }
        }
        __syncthreads();
    }
}
