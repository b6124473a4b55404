"""Random properties, with thresholds where verdicts are delicate."""

import operator
from dataclasses import dataclass
from fractions import Fraction
from math import inf

from exact_values import Quantity
from random_models import GOAL

RELATIONS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}
SHORT_DENOMINATOR = 10**6
# Powers of the discount make the exact fractions of a longer chain too long.
MOST_DISCOUNTED_STATES = 200
LARGEST_THRESHOLD = 1e100
STEPS = [0, 1, 2, 5, 12]


@dataclass
class Property:
    quantity: Quantity
    direction: str  # min or max
    quantifier: str = ""  # the min or max that is written before a relation
    relation: str = ""
    threshold: str = ""
    nature: str = ""  # the min or max that chooses within intervals
    is_of_chain: bool = False  # whether that may be the only one

    @property
    def best(self):
        return max if self.direction == "max" else min

    @property
    def worst(self):
        return min if self.direction == "max" else max

    @property
    def adversary(self):
        return {"min": min, "max": max, "": self.worst}[self.nature]

    def met_by(self, value):
        return not self.relation or RELATIONS[self.relation](value, Fraction(self.threshold))

    def is_surely_met_by(self, value):
        """A total without a limit meets nothing, and nor does an infinite cost."""
        hopeless = inf if self.direction == "min" else -inf
        return value not in (None, hopeless) and self.met_by(value)

    def text(self, goal='"goal"'):
        quantity = self.quantity
        steps = "" if quantity.steps is None else f"<={quantity.steps}"
        path = {
            "F": f"F{steps} {goal}",
            "U": f'!"bad" U{steps} {goal}',
            "G": f'G{steps} !"bad"',
            "R": f"F {goal}",
            "C": f"C{steps}discount={float(quantity.discount):g}",
        }[quantity.operator]
        words = self.quantifier if self.relation else self.direction
        if self.is_of_chain and (self.relation or self.nature == self.direction):
            words = self.nature
        elif self.nature:
            words = self.direction + self.nature
        question = words + (self.relation + self.threshold or "=?")
        return f"{'P' if quantity.is_probability else 'R'}{question} [{path}]"

    def file_text(self):
        """The same, with a constant that is wrong if it is pasted in without brackets."""
        return f"const int K = 1+1;\n{self.text(f's=2*K-{4 - GOAL}')};\n"


def random_quantity(rng, source):
    plain = source.parameters or source.unused
    kinds = "FFUGRR" + "RRR" * source.negative + ("" if plain else "C")
    kind = rng.choice("FFUGGC" if source.family == "small risks" and not plain else kinds)
    if kind == "C" and source.states > MOST_DISCOUNTED_STATES:
        return Quantity(kind)
    if kind == "C":
        discount = Fraction(rng.choice(["0.5", "0.9", "0.999", "1", "1"]))
        return Quantity(kind, rng.choice(STEPS) if rng.random() < 0.2 else None, discount)
    if kind != "R" and not plain and rng.random() < 0.2:
        return Quantity(kind, steps=rng.choice(STEPS))
    return Quantity(kind)


def random_timed_quantity(rng):
    """One that is likely to have a discount or a step bound."""
    kind = rng.choice("FUGRCCCC")
    steps = rng.choice(STEPS) if kind != "R" and rng.random() < 0.5 else None
    discount = Fraction(rng.choice(["0", "0.5", "0.5", "0.9", "0.9", "0.999", "1"]))
    return Quantity(kind, steps, discount if kind == "C" else Fraction(1))


def random_property(rng, source, quantity):
    asked = Property(quantity, rng.choice(["min", "max"]))
    if source.intervals:
        asked.is_of_chain = source.kind == "dtmc"
        asked.nature = rng.choice(["min", "max"] + [""] * (not asked.is_of_chain))
    return asked


def add_threshold(rng, asked, value):
    """Gives `asked` a threshold at 0, at 1, at `value` or beside it."""
    asked.relation = (">" if asked.direction == "max" else "<") + rng.choice(["=", "=", ""])
    place = rng.choice(["end", "at", "at", "beside", "beside"])
    if place == "end" or value in (None, inf, -inf) or abs(value) > LARGEST_THRESHOLD:
        asked.threshold = rng.choice("01")
    elif place == "at" and value.denominator <= SHORT_DENOMINATOR:
        decimal = repr(float(value))
        asked.threshold = decimal if Fraction(decimal) == value else str(value)
    else:
        offset = rng.choice([-1, 1]) * rng.choice([0.3, 0.01, 1e-5, 1e-9, 1e-13])
        size = min(value, 1 - value) if asked.quantity.is_probability else abs(value)
        number = float(value) + offset * (float(size) or 1)
        if asked.quantity.is_probability:
            number = min(max(number, 0), 1)
        asked.threshold = repr(number)
