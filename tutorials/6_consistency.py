# %% [markdown]
# # Test conditional consistency
# A lazy path must be one path, whatever is asked and in whichever order. `rangeea_graph.testing` holds the checks that
# the library's own tests use. Here they are aimed at a model with hand-made bounds, dX = -tanh(X) dt + dW.

# %%
import math

import rangeea_graph as rg
from rangeea_graph import testing


def make(bound):
    return rg.models.Custom(
        drift=lambda x: -math.tanh(x),
        slope=lambda x: math.tanh(x) ** 2 - 1,
        integral=lambda x: -math.log(math.cosh(x)),
        bound=bound,
        least=-0.5,
        most_slope=0.0,
    )


model = make(lambda lower, upper: math.tanh(max(-lower, upper)) ** 2 - 0.5)
law = rg.Diffusion(model, x0=0.5, T=2.0)

# %% [markdown]
# Path by path: random sequences of queries never contradict each other. In law: their order does not matter, and the
# model agrees with its typed twin.

# %%
testing.check_potential(model.potential, -5.0, 5.0)
testing.check_consistency(law, examples=20)
testing.check_query_order(law)
testing.check_same_law(law, rg.Diffusion(rg.SDE("-tanh(x)"), x0=0.5, T=2.0))

# %% [markdown]
# The checks have teeth. This bound looks only at the upper end.

# %%
try:
    testing.check_potential(make(lambda lower, upper: math.tanh(upper) ** 2 - 0.5).potential, -5.0, 5.0)
except AssertionError as error:
    print(error)
else:
    raise RuntimeError("The wrong bound went unnoticed.")
