# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: custom
description: The tiger problem of Kaelbling, Littman and Cassandra. Listen, then open a door.

states: [tiger-left, tiger-right]
actions: [listen, open-left, open-right]
observations: [hear-left, hear-right]
start: uniform

# A rule without 'state' or 'action' covers all of them. A later rule overrides an earlier one.
transitions:
  - {action: listen, to: stay}
  - {action: [open-left, open-right], to: uniform}

sensor:
  - {observe: uniform}
  - {action: listen, state: tiger-left, observe: {hear-left: 85%, hear-right: 15%}}
  - {action: listen, state: tiger-right, observe: {hear-left: 15%, hear-right: 85%}}

rewards:
  payoff:
    - {value: 10}
    - {action: listen, value: -1}
    - {action: open-left, state: tiger-left, value: -100}
    - {action: open-right, state: tiger-right, value: -100}
discount: 0.95

specification:
  maximize: payoff
memory: 4
