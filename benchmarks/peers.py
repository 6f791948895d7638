"""Beside fdars, vegan and nilearn, on the same data. A peer that is not installed is left out."""

import importlib.metadata
import importlib.util
import shutil
import subprocess
import tempfile
from pathlib import Path

import data
import numpy as np
from measure import least_times, miss, ms, require, seconds_of, table
from scipy import stats
from scipy.spatial.distance import pdist, squareform

import geofrechet as gf
from geofrechet import spaces

ROUNDS = 5
# It prints the CPU seconds of the test alone, then each term's R², then each term's p-value.
ADONIS = """
X <- read.csv("X.csv")
D <- as.dist(read.table("D.txt"))
loadNamespace("vegan") -> loaded
set.seed(0)
took <- system.time(found <- vegan::adonis2(D ~ ., X, permutations = 999, by = "margin"))
terms <- seq_along(X)
cat(format(c(sum(took[1:2]), found$R2[terms], found[["Pr(>F)"]][terms]), digits = 15))
"""


def python_version(package):
    return importlib.util.find_spec(package) and importlib.metadata.version(package)


def r_version(package):
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", f'cat(format(packageVersion("{package}")))']
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def fdars(rng):
    """From densities to densities, so our time includes both conversions."""
    from fdars import frechet

    space, grid = spaces.Wasserstein1D(200), np.linspace(-8, 8, 200)

    def densities(X):
        centre = np.cos(3 * X[:, 0]) + X[:, :3].sum(axis=1) / 2 + rng.normal(0, 0.3, len(X))
        return stats.norm.pdf(grid, centre[:, None], np.exp(0.3 * X[:, :1]))

    def compare(name, model, X, X_new, peer):
        y = densities(X)

        def ours():
            fits = model.fit(X, space.from_densities(y, grid)).predict(X_new)
            return space.to_density(fits, grid)

        def theirs():
            return peer(X, y, grid, X_new)["predicted"]

        # Both round the tails to their grids, so compare quantiles between the outer deciles.
        found = [space.from_densities(call(), grid)[:, 20:-20] for call in (ours, theirs)]
        gap = miss(*found)
        require(gap < 0.02, f"{name} differs from fdars by {gap:.0e}")
        return name, *least_times([ours, theirs], rounds=ROUNDS), f"quantiles to {gap:.0e}"

    X, X_new = rng.uniform(-1, 1, (2, 1000, 5))
    model = gf.FrechetRegression(space)
    yield compare("W1's sizes", model, X, X_new, frechet.frechet_global_reg)
    X, X_new = rng.uniform(-1, 1, (500, 1)), np.linspace(-1, 1, 500)[:, None]
    model = gf.LocalFrechetRegression(space, bandwidth=0.1, kernel="gaussian")
    yield compare("W2's sizes", model, X, X_new, lambda *of: frechet.frechet_local_reg(*of, 0.1))


def vegan(rng):
    X = rng.normal(size=(200, 5))
    distances = squareform(pdist(data.abundances(X, rng), "braycurtis"))
    X, own, other = data.frame(X), [], []

    def ours():
        model = gf.FrechetRegression(spaces.MetricSpace.from_distances(distances))
        options = {"method": "score", "random_state": 0, "progress": False}
        return gf.summarize(model, X, np.arange(len(X)), **options).terms

    with tempfile.TemporaryDirectory() as folder:
        X.to_csv(Path(folder, "X.csv"), index=False)
        np.savetxt(Path(folder, "D.txt"), distances)
        Path(folder, "adonis.R").write_text(ADONIS)
        for _ in range(ROUNDS):
            own.append(seconds_of(ours))
            printed = subprocess.check_output(["Rscript", "adonis.R"], cwd=folder, text=True)
            seconds, *numbers = map(float, printed.split())
            other.append(seconds)
    terms, (gains, pvalues) = ours(), np.reshape(numbers, (2, -1))
    gap, apart = miss(terms.r2_gain, gains), np.abs(terms.pvalue - pvalues).max()
    # Two p-values from 999 resamples differ with a standard deviation of up to 0.022.
    require(gap < 1e-9 and apart < 0.1, f"adonis2 differs by {gap:.0e} and {apart:.2f}")
    agreement = f"R² to {gap:.0e}, p-values to {apart:.2f}"
    yield "five terms on a table of distances", min(own), min(other), agreement


def nilearn(rng):
    from nilearn.mass_univariate import permuted_ols

    X, pairs = rng.normal(size=(200, 5)), np.triu_indices(116, 1)
    y, model = data.connectomes(X, rng, 116), gf.FrechetRegression(spaces.CorrelationMatrices(116))
    edges = np.ascontiguousarray(y[:, pairs[0], pairs[1]])

    def ours():
        return gf.coefficient_bands(model, X, y, terms=0, random_state=0, progress=False)

    def theirs():
        return permuted_ols(X[:, :1], edges, X[:, 1:], n_perm=999, random_state=0)

    band, result = ours(), theirs()
    found, expected = band.pvalues[0][pairs] <= 0.05, 10 ** -result["logp_max_t"][0] <= 0.05
    # Our errors are HC3 and theirs are classical, so the t statistics are close but not equal.
    likeness = np.corrcoef(band.center[0][pairs] / band.stderr[0][pairs], result["t"][0])[0, 1]
    shared = (found & expected).sum()
    require(likeness > 0.99 and shared > 0.9 * (found | expected).sum(), "edges")
    agreement = f"{found.sum()} and {expected.sum()} edges, {shared} shared; t, r = {likeness:.3f}"
    yield "family-wise p-values of 6,670 edges", *least_times([ours, theirs]), agreement


def run():
    row = table("Peers", "job", "ours, ms", "peer", "peer, ms", "ratio", "agreement")
    for peer, version_of in (fdars, python_version), (vegan, r_version), (nilearn, python_version):
        name = peer.__name__
        if not (version := version_of(name)):
            row("–", "–", f"{name} is not installed", "–", "–", "–")
            continue
        for job, own, other, agreement in peer(np.random.default_rng(0)):
            row(job, ms(own), f"{name} {version}", ms(other), f"{other / own:.1f}", agreement)
