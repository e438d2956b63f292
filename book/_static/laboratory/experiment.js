// From the settings to all the numbers that the page shows.
"use strict";
{
  const { makeModel } = Lab.models;
  const { FINE_DT, drawPairs, BrownianPath } = Lab.noise;
  const { simulate, reference, distance } = Lab.paths;
  const { startEnsemble, cloud } = Lab.ensembles;

  const fineSteps = (time) => Math.round(time / FINE_DT);

  /** Remember a function's last result. Its arguments must be plain data. */
  function remembered(compute) {
    let key, result;
    return (argument) => {
      const wanted = JSON.stringify(argument);
      if (wanted !== key) [key, result] = [wanted, compute(argument)];
      return result;
    };
  }

  // The normals depend on the seed alone, so no other control changes the Brownian path.
  const normalsOf = remembered((seed) => {
    const count = fineSteps(Lab.settings.NUMBERS.end.max);
    return { brownian: drawPairs(seed, "brownian", count), rest: drawPairs(seed, "rest", count) };
  });

  function makeTruth(settings, normals = normalsOf(settings.seed)) {
    const model = makeModel(settings);
    const brownian = new BrownianPath(model, normals, fineSteps(settings.end));
    return { model, brownian, truth: reference(model, brownian) };
  }
  const truthOf = remembered(makeTruth);

  /** Why Corollary 2 is silent about these settings, or null if it applies. */
  function whyNoBound({ model, scheme, rival, sigma }) {
    if (model !== "cubic") return "it is stated for one dimension, and the neuron has two";
    if (scheme !== "LT" && rival !== "LT") return "it is about LT only";
    return sigma > 0 ? null : "it is stated for σ > 0";
  }

  /** Run the paths and the clouds, and start the ensembles. `normals` may replace the seed's. */
  function run(settings, normals) {
    const { dt, scheme, rival, seed } = settings;
    const { model, brownian, truth } = normals
      ? makeTruth(settings, normals)
      : truthOf({ ...settings, dt: null, scheme: null, rival: null, view: null });
    const names = [...new Set([scheme, rival])].filter((name) => name !== "none");
    const runs = names.map((name) => {
      const method = Lab.schemes[name];
      const path = simulate(model, method, dt, brownian.noiseFor(method, fineSteps(dt)));
      return {
        name,
        path,
        distance: distance(path, truth),
        cloud: cloud(model, method, dt, seed),
        ensemble: startEnsemble(model, method, dt, seed),
      };
    });
    const steps = Math.floor(brownian.steps / fineSteps(dt));
    return { settings, model, truth, runs, steps, whyNoBound: whyNoBound(settings) };
  }

  const stepsLeft = ({ runs, steps }) => steps + 1 - runs[0].ensemble.moments.length;

  /** Take the ensembles further for about so long. At a small step they need many such turns. */
  function advance(experiment, milliseconds) {
    const deadline = performance.now() + milliseconds;
    while (stepsLeft(experiment) > 0 && performance.now() < deadline) {
      for (const { ensemble } of experiment.runs) ensemble.step();
    }
  }

  Lab.experiment = { run, stepsLeft, advance };
}
