// The two models, dX = (AX + N(X)) dt + Σ dW, as in splitlib/models.py.
// The cubic problem lies in the plane too, with a second component that stays at zero.
"use strict";
{
  const { Vector, scale } = Lab.algebra;
  const { linearStep, cholesky } = Lab.linear;

  /**
   * The flow of v' = (v - v³)/ε, u' = β over a time t:
   * v ↦ v / √(e^{-2t/ε} + v²(1 - e^{-2t/ε})) and u ↦ u + βt.
   * One class serves both models, so that the browser can inline it and allocate no vectors.
   */
  class Flow {
    constructor(t, epsilon, beta) {
      this.decay = Math.exp(-2 * (t / epsilon));
      this.growth = -Math.expm1(-2 * (t / epsilon));
      this.shift = beta * t;
    }
    of({ v, u }) {
      return new Vector(v / Math.sqrt(this.decay + v * v * this.growth), u + this.shift);
    }
  }

  function neuron({ epsilon, gamma, beta, sigma1, sigma2, v0, u0 }) {
    return {
      dimension: 2,
      start: new Vector(v0, u0),
      timeScale: epsilon,
      A: [[0, -1 / epsilon], [gamma, -1]],
      Sigma: [[sigma1, 0], [0, sigma2]],
      flowOver: (t) => new Flow(t, epsilon, beta),
      drift: ({ v, u }) => new Vector((v - v * v * v - u) / epsilon, gamma * v - u + beta),
      lipschitzPart: ({ v, u }) => new Vector((v - u) / epsilon, gamma * v - u + beta),
      superlinearPart: ({ v }) => new Vector(-(v * v * v) / epsilon, 0),
      radiusAt: (dt) => (epsilon * dt ** (-1 / 5)) ** (1 / 3),
    };
  }

  function cubic({ sigma, x0 }) {
    return {
      dimension: 1,
      start: new Vector(x0, 0),
      timeScale: 1,
      A: [[-1, 0], [0, 0]],
      Sigma: [[sigma, 0], [0, 0]],
      flowOver: (t) => new Flow(t, 1, 0),
      drift: ({ v }) => new Vector(-(v * v * v), 0),
      lipschitzPart: () => new Vector(0, 0),
      superlinearPart: ({ v }) => new Vector(-(v * v * v), 0),
      radiusAt: (dt) => dt ** (-1 / 15),
    };
  }

  const makeModel = (settings) => (settings.model === "cubic" ? cubic : neuron)(settings);

  /** All that a scheme needs to take steps of length dt. */
  function termsAt(model, dt) {
    const { expA, cov } = linearStep(model.A, model.Sigma, dt);
    return {
      expA: expA.map((row) => Float64Array.from(row)),
      flow: model.flowOver(dt),
      halfFlow: model.flowOver(dt / 2),
      drift: model.drift,
      lipschitzPart: model.lipschitzPart,
      superlinearPart: model.superlinearPart,
      radius: model.radiusAt(dt),
      // These turn two standard normals into ξ ~ N(0, C(Δ)) and into ΣΔW.
      convolutionFactor: cholesky(cov),
      incrementFactor: scale(model.Sigma, Math.sqrt(dt)),
    };
  }

  Lab.models = { makeModel, termsAt };
}
