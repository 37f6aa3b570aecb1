// Sparse Cholesky factors with one pattern, one thread for each. linear/panels.py has the layout.

// One walk's entries of an (entry, walk) array, so that a warp reads one unbroken stretch.
template <class T>
struct Lane {
    T* first;
    i64 stride;
    __device__ T& operator[](i64 entry) const { return first[entry * stride]; }
    __device__ Lane from(i64 entry) const { return {first + entry * stride, stride}; }
};

struct Panels {
    int count;
    const i64 *firsts, *tops, *bases, *feeds;
    const int* rows;
    const i64* updates;
};

// In place, with reciprocals on the diagonal. `places` and `least` are scratch.
__device__ inline void factorise(const Panels& panels, Lane<double> values, Lane<int> places,
                                 Lane<double> least, double lost_pivot) {
    for (int p = 0; p < panels.count; ++p) {
        const i64 first = panels.firsts[p], top = panels.tops[p];
        const int width = panels.firsts[p + 1] - first, height = panels.tops[p + 1] - top;
        const Lane<double> panel = values.from(panels.bases[p]);
        for (int i = 0; i < height; ++i) places[panels.rows[top + i]] = i * width;
        for (int j = 0; j < width; ++j) least[j] = panel[j * width + j] * lost_pivot;
        for (i64 update = panels.feeds[p]; update < panels.feeds[p + 1]; ++update) {
            const i64* entry = panels.updates + 3 * update;
            const i64 source = entry[0], source_top = panels.tops[source];
            const int depth = panels.firsts[source + 1] - panels.firsts[source];
            const Lane<double> other = values.from(panels.bases[source]);
            for (i64 i = entry[1]; i < panels.tops[source + 1]; ++i) {
                const Lane<double> row = other.from((i - source_top) * depth);
                const i64 place = places[panels.rows[i]] - first;
                for (i64 j = entry[1]; j < entry[2] && j <= i; ++j) {
                    const Lane<double> column = other.from((j - source_top) * depth);
                    double total = 0;
                    for (int k = 0; k < depth; ++k) total = fma(row[k], column[k], total);
                    panel[place + panels.rows[j]] -= total;
                }
            }
        }
        for (int j = 0; j < width; ++j) {
            double scale = 0;
            for (int i = j; i < height; ++i) {
                double total = 0;
                for (int k = 0; k < j; ++k) total = fma(panel[i * width + k], panel[j * width + k], total);
                total = panel[i * width + j] - total;
                if (i == j) scale = total > least[j] ? 1 / sqrt(total) : 0;
                panel[i * width + j] = i == j ? scale : total * scale;
            }
        }
    }
}

__device__ inline void solve(const Panels& panels, Lane<double> values, Lane<double> x) {
    for (int p = 0; p < panels.count; ++p) {
        const i64 first = panels.firsts[p], top = panels.tops[p];
        const int width = panels.firsts[p + 1] - first, height = panels.tops[p + 1] - top;
        for (int i = 0; i < height; ++i) {
            const Lane<double> row = values.from(panels.bases[p] + (i64)i * width);
            double total = x[panels.rows[top + i]];
            for (int k = 0; k < i && k < width; ++k) total -= row[k] * x[first + k];
            x[panels.rows[top + i]] = i < width ? total * row[i] : total;
        }
    }
    for (int p = panels.count - 1; p >= 0; --p) {
        const i64 first = panels.firsts[p], top = panels.tops[p];
        const int width = panels.firsts[p + 1] - first, height = panels.tops[p + 1] - top;
        for (int i = height - 1; i >= 0; --i) {
            const Lane<double> row = values.from(panels.bases[p] + (i64)i * width);
            if (i < width) x[first + i] *= row[i];
            const double solved = x[panels.rows[top + i]];
            for (int k = 0; k < i && k < width; ++k) x[first + k] -= row[k] * solved;
        }
    }
}
