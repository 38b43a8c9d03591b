"""Synthetic DART obs_seq files."""

import struct
from dataclasses import dataclass, field

TYPES = {5: "RADIOSONDE_TEMPERATURE", 9: "OBS_WIND"}
LOCATIONS = {1: "loc1d", 2: "loc2D", 3: "loc3Dxyz", 4: "loc3d"}


@dataclass
class Observation:
    value: float = 280.5
    members: tuple = (279.0, 280.0, 281.0)
    qc: float = 0.0
    flags: dict = field(default_factory=dict)  # more of them, by name
    location: tuple = (1.5, 0.5, 85000.0, 2)
    type_id: int = 5
    extra: list = field(default_factory=list)  # records of the type's own
    external: tuple = ()
    time: tuple = (75603, 153005)
    variance: float = 4.0


def _records(observations, order, declared):
    """Each record of a file, as (its line of text or None, its binary items or None)."""
    count = len(observations)
    order = order or range(1, count + 1)
    following = dict(zip(order, [*order[1:], -1], strict=False))
    members = len(observations[0].members) if count else 0
    names = [
        "NCEP BUFR observation",
        *(f"prior ensemble member {i + 1:6d}" for i in range(members)),
    ]
    count = count if declared is None else declared
    for word in ("obs_sequence", "obs_type_definitions"):
        yield word, [word]
    yield str(len(TYPES)), [len(TYPES)]
    for number, name in TYPES.items():
        yield f"{number} {name}", [number, name.ljust(31)]
    flags = ["Data QC", *(observations[0].flags if observations else ())]
    counts = [len(names), len(flags), count, count]
    yield "num_copies: {} num_qc: {}\n num_obs: {} max_num_obs: {}".format(*counts), counts
    for name in (*names, *flags):
        yield name, [name.ljust(64)]
    ends = [order[0], order[-1]] if order else [-1, -1]
    yield "first: {} last: {}".format(*ends), ends
    for key, o in enumerate(observations, 1):
        yield f"OBS {key}", None
        yield from (_numbers(float(number)) for number in (o.value, *o.members, o.qc))
        yield from (_numbers(float(flag)) for flag in o.flags.values())
        yield _numbers(-1, following.get(key, -1), -1)
        yield f"obdef\n{LOCATIONS[len(o.location)]}", None
        yield _numbers(*o.location)
        yield "kind", None
        yield _numbers(o.type_id)
        yield from (_numbers(*record) for record in o.extra)
        if o.external:
            yield f"external_FO {len(o.external)} {key}", [len(o.external), -123]
            yield _numbers(*o.external)
        yield _numbers(*o.time)
        yield _numbers(o.variance)


def _numbers(*items):
    return " ".join(map(str, items)), items


def obs_seq(observations, form="text", order=None, declared=None):
    """The bytes of a file. `form` is text, or a byte order and a struct code such as ">f"."""
    records = list(_records(observations, order, declared))
    if form == "text":
        return "".join(f" {line}\n" for line, _ in records).encode()

    def pack(item):
        code = form if isinstance(item, float) else form[0] + "i"
        return item.encode() if isinstance(item, str) else struct.pack(code, item)

    contents = [b"".join(map(pack, items)) for _, items in records if items]
    return b"".join(pack(len(content)) + content + pack(len(content)) for content in contents)
