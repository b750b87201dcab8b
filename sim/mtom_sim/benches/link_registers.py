"""The interrupt, and the other registers that framing adds to both tops."""

from mtom.control.register_map import CARRIER, CONTROL, EVENT_MASK, EVENTS, LINK
from mtom_sim.benches.common import Exchange
from mtom_sim.benches.rewriting import no_traffic
from mtom_sim.simulation.scenario import Access, Act

ALL_EVENTS = (1 << len(EVENTS.fields)) - 1


def events(*names: str) -> int:
    return EVENTS.word(**{field.name: field.name in names for field in EVENTS.fields})


def interrupt_checks(like: Exchange, pending: int, *, is_receiver: bool) -> list[Act]:
    """After traffic that has set just the events `pending`, with none unmasked. It clears them."""
    lowest = pending & -pending

    def act(irq: bool, *accesses: Access) -> list[Act]:
        """The accesses, and then a wait in which irq must have one level."""
        return [no_traffic(like, accesses), no_traffic(like, outputs_at={"irq": irq})]

    return [
        *act(
            False,
            Access(False, EVENTS.offset, pending),
            Access(False, EVENT_MASK.offset, 0),
            Access(False, CONTROL.offset, 0),
            *(Access(True, each.offset, refused=True) for each in (LINK, CARRIER)),
            *(Access(False, each.offset, 0) for each in (LINK, CARRIER) if not is_receiver),
            Access(True, EVENT_MASK.offset, ALL_EVENTS & ~pending),
        ),
        *act(True, Access(True, EVENT_MASK.offset, lowest), Access(False, EVENT_MASK.offset, lowest)),
        *act(False, Access(True, EVENTS.offset, lowest), Access(False, EVENTS.offset, pending & ~lowest)),
        *act(False, Access(True, EVENTS.offset, ALL_EVENTS), Access(True, EVENT_MASK.offset, ALL_EVENTS)),
    ]
