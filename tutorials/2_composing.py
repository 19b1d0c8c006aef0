# %% [markdown]
# # Compose a sampler from parts
# The paper's sampler is a proposal and a potential. Built by hand, it is accepted as often as theory says.

# %%
import matplotlib.pyplot as plt

import rangeea_graph as rg

model = rg.models.OrnsteinUhlenbeck(theta1=2.0, theta2=1.0)
by_hand = rg.Rejection(rg.BiasedBrownian(model, x0=1.5, T=1.0), model.potential)
paths = by_hand.sample(20_000, rng=1)
print(paths.at(1.0).mean())
print(paths.stats.proposals.mean(), 1 / model.acceptance_probability(1.5, 1.0))

# %% [markdown]
# Any law can be tilted by a potential. This one draws a Brownian bridge toward a moving target.

# %%
tilted = rg.Rejection(rg.BrownianBridge(0.0, 0.0, 1.0), rg.Potential("a*(x - sin(2*pi*t))^2", params={"a": 8.0}))

# %% [markdown]
# `Concat` joins laws, and a later one may depend on the value reached. `given` conditions on an event.

# %%
well = rg.models.DoubleWell(gamma=2.0)
story = rg.Concat(
    tilted,
    rg.Diffusion(well, 0.0, 2.0).given(lambda p: p.min() > -0.5),
    lambda reached: rg.Bridge(well, reached, -1.0, 2.0),
)
paths = story.sample(1_000, rng=2)
assert paths.min(1, 3).min() > -0.5 and (paths.at(5.0) == -1).all()
rg.plot.fan(paths, [k / 40 for k in range(201)])
plt.show()
