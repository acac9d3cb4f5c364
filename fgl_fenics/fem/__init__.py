"""Finite elements: one weak form, and two engines that solve it."""
