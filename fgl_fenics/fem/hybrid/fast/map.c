/* Apply the kernel `element` to every element of one design, WIDTH elements at a time.
 * kernels.py writes the kernel, and says what x, w, c and a are. */

/* The number of values that the kernel gives for each element. */
int outputs(void) { return element_outputs; }

/* points, u: (nodes, 2); quads: (count, 4); beta: (count, INNER); args: (count, n_args <= 16);
 * stiffening: (count); result: (count, element_outputs) */
void map(int64_t count, int64_t n_args, const int32_t *quads, const double *points,
         const double *u, const double *beta, const double *constants, const double *stiffening,
         const double *args, double *result) {
  real x[8] = {0}, w[8 + INNER] = {0}, c[N_CONSTANTS], a[16] = {0}, out[element_outputs];
  for (int k = 0; k < N_CONSTANTS; k++) c[k] = splat(constants[k]);
  for (int64_t first = 0; first < count; first += WIDTH) {
    const int used = count - first < WIDTH ? count - first : WIDTH;
    for (int l = 0; l < used; l++) {
      const int64_t e = first + l;
      for (int k = 0; k < 8; k++) {
        const int64_t dof = 2 * quads[4 * e + k / 2] + k % 2;
        LANE(x[k], l) = points[dof];
        LANE(w[k], l) = u[dof];
      }
      for (int k = 0; k < INNER; k++) LANE(w[8 + k], l) = beta[INNER * e + k];
      LANE(c[AT_YOUNGS_MODULUS], l) = constants[AT_YOUNGS_MODULUS] * stiffening[e];
      for (int k = 0; k < n_args; k++) LANE(a[k], l) = args[n_args * e + k];
    }
    element(x, w, c, a, out);
    for (int l = 0; l < used; l++)
      for (int k = 0; k < element_outputs; k++) result[element_outputs * (first + l) + k] = LANE(out[k], l);
  }
}
