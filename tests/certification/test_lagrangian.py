"""Bounds through prices, against the linear program over all plans of a few steps."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import Dense, write
from scipy.optimize import linprog

import pomdpfsc
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.lagrangian import Lagrangian
from pomdpfsc.model.controller import Controller
from pomdpfsc.synthesis.controllers import nominal
from pomdpfsc.synthesis.prices.columns import mixture

STEPS = 3
TIGER = """\
discount: 0.75
values: reward
states: l r
actions: listen left right
observations: l r
T: * uniform
T: listen identity
O: * uniform
O: listen
.85 .15
.15 .85
R: * : * : * : * 10
R: listen : * : * : * -1
R: left : l : * : * -100
R: right : r : * : * -100
"""
QUANTITIES = [
    'P>=0 [!"avoid" U "goal"]',
    'P<=1 [F "avoid"]',
    'P>=0 [G !"avoid"]',
    'P<=1 [G<=2 !"goal"]',
    'R<=9 [F "goal" | "avoid"]',
    'R>=0 [F "goal" | "avoid"]',
    "R>=0 [Cdiscount=0.5]",
    "R<=9 [C<=2]",
]


def random_controller(pomdp, rng):
    uniform = Controller.uniform(pomdp.observations, 2)
    return uniform.reweighted(rng.random(len(uniform.action)) ** 4)


def scores(pomdp, specifications, controller):
    evaluators = [Evaluator(pomdp, Objective.of(pomdp, each)) for each in specifications]
    return np.array([each.evaluate(controller).score for each in evaluators])


@pytest.mark.parametrize("seed", range(12))
def test_the_weighted_total_is_the_weighted_sum_rounded_up(seed):
    dense = Dense.random(seed, leak=0.1)
    first, *others = dense.rng.permutation(QUANTITIES)[:4]
    problem = dense.load(first, constraints=others)
    pomdp, specifications, weights = problem.model, problem.specifications, dense.rng.random(4)
    lagrangian = Lagrangian.of(pomdp, [Objective.of(pomdp, each) for each in specifications])
    controller = random_controller(pomdp, dense.rng)
    [total] = scores(lagrangian.weighted(weights), [lagrangian.specification], controller)
    expected = weights @ (scores(pomdp, specifications, controller) - lagrangian.constants)
    assert total == pytest.approx(expected, abs=1e-9)
    exact = (weights.astype(np.longdouble) @ lagrangian.rewards()[0]).astype(float)
    assert all((each >= exact).all() for each in lagrangian.weighted(weights).rewards.values())


def test_a_reward_that_is_infinite_if_the_goal_is_missed_has_no_price():
    problem = Dense.random(0, leak=0.1).load('Rmax=? [F "goal"]')
    rows = problem.model.transitions.absorbing(np.ones(problem.model.states, bool))
    looping = replace(problem.model, transitions=rows)
    assert Lagrangian.of(looping, [Objective.of(looping, problem.objective())]) is None


@pytest.mark.parametrize("seed", range(4))
def test_a_mixture_has_the_mean_of_its_parts(seed):
    dense = Dense.random(seed, leak=0.1)
    text, weights = 'Pmax=? [!"avoid" U "goal"]', dense.rng.dirichlet(np.ones(3))
    pomdp = dense.load(text).model
    parts = [random_controller(pomdp, dense.rng) for _ in weights]
    mixed = mixture(pomdp, parts, weights, np.zeros(pomdp.states, bool))
    mean = weights @ [dense.value(each, text) for each in parts]
    assert dense.value(mixed, text) == pytest.approx(mean)


def all_plans(dense):
    """For each deterministic plan of STEPS steps: its discounted cost, and its two chances."""
    seen = np.unique(dense.observation)
    histories = [h for n in range(STEPS) for h in itertools.product(seen, repeat=n)]
    for actions in itertools.product(range(2), repeat=len(histories)):
        plan, cost = dict(zip(histories, actions, strict=True)), 0.0
        # Rows: all runs, those that have not met the goal, and those that have not met avoid.
        beliefs = {(): np.tile(np.arange(len(dense.step)) == dense.initial, (3, 1)) * 1.0}
        alive = np.array([np.ones_like(dense.goal), ~dense.goal, ~dense.avoid])
        for step in range(STEPS):
            cost += 0.5**step * sum(b[0] @ dense.reward[:, plan[h]] for h, b in beliefs.items())
            beliefs = {
                (*h, z): b @ dense.step[:, plan[h]] * alive * (dense.observation == z)
                for h, b in beliefs.items()
                for z in seen
            }
        _, no_goal, no_avoid = sum(beliefs.values()).sum(1)
        yield cost, 1 - no_goal, 1 - no_avoid


def constrained_case(seed, shares):
    """The shares say how far each threshold lies from the cheapest plan toward the best for it."""
    dense = Dense.random(seed, states=6, observations=2, successors=3)
    cost, goal, avoid = np.array(list(all_plans(dense))).T
    cheapest = cost.argmin()
    least = round(goal[cheapest] + shares[0] * (goal.max() - goal[cheapest]) - 1e-4, 6)
    most = round(avoid[cheapest] + shares[1] * (avoid.min() - avoid[cheapest]) + 1e-4, 6)
    best = linprog(cost, [-goal, avoid], [-least, most], [np.ones(len(cost))], [1])
    texts = f'P>={max(least, 0):f} [F<={STEPS} "goal"]', f'P<={min(most, 1):f} [F<={STEPS} "avoid"]'
    objective = f"Rmin=? [C<={STEPS}discount=0.5]"
    return dense.load(objective, constraints=texts, overrides={"solver.runs": 0}), best.fun


@pytest.mark.parametrize("seed", range(6))
def test_value_and_bound_meet_at_the_best_mixture_of_plans(seed):
    problem, optimum = constrained_case(seed, (0.4, 0.3))
    result = pomdpfsc.solve(problem, gap=1e-5)
    assert not any("withdrawn" in each for each in result.data["warnings"])
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.bound <= optimum + 1e-9 <= result.value + 2e-9
        assert result.value - result.bound < 1e-3 * optimum + 1e-9


def test_a_mixture_may_include_waiting_for_ever():
    text = """pomdp
    observable "start" = s=0;
    module m s : [0..1]; [wait] true -> true; [fall] true -> (s'=1); endmodule
    """
    asked = {"property": "Pmax=? [G s=0]", "constraints": ["P<=0.4 [G s=0]"], "iterations": 100}
    assert pomdpfsc.solve(write("m.prism", text), **asked).value == pytest.approx(0.4)


def test_beliefs_show_that_constraints_conflict():
    """Knowing where the tiger is earns 40, but listening for it leaves less than 2."""
    path = write("tiger.pomdp", TIGER)
    asked = {"property": "Rmax=? [C<=2]", "constraints": ["R>=2.5 [Cdiscount=0.75]"]}
    result = pomdpfsc.solve(path, **asked)
    assert (result.status, result.data["bound_method"]) == ("infeasible", "beliefs")


def doors(accuracy, width):
    """A hidden side is heard with some accuracy, at a risk of 2%. Opening its door is the goal."""
    start, goal, avoid = 4, 5, 6
    step, widths = np.zeros((7, 3, 7)), np.zeros((7, 3, 7))
    for side, heard in itertools.product(range(2), repeat=2):
        state, readings = 2 * side + heard, [3 * side, side + 1]
        step[state, 0, [*readings, avoid]] = 0.98 * accuracy, 0.98 * (1 - accuracy), 0.02
        widths[state, 0, readings] = 0.98 * width
        step[state, 1 + side, goal] = step[state, 2 - side, avoid] = 1
    step[start, :, :4], step[goal, :, goal], step[avoid, :, avoid] = 0.25, 1, 1
    index, seen = np.arange(7), np.array([0, 1, 0, 1, 2, 3, 3])
    return Dense(step, np.zeros((7, 3)), seen, index == goal, index == avoid, start, widths)


def best_by_listening(accuracy):
    """Listening until one side leads by k is a random walk between two barriers."""
    up, down = 0.98 * accuracy, 0.98 * (1 - accuracy)
    high, low = np.roots([up, -1, down])
    return max((high**k - low**k) / (high ** (2 * k) - low ** (2 * k)) for k in range(1, 20))


@pytest.mark.parametrize(("nature", "accuracy"), [("min", 0.65), ("max", 0.85)])
def test_intervals_get_the_belief_search_and_only_a_worst_case_its_bound(nature, accuracy):
    problem = doors(0.75, 0.1).load(f'Pmax{nature}=? [F "goal"]', overrides={"solver.runs": 0})
    result, optimum = pomdpfsc.solve(problem, gap=1e-3), best_by_listening(accuracy)
    assert not result.data["warnings"]
    assert result.value >= 0.999 * optimum
    if nature == "min":
        assert optimum - 1e-9 <= result.bound <= 1.01 * optimum
    else:
        assert result.bound == 1


def test_a_robust_search_starts_from_the_nominal_controller(monkeypatch):
    """Here the nominal search gets all iterations, so nothing else can have found the memory."""
    monkeypatch.setattr(nominal, "TUNING", replace(nominal.TUNING, nominal_share=1.0))
    text, quick = 'Pmax=? [F "goal"]', {"overrides": {"solver.runs": 0}}
    dense = doors(0.75, 0.1)
    robust, plain = dense.load(text, **quick), replace(dense, width=None).load(text, **quick)
    start, result = (pomdpfsc.solve(each, iterations=60) for each in (plain, robust))
    assert start.controller.nodes > 1
    assert result.value >= pomdpfsc.check(robust, start).value - 1e-4
