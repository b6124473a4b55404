"""The types of model that files declare, and what to say of those that are not supported."""

from pomdpfsc.formats.numbers import shown
from pomdpfsc.support.errors import InputError

DISCRETE = "dtmc", "mdp", "pomdp"
_STEPS = "Make time discrete: uniformise its rates, and declare it as {}."
_DIGITAL = "Replace each clock by a variable that counts steps, and declare it as {}."
_ONE_PLAYER = "Fix the choices of all players but one, and declare it as an mdp."
# What each is, and a remedy.
UNSUPPORTED = {
    "ctmc": ("a continuous-time Markov chain", _STEPS.format("a dtmc")),
    "ctmdp": ("a continuous-time Markov decision process", _STEPS.format("an mdp")),
    "ma": ("a Markov automaton, which has continuous time", _STEPS.format("an mdp")),
    "ta": ("a timed automaton", _DIGITAL.format("an mdp")),
    "pta": ("a probabilistic timed automaton", _DIGITAL.format("an mdp")),
    "sta": ("a stochastic timed automaton", _DIGITAL.format("an mdp")),
    "popta": ("a partially observable probabilistic timed automaton", _DIGITAL.format("a pomdp")),
    "lts": ("a labelled transition system, which has no probabilities", "Declare it as an mdp."),
    "smg": ("a stochastic game", _ONE_PLAYER),
    "csg": ("a concurrent stochastic game", _ONE_PLAYER),
    "tptg": ("a probabilistic timed game", _ONE_PLAYER),
}
_OTHER_NAMES = {"markov automaton": "ma", "markovautomaton": "ma"}


def unsupported_type(name: str, line: int | None = None) -> InputError:
    key = _OTHER_NAMES.get(name.lower(), name.lower())
    if key not in UNSUPPORTED:
        cause = f"the model type {shown(name)} is not supported"
        return InputError(cause, "Use a dtmc, an mdp or a pomdp.", line=line)
    what, remedy = UNSUPPORTED[key]
    return InputError(
        f"the model type {key.upper()} is not supported: it is {what}", remedy, line=line
    )
