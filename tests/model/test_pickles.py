"""A pickle holds our own state, so that it opens under another version of Mesa."""

import gzip
import pickle
import pickletools

import mesa
import pytest

import msm_mesa as msm
from tests.support import DATA, SMALL, records


def test_it_names_nothing_of_mesas_and_goes_on_as_the_model_does(engine):
    model = msm.CellModel(**SMALL, engine=engine, agent_reporters={"stage": "stage"}, rng=1)
    model.step()
    stored = pickle.dumps(model)
    words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
    assert not [word for word in words if word.startswith("mesa.")]
    twin = pickle.loads(stored)
    for each in (model, twin):
        each.run_model()
    assert (twin.steps, getattr(twin, "time", 4)) == (4, 4)
    assert records(twin).equals(records(model))
    tables = [each.datacollector.get_agent_vars_dataframe() for each in (model, twin)]
    assert tables[0].equals(tables[1])
    twin.remove_all_agents()
    assert twin.density == 0


def test_those_of_version_3_open_whole_and_go_on():
    stored = pickle.loads(gzip.decompress((DATA / "models-v3.pickle.gz").read_bytes()))
    for cells, model in stored:
        assert model.cell_table().to_dict("list") == cells
        assert (model.sim_time, model.steps, model.motility_rate) == (1, 2, 2)
        model.run_model()
        assert records(model).sim_time.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3]
        assert msm.changes_of(model).name.tolist() == ["passage", "motility_rate", "survival"]
    rich = stored[0][1]
    assert (msm.lineage_of(rich).fate == "alive").sum() == len(rich.agents)
    assert rich.concentrations["drug"].mean() == records(rich).concentration_drug.iloc[-1] > 0


class Scratched(msm.CellModel):
    def scratch(self):
        self.remove_all_agents()


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="new in Mesa 3.5")
def test_what_a_user_has_given_to_mesa_is_kept():
    from mesa.experimental.scenarios import Scenario

    model = Scratched(**SMALL)
    model.schedule_event(model.scratch, at=2.5)
    twin = pickle.loads(pickle.dumps(model))
    twin.run_model()
    assert (records(twin).cells > 0).tolist() == [True, True, True, False, False]
    model = msm.CellModel(**SMALL, scenario=Scenario(dose=2))
    assert pickle.loads(pickle.dumps(model)).scenario.dose == 2
