# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: The problem of satellite-7200, with burn errors, navigation errors and J2.

# The goal is one whole orbit without a collision. Positions are in Hill's frame, which moves with
# the reference orbit: [radially outward, along track, cross track].
orbit:
  radius: 7728 km
  inclination: 51.6 deg
steps: 8000                   # decisions in one orbit
spacecraft:
  mass: 140 kg

# Natural motion trajectories: closed relative orbits that need no fuel. This family has 6 x 6.
nmts:
  - radial: {from: 600 m, step: 120 m, count: 6}
    cross_track: {from: -450 m, step: 180 m, count: 6}
    cross_track_phase: 45 deg
start: {radial: 840 m, cross_track: 90 m}

transfers:
  range: 250 m                # a target NMT must be this near
  duration: 240 s
  max_delta_v: 3 m/s
  success: 90%
  on_failure: stay            # or: nearby

sensor:
  window: 40                  # it knows its NMT, and the time only to within this many steps

errors:                       # one standard deviation, independent each time
  burn: {magnitude: 1%, pointing: 0.5 deg, fixed: 0.5 mm/s}
  navigation: {position: 1 m, velocity: 1 mm/s}
  correct_every: 4 min

specification:
  maximize: success
  at_least: 99.5%
memory: 1                     # nodes of the controller

objects:
  - {name: debris-1, keep_out: 160 m, position: [1040 m, 950 m, 250 m]}
  - {name: debris-2, keep_out: 160 m, position: [820 m, 350 m, 80 m]}
  - {name: debris-3, keep_out: 160 m, position: [1120 m, -450 m, -50 m]}
  - {name: debris-4, keep_out: 160 m, position: [990 m, -1130 m, -70 m]}
  - {name: debris-5, keep_out: 160 m, position: [510 m, -1180 m, -10 m]}
  - {name: debris-6, keep_out: 160 m, position: [380 m, -1640 m, 90 m]}
  - {name: debris-7, keep_out: 160 m, position: [130 m, -1780 m, 270 m]}
  - {name: debris-8, keep_out: 160 m, position: [-140 m, -2020 m, -70 m]}
  - {name: debris-9, keep_out: 160 m, position: [-600 m, -1000 m, -90 m]}
  - {name: debris-10, keep_out: 160 m, position: [-890 m, -1010 m, 260 m]}
  - {name: debris-11, keep_out: 160 m, position: [-760 m, -320 m, -230 m]}
  - {name: debris-12, keep_out: 160 m, position: [-900 m, 120 m, 180 m]}
  - {name: debris-13, keep_out: 160 m, position: [-1020 m, 1040 m, 30 m]}
  - {name: debris-14, keep_out: 160 m, position: [-500 m, 870 m, 30 m]}
  - name: neighbour-1          # moves on its own relative orbit
    keep_out: 160 m
    orbit: {radial: 900 m, cross_track: 680 m, cross_track_phase: 189 deg}
  - name: neighbour-2          # moves on its own relative orbit
    keep_out: 160 m
    orbit: {radial: 1020 m, cross_track: 390 m, cross_track_phase: 5 deg}
