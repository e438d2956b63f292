// The experiments to start from. Each has a sentence in laboratory.md, of class lab-story-NAME.
"use strict";
{
  const { DEFAULTS } = Lab.settings;
  const preset = (title, changes) => ({ title, settings: { ...DEFAULTS, ...changes } });

  Lab.presets = {
    rhythm: preset("Lost rhythm", { rival: "TEM", gamma: 20, end: 2 }),
    explosion: preset("Euler explodes", { model: "cubic", rival: "EM", x0: 5, dt: 0.1, end: 2 }),
    rare: preset("Rare blow-ups", {
      model: "cubic", scheme: "LT", rival: "EM", view: "moment", x0: 0, sigma: 3.3, dt: 0.1,
    }),
    order: preset("Convergence", { scheme: "LT", rival: "S", dt: 0.04, end: 3 }),
    cloud: preset("Line or ellipse", {
      scheme: "LT", rival: "EM", view: "cloud", v0: -0.8, u0: 0.2,
      epsilon: 0.1, gamma: 1.5, beta: 0.8, sigma1: 0, sigma2: 0.3,
    }),
    bound: preset("Moment bound", { model: "cubic", scheme: "LT", view: "moment", dt: 0.01 }),
    far: preset("Far start", { rival: "TEM", v0: 1000, dt: 0.002, end: 4 }),
  };
}
