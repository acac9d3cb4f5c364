"""The kinds of part.

Other packages know only the protocol in `part.py`, and `factory.py`, which picks a kind.
"""
