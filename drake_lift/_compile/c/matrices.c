/* Matrix operations across lanes, for which BLAS has no form. `OnNodes` in matrices.py calls them.
 *
 * The k-th argument of each is m[at[k]], and its k-th result goes to m[to[k]]. Matrices are by
 * rows, and a triangle is the lower one.
 */

/* A product is summed in tiles, which take 12 of the 16 registers of any processor with vectors. */
enum { TALL = 3, WIDE = 4 };
#define EACH(i, count) _Pragma("GCC unroll 4") for (int i = 0; i < count; ++i)
#define IN_TRIANGLE(i, j) ((i) * ((i) + 1) / 2 + (j))

/* A B, or C − A B. The sparse A is in bands of TALL rows, and B is whole tiles wide.
 * Arguments: B; A, by band, by the columns that the band has, and by row; and any C.
 * After the three sizes come 1 if only a triangle is wanted, and 1 if there is a C; where each band
 * starts and the last ends; and the bands' columns.
 */
void product(const int* sizes, number* m, const int* at, const int* to) {
  const int bands = sizes[0], inner = sizes[1], width = sizes[2];
  const int is_lower = sizes[3], has_C = sizes[4], *starts = sizes + 5;
  const int *columns = starts + bands + 1, *C = at + inner * width + TALL * starts[bands];
  number A[TALL * starts[bands] + 1], B[inner + 1][WIDE], sum[TALL][WIDE];
  for (int e = 0; e < TALL * starts[bands]; ++e) A[e] = m[at[inner * width + e]];
  for (int first = 0; first < width; first += WIDE) {
    for (int k = 0; k < inner; ++k) EACH(j, WIDE) B[k][j] = m[at[k * width + first + j]];
    for (int band = is_lower * first / TALL; band < bands; ++band) {
      const int corner = TALL * band * width + first;
      EACH(i, TALL) EACH(j, WIDE) sum[i][j] = each(0);
      for (int e = starts[band]; e < starts[band + 1]; ++e)
        EACH(j, WIDE) EACH(i, TALL) sum[i][j] += A[TALL * e + i] * B[columns[e]][j];
      if (has_C) EACH(i, TALL) EACH(j, WIDE) sum[i][j] = m[C[corner + i * width + j]] - sum[i][j];
      EACH(i, TALL) EACH(j, WIDE) m[to[corner + i * width + j]] = sum[i][j];
    }
  }
}

/* The triangle of L⁻¹, where L Lᵀ = S. Arguments: the triangle of S. */
void inverse_root(const int* sizes, number* m, const int* at, const int* to) {
  number result[IN_TRIANGLE(sizes[0], 0)];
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
  for (int e = 0; e < IN_TRIANGLE(sizes[0], 0); ++e) m[to[e]] = result[e];
}
