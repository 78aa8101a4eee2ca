"""Ground-motion files."""
