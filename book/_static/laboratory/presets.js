// The experiments to start from. Each has a paragraph in laboratory.md, labelled laboratory-NAME.
// A chapter that shows one in its page offers only that experiment's `controls`.
"use strict";
{
  const { DEFAULTS } = Lab.settings;
  const preset = (title, controls, changes) => ({
    title,
    controls,
    settings: { ...DEFAULTS, ...changes },
  });

  Lab.presets = {
    rhythm: preset("Lost rhythm", ["rival", "dt"], { rival: "TEM", gamma: 20, end: 2 }),
    explosion: preset("Euler explodes", ["dt", "x0"], {
      model: "cubic", rival: "EM", x0: 5, dt: 0.1, end: 2,
    }),
    rare: preset("Rare blow-ups", ["dt", "sigma"], {
      model: "cubic", scheme: "LT", rival: "EM", view: "moment", x0: 0, sigma: 3.3, dt: 0.1,
    }),
    order: preset("Convergence", ["rival", "epsilon"], {
      scheme: "LT", rival: "DTEM", view: "order", end: 1,
      epsilon: 1, gamma: 1, beta: 1, sigma1: 1, sigma2: 1,
    }),
    cloud: preset("Line or ellipse", ["dt", "sigma1", "sigma2"], {
      scheme: "LT", rival: "EM", view: "cloud", v0: -0.8, u0: 0.2,
      epsilon: 0.1, gamma: 1.5, beta: 0.8, sigma1: 0, sigma2: 0.3,
    }),
    energy: preset("Contraction", ["rival", "dt", "sigma"], {
      model: "cubic", scheme: "LT", rival: "EM", view: "energy", dt: 0.1,
    }),
    bound: preset("Moment bound", ["dt", "x0", "sigma"], {
      model: "cubic", scheme: "LT", view: "moment", dt: 0.01,
    }),
    far: preset("Far start", ["dt", "v0"], { rival: "TEM", v0: 1000, dt: 0.002, end: 4 }),
  };
}
