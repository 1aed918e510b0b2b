"""Estimates and their intervals, from tidy numbers. Nothing here reads or writes a file."""
