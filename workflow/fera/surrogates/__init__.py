"""Cheap stand-ins for dear functions."""
