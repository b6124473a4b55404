# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: network
description: Scheduling packets for two users whose channels fail and recover unseen.

periods: 20         # each user gets one packet in each period; it is dropped if not sent by its end
slots: 8            # transmissions in a period
last_period_slots: 7

users:
  - {name: a, stays_on: 0.8, turns_on: 0.2, priority: 1}
  - {name: b, stays_on: 0.6, turns_on: 0.4, priority: 1}

specification:
  minimize: dropped_packets
memory: 2
