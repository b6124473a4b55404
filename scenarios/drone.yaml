# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: drone
description: A drone crosses a grid past an intruder that it sees only nearby, without memory.

grid: {width: 5, height: 5}
start: [0, 0]       # [x, y], counted from the top left
goal: [4, 4]
obstacles: []
slip: 30%           # the drone stays where it is

intruder:
  start: [3, 4]
  seen_within: 2    # cells, in x and in y

specification:
  maximize: success
  at_least: 0.95
memory: 1
