// What each picture shows, in words. A screen reader has these in place of the canvas.
"use strict";
{
  const { multiply, transpose } = Lab.algebra;
  const { linearStep } = Lab.linear;
  const { momentBound, covarianceRank } = Lab.theory;
  const { PATHS, spreadOf } = Lab.ensembles;
  const { STARTS } = Lab.energy;
  const { NUMBERS, applies, tidy } = Lab.settings;

  const SHAPES = ["is one point", "lies on a line", "fills an area"]; // By their dimension.
  const BY_CHANCE = 4; // Standard errors by which a mean of samples may pass a bound.

  const signed = (number) => String(number).replace(/-/g, "−");

  function brief(value) {
    if (!Number.isFinite(value)) return "too large for a float";
    const plain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e5);
    return signed(plain ? Number(value.toPrecision(3)) : value.toExponential(2));
  }

  const sentences = (...parts) => parts.flat().filter(Boolean).join(" ");

  const path = ({ runs }) =>
    sentences(
      runs.map(({ name, path, distance }) =>
        path.blowUp === null
          ? `${name}: RMS error ${brief(distance)}.`
          : `${name} blows up at t = ${tidy(path.blowUp)}.`,
      ),
    );

  const portrait = ({ model }) =>
    model.dimension === 1
      ? "In one dimension, each state is set against the next."
      : "The same paths, with the recovery U against the voltage V.";

  function slopeOf({ name, rmse, order, stderr }) {
    if (rmse.includes(Infinity)) return `${name} has no slope: a path blew up.`;
    if (rmse.includes(0)) return `${name} has no slope: its error is zero.`;
    const doubt = Number.isFinite(stderr) ? ` ± ${stderr.toFixed(3)}` : "";
    return `${name}: slope ${signed(order.toFixed(3))}${doubt}.`;
  }

  function order({ runs, study }) {
    const results = runs.map(({ name }) => study.result(name));
    const blurred = results.filter((result) => result.blurred).map(({ name }) => name);
    const has = (name) => runs.some((run) => run.name === name);
    return sentences(
      results.map(slopeOf),
      `From ${study.paths} paths${study.done ? "" : " so far"}, at t = ${study.end}.`,
      blurred.length && `For ${blurred.join(" and ")}, the reference’s own error blurs this.`,
      has("LT") && "Theorem 2 gives LT order 1 as Δ → 0.",
      has("S") && "Theorem 4.1 gives S order 1 as Δ → 0.",
    );
  }

  function shapeOf({ name, cloud }, { dimension }, rank) {
    if (dimension === 1) {
      const x = cloud.filter((_, i) => i % 2 === 0);
      return `${name} lands between ${brief(Math.min(...x))} and ${brief(Math.max(...x))}.`;
    }
    // A scheme that restrains its noise bends the line, but one random number fills no area.
    const spread = spreadOf(cloud);
    if (spread > rank) return `${name}’s cloud lies on a bent line.`;
    return `${name}’s cloud ${SHAPES[spread]}${spread < rank ? ", to within rounding" : ""}.`;
  }

  function cloud({ settings, model, runs }) {
    const rank = covarianceRank(linearStep(model.A, model.Sigma, settings.dt).cov);
    const eulerRank = covarianceRank(multiply(model.Sigma, transpose(model.Sigma)));
    return sentences(
      `C(Δ) has rank ${rank} of ${model.dimension}, and Euler’s ΔΣΣᵀ has rank ${eulerRank}.`,
      runs.map((run) => shapeOf(run, model, Lab.schemes[run.name].splitting ? rank : eulerRank)),
      rank < model.dimension && "Assumption 2 fails, so Theorem 3 does not apply.",
    );
  }

  function contractionOf({ name, rho, eta, gap }) {
    const share = gap < 0.01 ? `1 − ${brief(gap)}` : brief(rho);
    return `${name} has ρ̃ = ${share} and η̃ = ${brief(eta)}.`;
  }

  /** How a scheme fares against its own bound, or, if it has none, against the splitting's. */
  function verdictOn(name, { after, bounds }, variable) {
    const own = bounds.find((bound) => bound.name === name);
    const { values } = own ?? bounds[0];
    const firstAbove = (z) =>
      after[name].findIndex(({ mean, stderr }, i) => mean - z * stderr > values[i]);
    const subject = own ? name : `${name}, which the theorem does not cover,`;
    const first = firstAbove(BY_CHANCE);
    if (first >= 0) {
      return `${subject} is above the bound at ${variable} = ${brief(STARTS[first])}.`;
    }
    if (firstAbove(0) >= 0) return `${subject} passes the bound only within sampling error.`;
    return `${subject} is below the bound at these starts.`;
  }

  function energy({ model, runs, energy }) {
    const [formula, theorem, variable] =
      model.dimension === 1
        ? ["1 + X²", "Theorem 4", "X₀"]
        : ["1 + γεV² + U²", "Theorem 6.1", "V₀"];
    if (!energy.bounds.length) {
      return `The energy is L = ${formula}. No bound applies: ${theorem} covers no Euler scheme.`;
    }
    const remark = model.dimension === 1 && "S" in energy.after ? ", and Remark 3 for S" : "";
    return sentences(
      `For L = ${formula} (${theorem}${remark}),`,
      energy.bounds.map(contractionOf),
      runs.map(({ name }) => verdictOn(name, energy, variable)),
    );
  }

  function boundOn({ settings, runs, whyNoBound }) {
    if (whyNoBound) return `The bound Kᴸᵀ does not apply: ${whyNoBound}.`;
    const { moments, dt } = runs.find(({ name }) => name === "LT").ensemble;
    const passes = moments.some((moment, i) => i > 0 && moment > momentBound(settings, i * dt));
    return sentences(
      `Corollary 2’s bound Kᴸᵀ, for LT only, tends to ${brief(momentBound(settings, Infinity))}.`,
      passes && `It bounds the true mean, which a mean of ${PATHS} paths can pass by chance.`,
    );
  }

  const moment = (experiment) =>
    sentences(
      !experiment.job.done && "Still running.",
      experiment.runs.map(({ name, ensemble: { moments, dt, blownUp, firstBlowUp } }) =>
        blownUp
          ? `${name}: ${blownUp} of ${PATHS} paths blew up, ` +
            `the first at t = ${tidy(firstBlowUp)}, so the mean is infinite.`
          : `${name}: ${brief(moments.at(-1))} at t = ${tidy((moments.length - 1) * dt)}.`,
      ),
      boundOn(experiment),
    );

  /** The settings, for a page that shows only some controls, or none. */
  function settingsInWords(settings, ignored = []) {
    const values = Object.entries(NUMBERS)
      .filter(([name]) => applies(name, settings) && !ignored.includes(name))
      // The spaces do not break, so that a value stays with its symbol.
      .map(([name, { symbol }]) => `${symbol}\u00a0=\u00a0${signed(settings[name])}`);
    const model = settings.model === "cubic" ? "The cubic problem" : "The FitzHugh–Nagumo neuron";
    return `${model}, with ${values.join(", ")}.`;
  }

  Lab.captions = { path, portrait, order, cloud, energy, moment, settingsInWords };
}
