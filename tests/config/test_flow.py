"""A flow that is damaged, or does not fit its config, is refused by name."""

import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from ne_mpi import InputError
from ne_mpi.config.setup import Setup
from ne_mpi.config.writer import as_yaml
from tests.config.test_reader import read
from tests.flows import with_flow
from tests.helpers import small_setup, write_config

FLOW = with_flow({}, size=1)["flow"]
TEXT = as_yaml(small_setup(flow=FLOW))


def test_a_flow_survives_being_written_and_stored():
    given = small_setup(flow=FLOW)
    assert read(TEXT) == given == Setup.from_dict(given.as_dict())
    assert "flow" not in as_yaml(small_setup(flow="none"))


@pytest.mark.parametrize(
    "changes", [{"L": 30, "n_defects": 3}, {"n_step": 7, "schedule": "local"}, {"beta": 0.8}]
)
def test_a_flow_serves_other_lattices_and_evolutions(changes):
    assert small_setup(flow=FLOW, **changes).method.flow.checksum == FLOW["checksum"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"N": 5}, "trained for N = 4, but N is 5"),
        ({"model": "u1"}, "trained for model = cpn, but model is u1"),
        ({"method": "beta", "beta_prior": 0.5}, "trained for method = jarzynski"),
        ({"method": "ncmc"}, "the method ncmc takes no flow"),
        ({"method": "ptbc", "n_replicas": 3}, "the method ptbc takes no flow"),
        ({"multicanonical": "auto"}, "a bias or a flow, not both"),
        ({"model": "rotor:Rotor"}, "the model rotor:Rotor has no layer"),
        ({"flow": "weights.pickle"}, "take the config that `train` writes"),
        ({"flow": FLOW | {"version": 2}}, "a newer release"),
        ({"flow": FLOW | {"margin": 0}}, "damaged: its values do not match its checksum"),
        ({"flow": FLOW | {"knots": FLOW["knots"][:1]}}, "damaged: its rows have the wrong"),
        ({"flow": FLOW | {"units": [[1.0], [1.0]]}}, "damaged: its rows have the wrong"),
        ({"flow": FLOW | {"knots": [[float("nan")] * 4] * 2}}, "flow.knots"),
        ({"flow": FLOW | {"code": "x"}}, "damaged: it has a key 'code'"),
        ({"flow": {"version": 1}}, "damaged: it lacks"),
    ],
)
def test_what_does_not_fit_is_refused(changes, cause, cli):
    error = cli(write_config(**{"flow": FLOW} | changes), status=2).err
    assert re.match(r"run\.yaml:\d+: ", error)
    assert cause in error
    assert not Path("run").exists()


@given(st.integers(TEXT.index("flow:") + 6, len(TEXT) - 1), st.sampled_from(["", *"07-.,x[ \n"]))
def test_a_changed_character_is_refused_or_changes_nothing(place, new):
    try:
        found = read(TEXT[:place] + new + TEXT[place + 1 :])
    except InputError:
        return
    assert found == small_setup(flow=FLOW)


def test_reading_a_flow_executes_nothing():
    call = "!!python/object/apply:os.mkdir [made]"
    with pytest.raises(InputError):
        read(yaml.safe_dump(yaml.safe_load(TEXT) | {"flow": "CALL"}).replace("CALL", call))
    assert not Path("made").exists()
