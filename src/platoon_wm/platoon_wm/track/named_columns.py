"""What track and speed files share: keys that name their columns, and logs of several vehicles."""

from collections.abc import Callable, Sequence

from platoon_wm.errors import InputError, suggestion
from platoon_wm.files.columns import VEHICLE, Quantity
from platoon_wm.files.table import Column, Table
from platoon_wm.files.text import quote

TOP_SPEED = 45.0
"""Above the fastest standard drive cycle, in m/s. A higher speed without a unit is likely km/h or mph."""

_UNUSED = ("_", "z", "height", "yaw", "heading", "width", "time", "t", "x", "y")
"""What a key may call a column that is passed over."""


def heading_factor(table: Table, quantity: Quantity, place: int) -> float | None:
    """The unit that a column's heading gives, whatever name it has."""
    heading = "".join(table.headings[place : place + 1])
    return quantity.factor(heading) or quantity.stated_factor(heading) or quantity.qualified_factor(heading)


def named_columns(
    table: Table,
    key: str,
    names: str,
    quantities: Sequence[Quantity],
    factor_of: Callable[[Table, Quantity, int], float | None] = heading_factor,
) -> dict[str, Column]:
    """The columns that `names` lists in order, by quantity. A name without a unit takes its heading's."""
    words = [word.strip().lower() for word in names.split(",")]
    if len(words) > table.width:
        raise table.fault(0, f"{key} names {len(words)} columns, and this row has {table.width}")
    known = [quantity.names[0] for quantity in quantities]
    found: dict[str, Column] = {}
    for place, word in enumerate(words):
        quantity = next((quantity for quantity in quantities if quantity.factor(word)), None)
        if quantity is None:
            if word not in _UNUSED:
                raise InputError(
                    f"{key} takes {', '.join(known)} and _, with units as in speed_kmh, and "
                    f"not {quote(word)}{suggestion(word, (*known, *_UNUSED))}"
                )
            continue
        if quantity.names[0] in found:
            raise InputError(f"{key} names {quantity.names[0]} twice")
        factor = factor_of(table, quantity, place) if word in quantity.names else quantity.factor(word)
        found[quantity.names[0]] = Column(place, factor or 1.0)
    return found


def labels(table: Table, names: str | None, column: Column) -> list[str]:
    """What the header and the key `names` call a column."""
    place = slice(column.place, column.place + 1)
    return [*table.headings[place], *(names.split(",")[place] if names else ())]


def spelled(places: dict[str, int]) -> str:
    """The value of a key that gives these names to these columns."""
    words = {place: word for word, place in places.items()}
    return ",".join(words.get(place, "_") for place in range(max(words) + 1))


def word_for(quantity: Quantity, column: Column) -> str:
    """A column's name in such a key, with its unit unless that is the SI one."""
    unit = "" if column.factor == 1 else "_" + quantity.unit(column.factor).replace("/", "")
    return quantity.names[0] + unit


def unit_question(key: str, others: dict[str, int], speed: int) -> str:
    """Ask for the unit of the speed in the column `speed`."""
    kmh = spelled({**others, "speed_kmh": speed})
    return f"say which unit it is: {key}:={kmh}, or the same with speed_mph or speed_mps"


def tell(table: Table, quantity: Quantity, column: Column) -> str:
    """Where a quantity was read, and in which unit."""
    heading = "".join(table.headings[column.place : column.place + 1])
    source = repr(heading[-60:]) if heading else f"column {column.place + 1}"
    return f"{quantity.names[0]} from {source} in {quantity.unit(column.factor)}"


def first_vehicle(table: Table) -> tuple[Table, tuple[str, ...]]:
    """The rows of the first vehicle where a log has several, as SUMO's has, and a note that says so."""
    places = [
        place for place, name in enumerate(table.headings) if VEHICLE.factor(name) and name.lower() != "id"
    ]
    names = table.texts(Column(places[0])) if places else []
    first = next(filter(None, names), None)
    if names.count(first or "") in (0, 1, len(names)):
        return table, ()
    return table.only(name == first for name in names), (
        f"only the rows of the vehicle {quote(first or '')}",
    )
