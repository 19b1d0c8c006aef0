# %% [markdown]
# # A decision with collapsing bounds, beside Euler
# Evidence builds up as dX = dt + dW until it meets one of two bounds, which close in as ±(1 - t/2). The bound that it
# meets is the choice, and the time is the response time. By the forward equation, the upper bound is chosen with chance
# 0.81606, and the mean time is 0.48853.

# %%
import matplotlib.pyplot as plt
import numpy as np

import rangeea_graph as rg

evidence = rg.Diffusion(rg.SDE("v", params={"v": 1.0}), x0=0.0, T=np.inf)
times, levels = evidence.map(lambda paths: paths.first_exit("t/2 - 1", "1 - t/2"), 200_000, rng=1)
print(f"exact:            upper {np.mean(levels > 0):.4f}, time {times.mean():.4f} ± {times.std() / 200_000**0.5:.4f}")

# %% [markdown]
# A grid sees a crossing only at its next point, or not at all, so its times are too long. The error falls only with the
# square root of the step.

# %%
rng = np.random.default_rng(1)
for step in (0.01, 0.001):
    values, time, uppers, total = np.zeros(50_000), 0.0, 0, 0.0
    while len(values):
        time += step
        values += step + step**0.5 * rng.standard_normal(len(values))
        is_out = abs(values) >= 1 - time / 2
        uppers, total, values = uppers + np.sum(values[is_out] > 0), total + time * is_out.sum(), values[~is_out]
    print(f"Euler, step {step:<5} upper {uppers / 50_000:.4f}, time {total / 50_000:.4f}")

# %% [markdown]
# The exit is part of the path, so later questions agree with it. Here each path is asked how far it had leaned the
# other way before it chose the upper bound.

# %%
paths = evidence.sample(20_000, rng=2)
exits, bounds = paths.first_exit("t/2 - 1", "1 - t/2")
print(f"deepest doubt before an upper choice: {paths.min(0, exits)[bounds > 0].mean():.3f}")

for name, chosen in (("upper", levels > 0), ("lower", levels < 0)):
    plt.hist(times[chosen], np.linspace(0, 1.6, 81), alpha=0.6, label=name)
plt.gca().set(xlabel="response time", ylabel="paths")
plt.legend()
plt.show()
