"""Keeps wrong measurements from the controller.

`track` is what is remembered of a body, `doubts` are the tests that its messages must pass, and
`screening` applies them. `coasting` carries a body on while nothing is known of it. `drift` watches
what was let through, for errors that come too slowly for those tests.
"""
