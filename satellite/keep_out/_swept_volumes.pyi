from satellite.hill import Floats

def flux_at_rest(
    centre: Floats, points: Floats, normals: Floats, rate: Floats, least: float, /
) -> float: ...
def swept_weights(
    gaps: Floats, span: float, points: Floats, normals: Floats, jitter: Floats, least: float, /
) -> Floats: ...
