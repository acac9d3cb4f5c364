"""Material laws, each an object with named parameters, and the stresses that they give.

To add one, write a subclass of `material.Material`, list it in `factory.py`, and allow its name in the case's schema.
UFL is imported inside the methods that need it, so that reading a case does not load it.
"""
