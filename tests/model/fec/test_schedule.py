import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.errors import InputError
from mtom.fec.codes import Circulant, load_code
from mtom.fec.lanes import LANE_COUNTS
from mtom.fec.program import VERDICT_DELAY, WRITE_TO_READ, Program
from mtom.fec.schedule import plan_schedule
from mtom.fec.schedule_file import load_schedule, schedule_json
from support import EVERY_CODE, TOY_CODE, long


def assert_runs_like_one_layer_at_a_time(layers, program):
    """Play the steps on a memory with late writes, where a column's value is the list of its updates."""
    memory, landing, pending, expected = {}, [], {}, {}
    clock = 0
    for number, phase in enumerate([program.opening, *program.loop * 3]):
        assert phase.read_layer == layers[number % len(layers)]
        for place, edge in enumerate(phase.written_layer):
            expected[edge.column] = (*expected.get(edge.column, ()), (number - 1, place))
        for step in phase.steps:
            memory |= {column: value for due, column, value in landing if due == clock}
            assert step.read is None or step.reread is None
            if step.read is not None:
                column = phase.read_layer[step.read].column
                pending[number, step.read] = memory.get(column, ())
                assert pending[number, step.read] == expected.get(column, ())
            if step.reread is not None:
                pending[number - 1, step.reread] = memory.get(phase.written_layer[step.reread].column, ())
            if step.write is not None:
                value = (*pending.pop((number - 1, step.write)), (number - 1, step.write))
                landing.append((clock + WRITE_TO_READ, phase.written_layer[step.write].column, value))
            clock += 1
            landing = [each for each in landing if each[0] >= clock]
        assert [step.read for step in phase.steps if step.read is not None] == list(
            range(len(phase.read_layer))
        )
        assert phase.steps[-1].read is not None
    assert memory | {column: value for _, column, value in landing} == expected
    assert all(step.write is None for step in program.loop[0].steps[:VERDICT_DELAY])


@given(st.lists(st.lists(st.integers(0, 11), min_size=2, max_size=9), min_size=3, max_size=7))
def test_any_layers_get_a_program_that_loses_no_update(columns):
    layers = [tuple(Circulant(column, place) for place, column in enumerate(layer)) for layer in columns]
    assert_runs_like_one_layer_at_a_time(layers, Program.for_layers(layers))


@pytest.mark.regress
@pytest.mark.parametrize("lanes", LANE_COUNTS)
@pytest.mark.parametrize("name", EVERY_CODE)
def test_every_planned_program_loses_no_update(name, lanes):
    schedule = plan_schedule(load_code(name), lanes)
    assert_runs_like_one_layer_at_a_time(schedule.layers, schedule.program)


@pytest.mark.parametrize(
    ("rate", "overhead"), [("3/4", 1.10), long("4/5", 1.10), ("5/6", 1.10), long("1/2", 1.35)]
)
def test_360_lanes_need_little_more_than_a_clock_a_circulant(rate, overhead):
    schedule = plan_schedule(load_code(f"dvbs2-normal-{rate}"), 360)
    assert schedule.circulants < schedule.program.cycles_per_iteration <= overhead * schedule.circulants
    assert_runs_like_one_layer_at_a_time(schedule.layers, schedule.program)


def test_a_stored_schedule_reads_back_and_is_checked(tmp_path):
    schedule, path = plan_schedule(TOY_CODE, 90), tmp_path / "schedule.json"
    path.write_text(schedule_json(schedule))
    assert load_schedule(path, TOY_CODE, 90).layers == schedule.layers
    with pytest.raises(InputError, match="does not hold the layers of toy at 45 lanes; remove the key"):
        load_schedule(path, TOY_CODE, 45)
    path.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="has format_version 2"):
        load_schedule(path, TOY_CODE, 90)
    path.write_text("[1]")
    with pytest.raises(InputError, match="is not a schedule file"):
        load_schedule(path, TOY_CODE, 90)
