"""GLPK's MathProg reads the linear part of AMPL, so on linear models both readers must build the same matrix."""

import numpy as np
import pytest
import swiglpk as glpk

from dhngen.ampl.problem import row_names, variable_names
from tests.ampl.reading import coefficients, load

SHIPPING = """
set FROM; set TO; set GOODS; set ROUTES within FROM cross TO;
param stock {FROM, GOODS} >= 0; param need {TO, GOODS} default 0; param toll {ROUTES, GOODS} default 1;
param most {FROM} > 0; param share {FROM};
var ship {(f,t) in ROUTES, GOODS} >= 0, <= most[f];
minimize objective: sum {(f,t) in ROUTES, g in GOODS} toll[f,t,g] * ship[f,t,g];
s.t. leave {f in FROM, g in GOODS}: sum {(f,t) in ROUTES} ship[f,t,g] <= stock[f,g] * share[f];
s.t. reach {t in TO, g in GOODS: need[t,g] > 0}: sum {f in FROM: (f,t) in ROUTES} ship[f,t,g] = need[t,g];
data;
set TO := x y z; set GOODS := oil gas;
param: FROM: most share := a 10 .5  b 20 1e0;
set ROUTES := (a,*) x y (b,y) (b,z);
param stock (tr): a b := oil 30 40 gas 5 6;
param need: oil gas := x 1 . y 2 3 z . 4;
param toll := [*,y,*]: gas oil := a 2 3 b 4 . [b,z,*] gas 7;
end;
"""
STORAGE = """
param n := 7; set T := 0..n; set ODD := 1..n by 2; set LATE := {t in T: t > 4} union {1};
set NEAR {t in T} := {u in T: u <> t and abs(u - t) <= 1};
set SKIPS := setof {t in ODD, u in NEAR[t]} (t, u mod 3);
param fib {t in T} := if t < 2 then 1 else fib[t-1] + fib[t-2];
param rate {t in T} := -2^2 + 2^3^(1/2) * sqrt(t) - t div 2 + (t less 3) + round(t / 3, 1) + max {u in NEAR[t]} fib[u];
var level {t in T} >= -t, <= prod {u in 1..t: u < 4} u + 1; var buy {T} >= 0;
maximize objective: sum {t in T} rate[t] * buy[t] / 2 - level[n];
s.t. carry {t in T}: level[t] - (if t > 0 then 0.9 * level[t-1] else 5) - (buy[t] - fib[t]) * 2 = 0;
s.t. band {t in ODD symdiff LATE}: -1 <= sum {u in NEAR[t] inter ODD union {0}} -(buy[u] - 1) + level[t]
    <= card(NEAR[t]);
s.t. skip {(t,u) in SKIPS: exists {v in LATE} v = t + u or not (t in LATE)}:
    level[t] + 3 >= buy[u] * exp(-u) + log10(t);
end;
"""


def read_with_glpk(path):
    glpk.glp_term_out(glpk.GLP_OFF)
    workspace, program = glpk.glp_mpl_alloc_wksp(), glpk.glp_create_prob()
    assert glpk.glp_mpl_read_model(workspace, str(path), 0) == 0
    assert glpk.glp_mpl_generate(workspace, None) == 0
    glpk.glp_mpl_build_prob(workspace, program)
    count = glpk.glp_get_num_cols(program)
    columns, rows, matrix = {}, {}, {}
    for j in range(1, count + 1):
        columns[glpk.glp_get_col_name(program, j)] = glpk.glp_get_col_lb(program, j), glpk.glp_get_col_ub(program, j)
    indices, values = glpk.intArray(count + 1), glpk.doubleArray(count + 1)
    for i in range(1, glpk.glp_get_num_rows(program) + 1):
        name = glpk.glp_get_row_name(program, i)
        rows[name] = glpk.glp_get_row_lb(program, i), glpk.glp_get_row_ub(program, i)
        for k in range(1, glpk.glp_get_mat_row(program, i, indices, values) + 1):
            matrix[name, glpk.glp_get_col_name(program, indices[k])] = values[k]
    glpk.glp_delete_prob(program)
    glpk.glp_mpl_free_wksp(workspace)
    del rows["objective"]
    return columns, rows, matrix


@pytest.mark.parametrize("text", [SHIPPING, STORAGE], ids=["shipping", "storage"])
def test_same_matrix_and_bounds(text, tmp_path):
    (tmp_path / "model.mod").write_text(text)
    columns, rows, matrix = read_with_glpk(tmp_path / "model.mod")
    problem = load(text).problem()

    def unquoted(name):
        return name.replace("'", "")

    ours = {(unquoted(row), unquoted(column)): value for (row, column), value in coefficients(problem).items() if value}
    assert ours == pytest.approx(matrix, rel=1e-14)
    assert list(map(unquoted, row_names(problem))) == list(rows)
    assert sorted(map(unquoted, variable_names(problem))) == sorted(columns)
    # GLPK gives the largest float for an absent bound.
    assert (
        pytest.approx(np.array(list(rows.values())), rel=1e-14)
        == np.nan_to_num([problem.row_lower, problem.row_upper]).T
    )
    bounds = [columns[unquoted(name)] for name in variable_names(problem)]
    assert pytest.approx(np.array(bounds), rel=1e-14) == np.nan_to_num([problem.lower, problem.upper]).T
