"""The entry to the optimisers."""

import importlib.util
import math

from mtom.channel.fibre import Fibre
from mtom.constellation.points import Constellation
from mtom.constellation.rates import check_dummy_bits, data_shares, shannon_snr_db
from mtom.errors import InputError, ToolError, require_choice, require_range, require_seed
from mtom.numerics.noise import noise_power
from mtom.shaping.goal import Goal
from mtom.shaping.pairwise import MOST_BITS, shape_pairwise

RECIPES = ("best", "paper", "pairwise")
MOST_SWAPS = 100_000
_USUAL_GAP_DB = 0.7  # from Shannon's limit, as a first guess of the threshold


def shape(
    bits: int,
    dummy_bits: float = 0,
    *,
    code_rate: float | None = None,
    snr_db: float | None = None,
    fibre: Fibre | None = None,
    recipe: str = "best",
    symmetric: bool = True,
    swaps: int = 0,
    seed: int = 0,
) -> Constellation:
    """Optimise 2**bits points, with `dummy_bits` of each label carrying no data.

    Give `snr_db` to maximise the AIR there on AWGN, `code_rate` to minimise the SNR at which the AIR is
    code_rate·(bits − dummy_bits), or `fibre` to maximise the AIR on it together with the launch power.
    The four quadrants mirror each other, unless `symmetric` is false or the recipe is `pairwise`.
    `swaps` is the number of further labellings that the `best` recipe tries.
    """
    require_range("bits", bits, 2, 12)
    require_range("swaps", swaps, 0, MOST_SWAPS)
    require_seed(seed)
    require_choice("recipe", recipe, RECIPES)
    check_dummy_bits(bits, dummy_bits)
    if [code_rate, snr_db, fibre].count(None) != 2:
        raise InputError("give one of a code rate, an SNR and a number of spans to shape for")
    if swaps and recipe != "best":
        raise InputError(f"the recipe {recipe!r} takes no swaps; they belong to 'best'")
    if recipe == "pairwise":
        require_range("bits, for the pairwise recipe,", bits, 2, MOST_BITS)
    if recipe == "paper":
        dummy_bits = math.floor(dummy_bits + 0.5)
    shares = data_shares(bits, dummy_bits)
    if code_rate is not None:
        require_range("the code rate", code_rate, 0.05, 0.99)
        rate = code_rate * (bits - dummy_bits)
        goal = Goal(shares, shannon_snr_db(rate) + _USUAL_GAP_DB, rate=rate)
    else:
        goal = Goal(shares, snr_db or 0.0, fibre)
        noise_power(goal.level_db)

    if recipe == "pairwise":
        return shape_pairwise(goal, seed=seed)
    require_torch()
    if recipe == "best":
        from mtom.shaping.best import shape_best

        return shape_best(goal, mirrored=symmetric, swaps=swaps, seed=seed)
    from mtom.shaping.paper import shape_paper

    return shape_paper(goal, mirrored=symmetric, seed=seed)


def require_torch() -> None:
    if importlib.util.find_spec("torch") is None:
        raise ToolError(
            "shaping needs torch, which is not installed, and has no build for Intel Macs; "
            "a design that names its constellations does without it"
        )
