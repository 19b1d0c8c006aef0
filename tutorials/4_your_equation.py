# %% [markdown]
# # Your own equation
# Type the drift and the diffusion. The Lamperti map, the potential and its bounds are derived and certified.

# %%
from math import inf

import matplotlib.pyplot as plt

import rangeea_graph as rg

gompertz = rg.SDE("r*x*ln(K/x)", "sigma*x", params={"r": 0.8, "K": 100.0, "sigma": 0.3}, domain=(0, inf))
print(gompertz.explain())

# %% [markdown]
# Everything is in your own units.

# %%
paths = rg.Diffusion(gompertz, x0=5.0, T=8.0).sample(2_000, rng=1)
print("share that reach 120:", (paths.max() > 120).mean())
rg.plot.fan(paths)
plt.show()

# %% [markdown]
# A path that explodes, or reaches a boundary or a corner of the drift, raises an error that names the place.

# %%
for drift, diffusion, domain in [
    ("x^3", "1", (-inf, inf)),
    ("0.1 - x", "sqrt(x)", (0, inf)),
    ("-abs(x)", "1", (-inf, inf)),
]:
    try:
        rg.Diffusion(rg.SDE(drift, diffusion, domain=domain), x0=1.0, T=10.0).sample(10, rng=1).at(10.0)
    except rg.RangeEAError as error:
        print(f"{drift}: {error}\n")
