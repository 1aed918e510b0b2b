import re

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa.analysis.clones import clones_of

COLUMNS = ["cycle", "parent", "born", "ended", "fate"]


@pytest.fixture(scope="module")
def lineage():
    dish = {"width": 12, "height": 9, "initial_density": 0.05, "t_end": 5, "engine": "agents"}
    run = msm.simulate(**dish, stages=2, death_rate=0.3, lineage=True, replicates=2, rng=1)
    return msm.lineage_of(run)


def ancestors(cycles):
    """Each cycle, and all that it descends from."""
    parent, lines = dict(cycles[["cycle", "parent"]].to_numpy()), {}
    for cycle in parent:
        lines[cycle] = [cycle]
        while parent[lines[cycle][-1]]:
            lines[cycle].append(parent[lines[cycle][-1]])
    return lines


def parsed(line):
    """Newick as nested (name, length, daughters), by its grammar."""
    tokens = iter(re.findall(r"[(),;]|[^(),;]+", line))

    def node(token):
        daughters = []
        if token == "(":
            while token != ")":
                daughter, token = node(next(tokens))
                daughters.append(daughter)
            token = next(tokens)
        if token == ";":
            return ("", 0, daughters), token
        name, length = token.split(":")
        return (name, float(length), daughters), next(tokens)

    tree, last = node(next(tokens))
    assert last == ";" and not list(tokens)
    return tree


def rows_of(tree, parent=0, time=0.0):
    name, length, daughters = tree
    cycle = int(name[1:] or 0)
    rows = [(cycle, parent, time, time + length)] if name else []
    return rows + [row for each in daughters for row in rows_of(each, cycle, time + length)]


def test_frequencies_are_those_of_walking_back_from_each_living_cell(lineage):
    found = msm.site_frequencies(lineage.sample(frac=1, random_state=1))
    assert found[["replicate", "cycle"]].equals(lineage[["replicate", "cycle"]])
    for replicate, cycles in lineage.groupby("replicate"):
        lines, alive = ancestors(cycles), cycles.query("fate == 'alive'").cycle
        expected = [np.mean([cycle in lines[each] for each in alive]) for cycle in cycles.cycle]
        assert min(expected) == 0 and len(set(expected)) > 8
        np.testing.assert_allclose(found[found.replicate == replicate].frequency, expected)
    assert msm.site_frequencies(lineage.query("fate != 'alive'")).frequency.isna().all()


def test_newick_reads_back_as_the_table(lineage):
    lines = msm.to_newick(lineage).splitlines()
    for line, (_, cycles) in zip(lines, lineage.groupby("replicate"), strict=True):
        np.testing.assert_allclose(sorted(rows_of(parsed(line))), cycles[COLUMNS[:4]])


def test_one_founder_is_the_root_and_a_late_one_waits():
    rows = [(1, 0, 0, 1, "divided"), (2, 1, 1, 2.5, "died"), (3, 1, 1, 3, "alive")]
    cycles = pd.DataFrame([*rows, (4, 0, 2, 3, "alive")], columns=COLUMNS)
    assert msm.to_newick(cycles[:3]) == "(c2:1.5,c3:2.0)c1:1.0;\n"
    assert msm.to_newick(cycles) == "((c2:1.5,c3:2.0)c1:1.0,(c4:1.0):2);\n"
    assert msm.to_newick(cycles[3:]) == "c4:1.0;\n"


def test_a_tree_may_be_deeper_than_pythons_stack():
    n = np.arange(20_000)
    chain = pd.DataFrame(dict(zip(COLUMNS, [n + 1, n, n, n + 1, "divided"], strict=True)))
    chain.loc[n[-1], "fate"] = "alive"
    assert msm.to_newick(chain).startswith("(" * 19_999 + "c20000:1)c19999:1)")
    assert (msm.site_frequencies(chain).frequency == 1).all()


def test_a_clone_starts_at_each_change_and_like_founders_share_one():
    cycles = pd.DataFrame({"cycle": range(1, 9), "parent": [0, 0, 0, 1, 1, 2, 5, 5]})
    clones, parents = clones_of(cycles.assign(kind=list("aababbba")), ["kind"])
    assert clones.tolist() == [0, 0, 1, 0, 2, 3, 2, 4]
    assert parents.tolist() == [-1, -1, 0, 0, 2]
    clones, parents = clones_of(cycles.assign(kind=list("aababbba")), ["kind"], merged=True)
    assert (clones.tolist(), parents.tolist()) == ([0, 0, 1, 0, 2, 2, 2, 3], [-1, -1, 0, 2])


@pytest.mark.parametrize("measure", [msm.site_frequencies, msm.to_newick])
def test_what_is_no_lineage_is_named(measure, lineage):
    for table, message in [
        (lineage.to_numpy(), "a table from lineage_of"),
        (lineage.drop(columns="parent"), "with cycle, parent"),
        (lineage.drop(columns="replicate"), "a cycle twice"),
        (lineage.assign(parent=lineage.cycle), "order of birth"),
        (lineage[:0], "no cell cycle"),
    ]:
        with pytest.raises(ValueError, match=message):
            measure(table)
