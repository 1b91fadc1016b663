/* Flies LANES flights. The sizes, the tables and the three phases are written before this. */

typedef struct {
  const double* parameters;
  double* state;       /* It is advanced in place. */
  const double* feeds; /* A row a step. */
  const char* logged;  /* A flag a step. */
  double* rows;        /* The outputs at each logged step. */
} flight;

/* The first SHIFTS moves are from the state itself, so all of those are read before any is made.
 * No step reads those after the first NEEDED, such as half of a covariance. They wait for the last.
 */
static void advance(number* m, int is_last) {
  number* spare = m + MEMORY;
  for (int i = 0; i < SHIFTS; ++i) spare[i] = m[sources[i]];
  for (int i = 0; i < SHIFTS; ++i) m[targets[i]] = spare[i];
  for (int i = SHIFTS; i < (is_last ? MOVES : NEEDED); ++i) m[targets[i]] = m[sources[i]];
}

const long scratch_bytes = sizeof(number) * (MEMORY + SHIFTS + 1); /* One more, to align them. */

void fly(const flight* flights, long steps, char* scratch) {
  number* m = (number*)(scratch + -(unsigned long)scratch % sizeof(number));
  number *state = m + PARAMETERS, *feed = state + STATES;
  double* rows[LANES];
  for (int lane = 0; lane < LANES; ++lane) {
    rows[lane] = flights[lane].rows;
    for (int i = 0; i < PARAMETERS; ++i) LANE(m[i], lane) = flights[lane].parameters[i];
    for (int i = 0; i < STATES; ++i) LANE(state[i], lane) = flights[lane].state[i];
  }
  prepare(m);
  for (long k = 0; k < steps; ++k) {
    int is_logged = 0;
    for (int lane = 0; lane < LANES; ++lane) {
      for (int i = 0; i < FEEDS; ++i) LANE(feed[i], lane) = flights[lane].feeds[k * FEEDS + i];
      is_logged |= flights[lane].logged[k];
    }
    step(m);
    if (is_logged) report(m);
    for (int lane = 0; lane < LANES; ++lane) {
      if (!flights[lane].logged[k]) continue;
      for (int i = 0; i < OUTPUTS; ++i) *rows[lane]++ = LANE(m[outputs[i]], lane);
    }
    advance(m, k == steps - 1);
  }
  for (int lane = 0; lane < LANES; ++lane)
    for (int i = 0; i < STATES; ++i) flights[lane].state[i] = LANE(state[i], lane);
}

/* For a fleet, whose groups of LANES flights each keep their own `m` from one call to the next. */

void embark(number* m) { prepare(m); }

/* Each flight has `steps` rows of `feeds`, and gets the outputs of its last step. */
void fly_on(number* m, long groups, long steps, const double* feeds, double* rows) {
  for (; groups > 0; --groups, m += scratch_bytes / sizeof(number)) {
    number* feed = m + PARAMETERS + STATES;
    for (long k = 0; k < steps; ++k) {
      for (int lane = 0; lane < LANES; ++lane)
        for (int i = 0; i < FEEDS; ++i) LANE(feed[i], lane) = feeds[(lane * steps + k) * FEEDS + i];
      step(m);
      if (k == steps - 1) {
        report(m);
        for (int lane = 0; lane < LANES; ++lane)
          for (int i = 0; i < OUTPUTS; ++i) *rows++ = LANE(m[outputs[i]], lane);
      }
      advance(m, k == steps - 1);
    }
    feeds += LANES * steps * FEEDS;
  }
}
