"""The command's entry, and its exit statuses: 0 done, 1 a check failed, 2 bad input or a missing tool."""

import gc
import signal
import sys
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mtom import __version__
from mtom.errors import MismatchError, MtomError
from mtom_cli import (
    coding,
    constellations,
    cores,
    error_rates,
    hardware,
    links,
    studies,
    tester,
    traffic,
    voronoi,
    waveforms,
)
from mtom_cli.output import progress

GC_THRESHOLD = 100_000  # imports and exports make millions of objects that stay
_TASKS: dict[str, list[Any]] = {
    "Make a core": [cores.init, cores.generate, hardware.retune],
    "Check a core": [cores.verify, traffic.loopback, hardware.synth, cores.doctor],
    "Send and receive frames": [traffic.modulate, traffic.demodulate],
    "Count errors": [
        error_rates.ber,
        error_rates.ladder,
        error_rates.quantize,
        error_rates.replay,
        tester.selftest,
    ],
    "Run the code alone": [coding.encode, coding.decode],
    "Design constellations": [
        constellations.shape,
        constellations.dyadic,
        voronoi.voronoi,
        constellations.gmi,
    ],
    "Model a fibre link": [links.link, links.fit, waveforms.transmit, waveforms.receive],
    "Reproduce a paper": [studies.study],
}


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in _TASKS.items():
            with formatter.section(task):
                names = (command.__name__ for command in commands)
                formatter.write_dl([(name.ljust(width), self.commands[name].help or "") for name in names])


app = typer.Typer(
    cls=_ByTask,
    help="A rate-adaptive, shaped-QAM modem: from a design file to verified Verilog.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in chain(*_TASKS.values()):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mtom {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind, so that drafts are cleared away
    gc.set_threshold(GC_THRESHOLD)
    progress.remarks.clear()
    try:
        app(arguments, prog_name="mtom")
    except MtomError as error:
        print(f"mtom: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, MismatchError) else 2)
    except OSError as error:
        print(
            f"mtom: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}",
            file=sys.stderr,
        )
        sys.exit(2)
