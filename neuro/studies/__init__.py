"""Whole analyses: data in, a result object out."""
