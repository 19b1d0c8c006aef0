# %% [markdown]
# # A short rate on a curve
# Hull and White's model is dr = (θ(t) - a r) dt + σ dW. The function θ is chosen so that the model's bond prices match
# today's forward rates f(t): θ = f' + a f + σ² (1 - exp(-2at)) / 2a. The rates below are made up.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline, PPoly

import rangeea_graph as rg

forward = CubicSpline([0, 1, 2, 5, 10], [0.030, 0.038, 0.042, 0.040, 0.045], bc_type="natural")
a, sigma = 0.1, 0.01
params = {"f": forward, "slope": forward.derivative(), "a": a, "sigma": sigma}
model = rg.SDE("slope + a*f + sigma^2*(1 - exp(-2*a*t))/(2*a) - a*x", "sigma", params=params)
law = rg.Diffusion(model, x0=0.03, T=10.0)
rates = law.sample(20_000, rng=1)

years = np.array([1.0, 5.0, 10.0])
print("mean rate:", rates.at(years).mean(axis=0).round(4))
print("in theory:", (forward(years) + (sigma * np.expm1(-a * years) / a) ** 2 / 2).round(4))

# %% [markdown]
# A bond's price is the mean of exp(-∫ r dt). It must match the curve, although this rate can be negative.

# %%
price, error = rg.expected_discount(law, rg.Potential("x"), n=10_000, rng=1)
print(f"bond: {price:.4f} ± {error:.4f}; from the curve: {np.exp(-forward.integrate(0, 10)):.4f}")

# %% [markdown]
# A barrier may follow a curve too. This is the chance that the rate is ever three points above today's forward rate.

# %%
ceiling = CubicSpline(forward.x, forward(forward.x) + 0.03, bc_type="natural")
print(f"reaches the ceiling: {np.isfinite(rates.first_passage(ceiling)).mean():.3f}")

# %% [markdown]
# A step function is a curve as well. Here a square-root model has a target that changes after 2 and 5 years, and the
# rate also jumps upward about every two years. While the target is low, paths touch 0.

# %%
target = PPoly([[0.002, 0.02, 0.05]], [0, 2, 5, 10])
hikes = rg.Jumps(0.5, stats.expon(scale=0.005))
paths = rg.Diffusion(rg.models.CIR(kappa=0.8, theta=target, sigma=0.1), 0.01, 10.0, jumps=hikes).sample(1000, rng=2)
print(
    f"touch 0 in the first two years: {np.mean(paths.min(0, 2) == 0):.2f}; later: {np.mean(paths.min(3, 10) == 0):.2f}"
)

rg.plot.fan(paths, np.linspace(0, 10, 101))
plt.show()
