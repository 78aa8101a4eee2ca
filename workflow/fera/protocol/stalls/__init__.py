"""Telling a stall of the solver from a collapse of the structure, for any method.

A stall is a trial that does not converge although trials on both sides of it do.

- `option` is the choice between resolving stalls and counting them as failures.
- `neighbours` has the points around an unfinished one, and `examination` decides from their trials what it is.
- `resolver` stands between a method and its trials, and holds each unfinished one back until it has been examined.
- `tally` counts what was found, and `summary` puts that in the result.
"""
