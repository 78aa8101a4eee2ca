"""The search for design points, and the approximations that are fitted at them.

A design point is a point of the limit state that is locally the nearest to the origin of standard normal space, and so
the most likely. Throughout, u is a point of that space, and g holds the margins of comparisons there. A margin is
negative where its comparison fails. Distances are in standard deviations.

From the top down:

    base            the options that all these methods have
    approximation   the steps that FORM, SORM and DP-RS-Sim share, with `fit`, `curvature` and `heights`
    discrepancy     signs that an approximation is off, from `fit_check` and `region_check`
    summary         design points, warnings and details for a result
    further_regions failure regions that the design points leave out, with `tracing`, `islands` and `more_points`
    multi_start     the design points of a whole system, with `cut_sets` and `cut_set_search`
    search          one search from one start, with `linearisation`, `line_search` and `point`
    gradients       the slopes that a search needs, from `finite_differences` or `model_gradients`
    waves           how all these ask for trials, which `evaluator` runs
"""
