"""The default method: importance sampling from a surrogate, corrected by real trials.

- `method` is what users call. It runs `search`, and `fallback` if that gives the surrogate up.
- `subset_runs` has the runs that the fallback averages.
- `search` decides after each round whether to go on, to check for something that was missed, or to stop.
- `ending` does what is left when the search stops.
- `learner` holds the surrogate, and runs the trials that the search decides on.
- `rounds` has the estimator of one round, and `pooling` combines several.
- `missed_regions`, `rare_values`, `strays` and `unseen_stalls` are the checks.
- `neighbours` says how many neighbours a trial gets that does not converge.
- `readings` has pf with unfinished trials taken in the two other ways.
- `answer` holds the best result so far, and `account` the words that explain it.
"""
