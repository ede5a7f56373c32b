"""The plain floats of each sample, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_felin_ros.control.floats import Matrix, array_of, columns_of, sane
from gp_felin_ros.control.joint.feedback.ring import Ring
from gp_felin_ros.control.law import TrackingLaw
from gp_felin_ros.control.limits import Limits
from gp_felin_ros.control.settings import ControllerSettings

SEEDS = st.integers(0, 10_000)


@given(seed=SEEDS, size=st.integers(1, 5), density=st.sampled_from([0.0, 0.3, 1.0]))
def test_a_matrix_multiplies_whether_or_not_it_couples(seed, size, density):
    random = np.random.default_rng(seed)
    kept = (random.random((size, size)) < density) | np.diag(random.random(size) < 0.7)
    array, values = random.normal(size=(size, size)) * kept, random.normal(size=size)
    assert Matrix(array).dot(values.tolist()) == pytest.approx(array @ values)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e12, -1e308])
def test_one_bad_number_is_found_wherever_it_stands(bad):
    for place in np.ndindex(3, 2):
        values = np.full((3, 2), -1e9)
        assert sane(*columns_of(values))
        values[place] = bad
        assert not sane(*columns_of(values))
        np.testing.assert_array_equal(array_of(columns_of(values)), values)


@given(seed=SEEDS, order=st.integers(1, 4))
def test_the_law_makes_r_decay_at_its_rate(seed, order):
    random = np.random.default_rng(seed)
    poles = np.poly(-random.uniform(1, 5, order - 1)) if order > 1 else np.ones(1)
    given = {"lambda": poles[:0:-1].tolist()} if order > 1 else {}
    settings = {"joints": ["a"], "order": order, "model": "known_g", "k_c": 3.0, **given}
    x, desired = random.normal(size=(1, order)), random.normal(size=(1, order + 1))
    tracking = TrackingLaw(ControllerSettings.parse(settings))(x, desired, desired)
    error = np.append(x, tracking.nu) - desired[0]
    assert tracking.r == pytest.approx(error[:-1] @ poles[::-1])
    assert error[1:] @ poles[::-1] == pytest.approx(-3.0 * tracking.r[0])


@given(seed=SEEDS)
def test_the_limits_clip_the_rate_and_then_the_size(seed):
    random = np.random.default_rng(seed)
    most, rate = random.uniform(0.5, 2, (2, 3))
    stated = {"effort_limit": most.tolist(), "effort_rate_limit": (100 * rate).tolist()}
    limits = Limits(ControllerSettings.parse({"joints": list("abc"), **stated}))
    wanted, previous = random.normal(size=(2, 3))
    wanted[0] = np.nan if seed % 5 == 0 else wanted[0]  # so that the controller can refuse it
    expected = np.clip(np.clip(wanted, previous - rate, previous + rate), -most, most)
    np.testing.assert_allclose(limits.clip(wanted, previous, 0.01), expected)


@given(seed=SEEDS, length=st.integers(1, 40), width=st.sampled_from([1, 50, 600]))
def test_a_ring_holds_the_latest_rows_whenever_it_is_read(seed, length, width):
    random, ring, rows = np.random.default_rng(seed), Ring(length, np.zeros(width)), [0] * length
    for count, (reads, replaces) in enumerate(random.random((150, 2)) < 0.1):
        ring.append([float(count)] * width)
        rows.append(count)
        if reads:
            assert ring.rows[:, -1].tolist() == rows[-length:]
        if replaces:
            ring.replace_last([-1.0] * width)
            rows[-1] = -1
    assert ring.rows[:, 0].tolist() == rows[-length:]
