"""Models that are other programs: fill in a template, run a command, read its output."""
