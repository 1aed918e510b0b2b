"""Whatever holds the numbers, and in whatever order, each meets its own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from msm_mesa.experiments.inference.labels import flat, in_order_of

TRUTH = xr.DataArray(
    np.arange(6.0).reshape(3, 2), {"time": [0.0, 0.1 + 0.2, 1.0], "type": ["wt", "mut"]}
)
TURNED = TRUTH.isel(time=[2, 0, 1], type=[1, 0]).assign_coords(time=[1, 0, 0.3])
FORMS = {
    "DataArray": lambda array: array,
    "transposed": lambda array: array.T,
    "with a replicate": lambda array: array.expand_dims(replicate=[0]),
    "DataFrame": lambda array: array.to_pandas(),
    "unnamed DataFrame": lambda array: array.to_pandas().T.rename_axis(index=None, columns=None),
    "long Series": lambda array: array.to_series().sort_values(ascending=False),
    "Dataset": lambda array: array.to_dataset("type"),
    "mapping": lambda array: dict(array.to_pandas().items()),
    "in a list": lambda array: [array],
}


@pytest.mark.parametrize("ours", FORMS)
@pytest.mark.parametrize("theirs", FORMS)
def test_labelled_numbers_meet_their_own(ours, theirs):
    observed, notes = FORMS[ours](TURNED), set()
    found = in_order_of(observed, FORMS[theirs](TRUTH), notes)
    assert found.tolist() == flat("observed", observed).tolist()
    assert notes <= {"by label"}


def test_axes_with_the_same_labels_are_told_apart_by_name():
    field = xr.DataArray([[1, 2], [3, 4]], {"x": [0.5, 1.5], "y": [0.5, 1.5]})
    assert in_order_of(field.T, field, set()).tolist() == [1, 3, 2, 4]


def test_what_has_no_labels_goes_by_position():
    notes, by_time = set(), xr.DataArray([5, 6, 7], {"time": [0.0, 1, 2]})
    sorted_rows = pd.Series([0, 0, 0], index=[2, 0, 1])
    for observed in ([0, 0, 0], np.zeros(3), sorted_rows):
        assert in_order_of(observed, by_time, notes).tolist() == [5, 6, 7]
    assert in_order_of({"b": 0, "a": 0}, [1, 2], notes).tolist() == [1, 2]
    assert not notes
    table = pd.DataFrame({"mut": [0] * 3, "wt": [0] * 3})
    assert in_order_of(table, TRUTH, notes).tolist() == [1, 0, 3, 2, 5, 4]


def test_labels_that_differ_are_said():
    notes, observed = set(), pd.Series({"MUT": 1, "WT": 0})
    in_order_of(observed, TRUTH[0], notes)
    assert "['MUT', 'WT'], and summary gives ['wt', 'mut']" in notes.pop()
    with pytest.raises(ValueError, match=r"gives the names \['wt', 'mut'\], and observed has \['M"):
        in_order_of(observed, TRUTH[0].to_pandas(), notes)
    with pytest.raises(ValueError, match="observed has none"):
        in_order_of([1, 0], {"wt": 0, "mut": 1}, notes)
