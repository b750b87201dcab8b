"""The entry to the optimisers."""

from mtom.channel.awgn import noise_power
from mtom.constellation.points import Constellation
from mtom.constellation.rates import check_dummy_bits
from mtom.errors import InputError, require_choice, require_range, require_seed

RECIPES = ("best", "paper")


def shape(
    bits: int,
    dummy_bits: float = 0,
    *,
    code_rate: float | None = None,
    snr_db: float | None = None,
    recipe: str = "best",
    seed: int = 0,
) -> Constellation:
    """Optimise 2**bits points for AWGN, with `dummy_bits` of each label carrying no data.

    Give `snr_db` to maximise the AIR there, or `code_rate` to minimise the SNR at which the AIR is
    code_rate·(bits − dummy_bits). Only the `paper` recipe draws random numbers.
    """
    require_range("bits", bits, 2, 12)
    require_seed(seed)
    require_choice("recipe", recipe, RECIPES)
    check_dummy_bits(bits, dummy_bits)
    if (code_rate is None) == (snr_db is None):
        raise InputError("give either a code rate or an SNR to shape for, and not both")
    if code_rate is not None:
        require_range("the code rate", code_rate, 0.05, 0.99)
    if snr_db is not None:
        noise_power(snr_db)
    if recipe == "best":
        from mtom.shaping.best import shape_best

        return shape_best(bits, dummy_bits, code_rate=code_rate, snr_db=snr_db)
    from mtom.shaping.paper import shape_paper

    return shape_paper(bits, dummy_bits, code_rate=code_rate, snr_db=snr_db, seed=seed)
