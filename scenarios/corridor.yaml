# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: file
description: A PRISM model kept with its constants, property and settings.

model: corridor.prism
constants:
  LENGTH: 7
  SLIP: 0.1
property: R{"steps"}min=? [F "docked"]

memory: auto
solver:
  seed: 1
