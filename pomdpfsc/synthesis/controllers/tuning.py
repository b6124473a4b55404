"""The numbers that steer the search for a controller. No verdict rests on them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MoveCredits:
    """A credit for each of `moves.MOVES`, by its name."""

    back_up: float
    split_nodes: float
    perturb: float
    remove_node: float
    polish: float


@dataclass(frozen=True)
class ControllerTuning:
    """A gain is a share of `ControllerTask.scale`. A precision divides a descent's tolerance."""

    # --- Work is counted in matrix entries visited, about 2 ns each.
    # What Python costs in one step.
    step_work: int = 150_000
    # What it costs to tidy and check a controller afresh.
    check_work: int = 750_000
    # What one column of the decomposition costs, under constraints.
    oracle_work: int = 300_000
    # What is charged for a move that does not apply.
    idle_move_work: float = 1e5
    # The work of each local search between two meetings.
    round_work: float = 3e7

    # The work of the first descent after which the belief lanes start anyway.
    lone_work: float = 1e8
    # The least share of that which they get while the portfolio runs.
    least_round_share: float = 0.1
    # Under a budget, a spell of the portfolio lasts this share of the rounds so far, up to a most.
    spell_share: float = 0.25
    longest_spell: int = 12

    # --- The rough start of a large model.
    # The sweeps before its first step, and before each further one.
    first_sweeps: int = 10
    rough_sweeps: int = 2
    # Its steps, and the sizes of the trust region in the first and the last.
    rough_steps: int = 90
    rough_deltas: tuple[float, float] = (0.6, 0.4)
    # The share of a time limit that it may take.
    rough_time_share: float = 0.75
    # If its cost is infinite, it takes a random action with this probability.
    rough_rescue: float = 0.05

    # --- Constraints and intervals.
    # The most entries of the POMDP times nodes, in a controller that was found for another task.
    foreign_entries: float = 3e7
    # The same with intervals, where each node has probabilities of its own.
    foreign_interval_entries: float = 3e6
    # The share of the budget in which the nominal model is searched first.
    nominal_share: float = 0.3

    # --- Growing the memory, one node a stage.
    # The most nodes with memory auto.
    auto_nodes: int = 1000
    # The most nodes to which descents grow a controller with memory auto.
    descent_nodes: int = 100
    # Descents take over a larger controller only if a step has at most this many entries.
    workable_entries: float = 3e5
    # And if the model's entries times its nodes are at most this many.
    workable_chain: float = 2e6
    # The loss for which a smaller controller is preferred, unless the settings give one.
    default_loss: float = 1e-4
    # The most pairs of a state and a node with memory auto.
    auto_pairs: float = 3e7
    # With memory auto, no new stage starts after this much work.
    growth_work: float = 1e9
    # Growth ends after this many stages in a row without a gain.
    idle_stages: int = 3
    # The gain that a stage needs.
    stage_gain: float = 1e-3
    # Growth also ends once the belief search leads by this gain.
    overtaken_gain: float = 0.5
    # The most backups in one stage.
    backups_per_stage: int = 3
    # The gain after which another backup is tried.
    backup_gain: float = 1e-2
    # Up to this many nodes, a stage also restarts from scratch.
    restart_stages: int = 5
    # The work that a stage spends on restarts.
    stage_work: float = 2e7
    # The most entries in the chain of such a restart.
    stage_entries: float = 1.2e5
    # The result is polished only if its chain has at most this many entries.
    polish_entries: float = 1e6

    # --- Iterated local search, with the time that is left.
    # The first credits of the moves on the incumbent. Moves are drawn in proportion to credit.
    incumbent_credits: MoveCredits = MoveCredits(
        back_up=1.0, split_nodes=0.5, perturb=0.3, remove_node=0.2, polish=0.1
    )
    # The same for the moves on a restart.
    restart_credits: MoveCredits = MoveCredits(
        back_up=1.0, split_nodes=0.3, perturb=0.1, remove_node=0.02, polish=0.02
    )
    # The share of its credit that a move keeps each time that it is tried.
    credit_decay: float = 0.6
    # A move with this gain is paid a credit of 1.
    success_gain: float = 1e-3
    # What any other is paid.
    failure_credit: float = 0.1
    # The gain for which a larger controller is accepted.
    growth_gain: float = 3e-5
    # The gain for which the incumbent is taken over, or a restart is pursued.
    clear_gain: float = 1e-4
    # The most nodes of a restart.
    restart_nodes: int = 8
    # The most entries in its chain.
    restart_entries: float = 6e5
    # An acyclic model is swept, and affords this many times the entries.
    acyclic_entries_factor: int = 10
    # A move on a restart fails unless it makes up this share of the incumbent's lead.
    catch_up_share: float = 0.05
    # A restart is given up after this many failures in a row.
    restart_failures: int = 3

    # --- The moves.
    # A backup may add one node, and one more for every so many that there are.
    backup_divisor: int = 4
    # The precision of the descent after a backup.
    backup_precision: float = 0.3
    # The share of a rule that goes to its new node; the descent decides the rest.
    backup_share: float = 0.5
    # A rule is backed up if it gains this share of what the best rule gains.
    least_backup_gain: float = 1e-3
    # The most nodes that are split at once.
    most_splits: int = 6
    # The spread of the logarithms of the shares in which a node's entries are split.
    split_noise: float = 1.0
    # What is added to that logarithm for staying among the copies, or the originals.
    split_loyalty: float = 2.0
    # The strengths of the perturbation after a split.
    split_strengths: tuple[float, ...] = (0.01, 0.1, 0.5)
    # The work after which the descent from a split is cut short.
    split_work: float = 1e9
    # Pairs of a strength and the share of the observations that are perturbed.
    perturbations: tuple[tuple[float, float], ...] = (
        (0.1, 1.0),
        (1.0, 1.0),
        (3.0, 0.3),
        (10.0, 0.1),
    )
    # No node is removed from a controller with fewer.
    fewest_nodes_to_remove: int = 3
    # The precision of a polishing descent.
    polish_precision: float = 1000.0
    # The work after which it is cut short.
    polish_work: float = 1e8

    # --- Starts.
    # The spreads of the logarithms of a random controller's weights.
    restart_noises: tuple[float, ...] = (0.3, 1.0, 3.0)
    # The weight that an action gets beyond its votes.
    vote_floor: float = 0.03
    # The inverse temperatures of a softmax over Q-values.
    sharpnesses: tuple[float, ...] = (5.0, 30.0)
    # Added to each probability of a start, to keep its chain easy to check.
    start_floor: float = 1e-4
    # The spread that tells nodes apart at the start of an unfolded chain.
    unfolding_noise: float = 0.5

    # --- One descent.
    # A step must gain the whole scale for this much work, and in proportion for less.
    work_per_scale: float = 1e10
    # No step needs to gain more than this.
    loosest_tolerance: float = 2e-3
    # A smoothed or discounted descent has the precision divided by this.
    rough_divisor: int = 10
    # The steps that a descent gets even if it is cut short.
    fewest_steps: int = 20
    # The most steps of any descent.
    most_steps: int = 1000
    # The share of the visits that takes every other action, for the gradient.
    straying: float = 1e-6
    # The trust region acts on p plus this, so that an entry can reach 0 and return.
    region_shift: float = 1e-3
    # A smaller one would gain little, and make the chain hard to check.
    least_probability: float = 1e-5
    # The scale is at least this share of the larger of the value and the gap.
    least_scale_share: float = 1e-4
    # There, a gap counts as no more than this many times the value.
    widest_gap: float = 1e3

    # --- Discounting.
    # What the usual discount takes from a run of the model's own length.
    discount_per_run: float = 1e-9
    # That length is at least this many steps.
    shortest_run: int = 10
    # It is also at least this share of the wait for the rarest transition.
    rare_event_share: float = 1e-2
    # If the discount costs this share of the value, the descent is made again.
    costly_discount: float = 5e-5
    # The discount rate is then multiplied by this, up to so many times.
    discount_reduction: float = 1e-3
    discount_reductions: int = 3
    # The rate of the rough descent that finds out whether never stopping pays.
    strong_discount_rate: float = 1e-3

    # --- Constraints and infinite costs.
    # How often a step that breaks a constraint is taken again.
    corrections: int = 3
    # The constraints then move by this many times the error of the step.
    correction_factor: float = 1.1
    # From outside, a step aims this share of the violation past the boundary.
    overshoot: float = 0.1
    # The duality gap at which a step's LP counts as solved.
    decomposition_tolerance: float = 1e-3
    # How often the search is repeated if its best controller has an infinite cost.
    penalty_raises: int = 2
    # The penalty for missing the goal is then multiplied by this.
    penalty_factor: float = 1e3

    # --- Finishing.
    # Probabilities below each of these are dropped, if that costs nothing.
    pruning_levels: tuple[float, ...] = (1e-3, 1e-6)
    # Exact arithmetic certifies any chain with at most this many states.
    exact_pairs: int = 100
    # In a larger one, no proof copes with runs of more steps than this.
    longest_run: float = 1e10
    # The most steps in the search for a deterministic controller.
    derandomising_steps: int = 100
    # This far inside a threshold, the search ends without waiting for Storm.
    clear_margin: float = 1e-4
    # A full finish takes about this many model checks.
    checks_to_finish: int = 8
    # It may overrun a time limit by this share.
    overtime_share: float = 0.03
    # Any time limit may be overrun by this long.
    least_overtime_s: float = 0.05


TUNING = ControllerTuning()
