# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: maze
description: McCallum's maze, where several cells look alike and memory is needed to tell them apart.

# '#' is a wall, '.' a free cell, 'G' the goal. Without an 'S', the robot starts in any free cell.
map: |
  #######
  #.....#
  #.#.#.#
  #.#G#.#
  #######

specification:
  minimize: steps
memory: 5
