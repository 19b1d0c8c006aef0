# %% [markdown]
# # Query a path, and watch its graph grow
# Sampling draws nothing. Each question reveals what it needs, and the answer then stands for good.

# %%
import matplotlib.pyplot as plt

import rangeea_graph as rg

law = rg.Diffusion(rg.models.DoubleWell(gamma=1.0), x0=-1.0, T=1000.0, step=0.5, method="range")
path = law.sample(rng=3)
print(path)

# %% [markdown]
# One value costs one step of the 2,000. With `method="range"` the step reveals its end, its maximum, a minimum on each
# side of that, and the Poisson points that accepted it.

# %%
print(path.at(0.2), path)
for node, known in path.graph().nodes(data=True):
    print(node, known["kind"], known["stage"], known["value"])

# %% [markdown]
# The step's extrema are known already, so asking for them adds nothing. A passage is new.

# %%
size = len(path.graph())
top = path.max(0, 0.5)
assert len(path.graph()) == size
print(path.first_passage((top - 1) / 2), len(path.graph()) - size)

# %% [markdown]
# Each edge carries the law that its child was drawn from, with its real arguments.

# %%
graph = path.graph()
*_, (parent, child, edge_law) = graph.in_edges(len(graph) - 1, data="law")
print(edge_law, edge_law.sample(3, rng=0))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
rg.plot.graph(path, ax=right)
rg.plot.path(path, fill=800, ax=left)
plt.show()
