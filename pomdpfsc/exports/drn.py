"""The closed loop in Storm's explicit format."""

from itertools import chain

from pomdpfsc.exports import Request
from pomdpfsc.exports.common import certified_model, heading
from pomdpfsc.formats.drn.writer import chain_drn
from pomdpfsc.results.result import Result
from pomdpfsc.support.files import Content


def files(result: Result, request: Request) -> dict[str, Content]:
    rows, initial, labels, rewards = certified_model(result)
    lines = chain_drn(rows, initial, labels, rewards, result.problem.specifications)
    return {".drn": chain([heading(result, rows, labels)], lines)}
