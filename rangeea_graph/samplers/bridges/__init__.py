"""Bridges in time linear in T. One rejection over the whole of [0, T] would cost exponentially in T.

A *scout* runs the diffusion forward to the first time, from T - s on, at which it is within √s of the end z. From
there, at y with a time u left, it is accepted with chance w(y, u) / W, where

    w(y, u) = N(z - y; u) exp(A(z) - A(y) - ku) ≤ W,

and finished with one Brownian bridge and its Poisson test. The two chances multiply to p_u(y, z) / W, which is Doob's
weight. A scalar bridge is reversible, so the scout may as well start from z. See docs/inference.md.
"""
