version: 1
kind: maze
description: McCallum's maze, where several cells look alike and memory is needed to tell them apart.
map: |
  #######
  #.....#
  #.#.#.#
  #.#G#.#
  #######
specification: R{"steps"}min=? [F "goal"]
memory: 5
name: maze
