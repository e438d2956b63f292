// Many paths, each with noise of its own: the cloud after one step, and the second moment.
"use strict";
{
  const { Vector } = Lab.algebra;
  const { termsAt } = Lab.models;
  const { Stream, mapPairs } = Lab.noise;

  const PATHS = 500;

  class Ensemble {
    constructor(model, scheme, dt, stream) {
      Object.assign(this, { scheme, dt, stream, sde: termsAt(model, dt) });
      this.normals = new Float64Array(2 * PATHS);
      this.states = new Float64Array(2 * PATHS);
      for (let k = 0; k < PATHS; k++) model.start.store(this.states, k);
      this.moments = [model.start.squaredNorm()];
      this.blownUp = 0;
      this.firstBlowUp = null;
    }

    /** Step every path. One that has blown up stays in the mean, and makes it infinite. */
    step() {
      const { scheme, dt, sde, states } = this;
      const factor = scheme.splitting ? sde.convolutionFactor : sde.incrementFactor;
      const noise = mapPairs(factor, this.stream.fill(this.normals));
      const [x, kick] = [new Vector(), new Vector()];
      let sum = 0;
      let blownUp = 0;
      for (let k = 0; k < PATHS; k++) {
        const next = scheme.step(x.load(states, k), kick.load(noise, k), dt, sde);
        next.store(states, k);
        sum += next.squaredNorm();
        if (!next.isFinite()) blownUp++;
      }
      if (blownUp) this.firstBlowUp ??= this.moments.length * dt;
      this.blownUp = blownUp;
      this.moments.push(blownUp ? Infinity : sum / PATHS);
    }
  }

  const startEnsemble = (model, scheme, dt, seed) =>
    new Ensemble(model, scheme, dt, new Stream(seed, "ensemble"));

  function cloud(model, scheme, dt, seed) {
    const ensemble = new Ensemble(model, scheme, dt, new Stream(seed, "cloud"));
    ensemble.step();
    return ensemble.states;
  }

  /** In how many directions a cloud spreads, up to rounding: 0, 1 or 2. */
  function spreadOf(points) {
    const first = new Vector().load(points, 0).times(-1);
    let [vv, vu, uu] = [0, 0, 0];
    for (let k = 1; k < PATHS; k++) {
      const { v, u } = new Vector().load(points, k).plus(first);
      [vv, vu, uu] = [vv + v * v, vu + v * u, uu + u * u];
    }
    if (vv + uu === 0) return 0;
    return vv * uu - vu * vu > 1e-12 * vv * uu ? 2 : 1;
  }

  Lab.ensembles = { PATHS, Ensemble, startEnsemble, cloud, spreadOf };
}
