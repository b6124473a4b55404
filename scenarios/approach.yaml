# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: From a hold point 5 km behind a client to a passively safe 300 m ellipse about it.

# Positions are in Hill's frame about the client: [radially outward, along track, cross track].
orbit: {altitude: 550 km, inclination: 51.6 deg}
duration: 5 orbits
steps: 24                     # decisions in one orbit
spacecraft: {mass: 150 kg}

nmts:
  - offset: -5 km             # the hold point
  # With the cross-track motion a quarter turn ahead of the radial, an ellipse winds about the
  # along-track axis. So it stays clear of the client however far it drifts.
  - radial: 300 m
    cross_track: 200 m
    cross_track_phase: 90 deg
    offset: [-4.4 km, -3 km, -1.5 km, 0 m]
start: {offset: -5 km}
destination: {radial: 300 m, offset: 0 m}
passive_safety: 2 orbits      # after the end, and on any arc whose second burn never comes

objects:
  - {name: client, keep_out: [100 m, 150 m, 100 m], position: [0 m, 0 m, 0 m]}

transfers:
  range: 5 km
  duration: [0.375 orbit, 0.625 orbit, 1 orbit, 2 orbits]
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
