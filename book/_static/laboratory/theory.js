// What the theorems promise for the two models, as in splitlib/theory/.
"use strict";
{
  const { linearStep } = Lab.linear;

  /** Corollary 2's K^LT(t, X₀) for the cubic problem, where a = 1 and c₃ = 1/2. */
  const momentBound = ({ sigma, x0 }, t) =>
    Math.exp(-2 * t) * x0 ** 2 - (Math.expm1(-2 * t) * (1 / 2 + sigma ** 2)) / 2;

  /** Why Corollary 2 is silent about these settings, or null if it applies. */
  function whyNoBound({ model, scheme, rival, sigma }) {
    if (model !== "cubic") {
      return "it needs an A that damps every direction (Assumption 5), and the neuron’s does not";
    }
    if (scheme !== "LT" && rival !== "LT") return "Corollary 2 is about LT only";
    return sigma > 0 ? null : "Corollary 2 is stated for σ > 0";
  }

  /** The rank of a 2 × 2 covariance, in which a variance counts however small it is. */
  function covarianceRank([[vv, vu], [, uu]]) {
    if (vv === 0 || uu === 0) return [vv, uu].filter((variance) => variance > 0).length;
    const correlation = Math.abs(vu) / Math.sqrt(vv) / Math.sqrt(uu);
    return 1 - correlation > 16 * Number.EPSILON ? 2 : 1;
  }

  /** log ‖e^{AΔ}‖² in the neuron's weighted norm. This closed form keeps a gap of order Δ³. */
  function logContraction({ epsilon, gamma, dt }) {
    const kappa = (4 * gamma) / epsilon - 1;
    const root = Math.sqrt(Math.abs(kappa));
    const sine = kappa > 0 ? Math.sin : Math.sinh;
    const q = kappa === 0 ? dt / 2 : sine((root * dt) / 2) / root;
    return 2 * Math.asinh(Math.abs(q)) - dt;
  }

  /** The w of the energy L = 1 + wV² + U². The cubic problem's is 1 + X². */
  const energyWeight = ({ model, gamma, epsilon }) => (model === "cubic" ? 1 : gamma * epsilon);

  /**
   * ρ̃, η̃ and the gap 1 - ρ̃: a step of LT or S leaves a mean energy of at most ρ̃L + η̃.
   * They are Theorem 4's for the cubic problem, and the book's Theorem 6.1's for the neuron.
   */
  function lyapunovConstants(settings, model, name) {
    const { dt } = settings;
    const [cubic, strang] = [settings.model === "cubic", name === "S"];
    const beta = cubic ? 0 : settings.beta;
    const weight = energyWeight(settings);
    const c3 = weight / (2 * model.timeScale);
    const { cov } = linearStep(model.A, model.Sigma, dt);
    const logR = cubic ? -2 * dt : logContraction(settings);
    const linearGap = -Math.expm1(logR);

    // Over its time h, the flow satisfies ‖f(x; h)‖² ≤ (1 + θ)‖x‖² + k.
    const h = strang ? dt / 2 : dt;
    const theta = beta ? (linearGap * h) / (2 * dt) : 0;
    const k = c3 * h + (beta ? (1 + 1 / theta) * (beta * h) ** 2 : 0);
    const afterLinearStep = Math.exp(logR) * k + weight * cov[0][0] + cov[1][1];
    const added = strang ? (1 + theta) * afterLinearStep + k : afterLinearStep;
    const gap = beta ? linearGap / 2 : linearGap;
    return { rho: 1 - gap, eta: 1 + added, gap };
  }

  Lab.theory = { momentBound, whyNoBound, covarianceRank, energyWeight, lyapunovConstants };
}
