# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: An inspector sees a client from four viewpoints, and ends passively safe.

# Positions are in Hill's frame about the client: [radially outward, along track, cross track].
orbit: {altitude: 550 km, inclination: 97.6 deg}
duration: 4 orbits
steps: 24                     # decisions in one orbit
spacecraft: {mass: 12 kg}

nmts:
  - offset: -1 km             # the hold point
  - radial: [200 m, 300 m]
    cross_track: [0 m, 150 m, 300 m]
    cross_track_phase: 90 deg
    phase: 180 deg
start: {offset: -1 km}

visit:                        # in any order
  - {name: above, position: [300 m, 0 m, 0 m], within: 60 m}
  - {name: below, position: [-200 m, 0 m, 0 m], within: 60 m}
  - {name: ahead, position: [0 m, 400 m, -150 m], within: 60 m}
  - {name: behind, position: [0 m, -600 m, 300 m], within: 60 m}
destination: {radial: 300 m, cross_track: 300 m}
passive_safety: 2 orbits      # after the end, and on any arc whose second burn never comes

objects:
  - {name: client, keep_out: [50 m, 80 m, 50 m], position: [0 m, 0 m, 0 m]}

transfers:
  range: 1 km
  duration: [0.25 orbit, 0.375 orbit]
  max_burn: 0.5 m/s
  success: 98%

errors:                       # one standard deviation, independent each time
  burn: {magnitude: 1%, pointing: 0.5 deg, fixed: 0.5 mm/s}
  navigation: {position: 1 m, velocity: 1 mm/s}
  correct_every: 4 min

specification:
  maximize: success
  at_least: 99.5%
memory: 1
