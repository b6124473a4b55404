from satellite.hill import Floats

def expected_crossings(
    paths: Floats,
    start: Floats,
    span: float,
    burn: Floats,
    objects: Floats,
    semi_axes: Floats,
    factor: Floats,
    variances: Floats,
    bias: Floats,
    renewal: float,
    /,
) -> Floats: ...
