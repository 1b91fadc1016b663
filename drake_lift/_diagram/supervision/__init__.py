"""Decides whether a team flies, holds or lands. It knows nothing of a network.

`faults` finds what is wrong in an `observation`, with `places` before a flight. `rules` says what
follows from that and from an operator's words. `guidance` gives the reference, and `descent` lands
without one. `supervisor` is their LeafSystem, which `wiring` puts round a controller.
"""
