"""A domain, a method and an export are each added through one table, and nothing else."""

import numpy as np
import pytest
from helpers import write

import pomdpfsc
from pomdpfsc.domains import DOMAINS
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.scenario import BaseScenario, Quantity
from pomdpfsc.exports import TARGETS, Target
from pomdpfsc.formats.yaml.schema import Probability
from pomdpfsc.model.assembly import Dynamics, observed_exactly
from pomdpfsc.model.pomdp import Observation
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.deferred import Deferred
from pomdpfsc.synthesis.methods import METHODS, Method

TOSS, WON, LOST = range(3)
GUESSES = 200


class CoinScenario(BaseScenario):
    heads: Probability


class Coin(Domain):
    """Call one toss of a bent coin."""

    schema = CoinScenario

    def compile(self, source):
        heads = self.scenario.heads
        rows = Transitions.from_entries(
            choice_start=np.array([0, 2, 3, 4]),
            choice=np.array([0, 0, 1, 1, 2, 3]),
            successor=np.array([WON, LOST, WON, LOST, WON, LOST]),
            probability=np.array([heads, 1 - heads, 1 - heads, heads, 1, 1]),
        )
        states = np.arange(3)
        dynamics = Dynamics(rows, 1.0 * (states == TOSS), {"won": states == WON}, {})
        seen = [Observation("call", ("heads", "tails")), Observation("over", ("wait",))]
        return self.compiled(source, observed_exactly(dynamics, np.array([0, 1, 1]), seen))

    def quantities(self):
        return {"win": Quantity("P", 'F{steps} "won"')}


def guess(task, start):
    for _ in range(GUESSES):
        yield task.checker.check(task.region.random_point(task.rng))


def value_file(result, request):
    return {".txt": f"{request.stem} wins with {result.value!r}"}


@pytest.fixture
def coin(monkeypatch):
    monkeypatch.setitem(DOMAINS, "coin", Coin)
    monkeypatch.setitem(METHODS, "guess", Method(guess))
    monkeypatch.setitem(TARGETS, "value", Target(value_file, "player"))
    return write("coin.yaml", "version: 1\nkind: coin\nheads: 20%\nmemory: 1\n")


def test_a_new_domain_is_solved_stored_simulated_and_reported(coin):
    result = pomdpfsc.solve(coin, out="run")
    assert result.value == pytest.approx(0.8)
    assert pomdpfsc.simulate("run").mean == pytest.approx(0.8, abs=0.02)
    assert "tails" in pomdpfsc.report("run").read_text()


def test_a_new_method_searches(coin):
    result = pomdpfsc.solve(coin, method="guess", iterations=GUESSES)
    assert result.to_dict()["methods"] == ["guess"]
    assert 0.75 < result.value <= 0.8


def test_a_new_export_is_written(coin):
    result = pomdpfsc.solve(coin, out="run")
    (path,) = pomdpfsc.export("run", "value")
    assert path.name == "player.txt"
    assert path.read_text() == f"player wins with {result.value!r}"


@pytest.mark.parametrize("entry", [*METHODS.values(), *TARGETS.values()])
def test_every_function_that_a_table_names_exists(entry):
    named = [part for part in entry if isinstance(part, Deferred)]
    assert named and all(callable(each.resolve()) for each in named)
