// One step of each scheme, as in splitlib/schemes.py.
// The splittings' noise `xi` is ξ ~ N(0, C(Δ)); the Euler schemes' `noise` is ΣΔW.
"use strict";
{
  const { Vector, clamp } = Lab.algebra;

  /** LT: e^{AΔ} f(x; Δ) + ξ. */
  function lieTrotter(x, xi, dt, sde) {
    return sde.flow.of(x).mappedBy(sde.expA).plus(xi);
  }

  /** S: f(e^{AΔ} f(x; Δ/2) + ξ; Δ/2). */
  function strang(x, xi, dt, sde) {
    return sde.halfFlow.of(sde.halfFlow.of(x).mappedBy(sde.expA).plus(xi));
  }

  /** EM: follow the drift F in a straight line. */
  function euler(x, noise, dt, sde) {
    return x.plus(sde.drift(x).times(dt)).plus(noise);
  }

  /** TEM: shrink the drift's move to a length below 1. */
  function tamed(x, noise, dt, sde) {
    const move = sde.drift(x).times(dt);
    return x.plus(move.over(1 + move.norm())).plus(noise);
  }

  /** DTEM: shrink the drift's move and the noise together. */
  function diffusionTamed(x, noise, dt, sde) {
    const move = sde.drift(x).times(dt);
    return x.plus(move.plus(noise).over(1 + move.norm() + noise.norm()));
  }

  /** TrEM: cut the drift's move off at length 1. */
  function truncated(x, noise, dt, sde) {
    const move = sde.drift(x).times(dt);
    return x.plus(move.over(Math.max(1, move.norm()))).plus(noise);
  }

  /** DTrEM: cut the whole move off at length 1/Δ. */
  function diffusionTruncated(x, noise, dt, sde) {
    const move = sde.drift(x).times(dt).plus(noise);
    return x.plus(move.over(Math.max(1, dt * move.norm())));
  }

  /** PTrEM: evaluate the superlinear part at the nearest point of a ball. */
  function partiallyTruncated(x, noise, dt, sde) {
    const nearest = x.over(Math.max(1, x.norm() / sde.radius));
    return x.plus(sde.lipschitzPart(x).plus(sde.superlinearPart(nearest)).times(dt)).plus(noise);
  }

  /** PTrEM-componentwise: evaluate the superlinear part at the nearest point of a cube. */
  function partiallyClipped(x, noise, dt, sde) {
    const r = sde.radius;
    const nearest = new Vector(clamp(x.v, -r, r), clamp(x.u, -r, r));
    return x.plus(sde.lipschitzPart(x).plus(sde.superlinearPart(nearest)).times(dt)).plus(noise);
  }

  Lab.schemes = {
    LT: { title: "Lie–Trotter", step: lieTrotter, splitting: true },
    S: { title: "Strang", step: strang, splitting: true },
    EM: { title: "Euler–Maruyama", step: euler },
    TEM: { title: "tamed", step: tamed },
    DTEM: { title: "diffusion tamed", step: diffusionTamed },
    TrEM: { title: "truncated", step: truncated },
    DTrEM: { title: "diffusion truncated", step: diffusionTruncated },
    PTrEM: { title: "partially truncated", step: partiallyTruncated },
    "PTrEM-componentwise": { title: "on a cube", step: partiallyClipped },
  };
}
