"""Python scripts. They run in the model's process, which is put back after each trial so that it can be used again."""
