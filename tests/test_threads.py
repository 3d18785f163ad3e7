"""Work that runs ahead in another thread."""

from itertools import count

import pytest

from dhngen import threads


@pytest.fixture(autouse=True, params=[1, 2])
def cores(request, monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: request.param)


@pytest.mark.parametrize("length", [0, 1, 6, 7, 50])
def test_all_items_come_in_order(length):
    assert list(threads.ahead(iter(range(length)))) == list(range(length))


def test_an_error_comes_after_the_items_before_it():
    items = threads.ahead(6 // number for number in (3, 2, 0, 1))
    assert (next(items), next(items)) == (2, 3)
    with pytest.raises(ZeroDivisionError):
        next(items)


def test_a_caller_that_leaves_stops_the_work():
    source = count()
    items = threads.ahead(source)
    assert next(items) == 0
    items.close()
    assert next(source) < 10
