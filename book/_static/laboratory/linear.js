// The exact step of the linear SDE dX = AX dt + Σ dW, as in splitlib/linear.py.
"use strict";
{
  const { clamp, identity, transpose, scale, add, multiply } = Lab.algebra;
  const TERMS = 18;

  /**
   * e^{AΔ} and C(Δ), as power series on a short step that is then doubled back to Δ.
   * Unlike the closed forms, this needs no cases for the sign of κ, and cancels no digits.
   */
  function linearStep(A, Sigma, dt) {
    const size = A.flat().reduce((sum, entry) => sum + Math.abs(entry), 0);
    const doublings = Math.max(0, Math.ceil(Math.log2(4 * size * dt)));
    const h = dt / 2 ** doublings;
    let power = identity(A);
    let term = scale(multiply(Sigma, transpose(Sigma)), h);
    let [expA, cov] = [power, term];
    for (let k = 1; k < TERMS; k++) {
      power = scale(multiply(A, power), h / k);
      const half = scale(multiply(A, term), h / (k + 1)); // From C' = AC + CAᵀ + ΣΣᵀ.
      term = add(half, transpose(half));
      [expA, cov] = [add(expA, power), add(cov, term)];
    }
    for (let i = 0; i < doublings; i++) {
      cov = add(cov, multiply(multiply(expA, cov), transpose(expA)));
      expA = multiply(expA, expA);
    }
    return { expA, cov };
  }

  /** The lower triangular L with LLᵀ = cov. A component with no variance left has a zero column. */
  function cholesky(cov) {
    const rest = cov.map((row) => [...row]);
    const L = scale(identity(cov), 0);
    for (let j = 0; j < cov.length; j++) {
      if (rest[j][j] <= 1e-13 * cov[j][j]) continue;
      const left = rest.map((row, i) => Math.sqrt(Math.max(row[i], 0)));
      for (let i = j; i < cov.length; i++) {
        L[i][j] = clamp(rest[i][j] / left[j], -left[i], left[i]);
        for (let k = j; k <= i; k++) rest[i][k] -= L[i][j] * L[k][j];
      }
    }
    return L;
  }

  Lab.linear = { linearStep, cholesky };
}
