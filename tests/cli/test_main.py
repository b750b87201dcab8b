import re

from released import promises


def test_the_help_lists_every_command_once_under_its_task(mtom):
    sections = re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", mtom("--help").out)
    tasks = {task: re.findall(r"(?m)^  (\w+)", lines) for task, lines in sections if task != "Options"}
    assert sorted(name for names in tasks.values() for name in names) == sorted(promises.command_lines())[1:]
    assert tasks["Make a core"] == ["init", "generate", "retune"]
