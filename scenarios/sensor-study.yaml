# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: study
description: What a better clock is worth to the satellite, with 1440, 3600 and 7200 observations.

scenario: satellite-7200.yaml
set:
  solver.iterations: 300    # the same effort for each, beyond a single descent
grid:
  sensor.window: [200, 80, 40]
