"""Clocks per iteration of the decoder's program, for every code and lane count."""

from mtom.fec.codes import CODE_NAMES, load_code
from mtom.fec.lanes import LANE_COUNTS
from mtom.fec.schedule import plan_schedule

if __name__ == "__main__":
    print("| code | circulants | " + " | ".join(f"{lanes} lanes" for lanes in LANE_COUNTS) + " |")
    print("| --- " * (2 + len(LANE_COUNTS)) + "|")
    for name in CODE_NAMES:
        schedules = [plan_schedule(load_code(name), lanes) for lanes in LANE_COUNTS]
        cycles = " | ".join(str(schedule.program.cycles_per_iteration) for schedule in schedules)
        print(f"| {name} | {schedules[-1].circulants} | {cycles} |", flush=True)
