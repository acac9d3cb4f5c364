"""United struts as a linear elastic solid."""
