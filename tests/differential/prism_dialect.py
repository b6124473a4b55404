"""A random model in forms that only PRISM reads, with the same meaning.

The reference is built from the plain text, so it shares none of these forms with the product.
"""

import re
from fractions import Fraction

from random_expressions import AND, NOT, Terms

NAMES = {"bool": ["YES"], "int": ["LOW", "TWO", "minus"], "double": ["HALF"]}
VALUES = {"YES": True, "LOW": -2, "TWO": 2, "minus": -2, "HALF": Fraction(1, 2)}
VALUES |= {name: Fraction(VALUES[name]) for name in NAMES["int"]}
# Each is used before it is defined.
DEFINITIONS = """\
const bool YES = LOW<0 <=> TWO>0; const LOW = minus; formula minus = -TWO;
prob HALF = 1/TWO; const int TWO = 2;
"""
# Each says s=N.
EQUALITIES = [
    "s=N",
    "!s!=N",
    "(s=N <=> YES)",
    "(s!=N => s=N => YES) & s=N",
    "-(s-N)^TWO<1",
    "mod(N-s, 9000)=0",
]


def _guard(rng, state):
    term = Terms(rng, NAMES).of("bool", rng.randint(1, 3))
    truth = term.at(AND) if term.value(VALUES) else f"!{term.at(NOT)}"
    return f"{truth} & {rng.choice(EQUALITIES).replace('N', state)}"


def in_prism_dialect(rng, text):
    text = re.sub(r"(?<=\] )s=(\d+)(?= ->| :)", lambda found: _guard(rng, found[1]), text)
    text = re.sub(r'(?<=" = )s=(\d+)(?=;)', lambda found: _guard(rng, found[1]), text)
    if rng.random() < 0.5:
        text = re.sub(r"\A(?:po)?mdp", "", text)
    if rng.random() < 0.5:
        text = text.replace('observable "o"', 'observable "s"')
    return text + DEFINITIONS
