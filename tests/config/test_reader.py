import codecs
import contextlib
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import ne_mpi
from ne_mpi import InputError
from ne_mpi.config.campaign import load_configs
from ne_mpi.config.reader import resolve
from ne_mpi.config.setup import Setup, readers
from ne_mpi.config.writer import as_yaml
from ne_mpi.keys.document import parse_document
from tests.helpers import ROOT, SMALL, small_setup, write_config


def text_with(line):
    """The small config with this as its first line."""
    others = {key: value for key, value in SMALL.items() if key != line.partition(":")[0]}
    return f"{line}\n{yaml.safe_dump(others)}"


def read(text):
    return resolve(parse_document(text, "run.yaml:{line}").items("config"), "run.yaml").setup


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("n_ev: 1e4", 10_000),
        ("n_ev: 10_000", 10_000),
        ("n_ev: '20.0'", 20),
        ("L: 010", (10,)),
        ("L: [8, 8.0]", (8,)),
        ("beta: 7d-1", 0.7),
        ("seed: 18446744073709551615", 2**64 - 1),
        ("checkpoint_every: 12:00:00", 43_200),
        ("checkpoint_every: 1:30", 90),
        ("checkpoint_every: 5", 300),
        ("checkpoint_every: 1-2", 93_600),
        ("output: 010", "010"),
        ("output: ~/x", str(Path.home() / "x")),
        ("precision: Single", "single"),
    ],
)
def test_values_mean_what_people_intend(line, value):
    assert read(text_with(line)).as_keys()[line.partition(":")[0]] == value


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("L_d: 200", "L_d is 200, but the lattice is only 8 sites wide. Choose 1 to 8."),
        ("n_steps: 5", "The nearest is n_step."),
        ("beta: 0,7", "with a decimal point"),
        ("beta: .nan", "Write a number"),
        ("n_ev: 2.5", "whole number"),
        ("n_ev: 2.000", "ambiguous"),
        ("n_ev: 1e30", "out of range"),
        ("N: 1", "Choose 2 to"),
        ("N: true", "Write a number"),
        ("L: 16000", "GB of memory"),
        ("L: [8, 8, 8]", "two dimensions"),
        ("n_defects: 30", "touch each other"),
        ("method: hmc", "Choose jarzynski or"),
        ("model: nowhere:Model", "cannot load nowhere:Model"),
        ("model: tests.faults:ReturnsTooLittle", "one number for each sweep"),
        ("model: tests.faults:IncludesBeta", "what defect_action gives"),
        ("observables: [tests.faults:a_word]", "it must return a number"),
        ("observables: [tests.faults:misspelt]", "faults.py:"),
        ("protocol: [0.5, 1]", "has 2 values, but n_step is 10"),
        ("protocol: missing.txt", "which is no file"),
        ("hierarchy: [[2, 4]]", "lacks margin or repeats"),
        ("output: run.yaml/x", "is a file"),
        ("output: $NEVER_SET/x", "variable is not set"),
        ("seed: !!python/object/apply:os.getpid []", "Python tags are not read"),
        ("L: [8, 8", "not valid YAML"),
        ("L: " + "[" * 50 + "]" * 50, "nested more than"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_config_gets_one_message_with_its_line_and_no_folder(line, cause, cli):
    Path("run.yaml").write_text(text_with(line))
    printed = cli("run.yaml", status=2)
    assert printed.err.startswith("run.yaml:1: ")
    assert cause in printed.err
    assert (printed.err.count("\n"), printed.out) == (1, "")
    assert not Path("run").exists()


def test_a_key_given_twice_or_not_at_all():
    with pytest.raises(InputError, match=r"run.yaml:2: N is given twice, first at run.yaml:1"):
        read("N: 4\nN: 5")
    with pytest.raises(InputError, match=r"lacks L\. Add a line"):
        read("N: 4\nbeta: 1")


def test_yaml_that_expands_without_bound_is_refused():
    lines = ["a0: &a0 [1]"] + [f"a{k}: &a{k} [{f'*a{k - 1},' * 9}]" for k in range(1, 30)]
    with pytest.raises(InputError, match="expands to more than"):
        read("\n".join(lines))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(encoding, line_end):
    for name, text in (
        ("run.yaml", text_with("protocol: c.txt  # é")),
        ("c.txt", "# é\n" + "5e-1\n" * 9 + "1.0\n\n"),
    ):
        Path(name).write_bytes(codecs.encode(text.replace("\n", line_end), encoding))
    assert load_configs("run.yaml")[0].setup == small_setup(protocol=[0.5] * 9 + [1])


def test_a_config_in_a_code_page_is_refused_with_the_line():
    Path("run.yaml").write_bytes("N: 4\nL: 8  # é\nbeta: 1".encode("cp1252"))
    with pytest.raises(InputError, match=r"run.yaml:2: .* Save the file as UTF-8"):
        load_configs("run.yaml")


@pytest.mark.parametrize("text", ["L: " + "[" * 10**6, "L: &a [*a, *a]"], ids=["deep", "circular"])
def test_yaml_without_a_bottom_is_refused(text):
    with pytest.raises(InputError, match="nest"):
        read(text)


def test_keys_that_do_not_apply_may_be_left_out():
    for changes, needless in (
        ({"method": "ptbc", "n_replicas": 2}, ["n_step"]),
        ({"method": "periodic"}, ["n_step", "L_d"]),
    ):
        fewer = {key: value for key, value in SMALL.items() if key not in needless}
        assert load_configs(fewer | changes)[0].setup == small_setup(**changes)


scalars = st.one_of(
    st.integers(-2, 20),
    st.floats(),
    st.text(max_size=5),
    st.none(),
    st.sampled_from(list(readers())),
)
anything = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(scalars, inner, max_size=2)
)


@given(st.dictionaries(st.sampled_from(list(readers())), anything, max_size=2))
def test_any_values_are_accepted_or_refused_with_a_message(changes):
    with contextlib.suppress(InputError):
        accepted = read(yaml.safe_dump(SMALL | changes))
        assert Setup.from_dict(accepted.as_dict()) == accepted


@given(st.text(), st.integers(0, 100))
def test_any_damage_to_the_text_is_accepted_or_refused_with_a_place(noise, place):
    text = yaml.safe_dump(SMALL)
    try:
        assert read(text[:place] + noise + text[place:]).n_ev >= 1
    except InputError as error:
        assert str(error).startswith("run.yaml")


@given(
    st.fixed_dictionaries(
        {
            "beta": st.floats(1e-6, 1e4),
            "output": st.text("ab:# '\"01é", min_size=1).map("x{}".format),
        },
        optional={
            "L": st.lists(st.integers(4, 99), min_size=2, max_size=2),
            "schedule": st.sampled_from(["local", "sweep"]),
            "friction": st.lists(st.floats(1e-9, 1e9), min_size=2, max_size=4),
            "model": st.just("u1"),
            "seed": st.integers(0, 2**64 - 1),
        },
    )
)
def test_a_written_config_reads_back_the_same(changes):
    assert read(as_yaml(small_setup(**changes))) == small_setup(**changes)


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("configs/*"), *ROOT.glob("jobs/*")]), ids=lambda path: path.name
)
def test_every_shipped_file_is_valid(path):
    assert all(config.setup.output.startswith("runs/") for config in load_configs(path))


def test_the_docs_list_every_key():
    docs = (ROOT / "docs/config.md").read_text()
    assert [key for key in readers() if f"`{key}`" not in docs] == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": "sun", "gradient_flow": 2, "cooling_steps": 5}, "cooling_steps is ignored"),
        ({"model": "sun", "gradient_flow": 2, "save": ["cooling"]}, "no cooling is saved"),
        ({"method": "periodic", "save": ["work"]}, "no work is saved"),
    ],
)
def test_a_key_that_asks_for_what_the_run_will_not_give_is_named(changes, words, caplog):
    path = write_config(**changes)
    load_configs({"base": path, "grid": {"seed": [1, 2]}})
    (warning,) = caplog.messages
    assert warning.startswith("run.yaml:") and words in warning


def test_the_keys_of_another_method_are_ignored_in_silence(caplog):
    load_configs(write_config(method="periodic", n_replicas=3, boundary="periodic"))
    assert not caplog.messages


@pytest.mark.parametrize(
    ("model", "key", "value"),
    [
        ("sun", "mass", 0.1),
        ("sun", "mass", 0),
        ("u1", "N", 3),
        ("u1", "boundary", "open"),
        ("u1", "action", "iwasaki"),
        ("cpn", "action", "wilson"),
        ("cpn", "twist", [1, 0, 0, 0, 0, 0]),
        ("cpn", "gradient_flow", 2),
        ("cpn", "wilson_loops", 2),
        ("cpn", "options", {"a": 1}),
    ],
)
def test_a_key_of_the_physics_that_the_model_lacks_is_refused(model, key, value, cli):
    printed = cli(write_config(model=model, **{key: value}), status=2).err
    assert printed.startswith("run.yaml:") and f"{model} has no {key}." in printed
    assert not Path("run").exists()


def test_a_stored_run_whose_config_has_such_a_key_goes_on(cli):
    cli(write_config(model="u1"), "--workers", 1)
    cli(write_config(model="u1", N=4, n_ev=30), "--workers", 1)
    assert ne_mpi.status("run").done == 30
