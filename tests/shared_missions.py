"""A satellite's model takes seconds to build, so tests with equal missions share one.

Every scenario is still read and validated. Only what follows from its validated keys is kept.
"""

import contextlib
import functools
from unittest import mock

from pomdpfsc.domains.satellite import domain
from pomdpfsc.domains.satellite.pomdp import compiler
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.scenario import BaseScenario


@contextlib.contextmanager
def sharing_missions():
    missions = {}

    def mission_of(scenario):
        if scenario.conjunctions:  # These also depend on what the messages say.
            return Mission(scenario)
        key = repr([each for each in scenario if each[0] not in BaseScenario.model_fields])
        if key not in missions:
            missions[key] = Mission(scenario)
        return missions[key]

    with (
        mock.patch.object(domain, "Mission", mission_of),
        mock.patch.object(compiler, "compile_pomdp", functools.cache(compiler.compile_pomdp)),
    ):
        yield
