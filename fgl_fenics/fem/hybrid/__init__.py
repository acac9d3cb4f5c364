"""Hybrid stress quadrilaterals: their weak form, and the two engines that solve it."""
