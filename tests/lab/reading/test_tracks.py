"""One small lineage, written as each tracker writes it, gives the same two tables."""

import re

import pandas as pd
import pytest

from msm_mesa import lab

# Cell 1 divides after frame 1, and its daughter 2 after frame 3. Cell 3 is missed in frame 3.
CELLS = {1: (0, [0, 1]), 2: (1, [2, 3]), 3: (1, [2, 4, 5]), 4: (2, [4]), 5: (2, [4, 5])}
SPOTS = pd.DataFrame(
    [
        (10 * c + f, c, parent, f, c + f / 2, 7.0 * c)
        for c, (parent, own) in CELLS.items()
        for f in own
    ],
    columns=["id", "track", "parent", "frame", "x", "y"],
)
EDGES = [(10, 11), (11, 22), (11, 32), (22, 23), (32, 34), (34, 35), (23, 44), (23, 54), (54, 55)]
LINEAGE = [  # parent, generation, born, ended and fate, with 5 min between frames
    [0, 0, 0, 5, "divided"],
    [1, 1, 5, 15, "divided"],
    [1, 1, 5, 25, "alive"],
    [2, 2, 15, 20, "alive"],
    [2, 2, 15, 25, "alive"],
]


def trackmate():
    spot = '<Spot ID="{0.id}" FRAME="{0.frame}" POSITION_T="{1}" '
    spot += 'POSITION_X="{0.x}" POSITION_Y="{0.y}"/>'
    spots = "".join(spot.format(row, 5 * row.frame) for row in SPOTS.itertuples())
    spots += "".join(spot.format(SPOTS.iloc[i].copy().replace(10 + i, 98 + i), i) for i in (0, 1))
    edge = '<Edge SPOT_SOURCE_ID="{1}" SPOT_TARGET_ID="{0}"/>'.format  # TrackMate's may point back
    return (
        f'<TrackMate><Model spatialunits="micron" timeunits="min"><AllSpots>{spots}</AllSpots>'
        f'<AllTracks><Track TRACK_ID="0">{"".join(edge(*e) for e in EDGES)}</Track>'
        f'<Track TRACK_ID="1">{edge(98, 99)}</Track></AllTracks>'
        '<FilteredTracks><TrackID TRACK_ID="0"/></FilteredTracks></Model></TrackMate>'
    )


def csv(table, **names):
    return pd.DataFrame(table).rename(columns=names).to_csv(index=False)


PLAIN, BARE = SPOTS.drop(columns="id"), SPOTS.drop(columns=["track", "parent"])
LINKS = [[10, 11], [11, 22, 23], [11, 32, 34, 35], [23, 44], [23, 54, 55]]
KEPT = {"track": {2: 1, 5: 1}, "parent": {2: 1}}  # the mother's track goes on through a daughter
OBJECTS = SPOTS.assign(number=SPOTS.groupby("frame").cumcount() + 1).set_index("id")
BEFORE = OBJECTS.reindex(OBJECTS.index.map({b: a for a, b in EDGES}), fill_value=0)
CELLPROFILER = pd.DataFrame(
    {
        "ImageNumber": OBJECTS["frame"],
        "ObjectNumber": OBJECTS["number"],
        "Location_Center_X": OBJECTS["x"],
        "Location_Center_Y": OBJECTS["y"],
        "TrackObjects_Label_50": 1,
        "TrackObjects_ParentImageNumber_50": BEFORE["frame"].to_numpy(),
        "TrackObjects_ParentObjectNumber_50": BEFORE["number"].to_numpy(),
    }
).reset_index(drop=True)
BTRACK = PLAIN.assign(parent=PLAIN["parent"].replace(0, 1), z=0.0, root=1, state=0, dummy=False)
FILES = {
    "plain": [csv(PLAIN.sample(frac=1, random_state=1))],
    "numbered from 0": [csv(PLAIN.assign(track=PLAIN.track - 1, parent=PLAIN.parent - 1))],
    "named": [
        csv(
            PLAIN.assign(
                track="c" + PLAIN.track.astype(str), parent=PLAIN.parent.map({1: "c1", 2: "c2"})
            )
        )
    ],
    "mother keeps her track": [csv(PLAIN.replace(KEPT))],
    "parent spot": [csv(BARE.assign(parent_id=BARE.id.map({b: a for a, b in EDGES}).fillna(-1)))],
    "spots and edges": [
        csv(pd.DataFrame(EDGES, columns=["SPOT_SOURCE_ID", "SPOT_TARGET_ID"])),
        csv(BARE.assign(TRACK_ID=0), id="ID", x="POSITION_X", y="POSITION_Y", frame="FRAME"),
    ],
    "biotracks": [
        csv(BARE, id="cmso_object_id", frame="cmso_frame_id", x="cmso_x_coord", y="cmso_y_coord"),
        csv(
            [{"cmso_link_id": i, "cmso_object_id": s} for i, link in enumerate(LINKS) for s in link]
        ),
    ],
    "CellProfiler": [csv(CELLPROFILER)],
    "btrack": [csv(BTRACK, track="ID", frame="t").replace(",", " ")],
    "rows written twice": [csv(pd.concat([PLAIN, PLAIN[2:4]]))],
    "challenge": ["".join(f"{c} {own[0]} {own[-1]} {p}\n" for c, (p, own) in CELLS.items())],
    "TrackMate XML": [trackmate()],
}


@pytest.mark.parametrize("form", FILES)
def test_every_format_gives_the_same_tables(saved, form):
    paths = [saved(text, f"{i}.txt") for i, text in enumerate(FILES[form])]
    scales = {} if "XML" in form else {"frame_interval": "5min", "pixel_size": "1 um"}
    tracks, lineage = lab.read_tracks(paths, **scales)
    assert list(tracks) == ["replicate", "cell", "time", "x", "y", "stage"]
    assert " ".join(lineage) == "replicate cycle parent cell founder generation born ended fate"
    found = lineage[["parent", "generation", "born", "ended", "fate"]]
    assert (found.to_numpy().tolist(), set(lineage["founder"])) == (LINEAGE, {1})
    assert lineage.attrs["units"]["time"] == "min"
    expected = SPOTS.assign(time=5 * SPOTS.frame)[["track", "time", "x", "y"]].to_numpy().tolist()
    assert tracks[["cell", "time", "x", "y"]].to_numpy().tolist() == expected * (
        form != "challenge"
    )


def test_manual_tracking_and_several_movies(saved):
    text = " \tTrack n°\tSlice n°\tX\tY\tDistance\n"
    text += "1\t1\t1\t10\t20\t-1\n2\t1\t2\t12\t21\t2.2\n3\t2\t1\t5\t5\t-1\n"
    path = saved(text.encode("cp1252"), "Results.xls")
    tracks, lineage = lab.read_tracks([path, path], pixel_size=0.5, frame_interval=2)
    assert tracks.query("replicate == 1 and cell == 2")[["time", "x"]].to_numpy().tolist() == [
        [2, 5],
        [4, 6],
    ]
    assert lineage["replicate"].tolist() == [0, 0, 1, 1]
    both = pd.concat([PLAIN.assign(well="A1"), PLAIN.assign(well="A2")])
    assert lab.read_tracks(both)[1].groupby("replicate").size().tolist() == [5, 5]


def test_imaris_states_its_unit_in_a_column_and_counts_frames(saved):
    text = " \nPosition\n ==================== \n"
    text += "Position X,Position Y,Position Z,Unit,Category,Collection,Time,TrackID,ID,\n"
    for i, track in enumerate(["1000000000", "1000000001", ""] * 3):
        text += f"{i}.5,{i % 3}.0,0.500,µm,Spot,Position,{i // 3 + 1},{track},{i},\n"
    tracks, _ = lab.read_tracks(saved(text))
    assert tracks.attrs["units"] == {"time": "frames", "length": "µm"}
    assert tracks.groupby("cell")["x"].agg(list).tolist() == [[0.5, 3.5, 6.5], [1.5, 4.5, 7.5]]


def test_spots_without_links_are_not_cells_of_one_frame(saved):
    with pytest.raises(ValueError, match="no cell is seen in two frames"):
        lab.read_tracks(saved(re.sub("<Edge [^>]*>", "<Edge/>", trackmate())))
    header = "Label,ID,Spot frame,Spot position,Spot position\n,,,X,Y\n,,,(um),(um)\n"
    path = saved(header + BARE.to_csv(header=False))
    with pytest.raises(ValueError, match=r"Mastodon.*MaMuT"):
        lab.read_tracks(path)
    assert lab.measure_pcf(path, spacing=1, max_distance=1).fields["cells"].sum() == len(BARE)


def test_one_child_is_no_division_and_a_merge_is_cut(saved):
    _, lineage = lab.read_tracks(saved("1 0 4 0\n2 7 9 1\n3 10 12 2\n4 10 11 2\n5 3 6 9\n"))
    assert lineage[["born", "ended"]].to_numpy().tolist() == [[0, 9], [3, 6], [9, 11], [9, 12]]
    assert "parent is not seen" in lineage.attrs["notes"][0]
    edges = pd.DataFrame(
        [(22, 23), (32, 34), (23, 44), (34, 55), (44, 55)], columns=["source", "target"]
    )
    _, lineage = lab.read_tracks([BARE, edges])
    assert (len(lineage), "1 merge" in lineage.attrs["notes"][-1]) == (3, True)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (BARE.assign(TRACK_ID=0), {}, "two places.*file of edges"),
        (CELLPROFILER, {"track_column": "TrackObjects_Label_50"}, "Leave out track_column="),
        (BARE.drop(columns="id"), {}, "No column follows a cell"),
        (PLAIN.drop(columns="frame"), {}, "time_column="),
        (pd.DataFrame(EDGES, columns=["source", "target"]), {}, "with its file of spots"),
        (PLAIN.rename(columns={"x": "x_um"}), {"pixel_size": 2}, "µm already"),
        (
            PLAIN.rename(columns={"frame": "t_h"}),
            {"frame_interval": 2},
            "leave out frame_interval=",
        ),
        (PLAIN, {"frame_interval": "5 weeks"}, "one of s, min, h, d"),
        (pd.DataFrame(PLAIN.drop(columns="parent").to_numpy()), {}, "head its columns"),
        ([PLAIN, PLAIN.rename(columns={"frame": "t_h"})], {}, "different units"),
    ],
)
def test_refusals(data, keywords, message):
    with pytest.raises(ValueError, match=message):
        lab.read_tracks(data, **keywords)
