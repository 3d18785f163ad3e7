"""How far apart the rows of a series are meant to be, which tells a gap from a change of resolution."""

from itertools import pairwise

import numpy as np

from dhngen.network.model import Floats

SLACK_H = 1e-6  # so that hours written with six decimals still reach the end
GAP = 1.5  # a step this many times the usual one has lost a row
_SETTLED = 6  # so many equal steps in a row are a resolution


def window_h(time_h: Floats, horizon_h: float) -> tuple[float, float]:
    """The times of the first and the last row that a horizon needs: those on its ends, or else the next beyond."""
    return -_outermost(-time_h, 0), _outermost(time_h, horizon_h)


def _outermost(time_h: Floats, end_h: float) -> float:
    on, beyond = time_h[np.abs(time_h - end_h) <= SLACK_H], time_h[time_h > end_h]
    return float(on.max() if on.size else beyond.min() if beyond.size else time_h.max())


def usual_steps_h(time_h: Floats, horizon_h: float, *, dated: bool) -> Floats | None:
    """For each of these rising times, the step that should follow it. None if the rows keep to no resolution."""
    steps = np.diff(time_h)
    if len(steps) < _SETTLED:
        return None
    first, last = time_h.searchsorted(window_h(time_h, horizon_h))
    parts = [part for part in (slice(first, last), slice(None)) if len(steps[part]) >= _SETTLED]
    commonest = [step for part in parts if (step := _commonest(steps[part]))]
    edges = [0, *(np.flatnonzero(~_alike(steps[1:], steps[:-1])) + 1), len(steps)]
    usual = np.full(len(steps), np.nan)
    for begin, end in pairwise(edges):
        if end - begin >= _SETTLED:
            usual[begin:end] = steps[begin]
    # Several resolutions show a machine's work only with timestamps, and only those of markets and meters.
    settled = np.isin(steps.round(4), usual.round(4)) & (steps < 1.01)
    if not commonest and not (dated and any(settled[part].mean() >= 0.8 for part in parts)):
        return None
    if np.isnan(usual).all():
        return np.full(len(time_h), commonest[0])
    for begin, end in (edges[:2], edges[-2:]):  # the file's ends may cut a resolution short
        if _alike(steps[begin], np.array([*commonest, *([1.0] if end - begin > 1 else [])])).any():
            usual[begin:end] = steps[begin]
    known = np.flatnonzero(~np.isnan(usual))
    usual[: known[0]], usual[known[-1] :] = usual[known[0]], usual[known[-1]]
    for at in np.flatnonzero(np.diff(known) > 1):
        # Between two resolutions, the coarser reaches as far as the first step that is finer.
        left, right = known[at], known[at + 1]
        fine, coarse = sorted([usual[left], usual[right]])
        between = np.arange(left + 1, right)[:: 1 if usual[left] == coarse else -1]
        usual[between] = np.where(np.cumsum(steps[between] < 0.99 * coarse) > 0, fine, coarse)
    return np.append(usual, usual[-1])


def _alike(steps: Floats, others: Floats | float) -> np.ndarray:
    return np.abs(steps - others) < 0.01 * others


def _commonest(steps: Floats) -> float | None:
    """The step of a series whose rows nearly all have the same."""
    middle = float(np.sort(steps)[len(steps) // 2])
    return middle if _alike(steps, middle).mean() >= 0.8 else None


def seems_incomplete(time_h: Floats, horizon_h: float, *, dated: bool) -> bool:
    """Whether rows at these times, if they named no periods, would be taken to have a gap or to end early."""
    usual = usual_steps_h(time_h, horizon_h, dated=dated)
    if usual is None:
        return dated and bool(time_h[-1] < -SLACK_H)
    return bool((np.diff(time_h) > GAP * usual[:-1]).any() or time_h[-1] + usual[-1] < horizon_h - SLACK_H)
