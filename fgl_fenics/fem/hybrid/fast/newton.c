/* Newton's method in load steps, with one design in each lane. A lane follows its own load path, and
 * takes the next design as soon as that ends.
 *
 * This is the twin of fem/newton.py and fem/load_steps.py, which give the method. A change in one
 * belongs in the other too.
 *
 *   displacements_converged    Rule.displacements_converged
 *   judge_iteration            one pass of the loop in newton()
 *   control_load_steps         one pass of the loop in LoadSteps._from_rest
 *
 * It always forms a new tangent, and makes no exception for slight corrections: only beams need those.
 * The rough start from a similar design is here alone. For a curve, Python steers through `correct`. */

enum { SOLVED, DIVERGED, UNSTABLE };

typedef struct { /* as in load_steps.py */
  double largest_step, cautious_step, smallest_step, contraction, opening, easy,
      tolerance, path_tolerance, noise;
  int64_t max_iterations;
} LoadSteps;

typedef struct { /* the designs to solve; lanes.py fills it */
  int64_t count, n_vertices, n_loaded;
  const double *vertices;                    /* (count, n_vertices, 2) */
  const int32_t *place_start, *place_vertex; /* nodes as weighted sums of vertices, in CSR */
  const double *place_weight;
  const int32_t *loaded;                     /* dofs */
  const double *forces, *springs;            /* (count, n_loaded) */
  const double *constants;                   /* at full load */
  const double *near;                        /* a similar design's state to start from, or null */
  double near_nonlinearity;
  const int32_t *node_ids, *element_ids;     /* the caller's numbers for ours */
  real *lane_vertices, *lane_forces;         /* work space */
  real *saved;                               /* each lane's last equilibrium */
  double *u, *beta;                          /* results, per design */
  double *reached, *nonlinearity;
  int32_t *status, *iterations;
} Batch;

typedef struct { /* one lane's progress */
  int64_t design;        /* -1 when idle */
  int iterations, spent; /* in this step, and in all */
  int warm;              /* is it iterating from the similar design's state? */
  double reached, target, step, largest_step;
  double previous_norm, worst_ratio;
  double nonlinearity;   /* as in `Start` */
} Path;

typedef struct { /* the measures of one lane's iteration */
  int stable;
  double norm, displacement_norm, dilatation_error;
} Correction;

typedef enum { UNDECIDED, CONVERGED, GIVEN_UP } Attempt;

typedef enum {
  ITERATE,
  ADVANCE, /* save this state, and add load */
  RETREAT, /* go back to the saved state */
  END
} Action;

/* Besides its two kernels, an element scatters its tangent and its load, and updates beta. */
int flops_per_element(void) { return element_flops + RECOVERY_AT + recover_flops + INNER; }

/* ---- Decisions, for one lane ---- */

static int displacements_converged(Correction c, double ratio, double tolerance, double noise) {
  return c.norm * fmin(ratio, 1) <= tolerance * c.displacement_norm || c.norm <= noise;
}

static Attempt judge_iteration(Path *p, const LoadSteps *r, Correction c, int linear, double extent) {
  const double tolerance = p->target == 1 ? r->tolerance : r->path_tolerance;
  const double ratio = p->iterations > 0 ? c.norm / p->previous_norm : 1;
  p->iterations++;
  p->spent++;
  p->previous_norm = c.norm;
  if (p->spent == 2) p->nonlinearity = ratio / p->target;

  if (!c.stable || !isfinite(c.norm)) return GIVEN_UP;
  if (linear) return CONVERGED;
  if (displacements_converged(c, ratio, tolerance, r->noise * extent)) {
    if (c.dilatation_error <= tolerance) return CONVERGED;
  } else if (p->iterations > 1) {
    p->worst_ratio = fmax(p->worst_ratio, ratio);
    const double largest_ratio = p->spent == 2 ? r->opening : r->contraction;
    if (!(ratio <= largest_ratio)) return GIVEN_UP;
  }
  return p->spent < r->max_iterations ? UNDECIDED : GIVEN_UP;
}

static void begin_step(Path *p) {
  p->iterations = 0;
  p->worst_ratio = 0;
  p->target = p->reached + p->step > 1 - 1e-9 ? 1 : p->reached + p->step;
}

/* It ends at the full load if the design is solved, and short of it otherwise. */
static Action control_load_steps(Path *p, const LoadSteps *r, Correction c, int linear, double extent) {
  const Attempt attempt = judge_iteration(p, r, c, linear, extent);
  if (attempt == UNDECIDED) return ITERATE;
  if (attempt == CONVERGED) p->reached = p->target;
  if (p->reached == 1 || linear || p->spent >= r->max_iterations) return END;
  if (attempt == CONVERGED) {
    if (p->worst_ratio <= r->easy) p->step = fmin(2 * p->step, p->largest_step);
    begin_step(p);
    return ADVANCE;
  }
  p->nonlinearity = 1;
  p->largest_step = fmin(p->largest_step, r->cautious_step);
  p->step = fmin((p->target - p->reached) / 2, p->largest_step);
  if (p->step < r->smallest_step) return END;
  begin_step(p);
  return RETREAT;
}

/* From a similar design's equilibrium, the first correction leaves an error in proportion to its own
 * square and to that design's nonlinearity, which stands in for the first ratio. If the corrections
 * do not shrink, the design starts again from rest. */
static Action control_rough_start(Path *p, const LoadSteps *r, Correction c) {
  const int first = p->iterations == 0;
  const double ratio = first ? p->nonlinearity * c.norm / c.displacement_norm : c.norm / p->previous_norm;
  const double largest_ratio = first ? 1 : r->opening;
  p->iterations++;
  p->previous_norm = c.norm;
  if (!c.stable || !(ratio <= largest_ratio)) {
    p->warm = 0;
    begin_step(p);
    return RETREAT;
  }
  if (!displacements_converged(c, ratio, r->tolerance, 0)) return ITERATE;
  p->reached = 1;
  p->spent = p->iterations;
  return END;
}

/* ---- Arithmetic, for all lanes ---- */

typedef struct {
  real health;                                   /* finite where the tangent is stable */
  real correction_square, displacement_square;   /* of the 2-norms */
  real dilatation_error;
} Corrections;

/* One iteration in every lane, under the forces in b. The supports move by `increment` of their way. */
static Corrections apply_corrections(const System *s, const double *constants, real load, real increment) {
  real c[N_CONSTANTS];
  for (int k = 0; k < N_CONSTANTS; k++) c[k] = splat(constants[k]);
  c[AT_THERMAL_STRAIN] *= load;
  const real health = factor_and_forward(s, c, increment);
  backward(s);
  real du2 = splat(0), u2 = splat(0);         /* sums of squares: of the displacements, */
  real d_theta2 = splat(0), theta2 = splat(1e-20); /* and of the dilatations */
  for (int64_t i = 0; i < 2 * s->n_nodes; i++) {
    if (s->held[i]) s->b[i] = increment * s->prescribed[i];
    s->u[i] += s->b[i];
    du2 += s->b[i] * s->b[i];
    u2 += s->u[i] * s->u[i];
  }
  for (int64_t e = 0; e < s->n_elements; e++) {
    real du[8], Z[RECOVERY], d_beta[INNER];
    UNROLL for (int k = 0; k < RECOVERY; k++) Z[k] = CONVERT(s->recovery[RECOVERY * e + k], real);
    UNROLL for (int k = 0; k < 8; k++) du[k] = s->b[2 * s->quads[4 * e + k / 2] + k % 2];
    recover(0, du, 0, Z, d_beta);
    UNROLL for (int k = 0; k < INNER; k++) s->beta[INNER * e + k] += d_beta[k];
    UNROLL for (int k = STRESSES; k < INNER; k++) {
      d_theta2 += d_beta[k] * d_beta[k];
      theta2 += s->beta[INNER * e + k] * s->beta[INNER * e + k];
    }
  }
  return (Corrections){health, du2, u2, d_theta2 / theta2};
}

/* One iteration in every lane, under the batch's forces and springs. */
static Corrections iterate(const System *s, const Batch *t, real load, real increment) {
  memset(s->b, 0, 2 * s->n_nodes * sizeof(real));
  for (int64_t i = 0; i < t->n_loaded; i++) s->b[t->loaded[i]] = load * t->lane_forces[i];
  for (int64_t i = 0; s->ground && i < t->n_loaded; i++)
    s->b[t->loaded[i]] -= s->ground[t->loaded[i]] * s->u[t->loaded[i]];
  return apply_corrections(s, t->constants, load, increment);
}

/* One iteration for a caller that steers. `io` holds the load and the increment, and gets the health. */
void correct(const System *s, const double *constants, real *io) {
  io[2] = apply_corrections(s, constants, io[0], io[1]).health;
}

/* ---- Designs into lanes, and out of them ---- */

/* The unknowns of a lane. They are one array, since beta follows u in memory. */
static int64_t state_size(const System *s) { return 2 * s->n_nodes + INNER * s->n_elements; }

/* Give the idle lanes new designs, from number `next` on. Updates the squared norm of each lane's nodes. */
static void refill(const System *s, const Batch *t, const LoadSteps *r, Path *paths, int64_t *next,
                   real *extent_square) {
  int fresh[WIDTH], count = 0;
  EACH_LANE if (paths[l].design < 0 && *next < t->count) {
    const int64_t d = (*next)++, n = 2 * t->n_vertices;
    paths[l] = (Path){.design = d, .step = r->largest_step, .largest_step = r->largest_step,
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
  *extent_square = splat(0);
  for (int64_t i = 0; i < s->n_nodes; i++) {
    real x = splat(0), y = splat(0);
    for (int k = t->place_start[i]; k < t->place_start[i + 1]; k++) {
      x += t->place_weight[k] * t->lane_vertices[2 * t->place_vertex[k]];
      y += t->place_weight[k] * t->lane_vertices[2 * t->place_vertex[k] + 1];
    }
    s->x[2 * i] = x;
    s->x[2 * i + 1] = y;
    *extent_square += x * x + y * y;
  }
  const int64_t size = state_size(s);
  for (int64_t i = 0; i < size; i++) {
    const double start = t->near ? t->near[i] : 0;
    if (count == WIDTH) s->u[i] = splat(start);
    else for (int k = 0; k < count; k++) LANE(s->u[i], fresh[k]) = start;
  }
}

/* Keep lane l's state as its last equilibrium. */
static void save(const System *s, const Batch *t, int l) {
  const int64_t size = state_size(s);
  for (int64_t i = 0; i < size; i++) LANE(t->saved[i], l) = LANE(s->u[i], l);
}

/* Return lane l to its last equilibrium, or to rest. */
static void restore(const System *s, const Batch *t, const Path *p, int l) {
  const int64_t size = state_size(s);
  for (int64_t i = 0; i < size; i++) LANE(s->u[i], l) = p->reached > 0 ? LANE(t->saved[i], l) : 0;
}

/* Copy the states of some lanes to their designs' results, in the caller's numbers. */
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

/* Solve all designs of a batch. */
void solve(const System *s, const Batch *t, const LoadSteps *r) {
  const int linear = t->constants[AT_NONLINEAR] == 0;
  Path paths[WIDTH];
  EACH_LANE paths[l] = (Path){.design = -1};
  real extent_square = splat(0);
  for (int64_t next = 0, ended = 0; ended < t->count;) {
    refill(s, t, r, paths, &next, &extent_square);
    real load = splat(0), increment = splat(0);
    EACH_LANE {
      const int starts_step = !paths[l].warm && paths[l].iterations == 0;
      LANE(load, l) = paths[l].warm ? 1 : paths[l].target;
      LANE(increment, l) = starts_step ? paths[l].target - paths[l].reached : 0;
    }
    const Corrections all = iterate(s, t, load, increment);

    int lanes[WIDTH], count = 0; /* those that end with this iteration */
    int64_t designs[WIDTH];
    EACH_LANE {
      Path *p = paths + l;
      if (p->design < 0) continue;
      const Correction c = {isfinite(LANE(all.health, l)), sqrt(LANE(all.correction_square, l)),
                            sqrt(LANE(all.displacement_square, l)), LANE(all.dilatation_error, l)};
      const Action action = p->warm ? control_rough_start(p, r, c)
                                    : control_load_steps(p, r, c, linear, sqrt(LANE(extent_square, l)));
      if (action == ADVANCE) save(s, t, l);
      if (action == RETREAT) restore(s, t, p, l);
      if (action != END) continue;

      int status = SOLVED;
      if (p->reached != 1) {
        status = c.stable ? DIVERGED : UNSTABLE;
        restore(s, t, p, l);
      } else if (WIDTH == 1 && !linear) {
        /* An adjoint reuses a lone design's factor, which must be that of the solution itself. */
        const real health = iterate(s, t, load, splat(0)).health;
        if (!isfinite(LANE(health, l))) status = UNSTABLE;
      }
      t->status[p->design] = status;
      t->reached[p->design] = p->reached;
      t->iterations[p->design] = p->spent;
      t->nonlinearity[p->design] = p->nonlinearity;
      lanes[count] = l;
      designs[count++] = p->design;
      p->design = -1;
      ended++;
    }
    if (count) deliver(s, t, lanes, designs, count);
  }
}
