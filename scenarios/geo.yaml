# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: Three days in a geostationary slot, beside one neighbour that stays and one that drifts.

# Positions are in Hill's frame about the slot's centre: [radially outward, east, north].
orbit: {radius: 42164 km, inclination: 0.05 deg}
duration: 3 days
steps: 48                     # decisions in one orbit, so about one each half hour
spacecraft: {mass: 2000 kg}

nmts:
  - radial: [0 km, 1.5 km, 3 km]
    cross_track: [0 km, 1.5 km, 3 km]
    cross_track_phase: 90 deg
start: {radial: 0 km, cross_track: 0 km}
destination: {radial: 0 km, cross_track: 0 km}   # back at the centre
passive_safety: 12 h          # after the end, and on any arc whose second burn never comes

objects:
  - name: resident            # circles the slot
    keep_out: 1 km
    orbit: {radial: 5 km, cross_track: 5 km, cross_track_phase: 90 deg}
  - name: drifter             # 600 m low, so it crosses the slot eastwards on the second day
    keep_out: 1 km
    position: [-600 m, -8.5 km, 0 m]
    velocity: [0 m/s, 0.0656 m/s, 0 m/s]

transfers:
  range: 7 km
  duration: [4 h, 8 h]
  max_burn: 0.3 m/s
  success: 98%

errors:                       # one standard deviation, independent each time
  burn: {magnitude: 1%, pointing: 0.5 deg, fixed: 0.2 mm/s}
  navigation: {position: 10 m, velocity: 0.5 mm/s}
  correct_every: 2 h

specification:
  maximize: success
  at_least: 99.5%
memory: 1
