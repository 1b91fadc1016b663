/* Matrix operations across lanes, for which BLAS has no form. `OnNodes` in matrices.py calls them.
 *
 * The k-th argument of each is m[at[k]]. Matrices are by rows, and a triangle is the lower one.
 * A matrix that is gathered has a width of whole blocks.
 */

/* This many sums are kept in registers, of which any processor with vectors has sixteen. */
enum { BLOCK = 8 };
#define EACH_IN_BLOCK _Pragma("GCC unroll 8") for (int b = 0; b < BLOCK; ++b)
#define IN_TRIANGLE(i, j) ((i) * ((i) + 1) / 2 + (j))

/* Copies a matrix's columns from `first` on, so that they lie together. */
INLINE void gather(number* block, const number* m, const int* at, int rows, int width, int first) {
  for (int i = 0; i < rows; ++i)
    EACH_IN_BLOCK block[i * BLOCK + b] = m[at[i * width + first + b]];
}

/* A B. Arguments: B, and the entries of the sparse A.
 * After the three sizes come 1 if only a triangle is wanted; where each row of A starts and the last
 * ends; and its entries' columns.
 */
void product(const int* sizes, const number* m, const int* at, number* result) {
  const int rows = sizes[0], inner = sizes[1], width = sizes[2], is_lower = sizes[3];
  const int *starts = sizes + 4, *columns = starts + rows + 1;
  number block[inner * BLOCK + 1], A[starts[rows] + 1], sum[BLOCK];
  for (int e = 0; e < starts[rows]; ++e) A[e] = m[at[inner * width + e]];
  for (int first = 0; first < width; first += BLOCK) {
    gather(block, m, at, inner, width, first);
    for (int i = is_lower * first; i < rows; ++i) {
      EACH_IN_BLOCK sum[b] = each(0);
      for (int e = starts[i]; e < starts[i + 1]; ++e) {
        const number entry = A[e], *row = block + columns[e] * BLOCK;
        EACH_IN_BLOCK sum[b] += entry * row[b];
      }
      EACH_IN_BLOCK result[i * width + first + b] = sum[b];
    }
  }
}

/* The triangle of P − WᵀW. Arguments: W, and the triangle of P. */
void less_gram(const int* sizes, const number* m, const int* at, number* result) {
  const int rows = sizes[0], width = sizes[1], n = sizes[2], *P = at + rows * width;
  number block[rows * BLOCK], sum[BLOCK];
  for (int first = 0; first < n; first += BLOCK) {
    gather(block, m, at, rows, width, first);
    for (int i = first; i < n; ++i) {
      EACH_IN_BLOCK sum[b] = each(0);
      for (int k = 0; k < rows; ++k) {
        const number entry = m[at[k * width + i]], *row = block + k * BLOCK;
        EACH_IN_BLOCK sum[b] += entry * row[b];
      }
      const int own = IN_TRIANGLE(i, first);
      for (int b = 0; b < BLOCK && first + b <= i; ++b) result[own + b] = m[P[own + b]] - sum[b];
    }
  }
}

/* The triangle of L⁻¹, where L Lᵀ = S. Arguments: the triangle of S. */
void inverse_root(const int* sizes, const number* m, const int* at, number* result) {
  for (int i = 0; i < sizes[0]; ++i) {
    /* Row i of L is the inverse so far, times row i of S. */
    const int* S = at + IN_TRIANGLE(i, 0);
    number *row = result + IN_TRIANGLE(i, 0), square = m[S[i]];
    for (int j = 0; j < i; ++j) row[j] = each(0);
    for (int k = 0; k < i; ++k) {
      const number* earlier = result + IN_TRIANGLE(k, 0);
      number L = each(0);
      for (int j = 0; j <= k; ++j) L += earlier[j] * m[S[j]];
      for (int j = 0; j <= k; ++j) row[j] -= L * earlier[j];
      square -= L * L;
    }
    row[i] = 1.0 / lift_sqrt(square);
    for (int j = 0; j < i; ++j) row[j] *= row[i];
  }
}
