"""Helpers that know nothing of paths: checks on arguments, threads, memory and progress."""
