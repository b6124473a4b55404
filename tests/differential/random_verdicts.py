"""Verdicts on random model files against exact arithmetic.

python tests/differential/random_verdicts.py SECONDS [FIRST_SEED]
"""

import csv
import itertools
import random
import shlex
import sys
from collections import defaultdict
from fractions import Fraction
from math import inf
from pathlib import Path

import exact_values
import storm_exact
from case_watchdog import campaign
from exact_values import ONE, Quantity
from prism_dialect import in_prism_dialect
from random_models import random_source
from random_properties import (
    Property,
    add_threshold,
    random_property,
    random_quantity,
    random_timed_quantity,
)

import pomdpfsc

SECONDS_PER_PHASE = 30
ITERATIONS = 40
# A value that cannot be certified must not use up the whole phase.
SETTINGS = {"solver.runs": 0, "solver.certify_limit": 10}
# A cycle that gains without end has no optimum, and the search builds no longer runs than this.
LONGEST_RUN = 10**10
# Random changes of node along a longer chain make the exact fractions too long.
MOST_STATES_WITH_MEMORY = 80
# Models up to this size get several discounts and step bounds.
MOST_TIMED_STATES = 10
# Reported numbers are doubles, so they may miss by this much. Verdicts get no such allowance.
ROUNDING = Fraction(1, 10**9)
OPTIMALITY = Fraction(1, 10**6)
# What doubles cannot show, near 1 and near 0.
NEAR_ONE, UNDERFLOW = Fraction(1, 10**15), Fraction(1, 10**250)
CLEARLY = Fraction(1, 1000)
GRID = [Fraction(1, 100), Fraction(1, 2), Fraction(99, 100)]
RARELY = Fraction(1, 10**80)
UNBOUNDED = 10**60


def number(reported):
    reported = float(reported)
    return reported if reported in (inf, -inf) else Fraction(reported)


def shown(value):
    return f"{float(value):.17g}" if abs(value) < 1e300 or value in (inf, -inf) else "over 1e300"


def exceeds(a, b, tolerance):
    """Whether a is above b, by more than the tolerance relative to their size or to 1."""
    if a in (inf, -inf) or b in (inf, -inf):
        # A value beyond the doubles can only be reported as infinite.
        return a > b and all(x in (inf, -inf) or abs(x) < 1e308 for x in (a, b))
    return a - b > tolerance * max(abs(a), abs(b), 1)


def beats(asked, a, b, tolerance):
    return exceeds(a, b, tolerance) if asked.direction == "max" else exceeds(b, a, tolerance)


def gains(asked, a, b, share):
    """Whether a beats b by a share of b's own size. For a probability near 1, that is its risk."""
    if not asked.quantity.is_probability:
        return beats(asked, a, b, share)
    gain = a - b if asked.direction == "max" else b - a
    return gain > share * min(b, 1 - b) + (NEAR_ONE if b > ONE / 2 else UNDERFLOW)


def rarely_instead(usual, rare):
    def policy(state, node):
        shares = (1 - RARELY, usual), (RARELY, rare)
        return [(share * p, *move) for share, each in shares for p, *move in each(state, node)]

    return policy


class Reference:
    """The exact values of a source. A candidate is a policy, or parameter values."""

    def __init__(self, source):
        self.source = source
        self.model = source.intervals
        if self.model is None:
            self.built = self._build({})
            self.model = storm_exact.as_fractions(self.built)

    def _build(self, parameters):
        names = self.source.parameters + self.source.unused
        return storm_exact.build(self.source.text, dict.fromkeys(names, ONE / 2) | parameters)

    def candidates(self, parametric):
        if parametric:
            points = itertools.product(GRID, repeat=len(self.source.parameters))
            return [dict(zip(self.source.parameters, point, strict=True)) for point in points]
        policies = list(exact_values.memoryless_policies(self.model, self.source.observe))
        if self.source.kind == "pomdp":
            policies.append(exact_values.with_noise(self.model, policies[0], ONE / 2))
        return policies

    def value(self, asked, candidate):
        if callable(candidate):
            return exact_values.value(self.model, asked.quantity, candidate, asked.adversary)
        model = storm_exact.as_fractions(self._build(candidate))
        pick = {"min": min, "max": max, "": asked.worst}[asked.quantifier]
        policies = list(exact_values.memoryless_policies(model, self.source.observe))
        if self.source.negative and asked.quantity.operator == "R":
            # Only a scheduler that leaves a cycle rarely shows that the cycle pays without bound.
            # It leaves by the best plain policy, since any other way out may miss the goal.
            plain = pick(policies, key=lambda p: exact_values.value(model, asked.quantity, p))
            noisy = [rarely_instead(policy, plain) for policy in policies]
            noisy += [exact_values.with_noise(model, policy, RARELY) for policy in policies]
            lingering = pick(exact_values.value(model, asked.quantity, p) for p in noisy)
            if pick(lingering, 0) not in (inf, 0) and abs(lingering) > UNBOUNDED:
                return pick(inf, -inf)
        return pick(exact_values.value(model, asked.quantity, policy) for policy in policies)

    def attainable(self, asked, constraints, parametric):
        """The best value of a simple candidate that meets the constraints, or None."""
        values = [
            self.value(asked, candidate)
            for candidate in self.candidates(parametric)
            if all(c.is_surely_met_by(self.value(c, candidate)) for c in constraints)
        ]
        return asked.best((value for value in values if value is not None), default=None)

    def exported_policy(self, path):
        """The controller of a CSV export, matched by the names of observations and actions."""
        with open(path, newline="") as file:
            entries = list(csv.DictReader(file))
        # The exact product starts in node 0, so nodes are counted from the initial one.
        first = int(entries[0]["initial_node"])
        rules = defaultdict(list)
        for entry in entries:
            seen = Fraction(entry["observation_name"].rpartition("=")[2])
            if probability := Fraction(entry["probability"]):
                move = probability, entry["action_name"], int(entry["next_node"]) - first
                rules[seen, int(entry["node"])].append(move)

        def policy(state, node):
            seen, offered = self.source.observe(state), list(self.model.choices[state])
            rule = rules.get((seen, first + node)) or rules.get((seen, 0))
            if rule is None and len(offered) > 1:
                raise LookupError(f"the controller has no rule for the observation {seen}")
            if rule is None:
                return [(ONE, offered[0], node)]
            total = sum(probability for probability, _, _ in rule)
            return [
                (probability / total, action if len(offered) > 1 else offered[0], next_node)
                for probability, action, next_node in rule
            ]

        return policy


def random_question(rng, reference):
    """An objective, and perhaps constraints, each with its own discount or step bound."""
    source = reference.source
    parametric = bool(source.parameters)
    asked = random_property(rng, source, random_quantity(rng, source))
    constraints = []
    plain, limited = not (parametric or source.unused), []
    if plain and source.states <= MOST_TIMED_STATES and rng.random() < 0.3:
        asked = random_property(rng, source, random_timed_quantity(rng))
        limited = [random_timed_quantity(rng) for _ in range(rng.choice([1, 1, 2]))]
    elif plain and source.absorbing and rng.random() < 0.3:
        limited = [Quantity(rng.choice("FGFGRC"))]
    some_policy = rng.choice(reference.candidates(parametric))
    for quantity in limited:
        constraint = random_property(rng, source, quantity)
        add_threshold(rng, constraint, reference.value(constraint, some_policy))
        constraints.append(constraint)
    if rng.random() < 0.7:
        if parametric and source.kind == "mdp":
            asked.quantifier = rng.choice(["", "min", "max"])
        add_threshold(rng, asked, reference.attainable(asked, constraints, parametric))
    return asked, constraints


def describe(source, asked, constraints, from_file):
    traits = {
        "parameters": source.parameters,
        "unused constant": source.unused,
        "negative rewards": source.negative,
        "property file": from_file,
    }
    properties = " and ".join(each.text() for each in (asked, *constraints))
    model = f"{source.family} {source.kind}"
    return ", ".join([properties, model, *(name for name, present in traits.items() if present)])


def solve(rng, source, asked, constraints, from_file):
    """Solves from files, and leaves the equivalent command beside them."""
    path = Path("model.drn" if source.intervals else "model.prism")
    is_plain = source.intervals or rng.random() < 0.6
    path.write_text(source.text if is_plain else in_prism_dialect(rng, source.text))
    text = asked.text()
    if from_file:
        text = "model.props"
        Path(text).write_text(asked.file_text())
    options = {"iterations": ITERATIONS, "seed": rng.randrange(100)}
    if source.kind == "pomdp":
        options["memory"] = rng.choice([1, 2])
    if source.states > MOST_STATES_WITH_MEMORY and not source.parameters:
        options["memory"] = 1
    texts = [constraint.text() for constraint in constraints]
    command = ["pomdpfsc", "solve", str(path), "--property", text]
    command += [f"--set={name}={setting}" for name, setting in SETTINGS.items()]
    command += [f"--constraint={constraint}" for constraint in texts]
    command += [f"--{name}={setting}" for name, setting in options.items()]
    Path("command.sh").write_text(shlex.join(command) + "\n")
    problem = pomdpfsc.load(path, property=text, constraints=texts, overrides=SETTINGS)
    return pomdpfsc.solve(problem, **options)


def judge_certificate(log, reported, exact, context):
    if reported["value"] is None or exact is None:
        return
    lower, upper = (number(reported["certificate"][end]) for end in ("lower", "upper"))
    detail = f"[{shown(lower)}, {shown(upper)}], exactly {shown(exact)}; {context}"
    missed = exceeds(lower, exact, ROUNDING) or exceeds(exact, upper, ROUNDING)
    missed |= abs(exact) < 1e300 and not lower - UNDERFLOW <= number(exact) <= upper + UNDERFLOW
    log.require(not missed, "certificate misses the value", detail)
    log.require(not exceeds(upper, lower, CLEARLY), "certificate is wide", detail)


def judge_limits(log, data, asked, attained, context):
    """No bound and no `infeasible` may deny a value that is attained."""
    detail = f"bound {data.get('bound')}, attainable {shown(attained)}; {context}"
    if data.get("bound") is not None:
        wrong_side = gains(asked, attained, number(data["bound"]), ROUNDING)
        log.require(not wrong_side, "bound is beaten", detail)
    is_withdrawn = any("contradicts the certificate" in each for each in data["warnings"])
    log.require(not is_withdrawn, "bound is withdrawn", detail)
    if data["gap_closed"]:
        is_beaten = gains(asked, attained, number(data["value"]), 2 * OPTIMALITY)
        log.require(not is_beaten, "false optimal", f"{data['value']}; {detail}")
    hopeless = attained == (inf if asked.direction == "min" else -inf)
    if data["status"] == "infeasible" and not hopeless:
        log.require(not asked.met_by(attained), "false infeasible", detail)


def judge_search(log, data, asked, exact, optimum, context):
    """With full observation, the optimum is found, and a clearly feasible threshold is met."""
    detail = f"{data['status']} with {shown(exact)}, optimum {shown(optimum)}; {context}"
    if number(data["bound"]) in (inf, -inf) and LONGEST_RUN < abs(optimum) < inf:
        return
    if not asked.relation:
        log.require(not gains(asked, optimum, exact, 2 * OPTIMALITY), "optimum is missed", detail)
    elif gains(asked, optimum, Fraction(asked.threshold), CLEARLY):
        log.require(data["status"] == "satisfied", "feasible threshold is missed", detail)


def judge_feasibility(log, data, source, everything, attained, context):
    """With full observation, what one plain policy meets is met, even exactly."""
    asked = everything[0]
    is_hopeless = attained == (inf if asked.direction == "min" else -inf)
    if not asked.met_by(attained) or is_hopeless or data["status"] == "uncertified":
        return
    # A tie is left undecided where the model's numbers cannot be recovered from their doubles.
    if data["status"] != "satisfied" and source.has_plain_numbers:
        log.require(False, "a plain policy's thresholds are missed", context)


def confirm_reference(log, reference, asked, optimum):
    """Storm's exact model checker must agree with the brute force, where it can be trusted."""
    source, quantity = reference.source, asked.quantity
    if source.intervals or source.negative or quantity.operator == "C":
        return
    formula = Property(quantity, asked.direction).text()
    by_storm = storm_exact.optimum(reference.built, formula)
    detail = f"{formula}: {shown(by_storm)} and {shown(optimum)}"
    log.require(by_storm == optimum, "Storm and brute force disagree", detail)


def trial(seed, log):
    log.phase("the reference")
    rng = random.Random(seed)
    source = random_source(rng)
    reference = Reference(source)
    asked, constraints = random_question(rng, reference)
    from_file = not source.intervals and rng.random() < 0.15
    context = describe(source, asked, constraints, from_file)

    log.phase(f"solve ({source.family})")
    try:
        result = solve(rng, source, asked, constraints, from_file)
    except pomdpfsc.InputError as error:
        log.note(f"refused: {error.cause}")
        may_diverge = source.negative or asked.quantity == Quantity("C")
        # A POMDP has no parameters, so it may insist on a value for every constant.
        may_insist = source.kind == "pomdp" and source.unused
        endless = [each.quantity for each in (asked, *constraints) if each.quantity.steps is None]
        is_unsupported = source.intervals and len({each.discount for each in endless}) > 1
        detail = f"{error.cause}; {context}"
        log.require(may_diverge or may_insist or is_unsupported, "valid input is refused", detail)
        log.require("Storm failed" not in error.cause, "Storm crashes", detail)
        return
    data = result.to_dict()
    log.note(data["status"])

    log.phase("the reference")
    parametric = "parameters" in data
    if parametric:
        found = {name: Fraction(repr(value)) for name, value in data["parameters"].items()}
    else:
        # An export spares the pictures of a stored run, which take longer than the search.
        pomdpfsc.export(result, "csv", "controller.csv")
        found = reference.exported_policy("controller.csv")
    everything = [asked, *constraints]
    values = [reference.value(each, found) for each in everything]
    for each, reported, exact in zip(everything, [data, *data["constraints"]], values, strict=True):
        judge_certificate(log, reported, exact, context)
        if exact is not None and data["status"] in ("satisfied", "optimized"):
            log.require(each.met_by(exact), "false satisfied", f"{shown(exact)}; {context}")

    attained = [reference.attainable(asked, constraints, parametric)]
    if all(c.is_surely_met_by(exact) for c, exact in zip(constraints, values[1:], strict=True)):
        attained.append(values[0])
    if known := [value for value in attained if value is not None]:
        judge_limits(log, data, asked, asked.best(known), context)

    has_threshold = any(each.relation for each in everything)
    if has_threshold and not parametric and source.kind != "pomdp" and attained[0] is not None:
        judge_feasibility(log, data, source, everything, attained[0], context)

    # Under a step bound or a constraint, the best scheduler needs memory or randomness.
    simple = not (parametric or constraints or asked.quantity.steps is not None)
    if simple and source.kind != "pomdp" and None not in (attained[0], values[0]):
        confirm_reference(log, reference, asked, attained[0])
        if data["status"] != "uncertified":
            judge_search(log, data, asked, values[0], attained[0], context)


if __name__ == "__main__":
    sys.exit(campaign(trial, SECONDS_PER_PHASE))
