"""The kernel that traces water back to where it entered a line."""

import numpy as np
import pytest

from dhngen.calibration.fit.transport import _entries


def entries(flow_kg_s, filling_kg_s, first):
    ticks, at_tail = np.empty((1, len(first))), np.empty((1, len(first)), dtype=np.bool_)
    _entries(np.array([flow_kg_s], dtype=float), np.array([filling_kg_s]), first, ticks, at_tail)
    return ticks[0], at_tail[0]


@pytest.mark.parametrize("flow_kg_s", [2.0, -2.0])
def test_a_steady_flow_has_one_delay_also_at_the_start_of_each_span(flow_kg_s):
    ticks, at_tail = entries([flow_kg_s] * 12, 7.0, np.repeat([0, 6], 6))
    assert ticks == pytest.approx(np.arange(12) - 3.5)
    assert (at_tail == (flow_kg_s > 0)).all()


def test_after_a_reversal_the_last_water_in_is_the_first_out():
    ticks, at_tail = entries([1] * 6 + [-1] * 4, 100.0, np.zeros(10, dtype=np.int64))
    assert ticks[7:] == pytest.approx([4, 3, 2])
    assert at_tail[7:].all()
