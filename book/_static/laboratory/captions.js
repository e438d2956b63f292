// What each picture shows, in words. A screen reader has these in place of the canvas.
"use strict";
{
  const { PATHS, shapeOf } = Lab.ensembles;
  const { tidy } = Lab.settings;

  const SHAPES = { point: "is one point", line: "lies on a line", area: "fills an area" };

  function brief(value) {
    if (!Number.isFinite(value)) return "too large for a float";
    const text = Math.abs(value) < 1e5 ? Number(value.toPrecision(3)) : value.toExponential(1);
    return String(text).replace(/-/g, "−");
  }

  const sentences = (runs, describe) => runs.map(describe).join(" ");

  const path = ({ runs }) =>
    sentences(runs, ({ name, path, distance }) =>
      path.blowUp === null
        ? `${name}: RMS error ${brief(distance)}.`
        : `${name} blows up at t = ${tidy(path.blowUp)}.`,
    );

  function portrait({ settings: { epsilon, gamma }, model }) {
    if (model.dimension === 1) return "In one dimension, each state is set against the next.";
    const kappa = tidy((4 * gamma) / epsilon) - 1;
    const manner = kappa > 0 ? "oscillates" : "does not oscillate";
    return `κ = ${brief(kappa)}, so the linear part ${manner}.`;
  }

  function moment(experiment) {
    const { runs, whyNoBound } = experiment;
    const means = sentences(runs, ({ name, ensemble: { moments, dt, blownUp, firstBlowUp } }) =>
      blownUp
        ? `${name}: ${blownUp} of ${PATHS} paths blew up, the first at t = ${tidy(firstBlowUp)}, ` +
          "so the mean is infinite."
        : `${name}: ${brief(moments.at(-1))} at t = ${tidy((moments.length - 1) * dt)}.`,
    );
    const bound = whyNoBound
      ? `Corollary 2 gives no bound here: ${whyNoBound}.`
      : "Dashed: Corollary 2’s bound, which is for LT only.";
    return `${Lab.experiment.stepsLeft(experiment) ? "Still running. " : ""}${means} ${bound}`;
  }

  const cloud = ({ model, runs }) =>
    sentences(runs, ({ name, cloud }) => {
      if (model.dimension === 2) return `${name}’s cloud ${SHAPES[shapeOf(cloud)]}.`;
      const x = cloud.filter((_, i) => i % 2 === 0);
      return `${name} lands between ${brief(Math.min(...x))} and ${brief(Math.max(...x))}.`;
    });

  Lab.captions = { path, portrait, moment, cloud };
}
