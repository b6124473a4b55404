"""What a batch of runs says: counts, distributions, and intervals that hold for rare events."""

import math
from dataclasses import asdict, dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from pomdpfsc.formats.stored import strict
from pomdpfsc.simulation.engine import OUTCOMES, Simulator
from pomdpfsc.support.arrays import Floats

CONFIDENCE = 0.99
MAX_STEPS = 2_000_000
# Beside a certificate, fewer runs are made if they would take more steps than this in all.
_STEP_BUDGET = 1e8
_PILOT_RUNS, _FEWEST_RUNS = 8, 100
_QUANTILES = {"min": 0, "p05": 0.05, "median": 0.5, "p95": 0.95, "max": 1}


@dataclass(frozen=True)
class Simulation:
    """`mean` estimates the specification's value, which lies in [low, high] with `confidence`.

    `outcomes` counts the runs that reached the goal, met an avoid state, got stuck where neither
    can happen, or were cut off at `max_steps`. `steps` and each of `rewards` are distributions.
    For a probability, `satisfying` counts the runs in which the property held. `endings` counts
    runs by the scenario's own meaning, such as safe and collision.
    """

    runs: int
    mean: float
    low: float
    high: float
    confidence: float
    seed: int
    max_steps: int
    outcomes: dict[str, int]
    steps: dict[str, Any]
    rewards: dict[str, dict[str, Any]]
    constraints: list[dict[str, Any]] = field(default_factory=list)
    two_body: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    satisfying: int | None = None
    endings: dict[str, int] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: strict(value) for key, value in asdict(self).items() if value is not None}


def clopper_pearson(fewest: int, most: int, runs: int) -> tuple[float, float]:
    """The exact binomial interval, where between `fewest` and `most` of the runs succeeded."""
    from scipy.special import betaincinv

    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(fewest, runs - fewest + 1, tail) if fewest else 0.0
    return float(low), float(betaincinv(most + 1, runs - most, 1 - tail)) if most < runs else 1.0


def _mean_interval(totals: Floats) -> tuple[float, float]:
    """The normal interval, widened for an outcome as extreme as any seen but too rare to appear."""
    tail, runs = (1 - CONFIDENCE) / 2, len(totals)
    half = NormalDist().inv_cdf(1 - tail) * totals.std() / math.sqrt(max(runs - 1, 1))
    half += -math.log(tail) / runs * max(np.ptp(totals), np.abs(totals).max())
    return float(totals.mean() - half), float(totals.mean() + half)


def _distribution(values: np.ndarray) -> dict[str, Any]:
    quantiles = np.quantile(values, list(_QUANTILES.values())).tolist()
    low, high = quantiles[0], quantiles[-1]
    pad = 0 if high - low > 1e-9 * max(abs(high), 1e-200) else 0.5 + 1e-9 * abs(high)
    counts, edges = np.histogram(values, 20, (low - pad, high + pad))
    summary = {"mean": float(values.mean()), **dict(zip(_QUANTILES, quantiles, strict=True))}
    return summary | {"histogram": {"edges": edges.tolist(), "counts": counts.tolist()}}


def summarise(simulator: Simulator, count: int, max_steps: int) -> Simulation:
    """A run that was cut off might have ended either way, and the interval allows for both."""
    pomdp, specification = simulator.pomdp, simulator.specification
    runs, satisfying = simulator.runs(count, max_steps), None
    outcomes = dict(zip(OUTCOMES, np.bincount(runs.outcome, minlength=4).tolist(), strict=True))
    totals = dict(zip(pomdp.rewards, runs.totals.T, strict=True))
    if specification.reward is None:
        good = outcomes["stuck" if specification.safety else "goal"]
        low, high = clopper_pearson(good, good + outcomes["cut_off"], count)
        satisfying = good + specification.safety * outcomes["cut_off"]
        mean = satisfying / count
    elif outcomes["stuck"]:
        mean = low = high = math.inf
    else:
        mean = float(totals[specification.reward].mean())
        low, high = _mean_interval(totals[specification.reward])
        if outcomes["cut_off"]:
            high = math.inf
            low = low if (pomdp.rewards[specification.reward] >= 0).all() else -math.inf
        if simulator.can_get_stuck:
            high = math.inf  # However rare such runs are, they make the expectation infinite.
    return Simulation(
        count,
        mean,
        low,
        high,
        CONFIDENCE,
        simulator.seed,
        max_steps,
        outcomes,
        _distribution(runs.steps),
        {name: _distribution(values) for name, values in totals.items()},
        satisfying=satisfying,
    )


def affordable_runs(simulator: Simulator, runs: int) -> int:
    length = simulator.runs(_PILOT_RUNS, MAX_STEPS).steps.mean()
    return min(runs, max(int(_STEP_BUDGET / (length + 1)), _FEWEST_RUNS))
