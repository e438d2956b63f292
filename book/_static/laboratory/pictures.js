// The six pictures. Each draws an experiment on a canvas and returns its plot.
// The first two stop at a given time.
"use strict";
{
  const { Axis, Plot, rangeOf } = Lab.plot;
  const { termsAt } = Lab.models;
  const { momentBound } = Lab.theory;
  const { Vector, clamp } = Lab.algebra;
  const { PATHS } = Lab.ensembles;
  const { STARTS } = Lab.energy;
  const { STEPS } = Lab.convergence;

  const [V, U] = [0, 1];
  const WIDTHS = [2, 1.2]; // Of the first scheme and the second, which also differ in their signs.
  const SIGNS = ["●", "▲"];
  const MOST_POINTS = 2500;
  const ZOOM_OUT = 4; // A runaway scheme leaves the frame, so that it does not flatten the rest.
  const RADIUS_95 = Math.sqrt(-2 * Math.log(0.05));
  const [DASHED, DOTTED] = [[6, 4], [2, 3]];
  const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
  const LEAST_SHARE_SHOWN = 2.2; // Near the origin, the energy's bound is about twice the energy.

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
    const crops = lowest < -limit || highest > limit;
    return new Axis(label, range, { mayCompress: true, crops });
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
    return plot;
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
    return plot;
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
    return plot;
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
    const options = { mayCompress: true, crops: Math.max(...highest) > top };
    const yAxis = new Axis(label, [0, Math.max(top, bound(settings.end))], options);
    const plot = new Plot(canvas, timeAxis(experiment), yAxis);
    if (!whyNoBound) {
      plot.ink("text", 1.5, DASHED).smooth((s) => [s * settings.end, bound(s * settings.end)]);
    }
    runs.forEach(({ name, ensemble: { moments, dt } }, k) => {
      const infinite = moments.indexOf(Infinity);
      const count = infinite < 0 ? moments.length : infinite + 1;
      plot.ink(name, WIDTHS[k]).graph(count, dt, Float64Array.from(moments));
      plot.mark((count - 1) * dt, moments[count - 1], infinite < 0 ? SIGNS[k] : "✕");
      if (infinite < 0) return;
      plot.ink("text").mark(infinite * dt + 0.15 * settings.end, Infinity, "infinite");
    });
    return plot;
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
      return plot;
    }
    const plot = new Plot(canvas, axis("V(Δ)", V), axis("U(Δ)", U));
    for (const { name, cloud } of runs) {
      plot.ink(name).dots(PATHS, (i) => [cloud[2 * i], cloud[2 * i + 1]], 2);
      if (name === "LT") drawEllipse(plot, experiment);
    }
    return plot;
  }

  const powerOfTwo = (dt) => `2⁻${String(-Math.log2(dt)).replace(/\d/g, (d) => SUPERSCRIPTS[d])}`;
  const hasLogarithm = (value) => value > 0 && value < Infinity;

  /** Two lines to judge slopes by: 1 from below the errors at the longest step, ½ from above. */
  function slopeGuides(results) {
    const errors = results.map(({ rmse }) => rmse[0]).filter(hasLogarithm);
    if (!errors.length) return [];
    const guide = (slope, from) => STEPS.map((dt) => from * (dt / STEPS[0]) ** slope);
    return [
      { dashes: DASHED, values: guide(1, Math.min(...errors) / 2) },
      { dashes: DOTTED, values: guide(1 / 2, Math.max(...errors) * 2) },
    ];
  }

  function order(canvas, { runs, study }) {
    const results = runs.map(({ name }) => study.result(name));
    const guides = slopeGuides(results);
    const all = [...results.flatMap(({ rmse }) => rmse), ...guides.flatMap(({ values }) => values)];
    const decades = all.filter(hasLogarithm).map(Math.log10);
    // Whole decades keep the frame still while more paths arrive.
    const range = decades.length
      ? [10 ** Math.floor(Math.min(...decades)), 10 ** Math.ceil(Math.max(...decades))]
      : [0.001, 1];
    const xAxis = new Axis("step Δ", [STEPS.at(-1), STEPS[0]], { scale: "log" });
    Object.assign(xAxis, { ticks: () => STEPS, format: powerOfTwo });
    const plot = new Plot(canvas, xAxis, new Axis("RMSE", range, { scale: "log", padding: 0.02 }));
    const points = (values) => values.map((value, j) => [STEPS[j], value]);
    for (const { dashes, values } of guides) plot.ink("text", 1, dashes).line(points(values));
    results.forEach(({ name, rmse, fitted }, k) => {
      plot.ink(name, WIDTHS[k]);
      if (fitted.every(hasLogarithm)) plot.line(points(fitted));
      for (const [dt, error] of points(rmse)) {
        if (error > 0) plot.mark(dt, error, error < Infinity ? SIGNS[k] : "✕");
      }
    });
    return plot;
  }

  /** The mean energy after a step over that before it. A contraction ends up below 1. */
  function energy(canvas, { model, runs, energy: { before, after, bounds } }) {
    const shares = (values) => values.map((value, i) => [STARTS[i], value / before[i]]);
    const curves = runs.map(({ name }) => shares(after[name].map(({ mean }) => mean)));
    const limits = bounds.map(({ values }) => shares(values));
    const nearest = (lines) => lines.map(([[, share]]) => share);
    const needed = Math.max(LEAST_SHARE_SHOWN, ...nearest(curves));
    const top = clamp(Math.max(...nearest(limits)), needed, ZOOM_OUT * needed);
    const start = model.dimension === 1 ? "start X₀" : "start V₀";
    const xAxis = new Axis(start, [STARTS[0], STARTS.at(-1)], { scale: "log", padding: 0.04 });
    const yAxis = new Axis("mean L after ÷ L before", [0, top], { crops: true });
    const plot = new Plot(canvas, xAxis, yAxis);
    plot.ink("reference", 1.5, DOTTED).line(shares(before));
    for (const limit of limits) plot.ink("text", 1.5, DASHED).line(limit);
    runs.forEach(({ name }, k) => {
      plot.ink(name, WIDTHS[k]).line(curves[k]);
      const aDecadeApart = curves[k].filter((_, i) => i % 20 === 10 * k);
      for (const [v, share] of aDecadeApart) if (share <= top) plot.mark(v, share, SIGNS[k]);
    });
    return plot;
  }

  /** What the legend of a view lists. */
  function keys(view, { runs, energy, whyNoBound }) {
    const key = (ink, sign, label) => ({ ink, sign, label });
    const reference = [key("reference", "━━", "reference")];
    const others = {
      path: reference,
      portrait: reference,
      order: [key("text", "– –", "slope 1"), key("text", "···", "slope ½")],
      cloud: [],
      energy: energy?.bounds.length ? [key("text", "– –", "bound ρ̃ + η̃/L")] : [],
      moment: whyNoBound ? [] : [key("text", "– –", "bound Kᴸᵀ")],
    };
    const signOf = (k) => (view === "cloud" ? "■" : `━${SIGNS[k]}`);
    return [...runs.map(({ name }, k) => key(name, signOf(k), name)), ...others[view]];
  }

  Lab.pictures = { keys, draw: { path, portrait, order, cloud, energy, moment } };
}
