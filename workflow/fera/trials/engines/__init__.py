"""Following what OpenSees does during a trial, in whichever form the model uses it.

`analysis_log` holds the one rule for whether an analysis gave up, and `verdict` says what that means for the trial.
Each engine has a module that feeds the log, and `watch` puts those to work as soon as the model imports an engine.
They also tell `file_events` and `recorders` of the files that OpenSees opens, which Python itself cannot see.

Nothing here imports NumPy, so that it can be loaded into any Python program.
"""
