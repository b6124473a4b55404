# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: "SURVEYOR avoids FRAGMENT, on the least fuel."

# The spacecraft's own orbit, 3 orbits before the closest approach at 2030-03-14T16:20:30.500Z.
orbit:
  semi_major_axis: 7078596.732 m
  eccentricity: 0.0011538057
  inclination: 98.19973238 deg
  raan: 62.82252149 deg
  argument_of_perigee: 93.80168984 deg
  true_anomaly: 39.42046631 deg
  epoch: "2030-03-14T11:24:09.631Z"
duration: 6 orbits
steps: 36                     # decisions in one orbit

objects:                      # keep_out beside cdm overrides the message's hard-body radius
  - cdm: "conjunction.cdm"

# Hold points ahead of and behind the spacecraft's place on its orbit. A transfer to one is a burn
# along the track, a drift through the encounter, and a second burn that ends the drift.
nmts:
  - offset: 0 m
  - offset: [-2307.9 m, -1307.8 m, -923.1 m, 192.3 m, 384.6 m, 577.0 m, 807.8 m, 923.1 m, 1077.0 m, 1307.8 m, 1692.4 m, 2307.9 m]
start: 0                      # at rest

transfers:
  range: 2309 m
  duration: 3 orbits
  success: 100%               # burns do not fail

specification:
  minimize: delta_v
constraints:
  - quantity: success
    at_least: 0.99999         # a risk of at most 1e-05
memory: 1
solver:
  deterministic: true         # one plan, with no choices at random
