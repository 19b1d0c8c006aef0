# %% [markdown]
# # Barriers and first passages, against Euler
# A grid misses the crossings between its points, so it overprices a knock-out option. This up-and-out call is worth
# 0.731529.

# %%
import matplotlib.pyplot as plt
import numpy as np

import rangeea_graph as rg

stock = rg.Diffusion(rg.models.GeometricBrownian(mu=0.01, sigma=0.3), x0=50.0, T=1.0)
payoffs = stock.map(lambda p: np.exp(-0.01) * np.maximum(p.at(1.0) - 50, 0) * (p.max() < 65), 1_000_000, rng=1)
print(f"exact:            {payoffs.mean():.4f} ± {payoffs.std() / 1000:.4f}")

rng = np.random.default_rng(1)
for steps in (10, 100, 500):
    price, alive = np.full(100_000, 50.0), np.ones(100_000, bool)
    for _ in range(steps):
        price *= 1 + 0.01 / steps + 0.3 / steps**0.5 * rng.standard_normal(price.size)
        alive &= price < 65
    print(f"Euler, {steps:3} steps: {np.mean(np.exp(-0.01) * np.maximum(price - 50, 0) * alive):.4f}")

# %% [markdown]
# With `T=inf` a path runs until it gets there. For dX = -X dt + √2 dW, the mean time from 0 to 1 is 2.0934.

# %%
endless = rg.Diffusion(rg.models.OrnsteinUhlenbeck(0.0, 1.0, sigma=2**0.5), x0=0.0, T=np.inf)
times = endless.map(lambda p: p.first_passage(1.0), 200_000, rng=2)
print(f"{times.mean():.3f} ± {times.std() / len(times) ** 0.5:.3f}")

exits, levels = endless.map(lambda p: p.first_exit(-2.0, 1.0), 200_000, rng=3)
for level in (1.0, -2.0):
    plt.hist(exits[levels == level], np.linspace(0, 5, 101), alpha=0.6, label=f"leaves at {level:g}")
plt.gca().set(xlabel="time of the first exit", ylabel="paths")
plt.legend()
plt.show()
