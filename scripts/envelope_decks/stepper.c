/* Radau IIA collocation through every cycle of a circuit. integration.py compiles and calls it.
 *
 * The linear parts are eliminated beforehand, into one matrix for each length of step. Newton's
 * method therefore solves only for the few voltages, called ports, that the nonlinear laws need.
 * The sizes STAGES, SIZE, PORTS, LAWS, SOURCES and PROBES are given to the compiler.
 */
#include <math.h>
#include <string.h>

enum {
    UNKNOWNS = STAGES * PORTS,
    /* The rows of a matrix: the ports at each stage, the next state, the probes at each stage. */
    STATE_ROW = UNKNOWNS,
    PROBE_ROW = STATE_ROW + SIZE,
    ROWS = PROBE_ROW + STAGES * PROBES,
    /* Its columns: the state, the sources at each stage, the laws at each stage. */
    LAW_COLUMN = SIZE + SOURCES * STAGES,
    COLUMNS = LAW_COLUMN + LAWS * STAGES,
    LEVELS = 20, /* how many times a step can be halved */
    LENGTHS = 4096,
    ITERATIONS = 12,
};
enum { JUNCTION, DEPLETION, SQUARE_LAW, PARABOLA };

typedef const double (*Matrix)[ROWS];
typedef Matrix (*MatrixMaker)(double step);
typedef struct { double kind, size, volts, ports[PORTS], sources[SOURCES]; } Law;
typedef struct { double source, volts, frequency, delay, sweep, rate, depth, index; } Tone;
typedef struct { double length; Matrix halved[LEVELS + 1]; } Family;

typedef struct {
    double nodes[STAGES + 1]; /* 0, and the collocation points */
    double longest_step, tolerance;
    double state[SIZE], ports[PORTS], probes[PROBES], values[LAWS];
    Law laws[LAWS];
} Start;

static Start now;
static const Tone *tones;
static long tone_count;
static const double *corner, *gate; /* the last corner passed, and each tone's gate there */
static double weights[STAGES + 1];  /* of the divided difference over all nodes */
static double slope[PORTS], bend[PORTS]; /* of the ports at the end of the last step */

static double sine(double cycles) { return sin(2 * M_PI * (cycles - rint(cycles))); }

static void sources_at(double time, double step, double volts[SOURCES][STAGES]) {
    memset(volts, 0, sizeof(double[SOURCES][STAGES]));
    for (long k = 0; k < tone_count; k++) {
        const Tone *tone = tones + k;
        double rise = (gate[tone_count + k] - gate[k]) / (corner[1] - corner[0]);
        for (int i = 0; i < STAGES; i++) {
            double since = time + step * now.nodes[i + 1];
            double level = tone->volts * (gate[k] + rise * since);
            if (tone->frequency && level) {
                double t = fmax(corner[0] + since - tone->delay, 0);
                double slow = tone->rate ? sine(tone->rate * t) : 0;
                double cycles = (tone->frequency + tone->sweep * t) * t;
                level *= (1 + tone->depth * slow) * sine(cycles + tone->index / (2 * M_PI) * slow);
            }
            volts[(int)tone->source][i] += level;
        }
    }
}

/* These are the laws of switching_decks/laws.py, and a parabola for multipliers. */
static inline double law_at(const Law *law, double v, double *derivative) {
    double size = law->size, volts = law->volts;
    if (law->kind == JUNCTION) {
        if (v >= -3 * volts) {
            double forward = size * exp(v / volts);
            *derivative = forward / volts;
            return forward - size;
        }
        double inverse = 1 / v, ratio = 3 / M_E * volts * inverse, cube = ratio * ratio * ratio;
        *derivative = 3 * size * cube * inverse;
        return -size * (1 + cube);
    }
    if (law->kind == DEPLETION) {
        if (v < 0.5) {
            double root = sqrt(1 - v);
            *derivative = size / root;
            return 2 * size * (1 - root);
        }
        double beyond = v - 0.5, at_knee = M_SQRT2 * size;
        *derivative = at_knee * (1 + beyond);
        return 2 * size + at_knee * (beyond + beyond * beyond / 2 - 1);
    }
    double overdrive = law->kind == SQUARE_LAW && v < volts ? 0 : v - volts;
    *derivative = size * overdrive;
    return size * overdrive * overdrive / 2;
}

/* Gaussian elimination. Each row ends with its right side. */
static void solve(double a[UNKNOWNS][UNKNOWNS + 1], double x[UNKNOWNS]) {
    for (int k = 0; k < UNKNOWNS; k++) {
        int best = k;
        for (int r = k + 1; r < UNKNOWNS; r++)
            if (fabs(a[r][k]) > 10 * fabs(a[best][k])) best = r;
        double pivot[UNKNOWNS + 1], inverse = 1 / a[best][k];
        for (int c = 0; c <= UNKNOWNS; c++) pivot[c] = a[best][c] * inverse;
        if (best != k) memcpy(a[best], a[k], sizeof pivot);
        for (int r = 0; r < UNKNOWNS; r++) {
            double factor = a[r][k];
            for (int c = 0; c <= UNKNOWNS; c++) a[r][c] -= factor * pivot[c];
        }
        memcpy(a[k], pivot, sizeof pivot);
    }
    for (int k = 0; k < UNKNOWNS; k++) x[k] = a[k][UNKNOWNS];
}

static inline double control(const Law *law, const double ports[UNKNOWNS], int stage) {
    double volts = 0;
    for (int p = 0; p < PORTS; p++) volts += law->ports[p] * ports[p * STAGES + stage];
    return volts;
}

/* Improve the ports until they fit the laws. A charge's value is its change since the start. */
static int newton(Matrix matrix, const double linear[], double sources[SOURCES][STAGES],
                  double ports[UNKNOWNS], double values[LAWS][STAGES]) {
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        double slopes[LAWS][STAGES], change[UNKNOWNS], system[UNKNOWNS][UNKNOWNS + 1];
        double columns[UNKNOWNS][UNKNOWNS] = {{0}}, residual[UNKNOWNS];
        for (int r = 0; r < UNKNOWNS; r++) residual[r] = linear[r] - ports[r];
        for (int l = 0; l < LAWS; l++)
            for (int i = 0; i < STAGES; i++) {
                const Law *law = now.laws + l;
                const double *column = matrix[LAW_COLUMN + l * STAGES + i];
                double volts = control(law, ports, i);
                for (int s = 0; s < SOURCES; s++) volts += law->sources[s] * sources[s][i];
                values[l][i] = law_at(law, volts, &slopes[l][i]);
                if (law->kind == DEPLETION) values[l][i] -= now.values[l];
                for (int r = 0; r < UNKNOWNS; r++) residual[r] += column[r] * values[l][i];
                for (int p = 0; p < PORTS; p++) {
                    double factor = slopes[l][i] * law->ports[p];
                    if (factor)
                        for (int r = 0; r < UNKNOWNS; r++)
                            columns[p * STAGES + i][r] -= column[r] * factor;
                }
            }
        for (int r = 0; r < UNKNOWNS; r++) {
            for (int c = 0; c < UNKNOWNS; c++) system[r][c] = columns[c][r] + (r == c);
            system[r][UNKNOWNS] = residual[r];
        }
        solve(system, change);
        double squares = 0;
        for (int r = 0; r < UNKNOWNS; r++) {
            ports[r] += change[r];
            squares += change[r] * change[r];
        }
        if (!(squares < 1e4)) return 0;
        /* What is left is about the square of the change, divided by 50 mV. */
        if (squares < 1e-3 * now.tolerance) {
            for (int l = 0; l < LAWS; l++)
                for (int i = 0; i < STAGES; i++)
                    values[l][i] += slopes[l][i] * control(now.laws + l, change, i);
            return 1;
        }
    }
    return 0;
}

/* The size of the highest Chebyshev term of the polynomial through these values. */
static double leading_term(double first, const double stages[STAGES]) {
    double sum = weights[0] * first;
    for (int i = 0; i < STAGES; i++) sum += weights[i + 1] * stages[i];
    return fabs(sum) / (1 << (2 * STAGES - 1));
}

/* Try a step, and return how rough the ports and the probes are within it, in volts. */
static double attempt(Matrix matrix, double time, double step, double result[ROWS],
                      double values[LAWS][STAGES]) {
    double sources[SOURCES][STAGES], ports[UNKNOWNS], sum[ROWS] = {0}, roughness = 0;
    sources_at(time, step, sources);
    for (int c = 0; c < SIZE; c++)
        for (int r = 0; r < ROWS; r++) sum[r] += matrix[c][r] * now.state[c];
    for (int s = 0; s < SOURCES; s++)
        for (int i = 0; i < STAGES; i++)
            for (int r = 0; r < ROWS; r++)
                sum[r] += matrix[SIZE + s * STAGES + i][r] * sources[s][i];
    for (int p = 0; p < PORTS; p++)
        for (int i = 0; i < STAGES; i++) {
            double ahead = step * now.nodes[i + 1];
            ports[p * STAGES + i] = now.ports[p] + ahead * (slope[p] + ahead * bend[p]);
        }
    if (!newton(matrix, sum, sources, ports, values)) return INFINITY;
    for (int l = 0; l < LAWS; l++)
        for (int i = 0; i < STAGES; i++)
            for (int r = 0; r < ROWS; r++)
                sum[r] += matrix[LAW_COLUMN + l * STAGES + i][r] * values[l][i];
    for (int p = 0; p < PORTS; p++) roughness += leading_term(now.ports[p], ports + p * STAGES);
    for (int p = 0; p < PROBES; p++)
        roughness = fmax(roughness, leading_term(now.probes[p], sum + PROBE_ROW + p * STAGES));
    memcpy(result, sum, sizeof sum);
    return roughness;
}

static void accept(double step, const double result[ROWS], double values[LAWS][STAGES]) {
    double near = step * (1 - now.nodes[STAGES - 1]), far = step * (1 - now.nodes[STAGES - 2]);
    memcpy(now.state, result + STATE_ROW, sizeof now.state);
    for (int p = 0; p < PORTS; p++) {
        const double *last = result + p * STAGES + STAGES - 1;
        double chord = (last[0] - last[-1]) / near;
        now.ports[p] = last[0];
        bend[p] = (chord - (last[-1] - last[-2]) / (far - near)) / far;
        slope[p] = chord + bend[p] * near;
    }
    for (int p = 0; p < PROBES; p++) now.probes[p] = result[PROBE_ROW + p * STAGES + STAGES - 1];
    for (int l = 0; l < LAWS; l++)
        if (now.laws[l].kind == DEPLETION) now.values[l] += values[l][STAGES - 1];
}

static void interpolate(double fraction, const double result[ROWS], double probes[PROBES]) {
    for (int i = 0; i <= STAGES; i++) {
        double basis = weights[i];
        for (int j = 0; j <= STAGES; j++)
            if (j != i) basis *= fraction - now.nodes[j];
        for (int p = 0; p < PROBES; p++)
            probes[p] += basis * (i ? result[PROBE_ROW + p * STAGES + i - 1] : now.probes[p]);
    }
}

static Family families[LENGTHS];
static int family_count;

/* Lengths that differ only by the rounding of the corners share their matrices. */
static Family *family_of(double length) {
    for (int k = 0; k < family_count; k++)
        if (fabs(families[k].length - length) <= 1e-15 * corner[1]) return families + k;
    if (family_count == LENGTHS) family_count = 1;
    families[family_count] = (Family){length};
    return families + family_count++;
}

/* Add the probes at each time to `output`, and return the number of steps, or -1 on failure. */
long integrate(const Start *start, MatrixMaker make, const Tone *all_tones, long count,
               const double *corners, const double *gates, const double *times, long points,
               double (*output)[PROBES]) {
    now = *start, tones = all_tones, tone_count = count, corner = corners, gate = gates;
    families[0] = (Family){now.longest_step}, family_count = 1;
    memset(slope, 0, sizeof slope), memset(bend, 0, sizeof bend);
    for (int i = 0; i <= STAGES; i++) {
        weights[i] = 1;
        for (int j = 0; j <= STAGES; j++)
            if (j != i) weights[i] /= now.nodes[i] - now.nodes[j];
    }
    long point = 0, steps = 0;
    for (int level = 0; point < points; corner++, gate += count) {
        double span = corner[1] - corner[0];
        long whole = (long)fmax(span / now.longest_step - 0.1234, 0);
        for (long k = 0; k <= whole && point < points; k++) {
            double begin = k * now.longest_step;
            Family *family = k < whole ? families : family_of(span - begin);
            for (long done = 0; done < 1 << LEVELS; steps++) {
                double step = family->length / (1 << level), result[ROWS], values[LAWS][STAGES];
                double time = begin + family->length * done / (1 << LEVELS);
                if (!family->halved[level]) family->halved[level] = make(step);
                double error = attempt(family->halved[level], time, step, result, values);
                /* The polynomial is less exact inside a step than at its end. */
                double end = corner[0] + time + step;
                double allowed = now.tolerance / (point < points && times[point] <= end ? 10 : 1);
                if (!(error <= allowed) && level < LEVELS) {
                    level++;
                    continue;
                }
                if (!isfinite(error)) return -1;
                for (; point < points && times[point] <= end; point++)
                    interpolate((times[point] - corner[0] - time) / step, result, output[point]);
                accept(step, result, values);
                done += 1 << (LEVELS - level);
                int is_aligned = !(done >> (LEVELS - level) & 1);
                if (level && is_aligned && error * (1 << STAGES) < now.tolerance) level--;
            }
        }
    }
    return steps;
}
