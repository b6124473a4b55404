"""The numbers that steer the search for parameter values. No verdict rests on them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ParameterTuning:
    # The longest that one attempt at a bound may take.
    bound_s: float = 5.0
    # The share of the time left that it may take.
    bound_share: float = 1 / 3
    # The share of the time left that bisimulation may take.
    reduction_share: float = 1 / 4

    # What is still spent on a good result once the threshold is known to be out of reach.
    infeasible_s: float = 0.5
    # The least that is still spent once only rounding could meet the threshold.
    tied_s: float = 1.0
    # A value this near the threshold, relatively, is tied with it.
    tie_tolerance: float = 1e-5
    # What is still spent while every point so far has a negative cycle.
    cycling_s: float = 5.0

    # Where a gradient may show no way, this many rounds of random points look for one.
    sampling_rounds: int = 3
    # The points of each round.
    sample_size: int = 40
    # The Dirichlet concentrations with which random points are drawn.
    concentrations: tuple[float, ...] = (0.1, 0.3, 1.0)

    # The shares of the parameters that a perturbation of the incumbent may pick to move.
    perturbed_shares: tuple[float, ...] = (0.1, 0.3, 1.0)
    # Every parameter moves this share of the way to a random point.
    least_perturbation: float = 0.02
    # Those that were picked move up to this much further.
    further_perturbation: float = 0.7
    # A restart near the centre goes this share of the way to a random point.
    central_radius: float = 0.1
    # The standard deviation of the logarithm of its smoothing weight.
    smoothing_sigma: float = 2.0

    # A method that hands over does so once in this many restarts.
    handover_period: int = 8
    # The steps that the other method then takes.
    handover_steps: int = 30

    # The most schedulers that the condensed LP holds as cuts.
    most_cuts: int = 12
    # A cut with a larger dual value than this is kept for the next point.
    binding_dual: float = 1e-6
    # The most steps of one condensed descent.
    most_steps: int = 3000
    # A descent has stalled when its last steps gained less than this share of the value.
    tolerance: float = 1e-7
    # The same for a descent on a smoothed objective.
    smoothed_tolerance: float = 1e-4


TUNING = ParameterTuning()
