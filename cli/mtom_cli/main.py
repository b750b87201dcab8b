"""The command's entry, and its exit statuses: 0 done, 1 a check failed, 2 bad input or a missing tool."""

import signal
import sys
from typing import Annotated

import typer

from mtom import __version__
from mtom.errors import MismatchError, MtomError
from mtom_cli import coding, constellations, cores, error_rates, hardware, links, studies, voronoi, waveforms

app = typer.Typer(
    help="A rate-adaptive, shaped-QAM modem: from a design file to verified Verilog.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    cores.init,
    cores.generate,
    cores.verify,
    cores.loopback,
    hardware.retune,
    hardware.synth,
    coding.encode,
    coding.decode,
    error_rates.ber,
    error_rates.quantize,
    error_rates.replay,
    constellations.shape,
    constellations.dyadic,
    constellations.gmi,
    links.link,
    links.fit,
    waveforms.transmit,
    waveforms.receive,
    voronoi.voronoi,
    studies.study,
    cores.doctor,
):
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
