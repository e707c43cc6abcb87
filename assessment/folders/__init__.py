"""Folders of results: their files, their lock, and changing them all at once."""
