import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dhngen.ampl.model.tables import Table

# Close together they are looked up, and otherwise searched for.
NUMBERS = st.sampled_from([st.integers(0, 5), st.integers(-3, 9), st.sampled_from([0, 7, 10**12])])


@given(st.data(), NUMBERS, NUMBERS, st.sampled_from([np.int64, np.float64]))
def test_a_table_finds_the_rows_that_a_list_finds(data, held, asked, kind):
    rows = data.draw(st.lists(st.tuples(held, held), min_size=1, unique=True))
    wanted = data.draw(st.lists(st.tuples(asked, asked), min_size=1))
    found = Table(np.array(rows).T).find(np.array(wanted, dtype=kind).T)
    assert found.tolist() == [rows.index(row) if row in rows else -1 for row in wanted]
