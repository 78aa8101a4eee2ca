"""What a Python that a trial starts runs first. The folder goes on its PYTHONPATH, so it holds nothing else."""
