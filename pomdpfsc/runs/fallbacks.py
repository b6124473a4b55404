"""What stands in when the certificate of a search's best does not bear out its promise."""

import threading
from dataclasses import replace

from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.runs.search import SearchOutcome, Solution

# Each try may take a whole budget, so only the first few and the last are made.
_FIRST_TRIES = 5
_WARNING = (
    "The best controller found could not be certified, so this is the best one that could. "
    "More time may help: --set solver.certify_limit=SECONDS."
)


def certifiable(
    outcome: SearchOutcome[Solution], certifier: Certifier[Solution], stop: threading.Event
) -> tuple[SearchOutcome[Solution], list[str]]:
    """The outcome with a fallback as its best if that helps, and any warning about that."""
    status = certifier.status(outcome.best)
    could_be_met = status == "not_found" and not outcome.is_infeasible
    is_tied = could_be_met and certifier.is_tied(outcome.best)
    if status != "uncertified" and not is_tied:
        return outcome, []
    fallbacks = [each for each in outcome.fallbacks if each is not outcome.best]
    if len(fallbacks) > _FIRST_TRIES:
        fallbacks = [*fallbacks[:_FIRST_TRIES], fallbacks[-1]]
    for each in fallbacks:
        if stop.is_set():
            break
        if is_tied and certifier.confirms(each):
            return replace(outcome, best=each), []
        if not is_tied and certifier.status(each) != "uncertified":
            return replace(outcome, best=each), [_WARNING]
    return outcome, []
