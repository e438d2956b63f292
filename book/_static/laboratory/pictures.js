// The four pictures. Each draws an experiment on a canvas; the first two stop at a given time.
"use strict";
{
  const { Axis, Plot, rangeOf } = Lab.plot;
  const { momentBound, termsAt } = Lab.models;
  const { Vector, clamp } = Lab.algebra;
  const { PATHS } = Lab.ensembles;

  const [V, U] = [0, 1];
  const WIDTHS = [2, 1.2]; // Of the first scheme and the second, which also differ in their signs.
  const SIGNS = ["●", "▲"];
  const MOST_POINTS = 2500;
  const ZOOM_OUT = 4; // A runaway scheme leaves the frame, so that it does not flatten the rest.
  const RADIUS_95 = Math.sqrt(-2 * Math.log(0.05));

  const ranges = new WeakMap(); // Several axes ask about the same long path.

  function rangesOf(pairs) {
    if (!ranges.has(pairs)) {
      ranges.set(pairs, [V, U].map((component) => rangeOf(pairs, component, pairs.length - 1, 2)));
    }
    return ranges.get(pairs);
  }

  function extent(arrays, component) {
    const all = arrays.map((pairs) => rangesOf(pairs)[component]);
    return [Math.min(...all.map(([low]) => low)), Math.max(...all.map(([, high]) => high))];
  }

  function stateAxis({ model, truth, runs }, component, label) {
    const [low, high] = extent([truth.states], component);
    const [lowest, highest] = extent(runs.map(({ path }) => path.states), component);
    const limit = ZOOM_OUT * Math.max(1, -low, high);
    const range = [clamp(lowest, -limit, low), clamp(highest, high, limit)];
    label ??= model.dimension === 1 ? "X" : "VU"[component];
    return new Axis(label, range, { mayCompress: true });
  }

  const timeAxis = ({ settings }) => new Axis("time t", [0, settings.end], { padding: 0 });
  const countUntil = ({ states, dt }, time) =>
    Math.min(states.length / 2, Math.floor(time / dt + 1e-6) + 1);
  const hasBlownUp = ({ blowUp }, time) => blowUp !== null && blowUp <= time + 1e-9;

  /** The reference and then each scheme, with its ink taken up. */
  function eachPath(plot, { truth, runs }, draw) {
    plot.ink("reference", 3.5);
    draw(truth, "");
    runs.forEach(({ name, path }, k) => {
      plot.ink(name, WIDTHS[k]);
      draw(path, SIGNS[k]);
    });
  }

  function path(canvas, experiment, time) {
    const plot = new Plot(canvas, timeAxis(experiment), stateAxis(experiment, V));
    eachPath(plot, experiment, (path, sign) => {
      const last = countUntil(path, time) - 1;
      plot.graph(last + 1, path.dt, path.states, 2);
      if (!hasBlownUp(path, time)) return plot.mark(last * path.dt, path.states[2 * last], sign);
      plot.mark(path.blowUp, path.states[2 * last], "✕");
      plot.ink("text").mark(path.blowUp + 0.15 * experiment.settings.end, Infinity, "blow-up");
    });
  }

  /** Keep one point in so many. An odd number still shows a path that flips at every step. */
  const strideFor = (count) => Math.ceil(count / MOST_POINTS) | 1;

  function planePortrait(canvas, experiment, time) {
    const plot = new Plot(canvas, stateAxis(experiment, V), stateAxis(experiment, U));
    eachPath(plot, experiment, (path, sign) => {
      const last = countUntil(path, time) - 1;
      const stride = strideFor(path.states.length / 2);
      const pointAt = (i) => [path.states[2 * i], path.states[2 * i + 1]];
      plot.curve(Math.ceil(last / stride) + 1, (i) => pointAt(Math.min(i * stride, last)));
      plot.mark(...pointAt(last), hasBlownUp(path, time) ? "✕" : sign);
    });
  }

  /** One dimension has no phase plane, so plot each state against the one a step Δ earlier. */
  function returnMap(canvas, experiment, time) {
    const axes = ["X(t)", "X(t + Δ)"].map((label) => stateAxis(experiment, V, label));
    const plot = new Plot(canvas, ...axes);
    eachPath(plot, experiment, (path, sign) => {
      const lag = Math.round(experiment.settings.dt / path.dt);
      const pairs = Math.floor((countUntil(path, time) - 1) / lag);
      const stride = strideFor(experiment.steps);
      const pointAt = (i) => [path.states[2 * i * lag], path.states[2 * (i + 1) * lag]];
      plot.dots(Math.ceil(pairs / stride), (i) => pointAt(i * stride), plot.pen.lineWidth + 2);
      if (pairs) plot.mark(...pointAt(pairs - 1), hasBlownUp(path, time) ? "✕" : sign);
    });
  }

  const portrait = (canvas, experiment, time) =>
    (experiment.model.dimension === 1 ? returnMap : planePortrait)(canvas, experiment, time);

  function moment(canvas, experiment) {
    const { settings, model, truth, runs, whyNoBound } = experiment;
    const bound = (t) => (whyNoBound ? 0 : momentBound(settings, t));
    const usual = [V, U].flatMap((c) => extent([truth.states], c)).map((value) => value ** 2);
    const highest = runs.map(({ ensemble }) => ensemble.moments.reduce((a, b) => Math.max(a, b)));
    const top = Math.min(Math.max(...highest), ZOOM_OUT * Math.max(1, ...usual));
    const label = model.dimension === 1 ? "mean of X²" : "mean of V² + U²";
    const yAxis = new Axis(label, [0, Math.max(top, bound(settings.end))], { mayCompress: true });
    const plot = new Plot(canvas, timeAxis(experiment), yAxis);
    if (!whyNoBound) {
      plot.ink("text", 1.5, [6, 4]).smooth((s) => [s * settings.end, bound(s * settings.end)]);
    }
    runs.forEach(({ name, ensemble: { moments, dt } }, k) => {
      const infinite = moments.indexOf(Infinity);
      const count = infinite < 0 ? moments.length : infinite + 1;
      plot.ink(name, WIDTHS[k]).graph(count, dt, Float64Array.from(moments));
      plot.mark((count - 1) * dt, moments[count - 1], infinite < 0 ? SIGNS[k] : "✕");
      if (infinite < 0) return;
      plot.ink("text").mark(infinite * dt + 0.15 * settings.end, Infinity, "infinite");
    });
  }

  /** The ellipse that holds 95% of LT's step, which is Gaussian. */
  function drawEllipse(plot, { model, settings: { dt } }) {
    const sde = termsAt(model, dt);
    plot.ink("LT", 1.2).smooth((turn) => {
      const z = new Vector(Math.cos(2 * Math.PI * turn), Math.sin(2 * Math.PI * turn));
      const xi = z.times(RADIUS_95).mappedBy(sde.convolutionFactor);
      const { v, u } = Lab.schemes.LT.step(model.start, xi, dt, sde);
      return [v, u];
    });
  }

  function cloud(canvas, experiment) {
    const { model, runs } = experiment;
    const axis = (label, component) =>
      new Axis(label, extent(runs.map((run) => run.cloud), component), { padding: 0.12 });
    if (model.dimension === 1) {
      const rows = Object.assign(new Axis("a row for each scheme", [0, runs.length]), {
        ticks: () => [],
      });
      const plot = new Plot(canvas, axis("X(Δ)", V), rows);
      runs.forEach(({ name, cloud }, k) => {
        const height = (i) => runs.length - k - 0.2 - (0.6 * i) / PATHS;
        plot.ink(name).dots(PATHS, (i) => [cloud[2 * i], height(i)], 2);
      });
      return;
    }
    const plot = new Plot(canvas, axis("V(Δ)", V), axis("U(Δ)", U));
    for (const { name, cloud } of runs) {
      plot.ink(name).dots(PATHS, (i) => [cloud[2 * i], cloud[2 * i + 1]], 2);
      if (name === "LT") drawEllipse(plot, experiment);
    }
  }

  Lab.pictures = { SIGNS, draw: { path, portrait, moment, cloud } };
}
