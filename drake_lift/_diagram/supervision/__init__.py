"""Decides whether a team flies, holds or lands. It knows nothing of a network.

`watch` finds faults, `rules` says what follows from those and from an operator's words, and `route`
gives the paths. `supervisor` is their LeafSystem, and `wiring` puts it round a controller.
"""
