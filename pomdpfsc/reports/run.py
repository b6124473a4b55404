"""The report of one run."""

import math
from dataclasses import replace

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.reports import plots
from pomdpfsc.reports.attribution import Attribution, attribute
from pomdpfsc.reports.page import Page
from pomdpfsc.results import wording
from pomdpfsc.results.provenance import provenance_lines
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.simulation.batches import estimates
from pomdpfsc.simulation.statistics import Distribution, Estimate
from pomdpfsc.support.display.figures import rounded_out
from pomdpfsc.support.display.pictures import BLUE, GREEN, Lines, Marks, Panel

_ROWS, _PARAMETERS = 10, 200
_RUNS = 10_000
# Chance leaves the value outside a 99% interval this many times as wide once in 10,000 times.
_BEYOND_CHANCE = 1.5
_OUTCOMES = {
    "goal": "reached the goal",
    "ended": "ended by the discount or step bound, or had nothing more to earn",
    "avoid": "met a state to avoid",
    "stuck": "never end",
    "cut_off": "were cut off",
}


def run_report(result: Result) -> str:
    record, problem = result.record, result.problem
    page = Page(problem.name)
    page.banner(wording.verdict(record), record.is_good())
    for warning in record.warnings:
        page.banner(warning, False)
    page.text(problem.scenario.description or "")
    page.text(_in_words(result))
    page.table((), wording.summary(record))
    page.section(
        "Who proves what", "The search only proposes. Each figure is checked apart from it."
    )
    page.table((), provenance_lines(record))
    if result.controller is not None:
        _controller(page, result, result.controller)
    if record.parameters is not None:
        text = f"Up to {_PARAMETERS} are shown; result.json has them all."
        page.section("Parameter values", text)
        page.table(("parameter", "value"), list(record.parameters.items())[:_PARAMETERS])
    page.section(
        "Convergence",
        "No result can pass the bound, so the gap to it is the most that a better one could gain.",
    )
    page.picture(plots.convergence(record))
    if record.search and len(record.search.sizes or ()) > 1:
        page.section("Size against value", "The run's folder holds each of these controllers.")
        page.picture(plots.size_against_value(record))
    return page.html()


def _controller(page: Page, result: Result, controller: Controller) -> None:
    page.section(
        "The controller at work",
        "Simulated runs. Drag a plot to turn or zoom it, and click a legend entry to hide it.",
    )
    page.picture(plots.at_work(result.problem, controller))
    pomdp, risky = _at_risk(result)
    attribution = attribute(pomdp, controller, risky)
    domain = result.problem.domain
    for section in domain.report_sections(pomdp, controller, result.problem.specifications):
        page.add(section)
    own_risk = domain.risk_section(pomdp, controller)
    if own_risk:
        page.add(own_risk)
    if not own_risk or risky.reward is not None:
        _risk(page, result, risky, attribution)
    _rules(page, result, controller, attribution)
    _simulation(page, result)


def _at_risk(result: Result) -> tuple[Pomdp, Specification]:
    """What the report analyses: a failure that the objective favours, or else the first
    probability that is asked for, or else the objective."""
    problem, pomdp = result.problem, result.problem.pomdp("report")
    if result.record.failure and result.record.failure.favoured:
        pomdp, failing = problem.domain.endings().failing(pomdp)
        return pomdp, replace(failing, goal=failing.avoid, avoid=failing.goal, maximize=True)
    probabilities = (each for each in problem.specifications if each.reward is None)
    return pomdp, next(probabilities, problem.objective())


def _in_words(result: Result) -> str:
    objective, certificate = result.problem.objective(), result.certificate
    worst = certificate.unfavourable(objective)
    if math.isinf(worst) and certificate.lower == certificate.upper:
        return "It is proved that the expected total is infinite."
    side = "at least" if objective.maximize else "at most"
    quantity = (
        "probability" if objective.reward is None else f"expected {objective.reward or 'reward'}"
    )
    subject = (
        "this controller exactly as it is stored" if result.controller else "these parameter values"
    )
    text = (
        f"It is proved that with {subject}, the {quantity} is {side} "
        f"{rounded_out(worst, not objective.maximize, 8)}"
    )
    if scheduler := result.record.scheduler:
        text += " under the best scheduler" if scheduler == "best" else " under every scheduler"
    if result.record.best_case:
        text += " under the most favourable of the uncertain probabilities"
    text += ", whatever the uncertain probabilities are." if result.record.worst_case else "."
    if objective.reward is None and objective.maximize and 0.9 < worst < 1:
        text += f" So at most about 1 run in {float(f'{1 / (1 - worst):.2g}'):,.0f} fails."
    if horizon := result.record.horizon:
        text += f" The horizon is {horizon.text}."
    return text + " The proof is about the model: it is as good as the model's assumptions."


def _risk(
    page: Page, result: Result, specification: Specification, attribution: Attribution
) -> None:
    pomdp, is_risk = result.problem.pomdp("report"), specification.reward is None
    loss = np.bincount(pomdp.observation, attribution.loss, len(pomdp.observations))
    if is_risk:
        page.section(
            "Where the remaining risk lies",
            "What the controller last saw before a step that loses the run.",
        )
    else:
        page.section(
            "Where the total comes from",
            f"The expected {specification.reward or 'reward'}, by what the controller saw.",
        )
    total = np.abs(loss).sum()
    if not total:
        page.text("No step adds any.")
        return
    top = [z for z in np.argsort(-np.abs(loss))[:_ROWS] if abs(loss[z]) > 1e-4 * total]
    in_words = result.problem.domain.observation_text
    rows = [
        (in_words(pomdp.observations[z].name), f"{loss[z]:.3g}", f"{abs(loss[z]) / total:.1%}")
        for z in top
    ]
    page.table(("observation", "probability" if is_risk else "amount", "share"), rows)


def _rules(page: Page, result: Result, c: Controller, attribution: Attribution) -> None:
    page.section(
        "The rules that matter most",
        "Ranked by advantage: how much the value would suffer if the rule chose its action at "
        "random once in a run.",
    )
    domain, rows = result.problem.domain, []
    for rule in np.argsort(-attribution.advantage)[:_ROWS]:
        seen = c.observations[c.rule_observation[rule]]
        entries = np.arange(*c.entry_start[rule : rule + 2])
        choices = [
            domain.action_text(seen.actions[c.action[e]])
            + (f", then node {c.next_node[e]}" if c.nodes > 1 else "")
            + (f" ({c.probability[e]:.1%})" if len(entries) > 1 else "")
            for e in entries[np.argsort(-c.probability[entries])][:4]
        ]
        if attribution.advantage[rule] > 1e-12:
            rows.append(
                (
                    c.rule_node[rule],
                    domain.observation_text(seen.name),
                    "; ".join(choices),
                    f"{attribution.uses[rule]:.3g}",
                    f"{attribution.advantage[rule]:.3g}",
                )
            )
    page.table(("node", "on seeing", "does", "uses per run", "advantage"), rows)


def _agreement(result: Result, estimate: Estimate) -> str:
    """How the simulation compares with the certificate, and why they may differ."""
    low, mean, high = estimate.low, estimate.mean, estimate.high
    value, is_reward = result.value, result.problem.objective().reward is not None
    if math.isnan(value):
        return "No value is certified, so this estimate is not confirmed."
    if math.isinf(value) and math.isfinite(mean):
        return (
            "The certified value is infinite, because some runs never end. They are too rare "
            "to have been simulated, or were cut off, so the simulated mean leaves them out."
        )
    if result.record.has_intervals():
        better, best = ("better", "best") if result.record.best_case else ("worse", "worst")
        return (
            "It uses the nominal probabilities, so it should be "
            f"no {better} than the certified {best} case."
        )
    if value == mean or low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
        return "The certified value lies within that interval."
    if _BEYOND_CHANCE * (low - mean) <= value - mean <= _BEYOND_CHANCE * (high - mean):
        return (
            "The certified value lies just outside that interval, as "
            "happens by chance once in a hundred times."
        )
    reason = (
        " Runs too rare to have been simulated may carry much of the total." if is_reward else ""
    )
    return f"The certified value lies too far outside that interval for sampling error.{reason}"


def _simulation(page: Page, result: Result) -> None:
    problem, estimate = result.problem, result.record.simulation
    # What an earlier release stored has no counts by the scenario's own meaning.
    if estimate is None or estimate.endings is None:
        runs, seed = (estimate.runs, estimate.seed) if estimate else (_RUNS, 0)
        estimate = estimates(problem, controlled(result, "simulate")[1], runs, seed)[0]
    low, mean, high = estimate.low, estimate.mean, estimate.high
    page.section(
        "Simulation against the certificate",
        f"In simulation: {wording.simulated(estimate)}. {_agreement(result, estimate)}",
    )
    outcomes = {f"runs that {_OUTCOMES[key]}": n for key, n in estimate.outcomes.items() if n}
    counts = estimate.endings or outcomes
    page.table(("outcome", "runs"), [(name, f"{n:,}") for name, n in counts.items()])
    layers: list[Lines | Marks] = [
        Lines("", [np.array([[low, 1], [high, 1]])], BLUE, 3),
        Marks("", np.array([[mean, 1.0]]), BLUE),
        Marks("", np.array([[result.value, 0.0]]), GREEN, "square"),
    ]
    page.picture(
        [Panel("Certified and simulated value", ("value", ""), layers, ("certified", "simulated"))]
    )
    name = problem.objective().reward or next(iter(estimate.rewards), None)
    distribution = estimate.steps if name is None else estimate.rewards[name]
    page.picture([_histogram(name or "steps", distribution)])


def _histogram(name: str, distribution: Distribution) -> Panel:
    bins = distribution["histogram"]
    outline = np.c_[np.repeat(bins["edges"], 2), np.r_[0, np.repeat(bins["counts"], 2), 0]]
    return Panel(f"Total {name} of a run", (name, "runs"), [Lines("", [outline], BLUE)])
