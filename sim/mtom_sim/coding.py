"""Encoding and decoding whole files, with the float reference, the model or the RTL."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.errors import InputError, naming, require_choice, require_range
from mtom.fec.codes import Code, load_code, table_remarks
from mtom.fec.decoder import MOST_ITERATIONS, Decoded, Decoder, DecoderFormats
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder import Encoder
from mtom.fec.lanes import check_lanes
from mtom.fec.llr_checks import Decode, is_all_zero_word, likely_cause, other_convention, scale_that_decodes
from mtom.fec.schedule import plan_schedule
from mtom.fec.sum_product import MOST_FLOAT_ITERATIONS, SumProductDecoder
from mtom.files.hard_bits import read_frames
from mtom.files.soft_bits import load_soft_bits
from mtom.files.writing import check_writable, replacing
from mtom.numerics.arrays import Reals
from mtom.progress import Notebook, Progress, about, note, silent
from mtom_sim.benches.engines import decode_in_rtl, encode_in_rtl

_FEW = 0.2  # a share of negative LLRs


@dataclass(frozen=True)
class DecodedFile:
    """`iterations` has an entry for each frame, and `failed` the indices of those that did not converge."""

    frames: int
    converged: int
    iterations: list[int]
    failed: list[int]
    remarks: list[str]


def encode_file(
    code: str,
    source: Path,
    target: Path,
    *,
    engine: str = "model",
    simulator: str = "verilator",
    bit_format: str | None = None,
    progress: Progress = silent,
) -> int:
    """Turn messages into packed codewords in standard order, and return the number of frames."""
    require_choice("engine", engine, ("model", "rtl"))
    encoder = Encoder(code=_code_for(code, source, target, progress))
    messages = read_frames(source, encoder.code.k, bit_format, progress)
    codewords = (
        encode_in_rtl(encoder, messages, simulator, progress)
        if engine == "rtl"
        else map(encoder.encode, messages)
    )
    with replacing(target) as file:
        return sum(file.write(np.packbits(codeword).tobytes()) > 0 for codeword in codewords)


def decode_file(
    code: str,
    source: Path,
    target: Path,
    *,
    engine: str = "model",
    iterations: int = 25,
    lanes: int = 360,
    simulator: str = "verilator",
    raw_format: str | None = None,
    sign: int = 1,
    scale: float = 1.0,
    offset: float = 0.0,
    progress: Progress = silent,
) -> DecodedFile:
    """Turn a file of LLRs in standard order into packed messages. An LLR is sign·scale·(value − offset)."""
    require_choice("engine", engine, ("float", "model", "rtl"))
    check_lanes(lanes)
    if sign not in (1, -1):
        raise InputError(f"the sign is 1 if positive means 0, or -1 if it means 1; not {sign}")
    require_range("the scale", scale, 1e-30, 1e30)
    require_range("the offset", offset, -1e30, 1e30)
    require_range(
        "iterations", iterations, 1, MOST_FLOAT_ITERATIONS if engine == "float" else MOST_ITERATIONS
    )
    notebook = Notebook(progress)
    ldpc = _code_for(code, source, target, notebook)
    stored, noting = load_soft_bits(source, ldpc.n, raw_format, notebook), about(source, notebook)

    decoder = None
    if engine != "float":
        decoder = Decoder(schedule=plan_schedule(ldpc, lanes), formats=DecoderFormats.for_code(ldpc))
    decode = _decoding(ldpc, decoder, iterations)
    with naming(source):
        llrs_of = _reading(stored, sign * scale, offset, decode, noting)
    frames = _checked(map(llrs_of, stored), decoder, noting)
    results: Iterator[Decoded] = map(decode, frames)
    if decoder is not None and engine == "rtl":
        results = decode_in_rtl(
            decoder, map(decoder.formats.llr.quantise, frames), iterations, simulator, progress
        )
    counts, failed = [], []
    with replacing(target) as file:
        for index, frame in enumerate(results):
            file.write(np.packbits(frame.message).tobytes())
            counts.append(frame.iterations)
            failed += [] if frame.converged else [index]

    if len(failed) == len(counts):
        cause = likely_cause(llrs_of(stored[:4]).ravel(), ldpc, decode, sign, scale)
        note(noting, f"nothing decodes: {cause}")
    elif failed and (factor := scale_that_decodes(llrs_of(stored[failed[0]]), decode)):
        note(
            noting, f"frame {failed[0]} fails only for its scale; it decodes with --scale {scale * factor:g}"
        )
    return DecodedFile(len(counts), len(counts) - len(failed), counts, failed, notebook.remarks)


def _decoding(code: Code, decoder: Decoder | None, iterations: int) -> Decode:
    if decoder is None:
        return SumProductDecoder(code, iterations).decode
    fast = FastDecoder(decoder)
    return lambda llrs: fast.decode(decoder.formats.llr.quantise(llrs), iterations=iterations)


def _reading(
    stored: NDArray[Any], factor: float, offset: float, decode: Decode, progress: Progress
) -> Callable[[NDArray[Any]], Reals]:
    """From stored values to LLRs."""

    def as_stated(values: NDArray[Any]) -> Reals:
        return factor * (values.astype(np.float64) - offset)

    if found := other_convention(stored, as_stated, decode):
        convention, decodes = found
        note(
            progress,
            f"its values are no LLRs, of which half are negative; they {'decode' if decodes else 'look'} "
            f"like {convention.description}, and were read so",
        )
        return lambda values: convention.to_llrs(values.astype(np.float64))
    if stored.dtype.kind in "ub" and not offset:
        raise InputError(
            f"its values are unsigned ({stored.dtype}), and LLRs have a sign; give their middle as --offset"
        )
    return as_stated


def _checked(frames: Iterable[Reals], decoder: Decoder | None, progress: Progress) -> Iterator[Reals]:
    """Erasures and positive values satisfy every check, so such a frame would pass for a good one."""
    faint, positive, count = [], [], 0
    for count, llrs in enumerate(frames, start=1):
        words = llrs if decoder is None else decoder.formats.llr.quantise(llrs)
        if np.count_nonzero(words) <= np.count_nonzero(llrs) / 4:
            faint.append(count - 1)
        elif np.mean(llrs < 0) < _FEW and not is_all_zero_word(llrs):
            positive.append(count - 1)
        yield llrs
    if faint:
        rounded = f" or round to 0 in {decoder.formats.llr}; are they scaled by the noise?" if decoder else ""
        share = f"{len(faint)} of {count} frames"
        note(progress, f"in {share}, from frame {faint[0]} on, most LLRs are 0{rounded}")
    if positive:
        note(
            progress,
            f"{len(positive)} of {count} frames, from frame {positive[0]} on, have few negative values, "
            "so they are LLRs only if their messages are nearly all zeros; offset binary needs --offset",
        )


def _code_for(name: str, source: Path, target: Path, progress: Progress) -> Code:
    code = load_code(name)
    check_writable(target, inputs=[source, Path(name)])
    for remark in table_remarks(code):
        note(progress, remark)
    return code
