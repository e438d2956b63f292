// The Python that draws the chosen picture with splitlib.
"use strict";
{
  const { FINE_DT } = Lab.noise;
  const { PATHS } = Lab.ensembles;
  const { STARTS } = Lab.energy;
  const { tidy } = Lab.settings;

  // splitlib does not halve its steps, so from a far start its reference needs this one throughout.
  const FINEST_DT = 2e-7;
  const MOST_SAVED = 500;
  const MOST_TICKS = 10;
  const LOOK = "color=sb.color(scheme), label=scheme";
  const BOUND_LOOK = '"--", color="black"';

  const list = (names) => `[${names.map((name) => `"${name}"`).join(", ")}]`;
  const horizon = ({ settings: { dt }, steps }) => `t_end, dt = ${tidy(steps * dt)}, ${dt}`;

  /** Simulate each scheme and the reference on one Brownian path, and loop over those runs. */
  function forEachPath(experiment) {
    const { model } = experiment;
    const fine = Lab.paths.isStiff(model, model.start, FINE_DT) ? FINEST_DT : FINE_DT;
    return [
      horizon(experiment),
      `noise = sl.BrownianPath(${fine}, seed)`,
      'runs = {"reference": sl.simulate(model, x0, t_end, noise.dt, "S", ' +
        `save_every=${Math.round(FINE_DT / fine)}, noise=noise)}`,
      "for scheme in schemes:",
      "    runs[scheme] = sl.simulate(model, x0, t_end, dt, scheme, noise=noise)",
      "for scheme, run in runs.items():",
    ];
  }

  const path = (experiment) => [
    ...forEachPath(experiment),
    `    ax.plot(run.t, run.x[:, 0], ${LOOK})`,
  ];

  function portrait(experiment) {
    if (experiment.model.dimension === 2) {
      return [...forEachPath(experiment), `    ax.plot(run.x[:, 0], run.x[:, 1], ${LOOK})`];
    }
    const lag = Math.round(experiment.settings.dt / FINE_DT);
    return [
      ...forEachPath(experiment),
      `    x = run.x[::${lag}, 0] if scheme == "reference" else run.x[:, 0]`,
      `    ax.plot(x[:-1], x[1:], ".", ${LOOK})`,
    ];
  }

  function order({ study }) {
    const { PATHS, EXPONENTS, REFERENCE_EXPONENT } = Lab.convergence;
    return [
      `t_end, dts = ${study.end}, 2.0 ** -np.array([${EXPONENTS.join(", ")}])`,
      `study = sl.strong_errors(model, x0, t_end, dts, schemes, ${PATHS}, ` +
        `2**-${REFERENCE_EXPONENT}, "S", seed=seed)`,
      "for scheme in schemes:",
      "    rmse, slope = study.rmse[scheme], study.order[scheme]",
      '    print(f"{scheme}: slope {slope:.3f} ± {study.order_stderr[scheme]:.3f}")',
      `    ax.plot(dts, rmse, "o", ${LOOK})`,
      "    ax.plot(dts, np.exp(np.log(rmse / dts**slope).mean()) * dts**slope, " +
        "color=sb.color(scheme))",
      "errors = np.array([study.rmse[scheme][0] for scheme in schemes])",
      'ax.plot(dts, errors.min() / 2 * dts / dts[0], "--", color="grey", label="slope 1")',
      'ax.plot(dts, errors.max() * 2 * (dts / dts[0]) ** 0.5, ":", color="grey", label="slope ½")',
    ];
  }

  function cloud({ settings, model, runs }) {
    const planar = model.dimension === 2;
    const heights = planar ? "x[:, 1]" : `np.linspace(0.8, 0.2, ${PATHS}) + row`;
    const ellipse = [
      "# The ellipse that holds 95% of LT's step.",
      "expA, cov = sl.linear_step(model.A, model.Sigma, dt)",
      "variances, axes = np.linalg.eigh(cov)",
      "turn = np.linspace(0, 2 * np.pi, 121)",
      "circle = np.sqrt(-2 * np.log(0.05)) * np.column_stack([np.cos(turn), np.sin(turn)])",
      "ellipse = expA @ model.flow(x0, dt) + circle * np.sqrt(variances.clip(0)) @ axes.T",
      'ax.plot(*ellipse.T, color=sb.color("LT"))',
    ];
    return [
      `dt = ${settings.dt}`,
      'print("C(Δ) has rank", sl.covariance_rank(model.A, model.Sigma, dt))',
      planar ? "for scheme in schemes:" : "for row, scheme in enumerate(reversed(schemes)):",
      `    x = sl.simulate(model, x0, dt, dt, scheme, paths=${PATHS}, seed=seed).x[:, 1]`,
      `    ax.plot(x[:, 0], ${heights}, ".", ms=3, ${LOOK})`,
      ...(planar && runs.some(({ name }) => name === "LT") ? ellipse : []),
    ];
  }

  function energy({ settings, model, energy: { bounds } }) {
    const bound = [
      `for scheme in ${list(bounds.map(({ name }) => name))}:`,
      "    constants = sl.lyapunov_constants(model, dt, scheme, weights=weights)",
      '    print(f"{scheme}: 1 - rho = {constants.gap:.3g}, eta = {constants.eta:.3g}")',
      `    ax.plot(starts[:, 0], constants.bound(starts) / before, ${BOUND_LOOK}, label="bound")`,
    ];
    const weights = model.dimension === 1 ? "[1]" : "[model.gamma * model.epsilon, 1]";
    return [
      `dt, weights = ${settings.dt}, ${weights}`,
      `starts = np.array([[v, *x0[1:]] for v in np.geomspace(${STARTS[0]}, ${STARTS.at(-1)}, ` +
        `${STARTS.length})])`,
      "before = 1 + starts**2 @ weights",
      "for scheme in schemes:",
      `    ends = sl.simulate(model, starts.repeat(${PATHS}, axis=0), dt, dt, scheme, ` +
        "seed=seed).x[:, 1]",
      `    after = (1 + ends**2 @ weights).reshape(-1, ${PATHS}).mean(axis=1)`,
      `    ax.plot(starts[:, 0], after / before, ${LOOK})`,
      ...(bounds.length ? bound : []),
    ];
  }

  function moment(experiment) {
    const every = Math.ceil(experiment.steps / MOST_SAVED);
    const bound = `ax.plot(run.t, sl.moment_bound(model)(run.t, x0), ${BOUND_LOOK}, label="bound")`;
    return [
      horizon(experiment),
      "for scheme in schemes:",
      `    run = sl.simulate(model, x0, t_end, dt, scheme, paths=${PATHS}, ` +
        `save_every=${every}, seed=seed)`,
      `    ax.plot(run.t, (run.x**2).sum(axis=2).mean(axis=0), ${LOOK})`,
      ...(experiment.whyNoBound ? [] : [bound]),
    ];
  }

  /** Give matplotlib's axis "x" or "y" the label and scale of ours, and our frame if that crops. */
  function axisLike(axis, letter) {
    const scale = axis.scale === "linear" ? "" : `, ${letter}scale="${axis.scale}"`;
    const limits = axis.limits().map((limit) => Number(limit.toPrecision(3)));
    const frame = axis.crops ? `, ${letter}lim=(${limits.join(", ")})` : "";
    // Matplotlib's own ticks on this scale crowd around zero.
    const marks = axis.scale === "asinh" ? axis.ticks(MOST_TICKS).sort((a, b) => a - b) : null;
    const ticks = marks ? `, ${letter}ticks=[${marks.join(", ")}]` : "";
    return `ax.set(${letter}label="${axis.label}"${scale}${ticks}${frame})`;
  }

  const PICTURES = { path, portrait, order, cloud, energy, moment };

  /** `plot` is the page's own drawing of the experiment. */
  Lab.call = function call(experiment, plot) {
    const { settings, runs } = experiment;
    const { epsilon, gamma, beta, sigma1, sigma2, sigma, seed } = settings;
    const cubic = settings.model === "cubic";
    const start = cubic ? settings.x0 : `${settings.v0}, ${settings.u0}`;
    const picture = PICTURES[settings.view](experiment);
    return [
      "import matplotlib.pyplot as plt",
      ...(picture.some((line) => line.includes("np.")) ? ["import numpy as np"] : []),
      "import splitbook as sb",
      "import splitlib as sl",
      "",
      cubic
        ? `model = sl.Cubic(sigma=${sigma})`
        : `model = sl.FitzHughNagumo(epsilon=${epsilon}, gamma=${gamma}, beta=${beta}, ` +
          `sigma1=${sigma1}, sigma2=${sigma2})`,
      `x0, schemes, seed = [${start}], ${list(runs.map(({ name }) => name))}, ${seed}`,
      "",
      "fig, ax = plt.subplots()",
      ...picture,
      ...(plot ? [axisLike(plot.xAxis, "x"), axisLike(plot.yAxis, "y")] : []),
      "ax.legend()",
      "plt.show()",
    ].join("\n");
  };
}
