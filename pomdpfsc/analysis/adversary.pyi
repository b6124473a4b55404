from pomdpfsc.support.arrays import Floats, Indices

def worst_probabilities(
    row_start: Indices, successor: Indices, interval: Floats, values: Floats, /
) -> Floats: ...
