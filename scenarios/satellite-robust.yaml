# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: The satellite with thrusters whose reliability is known only within a range.

# The goal is one whole orbit without a collision. Positions are in Hill's frame, which moves with
# the reference orbit: [radially outward, along track, cross track].
orbit:
  radius: 7728 km
steps: 200                    # decisions in one orbit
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
  success: [85%, 95%]         # the controller must cope with anything in between
  on_failure: stay            # or: nearby

sensor:
  window: 10                  # it knows its NMT, and the time only to within this many steps

specification:
  maximize: success
  at_least: 98.5%
memory: 1                     # nodes of the controller

objects:
  - {name: debris-1, keep_out: 200 m, position: [560 m, 700 m, 260 m]}
  - {name: debris-2, keep_out: 200 m, position: [790 m, 570 m, 80 m]}
  - {name: debris-3, keep_out: 200 m, position: [780 m, 180 m, -210 m]}
  - {name: debris-4, keep_out: 200 m, position: [1140 m, -190 m, -170 m]}
  - {name: debris-5, keep_out: 200 m, position: [630 m, -410 m, -200 m]}
  - {name: debris-6, keep_out: 200 m, position: [560 m, -690 m, -20 m]}
  - {name: debris-7, keep_out: 200 m, position: [870 m, -1480 m, -10 m]}
  - {name: debris-8, keep_out: 200 m, position: [630 m, -1900 m, 50 m]}
  - {name: debris-9, keep_out: 200 m, position: [270 m, -2220 m, 230 m]}
  - {name: debris-10, keep_out: 200 m, position: [-30 m, -1320 m, -200 m]}
  - {name: debris-11, keep_out: 200 m, position: [-210 m, -2240 m, -220 m]}
  - {name: debris-12, keep_out: 200 m, position: [-380 m, -1890 m, 80 m]}
  - {name: debris-13, keep_out: 200 m, position: [-380 m, -1070 m, -270 m]}
  - {name: debris-14, keep_out: 200 m, position: [-580 m, -1040 m, 270 m]}
  - {name: debris-15, keep_out: 200 m, position: [-740 m, -460 m, -80 m]}
  - {name: debris-16, keep_out: 200 m, position: [-660 m, -160 m, 210 m]}
  - {name: debris-17, keep_out: 200 m, position: [-1130 m, 250 m, -170 m]}
  - {name: debris-18, keep_out: 200 m, position: [-620 m, 440 m, 120 m]}
  - {name: debris-19, keep_out: 200 m, position: [-750 m, 1000 m, -20 m]}
  - {name: debris-20, keep_out: 200 m, position: [-790 m, 1640 m, 10 m]}
  - {name: debris-21, keep_out: 200 m, position: [-510 m, 1490 m, -80 m]}
  - {name: debris-22, keep_out: 200 m, position: [-410 m, 2120 m, 110 m]}
  - name: neighbour-1          # moves on its own relative orbit
    keep_out: 200 m
    orbit: {radial: 1140 m, cross_track: 440 m, cross_track_phase: 226 deg}
  - name: neighbour-2          # moves on its own relative orbit
    keep_out: 200 m
    orbit: {radial: 780 m, cross_track: 510 m, cross_track_phase: 85 deg}
