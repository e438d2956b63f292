// Single paths: a scheme's, and the reference's on the same Brownian path.
// A path is { dt, states, blowUp }: its finite states, and the time of the first that is not.
"use strict";
{
  const { Vector } = Lab.algebra;
  const { termsAt } = Lab.models;
  const { FINE_DT } = Lab.noise;

  const NO_NOISE = new Vector(0, 0);
  const strang = Lab.schemes.S.step;

  function simulate(model, scheme, dt, noise, sde = termsAt(model, dt)) {
    const states = new Float64Array(noise.length + 2);
    const [x, kick] = [new Vector(), new Vector()];
    model.start.store(states, 0);
    for (let i = 0; 2 * i < noise.length; i++) {
      const next = scheme.step(x.load(states, i), kick.load(noise, i), dt, sde);
      if (!next.isFinite()) {
        return { dt, states: states.subarray(0, 2 * i + 2), blowUp: (i + 1) * dt };
      }
      next.store(states, i + 1);
    }
    return { dt, states, blowUp: null };
  }

  /** Whether the cubic term would change the first component by over 5% within a step. */
  const isStiff = (model, x, dt) => x.v * x.v * dt > 0.05 * model.timeScale;

  /** Take plain fine steps from the i-th state on. Return the index of the last state reached. */
  function stepUntilStiff(model, sde, noise, states, i) {
    for (; 2 * i < noise.length; i++) {
      const x = new Vector().load(states, i);
      if (isStiff(model, x, FINE_DT)) break;
      strang(x, new Vector().load(noise, i), FINE_DT, sde).store(states, i + 1);
    }
    return i;
  }

  /**
   * Strang at the fine step, halved for as long as the state is stiff.
   * A far start falls back within a fraction of one step, and meanwhile V pushes U. Plain Strang
   * misjudges that push by a multiple of √Δ, which would shift the phase of all later spikes.
   */
  function reference(model, brownian) {
    const levels = [termsAt(model, FINE_DT)];
    function halved(x, xi, level) {
      const dt = FINE_DT / 2 ** level;
      if (isStiff(model, x, dt)) return halved(halved(x, NO_NOISE, level + 1), xi, level + 1);
      return strang(x, xi, dt, (levels[level] ??= termsAt(model, dt)));
    }

    const noise = brownian.convolutions;
    const states = new Float64Array(noise.length + 2);
    const [x, kick] = [new Vector(), new Vector()];
    model.start.store(states, 0);
    for (let i = 0; i < brownian.steps; ) {
      i = stepUntilStiff(model, levels[0], noise, states, i);
      if (i < brownian.steps) halved(x.load(states, i), kick.load(noise, i), 0).store(states, ++i);
    }
    return { dt: FINE_DT, states, blowUp: null };
  }

  /** The root mean square distance from the reference, at the path's times after the start. */
  function distance(path, truth) {
    if (path.blowUp !== null) return Infinity;
    const ratio = Math.round(path.dt / truth.dt);
    const steps = path.states.length / 2 - 1;
    const [x, exact] = [new Vector(), new Vector()];
    let sum = 0;
    for (let i = 1; i <= steps; i++) {
      exact.load(truth.states, i * ratio);
      sum += x.load(path.states, i).plus(exact.times(-1)).squaredNorm();
    }
    return Math.sqrt(sum / steps);
  }

  Lab.paths = { simulate, isStiff, reference, distance };
}
