"""Tables, plots, progress and the dashboard page."""
