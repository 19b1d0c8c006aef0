"""Densities, likelihoods and exact MCMC. `bridges` and `parameters` are the two steps of data augmentation."""

from rangeea_graph.inference import bridges, parameters

__all__ = ["bridges", "parameters"]
