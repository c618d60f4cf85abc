"""The first runs of each study of `make calibrate`, and that its checks can fail."""

import numpy as np
import pytest

from calibration import harness
from calibration.studies import STUDIES


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_the_figures_hold(study):
    claims = [claim for seed in range(study.quick) for claim in study.claims(seed)]
    assert claims
    assert [claim for claim in claims if not claim.held and not claim.allowed] == []
    assert sum(not claim.held for claim in claims) <= 1


@pytest.mark.parametrize("check", [harness.bound, harness.exact, harness.estimate, harness.tolerance])
def test_a_flattering_figure_fails(check):
    assert check("figure", 1.0, 1.0).held
    assert not any(check("figure", *pair).held for pair in [(1.0, 2.1), (np.nan, 1.0), (1.0, np.nan), (0.0, 1.0)])
