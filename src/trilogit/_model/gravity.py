"""The pairs, senders, receivers and periods of a gravity model, as codes on the rows used."""

from trilogit._frames.labels import Coded
from trilogit._model.model import Model
from trilogit._model.structure import lacking_dimension, on_rows_used, used_set
from trilogit._sample.identifiers import combine, connected_parts, renumbered
from trilogit._sample.panel import Gravity


def pairs_of(model: Model, gravity: Gravity) -> Coded:
    """Numbered without gaps, like the dimensions."""
    if gravity.pair_set is not None:
        return used_set(model, model.sample.effects.index(gravity.pair_set))
    return renumbered(on_rows_used(model, model.sample.codes(gravity.pair)))


def dimensions_of(model: Model, gravity: Gravity) -> list[Coded]:
    """The senders, receivers and periods, where the effects are `plain`."""
    sample = model.sample
    sets = [sample.effects.index(names) for names in (gravity.sender_set, gravity.receiver_set)]
    shared = [name for name in gravity.sender_set if name in gravity.receiver_set]
    if gravity.pair_set is None and not shared:  # Ready-made columns, beside a stated unit.
        sender, receiver = (sample.codes([name]) for name in gravity.pair)
        period = connected_parts([sample.effect(s) for s in sets])
    else:
        receiver, sender = (lacking_dimension(sample, s) for s in sets)
        if gravity.pair_set is None:
            period = sample.codes(shared)
        else:
            period = lacking_dimension(sample, sample.effects.index(gravity.pair_set))
    # A sector in every set belongs to the senders and the receivers, not to the calendar.
    if sectors := [name for name in shared if name in (gravity.pair_set or ())]:
        sender, receiver = (combine([sample.codes(sectors), end]) for end in (sender, receiver))
    return [renumbered(on_rows_used(model, part)) for part in (sender, receiver, period)]
