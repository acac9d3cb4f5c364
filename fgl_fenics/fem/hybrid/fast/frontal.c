/* Multifrontal Cholesky, fused with assembly: no global matrix is ever stored.
 *
 * A front is a small dense matrix over its pivot nodes and their neighbours. It sums its elements
 * and what its children left on the stack, eliminates its pivots, and leaves the rest there.
 * A link is a front that only eliminates the two nodes between neighbours in a chain of elements.
 * Nodes and elements are numbered in the order of elimination; plan.py makes the index arrays.
 *
 * F is a front, by rows, of which only the lower triangle is used. It has n unknowns, and the first p
 * are its pivots. L holds its p columns of the factor, by rows. Each node has two unknowns, so most
 * loops work on 2 x 2 blocks. A "packed" symmetric matrix is its lower triangle, by rows. */

typedef struct {
  int32_t first, pivots, others; /* nodes: the first pivot, and counts */
  int32_t elements, children;    /* no children, but LINK, for a link */
} Front;

enum { LINK = -1 };

/* The element kernel gives its packed tangent, then its load, and then what `recover` needs.
 * INNER counts an element's own unknowns, beta. */
enum { LOAD_AT = 36, RECOVERY_AT = 44, RECOVERY = 7 * INNER };

typedef struct { /* lanes.py fills it */
  int64_t n_nodes, n_elements, n_fronts;
  const Front *fronts;
  const int32_t *others; /* per front: the nodes that it does not eliminate */
  const int32_t *extend; /* per front and child: a count, then where the child's others sit */
  const int32_t *quads;  /* (n_elements, 4) nodes */
  const int32_t *slots;  /* (n_elements, 4) where those nodes sit in their front */
  const uint8_t *held;   /* per dof */
  const uint8_t *moved; /* per element: has it a prescribed displacement that is not zero? */
  const double *prescribed;
  const double *stiffening; /* per element: its factor on Young's modulus */
  real *ground;       /* per dof: the stiffness of springs; null if there are none */
  real *x, *u, *beta; /* the nodes' places, their displacements, and the inner unknowns */
  real *b;            /* right-hand side, then the correction */
  stored *recovery;   /* (n_elements, RECOVERY), for `recover` */
  stored *factor;     /* per front, (rows, pivots) by rows; the diagonal holds reciprocals */
  real *front, *panel, *stack; /* work space: F, L, and the children's packed updates */
} System;

/* The size of a packed matrix with i rows, and the index of an entry in one. */
#define TRIANGLE(i) ((int64_t)(i) * ((i) + 1) / 2)
#define PACKED(i, j) ((i) > (j) ? TRIANGLE(i) + (j) : TRIANGLE(j) + (i))

/* Ask early for memory that is about to be written, so that it arrives during the arithmetic. */
INLINE void prefetch(const stored *start, int count) {
  for (size_t k = 0; k < count * sizeof(stored); k += 64) __builtin_prefetch((char *)start + k, 1);
}

/* Add an element's residual to b. Its tangent, packed, is the start of `out`.
 * `increment` is the share of the prescribed displacements that this iteration applies. */
static __attribute__((noinline)) void form_element(const System *s, int64_t e, const real *c, real increment,
                                                   real *restrict out) {
  const int32_t *quad = s->quads + 4 * e;
  real x[8], w[8 + INNER];
  UNROLL for (int k = 0; k < 8; k++) {
    x[k] = s->x[2 * quad[k / 2] + k % 2];
    w[k] = s->u[2 * quad[k / 2] + k % 2];
  }
  UNROLL for (int k = 0; k < INNER; k++) w[8 + k] = s->beta[INNER * e + k];
  if (e + 1 < s->n_elements) { /* fetch the next element during this one */
    UNROLL for (int k = 0; k < 8; k++) {
      const int64_t dof = 2 * quad[4 + k / 2] + k % 2;
      __builtin_prefetch(s->x + dof), __builtin_prefetch(s->u + dof), __builtin_prefetch(s->b + dof);
    }
    UNROLL for (int k = INNER; k < 2 * INNER; k++) __builtin_prefetch(s->beta + INNER * e + k);
  }
  prefetch(s->recovery + RECOVERY * e, RECOVERY);
  real stiffened[N_CONSTANTS];
  UNROLL for (int k = 0; k < N_CONSTANTS; k++) stiffened[k] = c[k];
  stiffened[AT_YOUNGS_MODULUS] *= s->stiffening[e];
  element(x, w, stiffened, 0, out);
  UNROLL for (int k = 0; k < RECOVERY; k++) s->recovery[RECOVERY * e + k] = CONVERT(out[RECOVERY_AT + k], stored);
  if (s->moved[e])
    for (int j = 0; j < 8; j++) {
      const real d = increment * s->prescribed[2 * quad[j / 2] + j % 2];
      for (int i = 0; i < 8; i++) out[LOAD_AT + i] -= d * out[PACKED(i, j)];
    }
  UNROLL for (int i = 0; i < 8; i++) s->b[2 * quad[i / 2] + i % 2] += out[LOAD_AT + i];
}

/* Add a packed matrix over four nodes to a front. Their slots there may be in any order. */
INLINE void add_quad(const real *K, const int32_t *slot, real *F, int n) {
  UNROLL for (int i = 0; i < 8; i++) {
    const int row = 2 * slot[i / 2] + i % 2;
    UNROLL for (int j = 0; j <= i; j++) {
      const int col = 2 * slot[j / 2] + j % 2;
      F[row > col ? row * n + col : col * n + row] += K[TRIANGLE(i) + j];
    }
  }
}

/* Add a child's packed update over `count` nodes to a front. Their slots there must rise. */
INLINE void add_child(const real *update, const int32_t *slot, int count, real *F, int n) {
  for (int i = 0; i < count; i++) {
    const real *from0 = update + TRIANGLE(2 * i), *from1 = from0 + 2 * i + 1;
    real *to0 = F + 2 * slot[i] * n, *to1 = to0 + n;
    for (int j = 0; j < i; j++) {
      const int col = 2 * slot[j];
      to0[col] += from0[2 * j], to0[col + 1] += from0[2 * j + 1];
      to1[col] += from1[2 * j], to1[col + 1] += from1[2 * j + 1];
    }
    const int col = 2 * slot[i];
    to0[col] += from0[2 * i], to1[col] += from1[2 * i], to1[col + 1] += from1[2 * i + 1];
  }
}

typedef struct { real a00, a01, a10, a11; } Block;

/* The 2 x 2 block (i, j) of F - L L^T, over the first `depth` columns of L. */
INLINE Block schur(const real *F, int n, const real *L, int p, int i, int j, int depth) {
  const real *Li = L + i * p, *Lj = L + j * p;
  Block r = {F[i * n + j], F[i * n + j + 1], F[(i + 1) * n + j], F[(i + 1) * n + j + 1]};
  const real *Li1 = Li + p, *Lj1 = Lj + p;
  for (int64_t k = 0; k < depth; k += 2)
    UNROLL for (int64_t m = k; m < k + 2; m++) {
      r.a00 -= Li[m] * Lj[m], r.a01 -= Li[m] * Lj1[m];
      r.a10 -= Li1[m] * Lj[m], r.a11 -= Li1[m] * Lj1[m];
    }
  return r;
}

/* The reciprocal of the factor's diagonal entry.
 * A held dof gets a zero column, and so no correction. A negative pivot spreads NaN in its lane. */
INLINE real reciprocal_root(real pivot, int held) { return held ? splat(0) : 1.0 / vsqrt(pivot); }

/* Factor a front's pivots into L, and pack its Schur complement on the other nodes into `update`. */
INLINE void eliminate(const real *restrict F, int n, int p, const uint8_t *held, real *restrict L,
                      real *restrict update) {
  for (int j = 0; j < p; j += 2) {
    const Block d = schur(F, n, L, p, j, j, j);
    const real r0 = reciprocal_root(d.a00, held[j]), l10 = d.a10 * r0;
    const real r1 = reciprocal_root(d.a11 - l10 * l10, held[j + 1]);
    L[j * p + j] = r0, L[(j + 1) * p + j] = l10, L[(j + 1) * p + j + 1] = r1;
    for (int i = j + 2; i < n; i += 2) {
      const Block t = schur(F, n, L, p, i, j, j);
      const real l0 = t.a00 * r0, l1 = t.a10 * r0;
      L[i * p + j] = l0, L[i * p + j + 1] = (t.a01 - l0 * l10) * r1;
      L[(i + 1) * p + j] = l1, L[(i + 1) * p + j + 1] = (t.a11 - l1 * l10) * r1;
    }
  }
  for (int i = 0; i < n - p; i += 2) {
    real *to0 = update + TRIANGLE(i), *to1 = to0 + i + 1;
    for (int j = 0; j <= i; j += 2) {
      const Block t = schur(F, n, L, p, p + i, p + j, p);
      to0[j] = t.a00, to1[j] = t.a10, to1[j + 1] = t.a11;
      if (j < i) to0[j + 1] = t.a01;
    }
  }
}

/* Join element E to the far end (nodes 1 and 3) of the chain M, and eliminate the nodes between. */
INLINE void join(real *restrict M, const real *restrict E, const uint8_t *held, real *restrict L) {
  static const int near[] = {0, 1, 4, 5}; /* the dofs of nodes 0 and 2; the far ones have bit 2 set */
  real *below = L + 16;                   /* the factor's rows under its four pivots */
  UNROLL for (int j = 0; j < 4; j++)
    UNROLL for (int i = j; i < 4; i++) {
      real sum = M[PACKED(near[i] + 2, near[j] + 2)] + E[PACKED(near[i], near[j])];
      UNROLL for (int k = 0; k < j; k++) sum -= L[4 * i + k] * L[4 * j + k];
      L[4 * i + j] = i == j ? reciprocal_root(sum, held[j]) : sum * L[4 * j + j];
    }
  UNROLL for (int i = 0; i < 8; i++)
    UNROLL for (int j = 0; j < 4; j++) {
      real sum = i & 2 ? E[PACKED(i, near[j])] : M[PACKED(i, near[j] + 2)];
      UNROLL for (int k = 0; k < j; k++) sum -= below[4 * i + k] * L[4 * j + k];
      below[4 * i + j] = sum * L[4 * j + j];
    }
  UNROLL for (int i = 0; i < 8; i++)
    UNROLL for (int j = 0; j <= i; j++) {
      real sum = (i ^ j) & 2 ? splat(0) : (i & 2 ? E : M)[PACKED(i, j)];
      UNROLL for (int k = 0; k < 4; k++) sum -= below[4 * i + k] * below[4 * j + k];
      M[PACKED(i, j)] = sum;
    }
}

/* Forward substitution with one front: solve for its pivots' y, and update its others' b. */
INLINE void substitute(const real *L, int n, int p, const int32_t *others, real *y, real *b) {
  for (int i = 0; i < n; i++) {
    real *target = i < p ? y + i : b + 2 * others[(i - p) / 2] + i % 2, sum = *target;
    for (int k = 0; k < (i < p ? i : p); k++) sum -= L[i * p + k] * y[k];
    *target = i < p ? sum * L[i * p + i] : sum;
  }
}

/* Back substitution with one front: solve for its pivots' y, from its others' b. */
INLINE void substitute_back(const stored *restrict L, int n, int p, const int32_t *others,
                            real *restrict y, const real *restrict b) {
  for (int i = n - 2; i >= p; i -= 2) {
    const real *known = b + 2 * others[(i - p) / 2];
    for (int k = 0; k < p; k++)
      y[k] -= CONVERT(L[i * p + k], real) * known[0] + CONVERT(L[(i + 1) * p + k], real) * known[1];
  }
  for (int i = p - 1; i >= 0; i--) {
    y[i] *= CONVERT(L[i * p + i], real);
    for (int k = 0; k < i; k++) y[k] -= CONVERT(L[i * p + k], real) * y[i];
  }
}

/* Set a front's lower triangle to zero. */
INLINE void clear(real *F, int n) {
  real zero = splat(0);
  __asm__("" : "+m"(zero)); /* or the compiler makes each short row a call to memset */
  for (int i = 0; i < n; i += 2)
    for (int j = 0; j <= i; j += 2)
      F[i * n + j] = F[i * n + j + 1] = F[(i + 1) * n + j] = F[(i + 1) * n + j + 1] = zero;
}

/* Most fronts are cross-sections of struts. Their sizes, as constants, let the loops unroll. */
#define WITH_SIZES(f, ...)                                                \
  if (f->pivots == 2 && f->others == 4) {                                 \
    enum { p = 4, n = 12 };                                               \
    __VA_ARGS__;                                                          \
  } else {                                                                \
    const int p = 2 * f->pivots, n = p + 2 * f->others;                   \
    __VA_ARGS__;                                                          \
  }

/* Assemble and factor the tangent, add the residual to b, and solve L y = b in place.
 * Returns a value that is finite in the lanes whose pivots were all positive. */
static real factor_and_forward(const System *s, const real *c, real increment) {
  const int32_t *others = s->others, *extend = s->extend;
  stored *kept = s->factor;
  real *L = s->panel, *top = s->stack, *F = s->front, out[element_outputs], health = splat(0);
  int64_t e = 0;
  for (const Front *f = s->fronts; f < s->fronts + s->n_fronts; f++) {
    WITH_SIZES(f, {
      prefetch(kept, n * p < 128 ? n * p : 128);
      if (p == 4 && n == 12 && f->children == LINK) {
        if (f->elements == 2) { /* a new chain */
          form_element(s, e++, c, increment, out);
          memcpy(top, out, TRIANGLE(8) * sizeof(real));
        } else
          top -= TRIANGLE(8);
        form_element(s, e++, c, increment, out);
        for (int j = 0; s->ground && j < p; j++) /* the pivots are its nodes 0 and 2 */
          out[PACKED(j + (j & 2), j + (j & 2))] += s->ground[2 * f->first + j];
        join(top, out, s->held + 2 * f->first, L);
      } else {
        clear(F, n);
        for (int k = 0; k < f->elements; k++, e++) {
          form_element(s, e, c, increment, out);
          add_quad(out, s->slots + 4 * e, F, n);
        }
        for (int k = 0; k < f->children; k++) {
          const int count = *extend++;
          top -= TRIANGLE(2 * count);
          if (count == 4) add_quad(top, extend, F, n); /* a chain's nodes are not sorted */
          else add_child(top, extend, count, F, n);
          extend += count;
        }
        for (int j = 0; s->ground && j < p; j++) F[j * n + j] += s->ground[2 * f->first + j];
        eliminate(F, n, p, s->held + 2 * f->first, L, top);
      }
      for (int j = 0; j < p; j++) health += L[j * p + j];
      substitute(L, n, p, others, s->b + 2 * f->first, s->b);
      for (int k = 0; k < n * p; k++) kept[k] = CONVERT(L[k], stored);
      top += TRIANGLE(n - p), kept += n * p, others += f->others;
    })
  }
  return health;
}

/* b <- L^-1 b, with the last factor. */
void forward(const System *s) {
  const int32_t *others = s->others;
  const stored *L = s->factor;
  for (const Front *f = s->fronts; f < s->fronts + s->n_fronts; f++) {
    WITH_SIZES(f, {
      for (int k = 0; k < n * p; k++) s->panel[k] = CONVERT(L[k], real);
      substitute(s->panel, n, p, others, s->b + 2 * f->first, s->b);
      L += n * p, others += f->others;
    })
  }
}

/* b <- L^-T b, with the last factor. */
void backward(const System *s) {
  const int32_t *others = s->others;
  const stored *L = s->factor;
  const Front *f = s->fronts;
  for (; f < s->fronts + s->n_fronts; f++)
    L += (int64_t)4 * f->pivots * (f->pivots + f->others), others += f->others;
  while (f-- > s->fronts) {
    WITH_SIZES(f, {
      L -= n * p, others -= f->others;
      substitute_back(L, n, p, others, s->b + 2 * f->first, s->b);
    })
  }
}
