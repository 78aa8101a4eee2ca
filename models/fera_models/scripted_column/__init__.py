"""A template that fera fills in and runs as a program, reading its recorder files: the way for other solvers."""
