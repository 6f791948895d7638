"""
Case study: connectomes with confounders
========================================

Which connections differ in patients, who are also older, move more, and come mostly from one site?
**These scans are simulated**, since the packaged connectomes have no covariates. So the truth is
known: diagnosis weakens the six connections within the default network, and no other.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geofrechet as gf
from geofrechet import datasets, plotting

rng, n, volumes = np.random.default_rng(0), 120, 150
patient = np.arange(n) % 2 == 1
people = pd.DataFrame(
    {
        "person": range(n),
        "group": np.where(patient, "patient", "control"),
        "age": rng.normal(40 + 8 * patient, 10),
        "motion": rng.gamma(4, 0.04 + 0.02 * patient),
        "site": np.where(rng.random(n) < 0.3 + 0.4 * patient, "north", "south"),
    }
)
networks = {f"{name} {k}": name for name in ["default", "motor", "visual"] for k in range(1, 5)}

# A region mixes its network's signal with noise, and adds an artefact that the whole brain shares.
share = rng.uniform(0.4, 0.6, (n, 3))
share[:, 0] -= 0.15 * patient
share[:, 1] -= 0.005 * (people.age - 40)
signal = (np.sqrt(share[:, None]) * rng.normal(size=(n, volumes, 3))).repeat(4, axis=2)
signal += np.sqrt(1 - share[:, None]).repeat(4, axis=2) * rng.normal(size=signal.shape)
artefact = (1.5 * people.motion + 0.15 * (people.site == "north")).to_numpy()
signal += artefact[:, None, None] * rng.normal(size=(n, volumes, 1))
scans = pd.DataFrame(signal.reshape(-1, len(networks)), columns=list(networks))
scans["person"] = people.person.repeat(volumes).to_numpy()

# %%
# The raw table has a row for each volume, and a column for each region.
X, series = datasets.group_rows(scans.merge(people), list(people), list(networks))
space = gf.spaces.CorrelationMatrices(len(networks))
y = space.from_series(series)

naive = gf.FrechetRegression(space, formula="group")
adjusted = gf.FrechetRegression(space, formula="group + age + motion + site")
print(gf.summarize(adjusted, X, y, method="score", random_state=0))

# %%
# Without the confounders, connections all over the brain seem to differ.
groups = {"group": "patient"}, {"group": "control"}
figure, axes = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
for ax, title, model in zip(axes, ["Unadjusted", "Adjusted"], [naive, adjusted]):
    effect = gf.contrast(model, X, y, *groups, random_state=0)
    plotting.plot_contrast(effect, blocks=networks, unit="patients less controls", ax=ax)
    ax.set_title(title)
figure.savefig("connectomes.png", dpi=110)

edges = effect.to_frame()
found = edges.query("pvalue <= 0.05")
print(found.round(3))

# %%
pair = edges.estimate.abs().idxmax()
largest = edges.loc[pair]
print(
    f"Adjusted for age, motion and site, {len(found)} of {len(edges)} correlations differed between"
    f"\n{patient.sum()} patients and {(~patient).sum()} controls at a family-wise error rate of 5%."
    f"\nThe largest difference, between {pair[0]} and {pair[1]}, was {largest.estimate:.2f}"
    f"\n(simultaneous 95% interval {largest.lower:.2f} to {largest.upper:.2f})."
)
