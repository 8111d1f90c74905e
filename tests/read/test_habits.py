"""Known jobs in random habits give the true figures, or a refusal whose first command does."""

import pytest
from habits import Sheet, first_command
from support import spans

import optrace


def read_as_advised(path):
    try:
        return spans(path)
    except optrace.InputError as refusal:
        assert "optrace analyze" in str(refusal)
        return spans(path, **first_command(str(refusal)))


@pytest.mark.parametrize("seed", range(120))
def test_any_combination_of_habits(seed, write):
    sheet = Sheet(seed)
    origin = sheet.jobs[0].arrival
    truth = [((a - origin).total_seconds(), (e - origin).total_seconds()) for a, _, e in sheet.jobs]
    assert read_as_advised(write(sheet.content())) == truth, sheet.habits
