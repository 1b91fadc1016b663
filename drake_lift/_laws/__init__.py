"""The mathematics, as plain NumPy functions of named values. No Drake, and no CasADi.

"eq. Fd" refers to the equation with that LaTeX label in the paper; docs/equations.md lists them.
"""
