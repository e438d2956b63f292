// The Lyapunov contraction: the mean energy one step after each of many starts, near and far.
"use strict";
{
  const { Vector } = Lab.algebra;
  const { termsAt } = Lab.models;
  const { drawPairs, mapPairs } = Lab.noise;
  const { PATHS } = Lab.ensembles;
  const { energyWeight, lyapunovConstants } = Lab.theory;

  // The first component of each start: twenty to a decade, from 0.1 to 1000.
  const STARTS = Array.from({ length: 81 }, (_, i) => 10 ** (i / 20 - 1));

  const energyAt = ({ v, u }, weight) => 1 + weight * v * v + u * u;

  /** The mean energy one step after `start`, and its standard error. */
  function afterOneStep(start, scheme, dt, sde, noise, weight) {
    const kick = new Vector();
    let [mean, squares] = [0, 0];
    for (let k = 0; k < PATHS; k++) {
      // Welford's recurrence, since the spread can be tiny beside the mean.
      const energy = energyAt(scheme.step(start, kick.load(noise, k), dt, sde), weight);
      const surprise = energy - mean;
      mean += surprise / (k + 1);
      squares += surprise * (energy - mean);
    }
    return { mean, stderr: Math.sqrt(squares / (PATHS - 1) / PATHS) };
  }

  /** The energy `before` at each start, each scheme's `after`, and the splittings' `bounds`. */
  function measure(settings, model, names) {
    const { dt, seed } = settings;
    const [sde, weight] = [termsAt(model, dt), energyWeight(settings)];
    const starts = STARTS.map((v) => new Vector(v, model.start.u));
    const before = starts.map((start) => energyAt(start, weight));
    const [after, bounds] = [{}, []];
    for (const name of names) {
      const scheme = Lab.schemes[name];
      const factor = scheme.splitting ? sde.convolutionFactor : sde.incrementFactor;
      // All starts share their noise, which keeps the curve smooth.
      const noise = mapPairs(factor, drawPairs(seed, "cloud", PATHS));
      after[name] = starts.map((start) => afterOneStep(start, scheme, dt, sde, noise, weight));
      if (!scheme.splitting) continue;
      const { rho, eta, gap } = lyapunovConstants(settings, model, name);
      bounds.push({ name, rho, eta, gap, values: before.map((energy) => rho * energy + eta) });
    }
    return { before, after, bounds };
  }

  Lab.energy = { STARTS, measure };
}
