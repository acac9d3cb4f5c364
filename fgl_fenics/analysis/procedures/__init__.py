"""How a load case is applied: at once, or along a curve. Only `factory.py` asks which."""
