"""United struts as a linear elastic solid, by the finite cell method. `coupling.py` solves one."""
