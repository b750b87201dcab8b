"""The turbo decoder against Sionna's on the same code: speed on one core, and error rates."""

import timeit
from functools import partial

import numpy as np
import torch
from sionna.phy.fec.turbo import TurboDecoder, TurboEncoder

from mtom.fec.turbo import TurboCode
from speed import per_second

BITS, ITERATIONS = 1024, 10


def noisy_llrs(codewords: np.ndarray, ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
    variance = 3 / 2 * 10 ** (-ebn0_db / 10)
    return 2 / variance * (1.0 - 2.0 * codewords + rng.normal(0, np.sqrt(variance), codewords.shape))


def theirs(decoder: TurboDecoder, llrs: np.ndarray) -> np.ndarray:
    """Sionna's LLRs are positive for a 1, and its codeword takes a bit from each row in turn."""
    return decoder(torch.tensor(-llrs.transpose(0, 2, 1).reshape(len(llrs), -1), dtype=torch.float32)).numpy()


def ours(code: TurboCode, llrs: np.ndarray) -> np.ndarray:
    return np.array([each[0] + code.decode(each, ITERATIONS, may_stop=False).llrs[0] < 0 for each in llrs])


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    rng, encoder = np.random.default_rng(0), TurboEncoder(("10011", "11111"))
    messages = rng.integers(0, 2, (512, BITS), np.uint8)
    expected = (
        encoder(torch.tensor(messages, dtype=torch.float32)).numpy().reshape(-1, BITS, 3).transpose(0, 2, 1)
    )
    code = TurboCode(BITS)
    vars(code)["order"] = encoder._internal_interleaver(torch.arange(BITS)[None]).numpy()[0].astype(np.uint32)
    codewords = np.array(list(map(code.encode, messages)))
    print(f"the codewords are {'equal' if (codewords == expected).all() else 'DIFFERENT'}")
    decoders = {
        name: TurboDecoder(encoder, num_iter=ITERATIONS, algorithm=name) for name in ("map", "log", "maxlog")
    }
    for ebn0_db in (0.0, 0.3, 0.6):
        llrs = noisy_llrs(codewords, ebn0_db, rng)
        wrong = {"ours": ours(code, llrs) != messages, "Sionna's": theirs(decoders["log"], llrs) != messages}
        rates = (
            f"{name} BER {each.mean():.3e}, FER {each.any(axis=1).mean():.3f}" for name, each in wrong.items()
        )
        print(f"Eb/N0 {ebn0_db} dB: {'; '.join(rates)}", flush=True)
    for batch in (16, 512):
        work, amount = llrs[:batch], batch * BITS * ITERATIONS
        seconds = {
            name: min(timeit.repeat(partial(theirs, each, work), number=1, repeat=3 if batch < 100 else 1))
            for name, each in decoders.items()
        }
        own = per_second(partial(ours, code, work), amount)
        ratios = ", ".join(f"{own * each / amount:.0f} times its {name}" for name, each in seconds.items())
        print(
            f"{own / 1e6:.1f} M bit-iterations/s; with {batch} blocks at once for Sionna: {ratios}",
            flush=True,
        )
