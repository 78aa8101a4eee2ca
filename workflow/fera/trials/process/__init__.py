"""The process in which the user's function runs, and the worker's side of it."""
