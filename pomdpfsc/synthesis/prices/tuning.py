"""The numbers that steer the search through prices. No verdict rests on them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PriceTuning:
    """Work is counted in matrix entries visited, about 2 ns each. Gains are shares."""

    # --- Stages.
    # The work of the belief search in the first stage, and its growth from one to the next.
    first_work: float = 5e7
    work_growth: float = 1.4
    # The share of a stage's work that the fast informed bound may take before it.
    informed_share: float = 0.5
    # Prices change only if their error is this share of the stage's own gap, or else this gain.
    least_error_share: float = 0.2
    least_error: float = 2e-3
    # They change early if the stage's own gap is below this share of their error.
    solved_share: float = 0.2
    # No stage begins with less time left than this share of what the last one took.
    least_time_share: float = 0.7
    # The controller from which a stage starts has at most this share of the nodes allowed.
    base_share: float = 0.1

    # --- Sharing the cores.
    # The search and the bound pay for this work, and for this many times that of their last gain.
    trial_work: float = 5e8
    overdue_factor: float = 2.5
    # Without a budget, the work for which they pay at first.
    unasked_trial_work: float = 2e8

    # --- Mixtures.
    # The gain for which a mixture is built.
    least_gain: float = 1e-6
    # What the linear program costs.
    master_work: float = 1e6
    # The most entries in the gradient of the controller to which nature replies.
    reply_entries: float = 3e6


TUNING = PriceTuning()
