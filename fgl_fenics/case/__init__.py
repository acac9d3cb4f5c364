"""From the text of a case file to a checked specification, the `Spec`, with a message for each fault.

`document.py` parses the TOML into plain tables, and reads the files that they name. Pydantic then checks those tables
against `schema.py`, and `faults.py` puts its findings in a user's words. `dimensions.py` finds the keys that do not
suit a plane or a spatial part. docs/case-file.md describes every key.
"""
