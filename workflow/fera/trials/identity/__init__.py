"""What makes a model the same model, so that stale responses are never served."""
