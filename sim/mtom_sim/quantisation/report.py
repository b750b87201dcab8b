"""The report as one HTML page, which needs no other file and no script."""

import base64
from importlib import resources

import jinja2

from mtom import __version__
from mtom.design import Design
from mtom.modem.modem import Modem
from mtom_sim.folders.plots import png
from mtom_sim.quantisation.area import GATES_PER_MEMORY_BIT
from mtom_sim.quantisation.figures import profile_figures
from mtom_sim.quantisation.results import Quantisation
from mtom_sim.quantisation.search import FLOOR_FRAMES


def report_html(design: Design, modem: Modem, result: Quantisation) -> str:
    images = {
        losses.profile: {
            name: "data:image/png;base64," + base64.b64encode(png(figure)).decode()
            for name, figure in profile_figures(modem, losses).items()
        }
        for losses in result.profiles
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = (resources.files("mtom_sim.quantisation") / "report.html.j2").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        version=__version__,
        file_name=design.path.name.encode(errors="replace").decode(),
        modem=modem,
        formats=modem.formats,
        result=result,
        images=images,
        floor_frames=FLOOR_FRAMES * result.frames,
        gates_per_memory_bit=GATES_PER_MEMORY_BIT,
    )
