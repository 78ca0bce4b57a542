import warnings

import numpy as np
import pytest
from conftest import REACH

import wayfield as wf


def test_a_trajectory_warns_when_it_takes_the_default_acceleration(planner, arm):
    plan = planner.plan(wf.Scene(robots=[arm.replace(start=REACH, goal=[1, *REACH[1:]])]), time_limit=120)
    with pytest.warns(UserWarning, match="no acceleration limit.*`waist`.*`max_acceleration`"):
        assert np.abs(plan.trajectory().accelerations).max() == pytest.approx(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.abs(plan.trajectory(max_acceleration=3).accelerations).max() == pytest.approx(3)
