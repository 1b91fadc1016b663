"""Decides whether a team flies, holds or lands. It knows nothing of a network.

`faults` finds what is wrong, `rules` says what follows from that and from an operator's words, and
`guidance` gives the reference. `supervisor` is their LeafSystem, which `wiring` puts round a
controller.
"""
