"""Posterior draws by numpyro's NUTS.

Compiling a sampler takes ten times as long as running it. So the data are padded to a few sizes, with a
mask for the rows that count, and one compiled sampler serves every model of a family and every fold.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS

from trackside.analysis.stats.formula import Design
from trackside.kinematics.arrays import Flags, Floats

CHAINS, WARMUP, DRAWS = 4, 500, 750

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")


@dataclass(frozen=True)
class Draws:
    """One row per draw, chain after chain, on the scale of the link."""

    beta: Floats
    group_sd: Floats
    intercepts: Floats
    residual_sd: Floats
    cutpoints: Floats
    divergences: int


def _model(kind: str, levels: int, x: Any, y: Any, group: Any, counted: Any, drivers: Any) -> None:
    """Weakly informative Student-t priors, for a standardised response and predictors of SD 0.5."""
    beta = numpyro.sample("beta", dist.StudentT(3, 0, 2.5).expand([x.shape[1]]))
    group_sd = numpyro.sample("group_sd", dist.FoldedDistribution(dist.StudentT(3, 0, 2.5)))
    intercepts = numpyro.deterministic(
        "intercepts", group_sd * numpyro.sample("z", dist.Normal().expand([len(drivers)]))
    )
    predictor = x @ beta + intercepts[group]
    if kind == "normal":
        response = dist.Normal(
            predictor, numpyro.sample("residual_sd", dist.FoldedDistribution(dist.StudentT(3, 0, 2.5)))
        )
    elif kind == "bernoulli":
        response = dist.BernoulliLogits(predictor)
    else:
        cutpoints = numpyro.sample(
            "cutpoints", dist.ImproperUniform(dist.constraints.ordered_vector, (), (levels - 1,))
        )
        numpyro.factor("prior", dist.StudentT(3, 0, 2.5).log_prob(cutpoints).sum())
        response = dist.OrderedLogistic(predictor, cutpoints)
    numpyro.sample("y", response.mask(counted), obs=y)


@partial(jax.jit, static_argnums=(0, 1))
def _chain(kind: str, levels: int, key: Any, *data: Any) -> tuple[Any, Any]:
    sampler = MCMC(
        NUTS(partial(_model, kind, levels), target_accept_prob=0.95),
        num_warmup=WARMUP,
        num_samples=DRAWS,
        progress_bar=False,
    )
    sampler.run(key, *data, extra_fields=("diverging",))
    return sampler.get_samples(), sampler.get_extra_fields()["diverging"].sum()


def draw(design: Design, y: Floats, kind: str, seed: int, counted: Flags | None = None, chains: int = CHAINS) -> Draws:
    """`kind` is normal, bernoulli or ordinal. Rows that are not `counted` are left out of the fit."""
    (x, back), (rows, size) = design.standardised(), design.x.shape
    halves = np.concatenate([[float(kind != "ordinal")], np.full(size - 1, 0.5)])
    centre, unit = (y.mean(), y.std()) if kind == "normal" else (0.0, 1.0)
    more = -rows % 128
    data = (
        np.pad(x * halves, ((0, more), (0, -size % 4))),
        np.pad((y - centre) / unit if kind == "normal" else y.astype(int), (0, more)),
        np.pad(design.group, (0, more)),
        np.pad(np.ones(rows, bool) if counted is None else counted, (0, more)),
        jnp.zeros(design.groups + -design.groups % 20),
    )
    levels = len(design.response_levels) * (kind == "ordinal")
    runs = [_chain(kind, levels, key, *data) for key in jax.random.split(jax.random.PRNGKey(seed % 2**32), chains)]
    found = {name: np.concatenate([np.asarray(run[0][name]) for run in runs]) for name in runs[0][0]}
    beta = (found["beta"][:, :size] * halves * unit) @ back.T
    beta[:, 0] += centre
    cutpoints = found.get("cutpoints", np.empty((len(beta), 0)))
    if kind == "ordinal":
        # The cutpoints take the intercept's place.
        cutpoints, beta[:, 0] = cutpoints - beta[:, :1], 0.0
    return Draws(
        beta,
        found["group_sd"] * unit,
        found["intercepts"][:, : design.groups] * unit,
        found.get("residual_sd", np.zeros(len(beta))) * unit,
        cutpoints,
        int(sum(run[1] for run in runs)),
    )
