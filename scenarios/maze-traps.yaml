# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: maze
description: A slippery maze with traps and an unreliable wall sensor.

# '#' is a wall, '.' a free cell, 'S' a start, 'G' the goal, 'X' a trap.
map: |
  #########
  #S..#..G#
  #.#.#.#.#
  #...X...#
  #.#...#.#
  #S#X#X#.#
  #########
slip: 5%            # the robot moves sideways instead
sensor_noise: 2%    # each of the four wall readings is wrong

specification:
  maximize: success
  at_least: 90%
memory: 3
