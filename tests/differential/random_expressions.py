"""Random expressions of the PRISM language, with their values by PRISM's rules.

A term is built from its meaning, and written with only the brackets that PRISM 4.10 needs. So no
parser has a part in its value.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

# From the loosest to the tightest.
(CHOICE, IMPLIES, IFF, OR, AND, NOT, EQUAL, LESS, SUM, PRODUCT, POWER, SIGN, ATOM) = range(13)
LOGIC = [
    ("=>", IMPLIES, lambda a, b: not a or b),
    ("<=>", IFF, operator.eq),
    ("|", OR, operator.or_),
    ("&", AND, operator.and_),
    ("=", EQUAL, operator.eq),
    ("!=", EQUAL, operator.ne),
]
RELATIONS = [
    *LOGIC[-2:],
    ("<", LESS, operator.lt),
    ("<=", LESS, operator.le),
    (">", LESS, operator.gt),
    (">=", LESS, operator.ge),
]
ARITHMETIC = [("+", SUM, operator.add), ("-", SUM, operator.sub), ("*", PRODUCT, operator.mul)]
ROUNDINGS = {
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda x: math.floor(x + Fraction(1, 2)),
}
# Floats hold these and their quotients by powers of two exactly.
REALS = ["0.5", ".25", "1.5", "2.0", "5e-1", "1E+1"]


class Term(NamedTuple):
    """`value` takes the value of each name."""

    text: str
    level: int
    value: Callable

    def at(self, level):
        return self.text if self.level >= level else f"({self.text})"


def literal(text):
    value = text == "true" if text in ("true", "false") else Fraction(text)
    return Term(text, ATOM, lambda names: value)


def negative(term):
    return Term(f"-{term.at(SIGN)}", SIGN, lambda names: -term.value(names))


class Terms:
    """`names` has the names of each type: bool, int and double."""

    def __init__(self, rng, names):
        self.rng, self.names = rng, names

    def of(self, kind, depth):
        if depth == 0:
            return self.leaf(kind)
        forms = [self.choice, self.connective, self.connective, self.negation, self.comparison]
        if kind != "bool":
            forms = [
                self.choice,
                self.arithmetic,
                self.sign,
                self.power,
                self.extreme,
                self.special,
            ]
        return self.rng.choice(forms)(kind, depth - 1)

    def some(self, kind, depth):
        """A whole number may stand for a real one."""
        if kind == "double" and self.rng.random() < 0.4:
            kind = "int"
        return self.of(kind, self.rng.choice([depth, depth, 0]))

    def leaf(self, kind):
        if self.names.get(kind) and self.rng.random() < 0.7:
            name = self.rng.choice(self.names[kind])
            return Term(name, ATOM, operator.itemgetter(name))
        return literal(self.rng.choice({"bool": ["true", "false"], "int": "0123"}.get(kind, REALS)))

    def infix(self, sign, level, function, left, right):
        groups_right, gap = sign in ("=>", "^"), self.rng.choice(["", " "])
        text = gap.join([left.at(level + groups_right), sign, right.at(level + (not groups_right))])
        return Term(text, level, lambda names: function(left.value(names), right.value(names)))

    def call(self, name, function, *arguments):
        head = f"func({name}," if self.rng.random() < 0.2 else f"{name}("
        text = head + ", ".join(each.text for each in arguments) + ")"
        return Term(text, ATOM, lambda n: Fraction(function(*(a.value(n) for a in arguments))))

    def choice(self, kind, depth):
        test, yes, no = self.some("bool", depth), self.some(kind, depth), self.of(kind, depth)
        text = f"{test.at(IMPLIES)} ? {yes.at(IMPLIES)} : {no.text}"
        return Term(text, CHOICE, lambda names: (yes if test.value(names) else no).value(names))

    def connective(self, kind, depth):
        return self.infix(*self.rng.choice(LOGIC), self.some(kind, depth), self.some(kind, depth))

    def negation(self, kind, depth):
        term = self.of(kind, depth)
        return Term(f"!{term.at(NOT)}", NOT, lambda names: not term.value(names))

    def comparison(self, kind, depth):
        sides = self.some("double", depth), self.some("double", depth)
        return self.infix(*self.rng.choice(RELATIONS), *sides)

    def arithmetic(self, kind, depth):
        sides = self.some(kind, depth), self.of(kind, depth)
        return self.infix(*self.rng.choice(ARITHMETIC), *sides)

    def sign(self, kind, depth):
        return negative(self.of(kind, depth))

    def power(self, kind, depth):
        """The operands are small, so that floats stay exact."""
        base = self.rng.choice([negative, lambda term: term])(self.leaf(kind))
        exponent = literal(self.rng.choice("0123"))
        form = self.rng.choice(["plain", "tower", "varying", "inverse"])
        if form == "tower":
            floors = literal("2"), literal(self.rng.choice("01"))
            exponent = self.infix("^", POWER, operator.pow, *floors)
        elif form == "varying":
            exponent = self.call("mod", operator.mod, self.some("int", depth), literal("3"))
        elif form == "inverse" and kind == "double":
            base, exponent = negative(literal("2.0")), negative(exponent)
        if self.rng.random() < 0.3:
            return self.call("pow", operator.pow, base, exponent)
        return self.infix("^", POWER, operator.pow, base, exponent)

    def extreme(self, kind, depth):
        pick = self.rng.choice([min, max])
        arguments = [self.of(kind, depth) for _ in range(self.rng.randint(1, 3))]
        return self.call(pick.__name__, lambda *values: pick(values), *arguments)

    def special(self, kind, depth):
        """What only this type has."""
        divisor = literal(self.rng.choice("24"))
        if kind == "double":
            return self.infix("/", PRODUCT, operator.truediv, self.some(kind, depth), divisor)
        if self.rng.random() < 0.3:
            return self.call("mod", operator.mod, self.of("int", depth), divisor)
        return self.call(*self.rng.choice(list(ROUNDINGS.items())), self.of("double", depth))
