"""What the studies share: their options, and how they report."""

import argparse
import warnings

import matplotlib.pyplot as plt
from sklearn.cross_decomposition import PLSRegression

import geofrechet as gf

# A search over bandwidths tries some that are too small, on purpose.
warnings.simplefilter("ignore", gf.DegenerateDesignWarning)


def options(description, runs, **more):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help=f"default {runs}")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; default all cores")
    for name, settings in more.items():
        parser.add_argument(name, **settings)
    return parser.parse_args()


def faraway(space):
    """The paper's global rival: partial least squares on the responses' scores."""
    return gf.BackscoredRegression(space, PLSRegression(n_components=1))


def best_settings(results):
    """The rows of each estimator's setting with the least mean error."""
    if results.failure.notna().any():
        raise RuntimeError(results.failure.dropna().iloc[0])
    results = results.assign(
        setting=results.params.map(lambda params: next(iter(params.values()), 0))
    )
    means = results.groupby(["estimator", "setting"], sort=False).error.transform("mean")
    return results[means == means.groupby(results.estimator).transform("min")]


def cell(rows, scale=1, digits=3):
    """A mean error, with the tuning value if there is one."""
    setting = rows.setting.iloc[0]
    return f"{scale * rows.error.mean():.{digits}f}" + (f" ({setting:.3g})" if setting else "")


def show(title, table):
    print(f"\n{title}\n{table.to_string()}")


def save(name):
    plt.savefig(f"{name}.png", dpi=100)
    plt.close()
