from satellite.hill import Floats, Mask

def enter_spheres(
    arcs: Floats,
    start: Floats,
    samples: Floats,
    objects: Floats,
    radii: Floats,
    coarse_m: Floats,
    /,
) -> Mask: ...
