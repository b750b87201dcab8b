"""Encoding and decoding whole files, with the float reference, the model or the RTL."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.errors import InputError, require_choice, require_range
from mtom.fec.codes import Code, load_code
from mtom.fec.decoder import MOST_ITERATIONS, Decoded, Decoder, DecoderFormats
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder import Encoder
from mtom.fec.lanes import check_lanes
from mtom.fec.schedule import plan_schedule
from mtom.fec.sum_product import SumProductDecoder
from mtom.files.reading import map_array
from mtom.files.writing import check_writable, replacing
from mtom.numerics.arrays import Bits
from mtom.progress import Progress, silent
from mtom_sim.benches.engines import decode_in_rtl, encode_in_rtl


@dataclass(frozen=True)
class DecodedFile:
    """`iterations` has an entry for each frame, and `failed` the indices of those that did not converge."""

    frames: int
    converged: int
    iterations: list[int]
    failed: list[int]


def encode_file(
    code: str,
    source: Path,
    target: Path,
    *,
    engine: str = "model",
    simulator: str = "verilator",
    progress: Progress = silent,
) -> int:
    """Turn packed messages into packed codewords in standard order, and return the number of frames."""
    require_choice("engine", engine, ("model", "rtl"))
    encoder = Encoder(code=load_code(code))
    check_writable(target, inputs=[source])
    messages = _messages(source, encoder.code)
    codewords = (
        encode_in_rtl(encoder, messages, simulator, progress)
        if engine == "rtl"
        else map(encoder.encode, messages)
    )
    with replacing(target) as file:
        return sum(file.write(np.packbits(codeword).tobytes()) > 0 for codeword in codewords)


def _messages(path: Path, code: Code) -> Iterator[Bits]:
    size = code.k // 8

    def check(length: int) -> None:
        if length == 0 or length % size:
            fault = (
                f"{length // size} frames and a partial one of {length % size} bytes" if length else "nothing"
            )
            raise InputError(f"{path}: holds {fault}; {code.name} takes whole frames of {size} bytes")

    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    with file:
        if path.is_file():  # a pipe's length shows only at its end
            check(path.stat().st_size)
        length = 0
        while frame := file.read(size):
            check(length := length + len(frame))
            yield np.unpackbits(np.frombuffer(frame, np.uint8))
        check(length)


def decode_file(
    code: str,
    source: Path,
    target: Path,
    *,
    engine: str = "model",
    iterations: int = 25,
    lanes: int = 360,
    simulator: str = "verilator",
    progress: Progress = silent,
) -> DecodedFile:
    """Turn a .npy file of real LLRs, of shape (frames, n) and in standard order, into packed messages."""
    require_choice("engine", engine, ("float", "model", "rtl"))
    check_lanes(lanes)
    ldpc = load_code(code)
    check_writable(target, inputs=[source])
    llrs = _llrs(source, ldpc)
    results: Iterator[Decoded]
    if engine == "float":
        results = map(SumProductDecoder(ldpc, iterations).decode, llrs)
    else:
        require_range("iterations", iterations, 1, MOST_ITERATIONS)
        decoder = Decoder(schedule=plan_schedule(ldpc, lanes), formats=DecoderFormats.for_code(ldpc))
        if np.count_nonzero(decoder.formats.llr.quantise(llrs[0])) < np.count_nonzero(llrs[0]) / 4:
            progress(f"note: most LLRs round to 0 in {decoder.formats.llr}; are they scaled by the noise?")
        words = map(decoder.formats.llr.quantise, llrs)
        if engine == "rtl":
            results = decode_in_rtl(decoder, words, iterations, simulator, progress)
        else:
            results = map(partial(FastDecoder(decoder).decode, iterations=iterations), words)
    counts, failed = [], []
    with replacing(target) as file:
        for index, frame in enumerate(results):
            file.write(np.packbits(frame.message).tobytes())
            counts.append(frame.iterations)
            failed += [] if frame.converged else [index]
    return DecodedFile(len(counts), len(counts) - len(failed), counts, failed)


def _llrs(path: Path, code: Code) -> NDArray[Any]:
    llrs = map_array(path)
    if llrs.dtype.kind not in "fi":
        raise InputError(f"{path}: LLRs must be real and signed, not {llrs.dtype}")
    if llrs.ndim not in (1, 2) or llrs.shape[-1] != code.n or not llrs.size:
        raise InputError(f"{path}: has shape {llrs.shape}; {code.name} takes (frames, {code.n})")
    llrs = llrs.reshape(-1, code.n)
    for index, frame in enumerate(llrs):
        if np.isnan(frame).any():
            raise InputError(f"{path}: frame {index}, LLR {np.isnan(frame).argmax()} is NaN")
    return llrs
