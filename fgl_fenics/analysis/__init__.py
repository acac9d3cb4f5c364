"""From a part and a design to equilibria, responses and their sensitivities."""
