"""Reads the HVDC flow and the shared reserve from a solved model."""

from collections.abc import Mapping

from nzdispatch.arrays import Floats
from nzdispatch.market.terms import MW_TOLERANCE, IslandName, ReserveClass, other_island
from nzdispatch.model.build import LINK_CHOICE, Model
from nzdispatch.results import period as r
from nzdispatch.results.rounding import round_mw
from nzdispatch.solve.search.branch_and_bound import Optimum

_Owner = tuple[IslandName, ReserveClass]
_Cleared = Mapping[_Owner, float]
_OUT_OF_SERVICE = r.SharedReserve(sent=0.0, received=0.0, limited_by="link maximum", binding=None)


def link_result(model: Model, best: Optimum, values: Floats, held: _Cleared) -> r.HvdcResult | None:
    link = model.market.link
    if link is None or model.link is None:
        return None
    north = model.program.value(model.link.north, values)
    sender: IslandName = "NI" if round_mw(north) < 0 else "SI"
    if link.sharing is not None:  # at zero flow, the direction still says which way is forward
        sender = model.regimes[best.node[LINK_CHOICE].options[0]].sender
    return r.HvdcResult(
        sender=sender,
        sent=round_mw(abs(north)),
        received=round_mw(model.program.value(model.link.received[other_island(sender)], values)),
        sharing={
            reserve_class: _sharing(model, (sender, reserve_class), abs(north), values, held)
            for reserve_class in (link.sharing.classes if link.sharing else ())
        },
    )


def _sharing(
    model: Model, owner: _Owner, sent: float, values: Floats, cleared: _Cleared
) -> r.SharingResult:
    sender, reserve_class = owner
    link, receiver = model.market.link, other_island(sender)
    assert link is not None
    assert link.sharing is not None
    zone = link.sharing.zone(reserve_class, sent)
    if (lending := model.shared.lendings.get(owner)) is None:
        idle = dict.fromkeys(("forward", "reverse"), _OUT_OF_SERVICE)
        return r.SharingResult(zone=zone, forward_limit=0.0, reverse_limit=0.0, **idle)
    free = {name: model.market.free_reserve(name, reserve_class) for name in model.market.islands}
    pool = {name: cleared[name, reserve_class] + mw for name, mw in free.items()}
    forward_limits = link.forward_limits(reserve_class, sender, sent)
    reverse_limits = link.reverse_limits(reserve_class, sender, sent)
    columns = [model.program.column(mw) for mw in (*lending.forward, *lending.reverse)]
    forward_sent, forward_received, reverse_sent, reverse_received = values[columns].tolist()
    forward_room = [(name, mw - forward_sent) for name, mw in forward_limits.items()]
    forward_room += [("pool", pool[sender] - forward_sent)]
    reverse_room = [(name, mw - reverse_received) for name, mw in reverse_limits.items()]
    reverse_room += [("control band", link.sharing.reverse_band - reverse_sent)]
    reverse_room += [("pool", pool[receiver] - reverse_sent)]
    return r.SharingResult(
        zone=zone,
        forward_limit=round_mw(max(min(forward_limits.values()) - free[sender], 0.0)),
        reverse_limit=round_mw(max(min(reverse_limits.values()) - free[receiver], 0.0)),
        forward=_shared(forward_sent, forward_received, forward_limits, forward_room),
        reverse=_shared(reverse_sent, reverse_received, reverse_limits, reverse_room),
    )


def _shared(
    sent: float, received: float, limits: Mapping[str, float], room: list[tuple[str, float]]
) -> r.SharedReserve:
    return r.SharedReserve(
        sent=round_mw(sent),
        received=round_mw(received),
        limited_by=min(limits, key=lambda name: round_mw(limits[name])),
        binding=next((name for name, mw in room if mw <= MW_TOLERANCE), None),
    )
