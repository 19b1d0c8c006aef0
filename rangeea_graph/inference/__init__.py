"""Densities and exact MCMC. `bridges` and `parameters` are the two kernels of `fit`, for your own Gibbs sampler."""

from rangeea_graph.inference import bridges, parameters

__all__ = ["bridges", "parameters"]
