"""The `fera` command and the campaign file."""
