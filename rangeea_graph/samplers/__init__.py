"""Path laws, and the exact rejection sampler that runs them."""
