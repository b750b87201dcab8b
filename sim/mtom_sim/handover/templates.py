"""The texts beside this file, filled in."""

from importlib import resources

import jinja2

from mtom import __version__


def render(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    text = (resources.files("mtom_sim.handover") / f"{template}.j2").read_text(encoding="utf-8")
    return environment.from_string(text).render(version=__version__, **values)
