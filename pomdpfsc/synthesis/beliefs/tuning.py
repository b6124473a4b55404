"""The numbers that steer the search among beliefs. No verdict rests on them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BeliefTuning:
    """Work is counted in matrix entries visited, about 2 ns each. Gains are shares."""

    # --- Trials and backups.
    # The work between two chances to stop.
    step_work: float = 5e6
    # What Python costs in one such step.
    call_work: float = 1e5
    # The chances with which a trial takes a random action.
    strayings: tuple[float, ...] = (0.02, 0.1, 0.3)
    # How often a trial is led by the true state, by the vectors, and by the MDP's values.
    policy_shares: tuple[float, ...] = (0.3, 0.55, 0.15)
    # The most steps of a trial.
    depth: int = 200
    # A trial ends once a run would have gone on with less than this probability.
    least_survival: float = 0.05
    # Smaller shares of a belief are left out when vectors are compared.
    least_mass: float = 1e-5
    # The gain for which a vector is kept, at the most and at the least.
    largest_gain: float = 2e-4
    least_gain: float = 1e-7
    # Vectors are pruned when there are this many times as many as after the last pruning.
    prune_growth: float = 1.3
    # The most numbers in the vectors of all nodes, beyond which the unused ones are forgotten.
    most_values: int = 15_000_000
    # No array of the search may have more entries. It stops where it would need one.
    most_items: int = 150_000_000

    # The gain is multiplied by this when the bound rises by fewer than so many gains in a spell
    # of trials, and the nodes grow by less than this share.
    gain_reduction: float = 0.1
    stalled_gains: float = 10.0
    stalled_growth: float = 0.1
    # The most of the work that goes to the beliefs which the bound suggests.
    suggested_share: float = 0.2
    # The vectors are shown to the bound each time that the work has grown by this factor.
    snapshot_growth: float = 1.15
    # The most pairs of a state and a node in the controller whose values are the first vectors.
    seed_values: float = 3e5

    # --- Sharing the cores.
    # Without a time limit, beliefs are used up to this many states.
    unasked_states: int = 60_000
    # Without any budget, the gap must also be wide; or narrow, with a noisy sensor or few states.
    wide_gap: float = 0.25
    narrow_gap: float = 0.01
    few_states: int = 300
    # Each second of a time limit allows this many states more.
    states_per_s: int = 10_000
    # A large model is left to the beliefs if it has this many states for each observation.
    hidden_states: int = 50
    # Without a budget, the most work of the search and of the bound.
    unasked_work: float = 1.5e9
    unasked_bound_work: float = 2e8
    # The search pays if a spell of trials leads to this gain.
    paying_gain: float = 1e-3
    # Without a budget, it must also gain this share of the value itself.
    unasked_gain: float = 1e-2
    # It gives way at this many times the work of its last gain, unless it leads descents this far.
    overdue_factor: float = 1.5
    close_lead: float = 0.15
    # The bound pays if twice the work takes this share off the gap.
    paying_closure: float = 0.01
    # With this share it may have a whole core. Without a budget, it goes on only then.
    racing_closure: float = 0.3
    # The share of a core for what does not pay.
    idle_share: float = 0.15
    # The share for a bound that pays, but gets no whole core.
    bound_share: float = 0.3

    # --- From vectors to controllers.
    # The least work of a spell of trials.
    first_work: float = 3e7
    # The first spell is longer where controllers are dear: this work for each entry, up to a most.
    first_work_per_entry: float = 3000.0
    most_first_work: float = 2e8
    # Vectors that lag the best controller by more than this gain are not made into controllers.
    promising_lag: float = 0.05
    # The last controller is begun this many times its expected time, plus this, before the limit.
    harvest_margin: float = 2.5
    least_harvest_s: float = 0.3
    # Whatever the memory, a graph may begin with this many nodes, if it has so few entries.
    cheap_nodes: int = 1000
    cheap_entries: float = 4e5
    # It may have the memory's nodes for every so many blocks.
    blocks_per_node: int = 8
    # This much work may always go into improving and shrinking a graph.
    cheap_work: float = 5e7
    # Shrinking may also take this share of the work of the trials.
    shrinking_ratio: float = 0.3
    # A smaller graph has collapsed if it loses this many times what was expected.
    collapse_factor: float = 3.0
    # The tries for a smaller graph that does not collapse, and the rounds of improving for each.
    shrinking_tries: int = 3
    repairing_rounds: int = 2
    # What it costs to turn an edge into a rule.
    conversion_work: int = 200
    # The most entries of the POMDP times nodes, for tidying a controller.
    tidying_entries: float = 3e7
    # Trials go on for at least this many times the work that the last controllers took.
    trial_ratio: float = 1.5
    # And for at least this share of all the work so far.
    trial_share: float = 0.4
    # An edge goes to a node that is already kept, if that loses no more than this gain.
    closing_gain: float = 1e-6
    # A dear graph is closed in the other ways too if it falls this far below the vectors.
    closing_loss: float = 0.1
    # It is closed in the other ways again, though they have lost before, if it falls this far.
    ruinous_loss: float = 0.5
    # Closing by visits chooses a node's successors anew when its visits have grown by this factor.
    revisiting_growth: float = 1.3
    # It follows flows down to this, for so many steps a node, without shares below this mass.
    revisiting_flow: float = 5e-4
    revisiting_steps: int = 100
    revisiting_mass: float = 1e-3
    # Its graph may have this many times the entries, since many edges come to share a successor.
    revisiting_room: float = 1.5
    # Its tolerance is at first this many times the usual, and grows while the nodes do not suffice.
    first_leniency: float = 30.0
    leniency_growth: float = 3.0
    revisiting_tries: int = 8
    # The most entries in the chain of a policy graph, which Storm must then check in seconds.
    most_entries: float = 4e6
    # The same for a model in stages, whose closed loop is much smaller than that chain.
    most_staged_entries: float = 7e6
    # The most rounds in which a graph's nodes are backed up at their visits.
    improving_rounds: int = 4
    # The gain after which there is another round.
    improving_gain: float = 3e-4
    # The share of its nodes that a graph loses at once.
    shrinking_share: float = 0.25


TUNING = BeliefTuning()
