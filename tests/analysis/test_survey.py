"""Whatever the set-up, a result that is given is right. And a sound run gives all its results."""

import pytest

import ne_mpi
from tests.analysis import survey

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


def outcomes(draw, count):
    """For each result with an exact value: its distance in errors, or None if it is withheld."""
    found = []
    for seed in range(count):
        keys = draw(seed)
        assert ne_mpi.run(keys, output=str(seed), workers=1)
        results = ne_mpi.analyze(str(seed))
        for name, value in survey.exact(keys).items():
            is_given = name not in results.withheld
            found.append(
                abs(results[name].value - value) / results[name].error if is_given else None
            )
    return found


def test_under_one_percent_of_the_given_results_are_four_errors_off(length):
    found = outcomes(survey.guessed, length(28, 420))
    given = [distance for distance in found if distance is not None]
    wrong = sum(distance > 4 for distance in given)
    print(f"guessed set-ups: {len(found)} results, {len(given)} given, {wrong} wrong")
    assert len(given) > len(found) / 3
    assert wrong < 0.01 * len(given)


def test_under_two_percent_of_the_results_of_sound_runs_are_withheld(length):
    found = outcomes(survey.sound, length(14, 140))
    given = [distance for distance in found if distance is not None]
    wrong = sum(distance > 4 for distance in given)
    print(f"sound set-ups: {len(found)} results, {len(given)} given, {wrong} wrong")
    assert len(given) > 0.98 * len(found)
    assert wrong < 0.01 * len(given)
