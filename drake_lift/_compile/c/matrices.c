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
  const int rows = sizes[0], width = rows + WIDE - 1 - (rows - 1) % WIDE;
  number result[width * width], S[width], L[width], sum[WIDE];
  for (int e = 0; e < width * width; ++e) result[e] = each(0);
  for (int i = 0; i < rows; ++i) {
    number *row = result + i * width, square = m[at[IN_TRIANGLE(i, i)]];
    for (int j = 0; j < i; ++j) S[j] = m[at[IN_TRIANGLE(i, j)]];
    /* Row i of L is the inverse so far, times row i of S. */
    for (int first = 0; first < i; first += WIDE) {
      EACH(k, WIDE) sum[k] = each(0);
      for (int j = 0; j < first + WIDE && j < i; ++j)
        EACH(k, WIDE) sum[k] += result[(first + k) * width + j] * S[j];
      EACH(k, WIDE) L[first + k] = sum[k];
      square -= (sum[0] * sum[0] + sum[1] * sum[1]) + (sum[2] * sum[2] + sum[3] * sum[3]);
    }
    const number scale = 1.0 / lift_sqrt(square);
    for (int first = 0; first < i; first += WIDE) {
      EACH(j, WIDE) sum[j] = each(0);
      for (int k = first; k < i; ++k) EACH(j, WIDE) sum[j] -= L[k] * result[k * width + first + j];
      EACH(j, WIDE) row[first + j] = scale * sum[j];
    }
    row[i] = scale;
    for (int j = 0; j <= i; ++j) m[to[IN_TRIANGLE(i, j)]] = row[j];
  }
}
