"""Compiled series and samplers: floats and a random stream in, floats out."""
