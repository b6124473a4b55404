# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: "SURVEYOR avoids FRAGMENT, on the least fuel."

# The spacecraft's own orbit, 3 orbits before the closest approach at 2030-03-14T16:20:30.500Z.
orbit:
  semi_major_axis: 7078623.351 m
  eccentricity: 0.0011573887
  inclination: 98.19971689 deg
  raan: 62.82253812 deg
  argument_of_perigee: 93.87881229 deg
  true_anomaly: 39.42664702 deg
  epoch: "2030-03-14T11:24:11.000Z"
duration: 8 orbits
steps: 36                     # decisions in one orbit

objects:                      # keep_out beside cdm overrides the message's hard-body radius
  - cdm: "conjunction.cdm"
avoidance:                    # no burn is planned during an encounter
  earliest_burn: message      # when the newest message was made; or a time in UTC

# Hold points ahead of and behind the spacecraft's place on its orbit. A transfer to one is a burn
# along the velocity, a drift through the encounter, and a second burn that ends the drift.
nmts:
  - offset: 0 m
  - offset: [-3030.73 m, -1717.41 m, -1212.29 m, 252.56 m, 505.12 m, 757.68 m, 1020.35 m, 1111.27 m, 1262.80 m, 1515.37 m, 2020.49 m, 3030.73 m]
start: 0                      # at rest

transfers:
  range: 3036 m
  duration: 4 orbits
  success: 100%               # burns do not fail

specification:
  minimize: delta_v
constraints:
  - quantity: success
    at_least: 0.99999         # a risk of at most 1e-05
memory: 1
solver:
  deterministic: true         # one plan, with no choices at random
