"""Tables of V(Q), and the runs that take none."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ne_mpi.config.campaign import load_configs
from ne_mpi.config.setup import Setup
from ne_mpi.keys.paths import as_text
from ne_mpi.storage.configs import write_config as write_settings
from tests.helpers import small_setup, write_config

numbers = st.floats(-1e9, 1e9)


@given(st.dictionaries(numbers, numbers, min_size=2, max_size=8))
def test_a_table_survives_every_way_of_storing_it(V):
    table = tuple(sorted(V.items()))
    Path("V.dat").write_text(f"# Q V\r\n\r\n{as_text(table)}")
    read = small_setup(multicanonical="V.dat")
    assert read.bias.potential == table
    assert Setup.from_dict(read.as_dict()) == read
    write_settings(read, Path("written.yaml"))
    assert load_configs("written.yaml")[0].setup == read


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("-1 0\n0\n1 0", 2, "has 1 value"),
        ("# Q V\n-1 0 3\n0 0", 2, "has 3 value"),
        ("Q V\n0 0\n1 0", 1, "Write a number"),
        ("0 0\n\n1 -2,5", 3, "decimal point"),
        ("0 0\n1 nan", 2, "Write a number"),
        ("0 0\n1 1e99", 2, "out of range"),
        ("0 0\n1 0\n1 2", 3, "rising order"),
        ("1 0\n0 0", 2, "rising order"),
        ("\n0 0\n", 2, "1 row"),
        ("", 1, "0 row"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(cli, text, place, cause):
    Path("V.dat").write_text(text)
    error = cli(write_config(multicanonical="V.dat"), status=2).err
    assert f"V.dat:{place}: " in error
    assert cause in error
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("words", "changes", "cause"),
    [
        ((), {"multicanonical": "lost.dat"}, "lost.dat, which is no file. Write none, auto or"),
        ((), {"model": "schwinger", "mass": 0.1}, "the model schwinger takes no bias"),
        ((), {"model": "rotor:Rotor"}, "the model rotor:Rotor takes no bias"),
    ],
)
def test_what_cannot_have_a_bias_is_refused_by_name(cli, words, changes, cause):
    error = cli(*words, write_config(**{"multicanonical": "auto"} | changes), status=2).err
    assert error.startswith(("run.yaml:11: ", "run.yaml:12: "))
    assert cause in error
