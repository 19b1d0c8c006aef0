# %% [markdown]
# # Fitting a model to real rates
# The 3-month US Treasury bill rate, quarterly from 1959 to 2009: public-domain data from the Federal Reserve Bank of
# St. Louis, as shipped by statsmodels. The model is CIR, and the likelihood is exact.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from statsmodels.datasets import macrodata

import rangeea_graph as rg
from rangeea_graph.inference import bridges, parameters

rates = macrodata.load_pandas().data["tbilrate"].to_numpy() / 100
years = 1959 + np.arange(len(rates)) / 4
model = rg.models.CIR(kappa=0.2, theta=0.05, sigma=0.06)
prior = {
    "kappa": stats.lognorm(0.5, scale=0.2),
    "theta": stats.lognorm(0.3, scale=0.05),
    "sigma": stats.lognorm(0.3, scale=0.06),
}
result = rg.fit(model, years, rates, prior=prior, draws=1500, warmup=500, chains=2, rng=1)
print(result.summary())
rg.plot.traces(result)
plt.show()

# %% [markdown]
# Maximum likelihood needs no prior, and takes a moment.

# %%
print(rg.maximum_likelihood(model, years, rates).summary())

# %% [markdown]
# Posterior paths are lazy. No observation of 1979 reached 12%. Did the rate pass it between two of them?

# %%
print(rates[(years >= 1979) & (years <= 1979.75)])
print("chance:", np.mean(result.paths(1000, rng=2).max(1979.0, 1979.75) > 0.12))

# %% [markdown]
# ## Noisy observations
# Data augmentation draws the bridges between the observations, and then the parameters given those bridges. Its two
# steps are public, so you can add more. Here the true rates are unknown too: each was seen with an error of 0.2 points.
# Given the bridges, a value touches only the gaps on its two sides, so every other one can be updated at once.
# These steps need 4κθ/σ² ≥ 3, so unlike `fit` they cut the posterior off there.

# %%
rng, noise = np.random.default_rng(3), 0.002
values = rates.copy()
state, hidden = parameters.init(model, prior), bridges.init(model, years, values, rng)
sigmas = []
for iteration in range(1500):
    state, _ = parameters.step(state, hidden, values, rng, adapt=iteration < 500)
    for parity in (0, 1):
        moved = np.arange(len(values)) % 2 == parity
        proposed = values + moved * noise * rng.standard_normal(len(values))
        gaps = hidden.log_density(state.model, proposed) - hidden.log_density(state.model, values)
        gain = np.append(gaps, 0) + np.append(0, gaps)
        gain += ((values - rates) ** 2 - (proposed - rates) ** 2) / (2 * noise**2)
        values = np.where(gain > -rng.exponential(size=len(values)), proposed, values)
    hidden = bridges.step(hidden, state.model, values, rng)
    sigmas.append(state.model.sigma)
print(f"sigma: {result.draws['sigma'].mean():.4f} without noise, {np.mean(sigmas[500:]):.4f} with it")
