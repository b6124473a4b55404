"""Polynomials as text, such as (-1 * (9*p+9*q^2+(-10)))/(10)."""

import math
import re
from collections.abc import Mapping

from pomdpfsc.errors import InputError, suggestion
from pomdpfsc.formats.numbers import refuse_comma, shown
from pomdpfsc.model.parametric import Polynomial

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\w+|\S")
_MOST_TERMS, _HIGHEST_DEGREE, _DEEPEST = 100_000, 1000, 100


def parse_polynomial(text: str, parameters: Mapping[str, int]) -> Polynomial:
    refuse_comma(text)
    parser = _Parser(text, parameters)
    polynomial = parser.sum(0)
    if parser.tokens != [""] or not all(map(math.isfinite, polynomial.values())):
        raise parser.error()
    return {term: value for term, value in polynomial.items() if value}


class _Parser:
    def __init__(self, text: str, parameters: Mapping[str, int]) -> None:
        self.text, self.parameters = text, parameters
        self.tokens = ["", *_TOKEN.findall(text)[::-1]]

    def error(self, cause: str = "cannot be read") -> InputError:
        remedy = "Write a polynomial with numbers, parameters, + - * ^ and division by numbers."
        return InputError(f"the function {shown(self.text)} {cause}", remedy)

    def sum(self, depth: int) -> Polynomial:
        total = self.product(depth)
        while self.tokens[-1] in ("+", "-"):
            for term, value in self.product(depth).items():
                total[term] = total.get(term, 0.0) + value
        return total

    def product(self, depth: int) -> Polynomial:
        total = self.power(depth)
        while self.tokens[-1] in ("*", "/"):
            divides, other = self.tokens.pop() == "/", self.power(depth)
            if not divides:
                total = self.times(total, other)
            elif [term for term, value in other.items() if value] != [()]:
                raise self.error("divides by a parameter or by zero")
            else:
                total = {term: value / other[()] for term, value in total.items()}
        return total

    def times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) * len(b) > _MOST_TERMS or max(map(len, a)) + max(map(len, b)) > _HIGHEST_DEGREE:
            raise self.error("is too large")
        total: Polynomial = {}
        for left, x in a.items():
            for right, y in b.items():
                term = tuple(sorted(left + right))
                total[term] = total.get(term, 0.0) + x * y
        return total

    def power(self, depth: int) -> Polynomial:
        sign = 1.0
        while self.tokens[-1] in ("+", "-"):
            sign *= -1 if self.tokens.pop() == "-" else 1
        base, exponent = self.atom(depth), "1"
        if self.tokens[-1] == "^":
            self.tokens.pop()
            exponent = self.tokens[-1] and self.tokens.pop()
            if not (exponent.isdecimal() and len(exponent) <= 3):
                raise self.error("has an exponent that is not a small whole number")
        elif sign == 1:
            return base
        total: Polynomial = {(): sign}
        for _ in range(int(exponent)):
            total = self.times(total, base)
        return total

    def atom(self, depth: int) -> Polynomial:
        token = self.tokens[-1] and self.tokens.pop()
        if token == "(" and depth < _DEEPEST:
            inner = self.sum(depth + 1)
            if self.tokens[-1] != ")":
                raise self.error()
            self.tokens.pop()
            return inner
        if token in self.parameters:
            return {(self.parameters[token],): 1.0}
        if token.isidentifier():
            known = list(self.parameters)[:2000]
            raise InputError(f"unknown parameter '{token}'", suggestion(token, known))
        try:
            return {(): float(token)}
        except ValueError:
            raise self.error() from None
