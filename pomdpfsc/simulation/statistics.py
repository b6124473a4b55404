"""What a batch of runs says: counts, distributions, and intervals that hold for rare events."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from typing_extensions import TypedDict  # pydantic reads no other before Python 3.12.

from pomdpfsc.formats.records import JsonObject, plain_fields
from pomdpfsc.formats.stored import strict
from pomdpfsc.simulation.engine import OUTCOMES, Simulator
from pomdpfsc.support.arrays import Floats

CONFIDENCE = 0.99
MAX_STEPS = 2_000_000
# Runs that gain and lose for ever have no total that more steps would find.
_OPEN_ENDED_STEPS = 1_000
# Beside a certificate, fewer runs are made if they would take more steps than this in all.
_STEP_BUDGET = 1e8
_PILOT_RUNS, _FEWEST_RUNS = 8, 100
_BINS = 20


class Histogram(TypedDict):
    edges: list[float]
    counts: list[int]


class Distribution(TypedDict):
    mean: float
    min: float
    p05: float
    median: float
    p95: float
    max: float
    histogram: Histogram


@dataclass(frozen=True)
class Estimate:
    """`mean` estimates one specification's value, which lies in [low, high] with `confidence`."""

    runs: int
    mean: float
    low: float
    high: float
    confidence: float
    seed: int
    max_steps: int
    # The runs that reached the goal, met an avoid state, got stuck where neither can happen, or
    # were cut off at `max_steps`. Where the specification has no goal, runs have `ended` instead.
    outcomes: dict[str, int]
    steps: Distribution
    rewards: dict[str, Distribution]
    # For a probability, the runs in which the property held.
    satisfying: int | None = None
    # The runs by the scenario's own meaning, such as safe and collision.
    endings: dict[str, int] | None = None

    def to_dict(self) -> JsonObject:
        # The format has these two lists in every estimate, though only `simulate` fills them.
        return dict(strict(plain_fields(self) | {"constraints": [], "warnings": []}))


def clopper_pearson(fewest: int, most: int, runs: int) -> tuple[float, float]:
    """The exact binomial interval, where between `fewest` and `most` of the runs succeeded."""
    tail = (1 - CONFIDENCE) / 2
    # Most batches of a good controller end alike, and then need no import of SciPy.
    if fewest == runs:
        return tail ** (1 / runs), 1.0
    if most == 0:
        return 0.0, -math.expm1(math.log(tail) / runs)
    from scipy.special import betaincinv

    low = betaincinv(fewest, runs - fewest + 1, tail) if fewest else 0.0
    return float(low), float(betaincinv(most + 1, runs - most, 1 - tail)) if most < runs else 1.0


def _mean_interval(totals: Floats) -> tuple[float, float]:
    """The normal interval, widened for an outcome as extreme as any seen but too rare to appear."""
    tail, runs = (1 - CONFIDENCE) / 2, len(totals)
    half = NormalDist().inv_cdf(1 - tail) * totals.std() / math.sqrt(max(runs - 1, 1))
    half += -math.log(tail) / runs * max(np.ptp(totals), np.abs(totals).max())
    return float(totals.mean() - half), float(totals.mean() + half)


def _distribution(values: np.ndarray) -> Distribution:
    low, p05, median, p95, high = np.quantile(values, [0, 0.05, 0.5, 0.95, 1]).tolist()
    is_spread = high - low > 1e-9 * max(abs(high), 1e-200)
    pad = 0 if is_spread else 0.5 + 1e-9 * abs(high)
    counts, edges = np.histogram(values, _BINS, (low - pad, high + pad))
    histogram = Histogram(edges=edges.tolist(), counts=counts.tolist())
    mean = float(values.mean())
    return Distribution(
        mean=mean, min=low, p05=p05, median=median, p95=p95, max=high, histogram=histogram
    )


def summarise(
    simulator: Simulator, count: int, max_steps: int, deadline: float = math.inf
) -> Estimate:
    """A run that was cut off might have ended either way, and the interval allows for both."""
    pomdp, specification = simulator.pomdp, simulator.specification
    runs, satisfying = simulator.runs(count, max_steps, deadline), None
    count = len(runs.outcome)
    counts = np.bincount(runs.outcome, minlength=len(OUTCOMES)).tolist()
    outcomes = dict.fromkeys(OUTCOMES, 0) | dict(zip(simulator.outcome_names, counts, strict=True))
    totals = dict(zip(pomdp.rewards, runs.totals.T, strict=True))
    if specification.reward is None:
        good = outcomes["stuck" if specification.safety else "goal"]
        low, high = clopper_pearson(good, good + outcomes["cut_off"], count)
        satisfying = good + outcomes["cut_off"] if specification.safety else good
        mean = satisfying / count
    elif outcomes["stuck"]:
        mean = low = high = simulator.endless_total or math.inf
    else:
        mean = float(totals[specification.reward].mean())
        low, high = _mean_interval(totals[specification.reward])
        if outcomes["cut_off"]:
            high = math.inf
            low = low if (pomdp.rewards[specification.reward] >= 0).all() else -math.inf
        if simulator.can_get_stuck:
            # However rare such runs are, they make the expectation infinite.
            infinity = simulator.endless_total or math.inf
            low, high = min(low, infinity), max(high, infinity)
    return Estimate(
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


def usual_steps(simulator: Simulator) -> int:
    """Where runs are cut off, unless the user says otherwise."""
    is_open_ended = simulator.endless_total is not None and math.isnan(simulator.endless_total)
    return _OPEN_ENDED_STEPS if is_open_ended else MAX_STEPS


def affordable_runs(simulator: Simulator, runs: int) -> int:
    length = simulator.runs(_PILOT_RUNS, usual_steps(simulator)).steps.mean()
    return min(runs, max(int(_STEP_BUDGET / (length + 1)), _FEWEST_RUNS))
