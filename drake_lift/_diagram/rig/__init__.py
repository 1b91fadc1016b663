"""The plain records that a scenario is taken apart into: a Rig, a World and a Course."""
