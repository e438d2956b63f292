// The error at the end time against the step, and its slope, as in splitlib/convergence.py.
"use strict";
{
  const { Vector } = Lab.algebra;
  const { makeModel, termsAt } = Lab.models;
  const { Stream, BrownianPath } = Lab.noise;
  const { simulate } = Lab.paths;

  const PATHS = 200;
  const EXPONENTS = [6, 7, 8, 9, 10]; // The five longest steps of the paper's Table 1 are 2^-k.
  const STEPS = EXPONENTS.map((k) => 2 ** -k);
  const REFERENCE_EXPONENT = 13;
  const REFERENCE_DT = 2 ** -REFERENCE_EXPONENT;
  const COARSER = 4; // The reference is judged by runs with steps this much longer, and again.
  const TOLERATED = 0.2; // The reference's error, as a share of the smallest that is measured.

  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const mean = (values) => sum(values) / values.length;

  // The least-squares slope is the sum of the log errors, with these weights.
  const CENTRED = STEPS.map((dt) => Math.log(dt) - mean(STEPS.map(Math.log)));
  const WEIGHTS = CENTRED.map((x) => x / sum(CENTRED.map((y) => y * y)));

  /** Paths join one at a time, so that the picture can show the mean of those so far. */
  class Study {
    constructor(settings, names) {
      this.model = makeModel(settings);
      this.end = Math.floor(settings.end / STEPS[0]) * STEPS[0];
      this.fineSteps = this.end / REFERENCE_DT;
      this.stream = new Stream(settings.seed, "study");
      this.terms = new Map();
      // Each row holds one path's squared distances from the reference.
      this.squares = Object.fromEntries(names.map((name) => [name, []]));
      this.coarserSquares = [];
    }

    get paths() {
      return this.coarserSquares.length;
    }

    get done() {
      return this.paths >= PATHS;
    }

    step() {
      const draw = () => this.stream.fill(new Float64Array(2 * this.fineSteps));
      this.addPath({ brownian: draw(), rest: draw() });
    }

    addPath(normals) {
      const brownian = new BrownianPath(this.model, normals, this.fineSteps, REFERENCE_DT);
      const exact = this.endOf("S", REFERENCE_DT, brownian);
      const square = (name, dt) => {
        const end = this.endOf(name, dt, brownian);
        return end && exact ? end.plus(exact.times(-1)).squaredNorm() : Infinity;
      };
      for (const [name, rows] of Object.entries(this.squares)) {
        rows.push(STEPS.map((dt) => square(name, dt)));
      }
      this.coarserSquares.push([COARSER, COARSER ** 2].map((k) => square("S", k * REFERENCE_DT)));
    }

    /** Where a scheme ends on this Brownian path, or null if it blows up. */
    endOf(name, dt, brownian) {
      if (!this.terms.has(dt)) this.terms.set(dt, termsAt(this.model, dt));
      const scheme = Lab.schemes[name];
      const noise = brownian.noiseFor(scheme, dt / REFERENCE_DT);
      const { states, blowUp } = simulate(this.model, scheme, dt, noise, this.terms.get(dt));
      return blowUp === null ? new Vector().load(states, states.length / 2 - 1) : null;
    }

    /** A scheme's `rmse` at each step, and the fitted line with its slope, the `order`. */
    result(name) {
      const rows = this.squares[name];
      const means = STEPS.map((_, j) => mean(rows.map((row) => row[j])));
      const rmse = means.map(Math.sqrt);
      const order = sum(rmse.map((error, j) => WEIGHTS[j] * Math.log(error)));
      // To first order, each path moves the slope by this much (the delta method).
      const pulls = rows.map((row) => sum(row.map((x, j) => (WEIGHTS[j] * x) / means[j])) / 2);
      const stderr = Math.sqrt(mean(pulls.map((pull) => pull * pull)) / (rows.length - 1));
      const fitted = CENTRED.map((x) => Math.exp(mean(rmse.map(Math.log)) + order * x));
      const blurred = this.referenceError() > TOLERATED * Math.min(...rmse);
      return { name, rmse, order, stderr, fitted, blurred };
    }

    /** With an error c·hᵖ, the coarser runs lie c·hᵖ(kᵖ - 1) and c·hᵖ(k²ᵖ - 1) away. */
    referenceError() {
      const [near, far] = [0, 1].map((j) => Math.sqrt(mean(this.coarserSquares.map((r) => r[j]))));
      if (near === 0) return 0;
      return near / (Lab.algebra.clamp(far / near - 1, Math.sqrt(COARSER), COARSER ** 2) - 1);
    }
  }

  Lab.convergence = { PATHS, EXPONENTS, STEPS, REFERENCE_EXPONENT, Study };
}
