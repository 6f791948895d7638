"""On Python 3.15 geomstats imports only after geofrechet, so what users copy has that order."""

import re

import pytest

from tests.conftest import ROOT

FILES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/**/*.py")])


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_geofrechet_is_imported_before_geomstats(path):
    imports = re.findall(r"^(?:from|import) (geofrechet|geomstats)", path.read_text("utf-8"), re.M)
    assert imports[:1] != ["geomstats"]
