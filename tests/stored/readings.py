"""What a user can read off a fitted model, as plain data, and whether it still reads the same."""

import ast
import inspect
import re
import warnings

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone

from geofrechet import DegenerateDesignWarning, solvers

SOLVER_SETTINGS = ("tol", "max_iter", "candidates")


def readings(model):
    found = {
        "repr": parsed_repr(model),
        "model": plain(model),
        "clone": plain(clone(model)),
    }
    if hasattr(model, "loo_predict"):
        with warnings.catch_warnings():  # with three trees, a few rows are in every bag
            warnings.simplefilter("ignore", DegenerateDesignWarning)
            found["loo_predict"] = plain(model.loo_predict())
    return found


def fitted_attributes(model):
    names = [name for name in dir(model) if name.endswith("_") and not name.startswith("_")]
    return {name: getattr(model, name) for name in names if hasattr(model, name)}


def plain(value):
    if isinstance(value, solvers.Solver):
        # A solver may be replaced by a subclass, and its functions have no plain form.
        kinds = {name: True for name in solvers.__all__ if is_solver(value, name)}
        settings = {name: getattr(value, name) for name in SOLVER_SETTINGS if hasattr(value, name)}
        return kinds | plain(settings)
    if isinstance(value, BaseEstimator):
        return {
            "class": type(value).__name__,
            "get_params": plain(value.get_params(deep=False)),
            "attributes": plain(fitted_attributes(value)),
        }
    if isinstance(value, pd.Series | pd.DataFrame):
        return plain(value.to_dict())
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return {"repr": parsed_repr(value), "shape": plain(getattr(value, "shape", None))}


def is_solver(value, name):
    kind = getattr(solvers, name)
    return inspect.isclass(kind) and isinstance(value, kind)


def parsed_repr(value):
    """Calls become dicts, so that line breaks, addresses and further keywords do not count."""

    def parsed(node):
        if not isinstance(node, ast.Call):
            return ast.unparse(node)
        arguments = dict(enumerate(node.args)) | {word.arg: word.value for word in node.keywords}
        return {"call": ast.unparse(node.func)} | {k: parsed(v) for k, v in arguments.items()}

    text = re.sub(r"<(?:[\w.]+\.)?([^<>]*?)(?: at 0x\w+)?>", r"'\1'", repr(value))
    return parsed(ast.parse(text, mode="eval").body)


def assert_still_holds(recorded, found, where=""):
    """All that was recorded is found. A dict may have gained keys, such as new parameters."""
    if isinstance(recorded, dict):
        assert isinstance(found, dict), where
        for key, item in recorded.items():
            assert key in found, f"{where}/{key} is gone"
            assert_still_holds(item, found[key], f"{where}/{key}")
    elif isinstance(recorded, list):
        assert isinstance(found, list), where
        assert len(found) == len(recorded), where
        for position, (old, new) in enumerate(zip(recorded, found)):
            assert_still_holds(old, new, f"{where}[{position}]")
    elif isinstance(recorded, float) and "get_params" not in where:
        assert_allclose(found, recorded, atol=1e-8, err_msg=where)
    else:
        assert found == recorded, f"{where} was {recorded!r} and is {found!r}"
