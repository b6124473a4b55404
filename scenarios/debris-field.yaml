# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: A geostationary approach past two pieces of debris that may not be there.

# Positions are in Hill's frame about the client: [radially outward, along track, cross track].
orbit: {radius: 42164 km, inclination: 0.05 deg}
duration: 8 orbits
steps: 8                      # decisions in one orbit, each with a reading of the sensors

# From one hold point to the next, a hop of three orbits is cheap but stays near the track. A hop of
# one orbit arches 1.7 km below it, and costs three times as much.
nmts:
  - offset: [-18 km, -10 km, -2 km]
start: {offset: -18 km}
destination: {offset: -2 km}

objects:
  - {name: client, keep_out: 1 km, position: [0 m, 0 m, 0 m]}
  - name: cover
    keep_out: 800 m
    one_of:                   # which is true is hidden
      - {probability: 20%, position: [0 m, -14 km, 0 m]}
      - {probability: 80%, absent: true}
    detection: {range: 5 km, probability: 80%, false_alarm: 15%}
  - name: strut
    keep_out: 800 m
    one_of:
      - {probability: 20%, position: [0 m, -6 km, 0 m]}
      - {probability: 80%, absent: true}
    detection: {range: 5 km, probability: 80%, false_alarm: 15%}

transfers:
  range: 8.5 km
  duration: [1 orbit, 3 orbits]
  success: 100%

errors:                       # one standard deviation, independent each time
  burn: {magnitude: 1%, pointing: 0.5 deg, fixed: 0.1 mm/s}
  navigation: {position: 1 m, velocity: 0.1 mm/s}
  correct_every: 3 h

specification:
  minimize: delta_v
constraints:
  - quantity: success
    at_least: 99%
memory: 4                     # nodes of the controller
