// The Python that repeats an experiment with splitlib.
"use strict";
{
  const { FINE_DT } = Lab.noise;
  const { PATHS } = Lab.ensembles;
  const { tidy } = Lab.settings;

  // splitlib does not halve its steps, so from a far start its reference needs this one throughout.
  const FINEST_DT = 2e-7;
  const MOST_SAVED = 500;

  Lab.call = function call({ settings, model, runs, steps, whyNoBound }) {
    const { epsilon, gamma, beta, sigma1, sigma2, sigma, dt, seed } = settings;
    const fine = Lab.paths.isStiff(model, model.start, FINE_DT) ? FINEST_DT : FINE_DT;
    const cubic = settings.model === "cubic";
    return [
      "import splitlib as sl",
      "",
      cubic
        ? `model = sl.Cubic(sigma=${sigma})`
        : `model = sl.FitzHughNagumo(epsilon=${epsilon}, gamma=${gamma}, beta=${beta}, ` +
          `sigma1=${sigma1}, sigma2=${sigma2})`,
      `x0 = [${cubic ? settings.x0 : `${settings.v0}, ${settings.u0}`}]`,
      `t_end, dt, seed = ${tidy(steps * dt)}, ${dt}, ${seed}`,
      `noise = sl.BrownianPath(${fine}, seed)`,
      'reference = sl.simulate(model, x0, t_end, noise.dt, "S", ' +
        `save_every=${Math.round(FINE_DT / fine)}, noise=noise)`,
      "path, cloud, moment = {}, {}, {}",
      `for scheme in [${runs.map(({ name }) => `"${name}"`).join(", ")}]:`,
      "    path[scheme] = sl.simulate(model, x0, t_end, dt, scheme, noise=noise)",
      `    cloud[scheme] = sl.simulate(model, x0, dt, dt, scheme, ` +
        `paths=${PATHS}, seed=seed).x[:, 1]`,
      `    many = sl.simulate(model, x0, t_end, dt, scheme, paths=${PATHS}, ` +
        `save_every=${Math.ceil(steps / MOST_SAVED)}, seed=seed)`,
      "    moment[scheme] = (many.x**2).sum(axis=2).mean(axis=0)",
      ...(whyNoBound ? [] : ["bound = sl.moment_bound(model)(many.t, x0)"]),
    ].join("\n");
  };
}
