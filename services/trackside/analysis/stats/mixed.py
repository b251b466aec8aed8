"""Mixed models with one random intercept, by maximum likelihood.

Each driver's intercept is integrated out by adaptive Gauss-Hermite quadrature: the nodes are centred on
that driver's most likely intercept and spread by its curvature. With an identity link a node can ask for a
mean below zero, which counts as impossible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from trackside.analysis.stats.formula import Design, Term
from trackside.errors import InputError
from trackside.kinematics.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite.hermgauss(21)
_KEEP_P = 0.05
_LEAST_LOG_SD = -7.0


@dataclass(frozen=True)
class _Family:
    """All take the linear predictor and the dispersion. `information` is the expected one."""

    log_density: Callable[[Any, Any, float], Any]
    score: Callable[[Any, Any, float], Any]
    information: Callable[[Any, float], Any]
    positive: bool = False


_FAMILIES = {
    "normal": _Family(
        lambda y, m, d: -((y - m) ** 2) / (2 * d) - np.log(2 * np.pi * d) / 2,
        lambda y, m, d: (y - m) / d,
        lambda m, d: 1 / d + 0 * m,
    ),
    "gamma": _Family(
        lambda y, m, d: (np.log(y / (m * d)) - y / m) / d - np.log(y) - special.gammaln(1 / d),
        lambda y, m, d: (y - m) / (d * m**2),
        lambda m, d: 1 / (d * m**2),
        positive=True,
    ),
    "inverse-gaussian": _Family(
        lambda y, m, d: -((y - m) ** 2) / (2 * d * m**2 * y) - np.log(2 * np.pi * d * y**3) / 2,
        lambda y, m, d: (y - m) / (d * m**3),
        lambda m, d: 1 / (d * m**3),
        positive=True,
    ),
    "bernoulli": _Family(
        lambda y, m, d: y * m - np.logaddexp(0, m),
        lambda y, m, d: y - special.expit(m),
        lambda m, d: special.expit(m) * special.expit(-m),
    ),
}


def response_for(design: Design, family: str) -> Floats:
    if family in ("lognormal", "gamma", "inverse-gaussian") and (design.y <= 0).any():
        raise InputError(
            f"`{design.formula.response}` has {(design.y <= 0).sum()} values of 0 or less, which {family} cannot have"
        )
    if family == "bernoulli" and len(design.response_levels) != 2:
        raise InputError(
            f"bernoulli needs two levels of `{design.formula.response}`, not {', '.join(design.response_levels[:6])}"
        )
    return np.log(design.y) if family == "lognormal" else design.y


def _log_likelihood(
    family: _Family, y: Floats, fixed: Floats, group: np.ndarray, sd: float, dispersion: float
) -> float:
    count = group.max() + 1
    floor = np.full(count, -np.inf)
    if family.positive:
        np.maximum.at(floor, group, -fixed)
    mode = np.maximum(0.0, floor + 0.5 * y.min())
    for _ in range(100):
        mean = fixed + mode[group]
        curvature = np.bincount(group, family.information(mean, dispersion)) + 1 / sd**2
        step = (np.bincount(group, family.score(y, mean, dispersion)) - mode / sd**2) / curvature
        mode = np.maximum(mode + np.clip(step, -1, 1), (mode + floor) / 2)
        if np.abs(step).max() < 1e-9:
            break
    spread = np.sqrt(2 / curvature)
    nodes = mode[:, None] + spread[:, None] * _NODES
    densities = np.nan_to_num(family.log_density(y[:, None], fixed[:, None] + nodes[group], dispersion), nan=-1e100)
    totals = np.zeros_like(nodes)
    np.add.at(totals, group, np.where(nodes[group] > floor[group, None], densities, -1e100))
    totals += -(nodes**2) / (2 * sd**2) - np.log(sd * np.sqrt(2 * np.pi)) + _NODES**2 + np.log(_WEIGHTS)
    return float((special.logsumexp(totals, axis=1) + np.log(spread)).sum())


def _curvature(cost: Callable[[Floats], float], at: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, by central differences."""
    steps = np.eye(len(at)) * 1e-3
    gradient = np.array([cost(at + h) - cost(at - h) for h in steps]) / 2e-3
    hessian = np.zeros((len(at), len(at)))
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        a, b = steps[i], steps[j]
        hessian[i, j] = hessian[j, i] = (
            cost(at + a + b) - cost(at + a - b) - cost(at - a + b) + cost(at - a - b)
        ) / 4e-6
    return gradient, hessian


@np.errstate(all="ignore")
def _fit(design: Design, name: str) -> tuple[dict[str, Any], dict[Term, float]]:
    family, raw = _FAMILIES["normal" if name == "lognormal" else name], response_for(design, name)
    if design.groups == len(raw) and name != "bernoulli":
        raise InputError(
            f"each of `{design.formula.group}` has one row, so its intercept cannot be told from the residual"
        )
    # Unit-free, so that the optimiser's steps and tolerances mean the same for metres and millimetres.
    unit = 1.0 if name == "bernoulli" else float(raw.mean() if family.positive else raw.std())
    y, (x, back), size = raw / unit, design.standardised(), design.x.shape[1]
    start = np.concatenate([[0.0 if name == "bernoulli" else y.mean()], np.zeros(size - 1), [np.log(y.std() / 2)]])
    start = start if name == "bernoulli" else np.append(start, np.log(y.var() / 2))

    def cost(values: Floats) -> float:
        sd, dispersion = float(np.exp(values[size])), float(np.exp(values[-1]))
        return min(
            1e12, np.nan_to_num(-_log_likelihood(family, y, x @ values[:size], design.group, sd, dispersion), nan=1e12)
        )

    bounds = [(None, None)] * size + [(_LEAST_LOG_SD, 4), (-25, 10)][: len(start) - size]
    best = start
    for method in ("L-BFGS-B", "Powell", "L-BFGS-B"):
        tolerance = 1e-4 if method == "Powell" else 1e-12
        best = optimize.minimize(cost, best, method=method, bounds=bounds, tol=tolerance).x
        # An SD of zero is an edge, where the curvature says nothing.
        singular = cost(np.where(np.arange(len(best)) == size, _LEAST_LOG_SD, best)) < cost(best) + 1e-3
        free = [at for at in range(len(best)) if at != size or not singular]
        gradient, hessian = _curvature(cost, best)
        gradient, hessian = gradient[free], hessian[np.ix_(free, free)]
        converged = bool(
            np.linalg.eigvalsh(hessian).min() > 1e-3 and gradient @ np.linalg.solve(hessian, gradient) < 1e-2
        )
        if converged:
            break
    estimates = back @ best[:size] * unit
    covariance = back @ np.linalg.pinv(hessian)[:size, :size] @ back.T * unit**2
    terms = {}
    for column, estimate, variance in zip(
        design.names, estimates.tolist(), covariance.diagonal().tolist(), strict=True
    ):
        se = variance**0.5 if converged else None
        terms[column] = {
            "estimate": estimate,
            "se": se,
            "p": float(2 * stats.norm.sf(abs(estimate) / se)) if se else None,
        }
    p_by_term = {}
    for term in design.formula.terms if converged else ():
        own = [at for at, owner in enumerate(design.owners) if owner == term]
        p_by_term[term] = float(
            stats.chi2.sf(estimates[own] @ np.linalg.solve(covariance[np.ix_(own, own)], estimates[own]), len(own))
        )
    log_likelihood = -cost(best) - len(y) * np.log(unit) - (raw.sum() if name == "lognormal" else 0.0)
    fixed, between = x @ best[:size], 0.0 if singular else np.exp(2 * best[size])
    residual = np.pi**2 / 3 if name == "bernoulli" else np.mean(1 / family.information(fixed, np.exp(best[-1])))
    total = fixed.var() + between + residual
    warnings = {
        "THE FIT DID NOT CONVERGE, so do not trust it; try fewer terms, another family or --bayes": not converged,
        f"`{design.formula.group}` explains nothing: its SD is estimated as zero": singular and converged,
    }
    return {
        "formula": str(design.formula),
        "converged": converged,
        "terms": terms,
        "group_sd": float(np.sqrt(between) * unit),
        "residual_sd": None if name == "bernoulli" else float(np.sqrt(abs(residual)) * unit),
        "log_likelihood": float(log_likelihood),
        "aic": float(2 * len(best) - 2 * log_likelihood),
        # Nakagawa and Schielzeth's, on the scale of the link.
        "r2_marginal": float(fixed.var() / total),
        "r2_conditional": float((fixed.var() + between) / total),
        "warnings": [warning for warning, holds in warnings.items() if holds],
    }, p_by_term


def fit(design: Design, family: str, *, eliminate: bool = False) -> dict[str, Any]:
    """Backward elimination drops the term with the largest Wald p over 0.05, but never one inside an interaction."""
    eliminated: list[dict[str, Any]] = []
    while True:
        found, p_by_term = _fit(design, family)
        free = {t: p for t, p in p_by_term.items() if not any(set(t) < set(other) for other in design.formula.terms)}
        if not eliminate or max(free.values(), default=0) <= _KEEP_P:
            return found | {"eliminated": eliminated}
        worst = max(free, key=lambda term: free[term])
        eliminated.append({"term": ":".join(worst), "p": free[worst], "aic_with_it": found["aic"]})
        design = design.without(worst)
