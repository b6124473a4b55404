"""The rule table for MATLAB. Indices count from 0, as in controller.json."""

import io

import numpy as np
from scipy.io import savemat

from pomdpfsc.exports import Request
from pomdpfsc.exports.common import COLUMNS, exported_controller
from pomdpfsc.model.pomdp import distinct_actions
from pomdpfsc.results.result import Result
from pomdpfsc.support.files import Content


def files(result: Result, request: Request) -> dict[str, Content]:
    controller, helpers = exported_controller(result)
    observations, actions = controller.observations, distinct_actions(controller.observations)
    menu = np.full((len(observations), max(len(each.actions) for each in observations)), -1.0)
    for z, each in enumerate(observations):
        menu[z, : len(each.actions)] = [actions[name] for name in each.actions]
    variables = {
        **dict(zip(COLUMNS, np.array(controller.entries(), float), strict=True)),
        "nodes": float(controller.nodes),
        "initial_node": float(controller.initial_node),
        "menu": menu,
        "observation_names": np.array([each.name for each in observations], object),
        "action_names": np.array(list(actions), object),
        **helpers.mat_variables(),
    }
    buffer = io.BytesIO()
    savemat(buffer, variables, do_compression=True, oned_as="column")
    return {".mat": buffer.getvalue()}
