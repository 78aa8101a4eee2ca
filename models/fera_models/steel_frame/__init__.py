"""The steel frame of Balomenos and Pandey."""
