"""The default local fit's error over that of the best bandwidths, chosen with the truth known."""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from geomstats.geometry.euclidean import Euclidean

import geofrechet as gf

N, NOISE = 400, 0.1
FINE = np.geomspace(0.01, 1, 30)


def wave(x):
    return np.sin(4 * np.pi * x)


def factor(n_levels, is_parallel):
    def draw(rng, is_training):
        x, codes = rng.uniform(size=N), rng.integers(n_levels, size=N)
        curve = wave(x if is_parallel else x + codes / (2 * n_levels))
        return pd.DataFrame({"x": x, "g": codes.astype(str)}), curve + codes

    levels = [1.0001, 1.01, 1.1, 1.5, 100]
    return draw, [[h] + [b] * (n_levels - 1) for h, b in itertools.product(FINE[5:24], levels)]


def lognormal(rng, is_training):
    x = rng.lognormal(size=N)
    return x, np.sin(2 * np.log(x))


def lognormal_wave(rng, is_training):
    x = rng.lognormal(size=N)
    return x, np.sin(2 * x)


def outlier(rng, is_training):
    x = rng.uniform(size=N)
    x[0] = 999 if is_training else x[0]
    return x, wave(x)


def idle(rng, is_training):
    X = rng.uniform(size=(N, 2))
    return X, wave(X[:, 0])


CASES = {
    "2 levels, parallel": factor(2, True),
    "6 levels, parallel": factor(6, True),
    "2 levels, own shapes": factor(2, False),
    "6 levels, own shapes": factor(6, False),
    "lognormal, sin(2 log x)": (lognormal, np.geomspace(0.03, 10, 40)),
    "lognormal, sin(2 x)": (lognormal_wave, np.geomspace(0.03, 10, 40)),
    "one outlier": (outlier, FINE),
    "one idle predictor": (idle, list(itertools.product(FINE[5:24], [0.2, 0.5, 1, 2, 100]))),
}


def ratios(draw, grid, seed):
    """Of the root mean squared errors, at the training rows and at as many new ones."""
    rng = np.random.default_rng(seed)
    samples = draw(rng, True), draw(rng, False)
    X, y = samples[0][0], samples[0][1] + NOISE * rng.normal(size=N)

    def errors(bandwidth):
        model = gf.LocalFrechetRegression(Euclidean(1), bandwidth=bandwidth).fit(X, y)
        return [np.sqrt(np.mean((model.predict(at) - truth) ** 2)) for at, truth in samples]

    return errors("cv") / np.min([errors(bandwidth) for bandwidth in grid], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="", help="a part of the names of the cases to run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gf.DegenerateDesignWarning)
    print("| Case | Training rows: median | maximum | New rows: median | maximum |")
    print("|---|---|---|---|---|")
    for name, (draw, grid) in CASES.items():
        if arguments.only in name:
            found = np.array([ratios(draw, grid, seed) for seed in range(arguments.seeds)])
            figures = [f"{f(column):.2f}" for column in found.T for f in (np.median, np.max)]
            print("|", " | ".join([name, *figures]), "|", flush=True)


if __name__ == "__main__":
    main()
