// What a reader can set, within which limits, and how a link keeps it.
"use strict";
{
  const { FINE_DT } = Lab.noise;

  const SCHEMES = Object.keys(Lab.schemes);
  const CHOICES = {
    model: ["neuron", "cubic"],
    scheme: SCHEMES,
    rival: ["none", ...SCHEMES],
    view: ["path", "portrait", "order", "cloud", "energy", "moment"],
  };

  // A number with a `model` belongs to that model alone. One with a `grain` is a multiple of it.
  const NUMBERS = {
    dt: { label: "Step", symbol: "Δ", min: 2 * FINE_DT, max: 0.5, scale: "log", grain: FINE_DT },
    v0: { label: "Start", symbol: "V₀", min: -1e4, max: 1e4, scale: "asinh", model: "neuron" },
    u0: { label: "Start", symbol: "U₀", min: -5, max: 5, model: "neuron" },
    epsilon: { label: "Time scale", symbol: "ε", min: 0.01, max: 2, scale: "log", model: "neuron" },
    gamma: { label: "Coupling", symbol: "γ", min: 0.05, max: 30, scale: "log", model: "neuron" },
    beta: { label: "Input", symbol: "β", min: 0, max: 2, model: "neuron" },
    sigma1: { label: "Noise on V,", symbol: "σ₁", min: 0, max: 2, model: "neuron" },
    sigma2: { label: "Noise on U,", symbol: "σ₂", min: 0, max: 2, model: "neuron" },
    x0: { label: "Start", symbol: "X₀", min: -1e4, max: 1e4, scale: "asinh", model: "cubic" },
    sigma: { label: "Noise", symbol: "σ", min: 0, max: 5, model: "cubic" },
    end: { label: "End time", symbol: "T", min: 1, max: 6, grain: 0.01 },
    seed: { symbol: "seed", min: 0, max: 999999, grain: 1 },
  };

  // A typical seed: in "Lost rhythm", both schemes' errors are near their medians over 1000 seeds.
  const DEFAULTS = {
    ...{ model: "neuron", scheme: "S", rival: "none", view: "path", dt: 0.02, end: 5, seed: 7 },
    ...{ v0: 0, u0: 0, epsilon: 0.05, gamma: 5, beta: 0.1, sigma1: 0.1, sigma2: 0.2 },
    ...{ x0: 2, sigma: 0.5 },
  };

  /** A number without the stray last digits of binary arithmetic. */
  const tidy = (value) => Number(value.toPrecision(12));

  /** The value that a text gives to a setting, or undefined if it is not an allowed one. */
  function parse(name, text) {
    if (Object.hasOwn(CHOICES, name)) return CHOICES[name].find((choice) => choice === text);
    if (!Object.hasOwn(NUMBERS, name) || text.trim() === "") return undefined;
    const { min, max, grain } = NUMBERS[name];
    const value = Number(text);
    if (!(value >= min && value <= max)) return undefined;
    return tidy(grain ? Math.round(value / grain) * grain : value);
  }

  const applies = (name, { model }) => (NUMBERS[name]?.model ?? model) === model;

  function toHash(settings) {
    const entries = Object.entries(settings).filter(([name]) => applies(name, settings));
    return `#${new URLSearchParams(entries)}`;
  }

  /** The settings in a link, and the names of the wrong ones, which keep their defaults. */
  function fromHash(hash) {
    const settings = { ...DEFAULTS };
    const refused = [];
    for (const [name, text] of new URLSearchParams(hash.slice(1))) {
      const value = parse(name, text);
      if (value === undefined) refused.push(name);
      else settings[name] = value;
    }
    return { settings, refused };
  }

  Lab.settings = { CHOICES, NUMBERS, DEFAULTS, tidy, parse, applies, toHash, fromHash };
}
