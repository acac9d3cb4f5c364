"""Finite elements.

`problem.py` is the interface: a `Problem`, and the `Engine` that solves it for many designs. `newton.py` is the one
nonlinear solver, which a `Control` steers. Each kind of element has a folder, with its weak form and its engines.
"""
