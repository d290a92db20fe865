"""Which member of an ensemble, and of which variable, a heading or a label stands for."""

import re
from dataclasses import dataclass

from stationcast.sources.tables.headers import Header, parse_header
from stationcast.variables import ARCHIVED

# What an ensemble's members are summed up as, and what pandas calls its index.
_SUMMARY = re.compile(
    r"(?:ens|ge)?(?:mean|avg|median|sd|std|stdev|spr|spread|mu|sigma|min|max|obs)"
    r"|q\d+|index|unnamed0"
)


@dataclass(frozen=True)
class MemberColumn:
    variable: Header
    label: str

    @property
    def number(self) -> int | None:
        return member_number(self.label)


def member_number(label: str) -> int | None:
    """Of labels such as 3, m03, gep03 and control."""
    return parse_header(f"m{label.removesuffix('.0')}" if label[:1].isdigit() else label).member


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(parse_header(label).key))


def member_column(header: Header) -> MemberColumn | None:
    """The two parts of headings such as tmax_member01, m01_tmax, rain.3 and tmin_gfs."""
    if header.role or header.member is not None:
        return None
    text = re.sub(r"[(\[].*?[)\]]", "", header.text)
    words = re.findall(
        r"[^\W_]+", re.sub(r"(?<=[a-z]{2})((?:member|m)?\d+)\s*$", r" \1", text.lower())
    )
    words = words if header.rank >= 0 else re.split(r"(m(?:ember)?\d+$)", header.key)[:2]
    cuts = range(min(len(words) - 1, 6), 0, -1)
    splits = [(words[:n], words[n:]) for n in cuts] + [(words[-n:], words[:-n]) for n in cuts]
    for name, label in splits:
        # In tmax_m_01, the m is no unit.
        if len(name[-1]) == 1 and label[0].isdigit():
            continue
        if (variable := parse_header(" ".join(name))).role in ARCHIVED:
            return MemberColumn(variable, "".join(label))
    return None
