"""Ways to look at what the reader made of a text."""

import numpy as np

from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.problem import LINEAR, row_names, variable_names
from dhngen.engines.conditions import row_values


def load(text, solve=None):
    interpreter = Interpreter(solve)
    interpreter.execute(text)
    return interpreter


def printed(text):
    lines = []
    Interpreter(output=lines.append).execute(text)
    return "".join(lines)


def rows_at_start(problem):
    """Each row's value by name, with the objective last."""
    return dict(zip([*row_names(problem), "objective"], row_values(problem, problem.start), strict=True))


def coefficients(problem):
    """The linear term as {(row name, variable name): coefficient}."""
    rows, variables = [*row_names(problem), "objective"], variable_names(problem)
    found = {}
    for term in problem.terms:
        if term.kernel == LINEAR:
            for row, (variable,), (value,) in zip(term.rows, term.variables, term.constants, strict=True):
                found[rows[row], variables[variable]] = found.get((rows[row], variables[variable]), 0) + value
    return found


def structure(problem):
    return [
        (term.kernel, term.rows.tolist(), term.variables.tolist(), np.shape(term.constants)) for term in problem.terms
    ]


# Most of the subset in one script: the fuzz tests mutate it, and the others rely on its being valid.
TOUR = """
set NODES ordered; set PIPES; set KINDS := {'hot', 'cold'};
param tail {PIPES} symbolic in NODES; param head {PIPES} symbolic in NODES;
param cells {PIPES} integer > 0, default 2; param steps := 3; set POINTS := 0..steps;
param first_point default 1; param last_point default steps; set TIMES = first_point..last_point by 1;
set CELLS := {p in PIPES, k in 1..cells[p]};
set INTO {n in NODES} := {p in PIPES: head[p] = n};
set LINKS within NODES cross NODES := setof {p in PIPES} (tail[p], head[p]);
param load {NODES, POINTS} >= 0, default 1;
param factorial {t in POINTS} := if t = 0 then 1 else t * factorial[t-1];
check {p in PIPES}: tail[p] <> head[p] and not (cells[p] > 9 or exists {n in NODES} load[n,0] < 0);
var q {PIPES, t in POINTS} >= -10, <= 10, default 1 + t / 10;
var T {(p,k) in CELLS, POINTS} := 50 + k;
var N {n in NODES, POINTS} := 60 + ord(n);
var size {p in PIPES, t in POINTS} = sqrt(q[p,t]^2 + 1e-2);
minimize cost: sum {t in TIMES} (sum {n in NODES} N[n,t]^2) ^ 0.5 + max {p in PIPES} abs(q[p,1]) + 3;
subject to move {(p,k) in CELLS, t in TIMES}:
    T[p,k,t] - T[p,k,t-1] + size[p,t] * (T[p,k,t] - (if k = 1 then N[tail[p],t] else T[p,k-1,t])) = 0;
s.t. mix {n in NODES, t in TIMES: card(INTO[n]) > 0}:
    0 <= sum {p in INTO[n]} q[p,t] * (T[p,cells[p],t] - N[n,t]) <= load[n,t] * factorial[t];
pair {n in NODES diff {first(NODES)}}: N[n,1] >= 20 complements sum {(m,n) in LINKS} N[m,1] <= 90;
data;
set NODES := a b 'c d';
param: PIPES: tail head cells := 1 a b 3  2 b 'c d' .  x a 'c d' 1;
param load (tr): a b := 1 2 3  2 . 5;
var q := [1,*] 1 0.5 2 -0.5;
let last_point := 2;
for {n in NODES: n != 'a'} { if load[n,1] > 2 then fix N[n,0] := 70; else { unfix N[n,0]; } }
repeat while last_point < 3 { let last_point := last_point + 1; };
option solver ipopt; drop mix['b',1];
display steps, q, INTO; printf {p in PIPES} "%s %5.2f\\n", p, size[p,1]; print 'a' & 1;
"""
