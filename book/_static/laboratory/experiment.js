// From the settings to all the numbers that the page shows.
"use strict";
{
  const { makeModel } = Lab.models;
  const { FINE_DT, drawPairs, BrownianPath } = Lab.noise;
  const { simulate, reference, distance } = Lab.paths;
  const { startEnsemble, cloud } = Lab.ensembles;
  const { Study } = Lab.convergence;
  const { whyNoBound } = Lab.theory;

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

  // A study takes long, so it goes on while only the step, which it ignores, changes.
  const studyOf = remembered(({ settings, names }) => new Study(settings, names));

  /** A job is what takes too long for one frame. It has `step()`, and says when it is `done`. */
  const NO_JOB = { done: true };

  const momentJob = (runs, steps) => ({
    step: () => runs.forEach(({ ensemble }) => ensemble.step()),
    get done() {
      return runs[0].ensemble.moments.length > steps;
    },
  });

  /** Run the paths, the clouds and what else the view needs. `normals` may replace the seed's. */
  function run(settings, normals) {
    const { dt, scheme, rival, seed, view } = settings;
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
    const energy = view === "energy" ? Lab.energy.measure(settings, model, names) : null;
    const study = view === "order" ? studyOf({ settings: { ...settings, dt: null }, names }) : null;
    const job = study ?? (view === "moment" ? momentJob(runs, steps) : NO_JOB);
    const silence = whyNoBound(settings);
    return { settings, model, truth, runs, steps, energy, study, job, whyNoBound: silence };
  }

  /** Take the experiment's job one step further, and as many more as should fit in this time. */
  function advance({ job }, milliseconds) {
    const started = performance.now();
    for (let steps = 1; !job.done; steps++) {
      job.step();
      const spent = performance.now() - started;
      if (spent + spent / steps > milliseconds) break;
    }
  }

  Lab.experiment = { run, advance };
}
