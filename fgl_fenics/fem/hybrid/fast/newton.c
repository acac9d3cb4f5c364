/* Newton's method with load steps, one design to a lane. Each lane follows its own load path, and
 * takes the next design as soon as it ends. `judge` mirrors LoadPath in ../stepping.py. */

enum { SOLVED, DIVERGED, UNSTABLE };

typedef struct {
  double largest_step, cautious_step, smallest_step, contraction, opening, easy,
      tolerance, path_tolerance, noise;
  int64_t max_iterations;
} Stepping;

typedef struct {
  int64_t count, n_vertices, n_loaded;
  const double *vertices;                    /* (count, n_vertices, 2) */
  const int32_t *place_start, *place_vertex; /* nodes as weighted sums of vertices, in CSR */
  const double *place_weight;
  const int32_t *loaded;                     /* dofs */
  const double *forces, *springs;            /* (count, n_loaded) */
  const double *constants;                   /* at full load */
  const double *near;                        /* a like design's state to start from, or null */
  double near_nonlinearity;
  const int32_t *node_ids, *element_ids;     /* the caller's numbers for ours */
  real *lane_vertices, *lane_forces, *saved; /* work space */
  double *u, *beta;                          /* results, per design */
  double *reached, *nonlinearity;
  int32_t *status, *iterations;
} Batch;

typedef struct {
  int64_t design; /* -1 when idle */
  int iteration, total, warm;
  double reached, step, largest, target, previous, worst, nonlinearity;
} Path;

typedef enum { ITERATE, ADVANCE, RETREAT, END } Verdict;

int flops_per_element(void) { return element_flops + 44 + recover_flops + INNER; }

static void begin_step(Path *p) {
  p->iteration = 0, p->worst = 0;
  p->target = p->reached + p->step > 1 - 1e-9 ? 1 : p->reached + p->step;
}

static Verdict judge(Path *p, const Stepping *r, int linear, int stable, double change, double size,
                     double inner, double extent, int32_t *status) {
  const double tolerance = p->target == 1 ? r->tolerance : r->path_tolerance;
  const int sound = stable && isfinite(change);
  const double ratio = p->iteration > 0 ? change / p->previous : 1;
  const int converged =
      linear || change * fmin(ratio, 1) <= tolerance * size || change <= r->noise * extent;
  if (p->total == 1) p->nonlinearity = ratio / p->target;
  if (p->iteration > 0 && !converged) p->worst = fmax(p->worst, ratio);
  p->iteration++, p->total++, p->previous = change;
  *status = stable ? DIVERGED : UNSTABLE;
  if (sound && converged && !(inner <= tolerance) && p->total < r->max_iterations) return ITERATE;
  if (sound && converged && inner <= tolerance && (p->reached = p->target) == 1) return *status = SOLVED, END;
  if (linear || p->total >= r->max_iterations) return END;
  if (sound && converged) {
    if (p->worst <= r->easy) p->step = fmin(2 * p->step, p->largest);
    return begin_step(p), ADVANCE;
  }
  if (sound && (p->iteration == 1 || ratio <= (p->total == 2 ? r->opening : r->contraction))) return ITERATE;
  p->largest = fmin(p->largest, r->cautious_step), p->nonlinearity = 1;
  p->step = fmin((p->target - p->reached) / 2, p->largest);
  if (p->step < r->smallest_step) return END;
  return begin_step(p), RETREAT;
}

/* From another design's equilibrium, a correction leaves an error in proportion to its own square and to that
 * design's nonlinearity. If the corrections do not shrink, the design starts again from rest. */
static Verdict judge_warm(Path *p, const Stepping *r, int stable, double change, double size, int32_t *status) {
  const double ratio = p->iteration ? change / p->previous : p->nonlinearity * change / size;
  p->iteration++, p->previous = change;
  if (!stable || !(ratio <= (p->iteration > 1 ? r->opening : 1))) return p->warm = 0, begin_step(p), RETREAT;
  if (change * ratio > r->tolerance * size) return ITERATE;
  return p->reached = 1, p->total = p->iteration, *status = SOLVED, END;
}

/* Give the idle lanes new designs. */
static void refill(const System *s, const Batch *t, const Stepping *r, Path *paths, int64_t *next,
                   real *extent) {
  int fresh[WIDTH], count = 0;
  EACH_LANE if (paths[l].design < 0 && *next < t->count) {
    const int64_t d = (*next)++, n = 2 * t->n_vertices;
    paths[l] = (Path){.design = d, .step = r->largest_step, .largest = r->largest_step,
                      .warm = t->near != 0, .nonlinearity = t->near_nonlinearity};
    begin_step(paths + l);
    for (int64_t i = 0; i < n; i++) LANE(t->lane_vertices[i], l) = t->vertices[d * n + i];
    for (int64_t i = 0; i < t->n_loaded; i++)
      LANE(t->lane_forces[i], l) = t->forces[d * t->n_loaded + i];
    for (int64_t i = 0; s->ground && i < t->n_loaded; i++)
      LANE(s->ground[t->loaded[i]], l) = t->springs[d * t->n_loaded + i];
    fresh[count++] = l;
  }
  if (!count) return;
  *extent = splat(0);
  for (int64_t i = 0; i < s->n_nodes; i++) {
    real x = splat(0), y = splat(0);
    for (int k = t->place_start[i]; k < t->place_start[i + 1]; k++) {
      x += t->place_weight[k] * t->lane_vertices[2 * t->place_vertex[k]];
      y += t->place_weight[k] * t->lane_vertices[2 * t->place_vertex[k] + 1];
    }
    s->x[2 * i] = x, s->x[2 * i + 1] = y, *extent += x * x + y * y;
  }
  const int64_t n_state = 2 * s->n_nodes + INNER * s->n_elements; /* beta follows u in memory */
  for (int64_t i = 0; i < n_state; i++) {
    const double start = t->near ? t->near[i] : 0;
    if (count == WIDTH) s->u[i] = splat(start);
    else for (int k = 0; k < count; k++) LANE(s->u[i], fresh[k]) = start;
  }
}

/* The squared norms of the correction and of the displacement, and `unrest`. */
typedef struct {
  real health, change, size, inner;
} Outcome;

/* One iteration in every lane, under the forces in b. */
static Outcome respond(const System *s, const double *constants, real load, real pull) {
  real c[N_CONSTANTS];
  for (int k = 0; k < N_CONSTANTS; k++) c[k] = splat(constants[k]);
  c[AT_THERMAL_STRAIN] *= load;
  const real health = factor_and_forward(s, c, pull);
  backward(s);
  real du2 = splat(0), u2 = splat(0), ds2 = splat(0), s2 = splat(1e-20);
  for (int64_t i = 0; i < 2 * s->n_nodes; i++) {
    if (s->held[i]) s->b[i] = pull * s->prescribed[i];
    s->u[i] += s->b[i];
    du2 += s->b[i] * s->b[i], u2 += s->u[i] * s->u[i];
  }
  for (int64_t e = 0; e < s->n_elements; e++) {
    real du[8], Z[RECOVERY], d_beta[INNER];
    UNROLL for (int k = 0; k < RECOVERY; k++) Z[k] = CONVERT(s->recovery[RECOVERY * e + k], real);
    UNROLL for (int k = 0; k < 8; k++) du[k] = s->b[2 * s->quads[4 * e + k / 2] + k % 2];
    recover(0, du, 0, Z, d_beta);
    UNROLL for (int k = 0; k < INNER; k++) s->beta[INNER * e + k] += d_beta[k];
    UNROLL for (int k = STRESSES; k < INNER; k++)
      ds2 += d_beta[k] * d_beta[k], s2 += s->beta[INNER * e + k] * s->beta[INNER * e + k];
  }
  return (Outcome){health, du2, u2, ds2 / s2};
}

static Outcome iterate(const System *s, const Batch *t, real load, real pull) {
  memset(s->b, 0, 2 * s->n_nodes * sizeof(real));
  for (int64_t i = 0; i < t->n_loaded; i++) s->b[t->loaded[i]] = load * t->lane_forces[i];
  for (int64_t i = 0; s->ground && i < t->n_loaded; i++)
    s->b[t->loaded[i]] -= s->ground[t->loaded[i]] * s->u[t->loaded[i]];
  return respond(s, t->constants, load, pull);
}

/* For a caller that steers the path itself. `io` holds the load and the pull, and then gets the health. */
void correct(const System *s, const double *constants, real *io) {
  io[2] = respond(s, constants, io[0], io[1]).health;
}

static void restore(const System *s, const Batch *t, const Path *p, int l) {
  for (int64_t i = 0; i < 2 * s->n_nodes + INNER * s->n_elements; i++)
    LANE(s->u[i], l) = p->reached > 0 ? LANE(t->saved[i], l) : 0;
}

static void deliver(const System *s, const Batch *t, const int *lanes, const int64_t *designs,
                    int count) {
  for (int64_t i = 0; i < s->n_nodes; i++)
    for (int k = 0; k < count; k++)
      for (int j = 0; j < 2; j++)
        t->u[2 * (designs[k] * s->n_nodes + t->node_ids[i]) + j] = LANE(s->u[2 * i + j], lanes[k]);
  for (int64_t e = 0; e < s->n_elements; e++)
    for (int k = 0; k < count; k++)
      for (int j = 0; j < INNER; j++)
        t->beta[INNER * (designs[k] * s->n_elements + t->element_ids[e]) + j] =
            LANE(s->beta[INNER * e + j], lanes[k]);
}

void solve(const System *s, const Batch *t, const Stepping *r) {
  const int64_t n_state = 2 * s->n_nodes + INNER * s->n_elements;
  const int linear = t->constants[AT_NONLINEAR] == 0;
  Path paths[WIDTH];
  EACH_LANE paths[l] = (Path){.design = -1};
  real extent = splat(0);
  for (int64_t next = 0, ended = 0; ended < t->count;) {
    refill(s, t, r, paths, &next, &extent);
    real load = splat(0), pull = splat(0);
    EACH_LANE {
      LANE(load, l) = paths[l].warm ? 1 : paths[l].target;
      LANE(pull, l) = paths[l].iteration || paths[l].warm ? 0 : paths[l].target - paths[l].reached;
    }
    const Outcome o = iterate(s, t, load, pull);
    int lanes[WIDTH], count = 0;
    int64_t designs[WIDTH];
    EACH_LANE {
      Path *p = paths + l;
      if (p->design < 0) continue;
      const int stable = isfinite(LANE(o.health, l));
      const double change = sqrt(LANE(o.change, l)), size = sqrt(LANE(o.size, l));
      int32_t *status = t->status + p->design;
      switch (p->warm ? judge_warm(p, r, stable, change, size, status)
                      : judge(p, r, linear, stable, change, size, LANE(o.inner, l), sqrt(LANE(extent, l)), status)) {
        case ITERATE: break;
        case ADVANCE:
          for (int64_t i = 0; i < n_state; i++) LANE(t->saved[i], l) = LANE(s->u[i], l);
          break;
        case RETREAT: restore(s, t, p, l); break;
        case END:
          if (t->status[p->design] != SOLVED) restore(s, t, p, l);
          /* An adjoint reuses a lone design's factor, which must be that of the solution itself. */
          if (WIDTH == 1 && !linear && t->status[p->design] == SOLVED) {
            const real last = iterate(s, t, load, splat(0)).health;
            if (!isfinite(LANE(last, l))) t->status[p->design] = UNSTABLE;
          }
          t->reached[p->design] = p->reached, t->iterations[p->design] = p->total;
          t->nonlinearity[p->design] = p->nonlinearity;
          lanes[count] = l, designs[count++] = p->design;
          p->design = -1, ended++;
      }
    }
    if (count) deliver(s, t, lanes, designs, count);
  }
}
