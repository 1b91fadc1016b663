/* The matrix algebra of kalman.py, for which BLAS has no form that works across lanes.
 *
 * P is the covariance, of n rows. The k-th argument is m[at[k]]. A sparse matrix is in `pattern`
 * as its count of rows, where each row starts and the last ends, and its entries' columns. Scratch
 * follows the results.
 */

/* This many sums are kept in registers, of which any processor with vectors has sixteen. */
enum { BLOCK = 8 };
#define EACH_IN_BLOCK _Pragma("GCC unroll 8") for (int b = 0; b < BLOCK; ++b)

typedef struct {
  int rows;
  const int *starts, *columns;
} sparse;

static sparse read_sparse(const int** pattern) {
  const int* own = *pattern;
  sparse A = {own[0], own + 1, own + own[0] + 2};
  *pattern = A.columns + A.starts[A.rows];
  return A;
}

/* Arguments: H's entries, the residuals, their variances and their weights.
 * Results: the error, the variances that are left, and the innovations.
 *
 * A row of W is taken from each measurement in turn, and then P loses WᵀW at once.
 */
void kalman_update(number* P, const int* pattern, const number* m, const int* at, number* result) {
  const int n = *pattern++, width = n + BLOCK;
  const sparse H = read_sparse(&pattern);
  const int *residuals = at + H.starts[H.rows], *variances = residuals + H.rows;
  const int* weights = variances + H.rows;
  number *error = result, *left = error + n, *innovations = left + n, *W = innovations + H.rows;
  for (int i = 0; i < n; ++i) error[i] = each(0);
  for (int k = 0; k < H.rows; ++k) {
    number *Ph = W + k * width, Wh[k + 1], spread = m[variances[k]], news = m[residuals[k]];
    for (int i = 0; i < width; ++i) Ph[i] = each(0);
    for (int j = 0; j < k; ++j) Wh[j] = each(0);
    for (int e = H.starts[k]; e < H.starts[k + 1]; ++e) {
      const number h = m[at[e]];
      for (int i = 0; i < n; ++i) Ph[i] += h * P[H.columns[e] * n + i];
      for (int j = 0; j < k; ++j) Wh[j] += h * W[j * width + H.columns[e]];
      news -= h * error[H.columns[e]];
    }
    for (int i = 0; i < n; i += BLOCK) {
      number sum[BLOCK];
      EACH_IN_BLOCK sum[b] = Ph[i + b];
      for (int j = 0; j < k; ++j) EACH_IN_BLOCK sum[b] -= Wh[j] * W[j * width + i + b];
      EACH_IN_BLOCK Ph[i + b] = sum[b];
    }
    for (int e = H.starts[k]; e < H.starts[k + 1]; ++e) spread += m[at[e]] * Ph[H.columns[e]];
    const number scale = m[weights[k]] / lift_sqrt(spread);
    innovations[k] = scale * news;
    for (int i = 0; i < n; ++i) Ph[i] *= scale, error[i] += innovations[k] * Ph[i];
  }
  for (int first = 0; first < n; first += BLOCK) {
    for (int i = first; i < n; ++i) {
      number sum[BLOCK];
      EACH_IN_BLOCK sum[b] = each(0);
      for (int k = 0; k < H.rows; ++k)
        EACH_IN_BLOCK sum[b] += W[k * width + i] * W[k * width + first + b];
      EACH_IN_BLOCK if (first + b <= i) P[(first + b) * n + i] = P[i * n + first + b] -= sum[b];
    }
  }
  for (int i = 0; i < n; ++i) left[i] = P[i * n + i];
}

/* Arguments: the entries of each factor of F, and then of Q. P becomes F P Fᵀ + Q. */
void kalman_predict(number* P, const int* pattern, const number* m, const int* at, number* result) {
  const int n = pattern[0], tallest = pattern[1], count = pattern[2];
  sparse F[count];
  pattern += 3;
  for (int f = 0; f < count; ++f) F[f] = read_sparse(&pattern);
  const sparse Q = read_sparse(&pattern);
  number *turned = result, *now = turned + n * n, *next = now + tallest * BLOCK;
  const int* entries = at;
  for (int pass = 0; pass < 2; ++pass) { /* Twice (F P)ᵀ, a few columns at a time. */
    const number* from = pass ? turned : P;
    number* to = pass ? P : turned;
    for (int first = 0; first < n; first += BLOCK) {
      for (int i = 0; i < n; ++i)
        EACH_IN_BLOCK now[i * BLOCK + b] = first + b < n ? from[i * n + first + b] : each(0);
      entries = at;
      for (int f = 0; f < count; entries += F[f].starts[F[f].rows], ++f) {
        for (int i = 0; i < F[f].rows; ++i) {
          number sum[BLOCK];
          EACH_IN_BLOCK sum[b] = each(0);
          for (int e = F[f].starts[i]; e < F[f].starts[i + 1]; ++e) {
            const number entry = m[entries[e]], *row = now + F[f].columns[e] * BLOCK;
            EACH_IN_BLOCK sum[b] += entry * row[b];
          }
          EACH_IN_BLOCK next[i * BLOCK + b] = sum[b];
        }
        number* done = next;
        next = now, now = done;
      }
      for (int b = 0; b < BLOCK && first + b < n; ++b)
        for (int i = 0; i < n; ++i) to[(first + b) * n + i] = now[i * BLOCK + b];
    }
  }
  for (int i = 0; i < n; ++i)
    for (int e = Q.starts[i]; e < Q.starts[i + 1]; ++e) P[i * n + Q.columns[e]] += m[entries[e]];
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < i; ++j) P[i * n + j] = P[j * n + i] = 0.5 * (P[i * n + j] + P[j * n + i]);
}
