"""What a user asks for, start to finish. The command line and the Python API both call these."""
