"""The rules on how one sensor describes its readings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from cargosieve.problems.laws import Law, Mixture
from cargosieve.problems.problem import ALARM_LABELS, Alarm, CargoType, Rate, Sensor, rate_for
from cargosieve.problems.roc import ENDS, roc_cells
from cargosieve.schemas.context import Context
from cargosieve.schemas.trial_checks import check_trials

FORMS = ("probabilities", "distributions", "roc", "alarm")


def forms(sensor: Sensor) -> list[str]:
    return [form for form in FORMS if getattr(sensor, form) is not None]


def checked_sensor(sensor: Sensor, types: Sequence[CargoType], context: Context) -> Sensor:
    """An independent sensor, with its rows rescaled and its default labels filled in."""
    check_trials(sensor, types, context)
    given = forms(sensor)
    if len(given) != 1:
        got = " and ".join(given) or "none, and it is in no 'joint' table"
        context.refuse(f"give exactly one of {', '.join(FORMS)}; got {got}")
    elif sensor.alarm is not None:
        return _with_alarm(sensor, sensor.alarm, types, context)
    elif sensor.probabilities is not None:
        return _with_rows(sensor, sensor.probabilities, types, context)
    elif sensor.distributions is not None:
        if sensor.labels is not None:
            context.at("labels").refuse("a sensor with distributions reads numbers; remove labels")
        place = context.at("distributions")
        covers_types(sensor.distributions, types, place)
        laws = {name: _law(law, place.at(name)) for name, law in sensor.distributions.items()}
        return replace(sensor, distributions=laws)
    else:
        _check_roc(sensor, types, context)
    return sensor


def covers_types(
    by_type: Mapping[str, object], types: Sequence[CargoType], context: Context
) -> None:
    names = [kind.name for kind in types]
    strays = [name for name in by_type if not context.at(name).known("type", name, names)]
    lacking = [name for name in names if name not in by_type]
    if len(lacking) > len(strays):
        context.refuse(f"needs an entry for every type; add {listed(lacking)}")


def check_rate(rate: Rate, threat: bool, types: Sequence[CargoType], context: Context) -> None:
    """Checks that a rate by type names exactly the threat types, or the harmless ones."""
    if not isinstance(rate, Mapping):
        return
    others = {kind.name for kind in types if kind.threat != threat}
    for name in (name for name in rate if name in others):
        side = "is no threat, so nothing is to be found" if threat else "is a threat"
        context.at(name).refuse(f"{quoted(name)} {side}; remove it")
    own = [kind for kind in types if kind.threat == threat]
    covers_types(dict.fromkeys(name for name in rate if name not in others), own, context)


def with_cells(sensor: Sensor, count: int, context: Context) -> Sensor:
    """Checks that the sensor's labels or thresholds make `count` cells, or adds default labels."""
    if sensor.labels is not None and sensor.thresholds is not None:
        context.refuse("give labels or thresholds, not both")
    elif sensor.labels is not None:
        if len(sensor.labels) != count:
            context.at("labels").refuse(
                f"has {len(sensor.labels)} labels for {count} probabilities; give one for each"
            )
    elif sensor.thresholds is None:
        return replace(sensor, labels=tuple(map(str, range(1, count + 1))))
    elif len(sensor.thresholds) != count - 1:
        context.at("thresholds").refuse(
            f"has {len(sensor.thresholds)} thresholds for {count} probabilities; "
            f"give one fewer, {count - 1}"
        )
    return sensor


def _with_rows(
    sensor: Sensor,
    rows: Mapping[str, Sequence[float]],
    types: Sequence[CargoType],
    context: Context,
) -> Sensor:
    place = context.at("probabilities")
    covers_types(rows, types, place)
    lengths = {len(row) for row in rows.values()}
    if len(lengths) > 1:
        got = ", ".join(f"{len(row)} for {listed([name])}" for name, row in rows.items())
        place.refuse(f"every type needs the same number of probabilities; got {got}")
    if len(lengths) != 1:
        return sensor
    rescaled = {}
    for name, row in rows.items():
        total = place.at(name).total(row, "the probabilities")
        rescaled[name] = tuple(p / total for p in row)
    return with_cells(replace(sensor, probabilities=rescaled), lengths.pop(), context)


def _with_alarm(
    sensor: Sensor, alarm: Alarm, types: Sequence[CargoType], context: Context
) -> Sensor:
    faults = len(context.faults)
    for field in ("labels", "thresholds"):
        if getattr(sensor, field) is not None:
            context.at(field).refuse("does not go with alarm, which reads 'clear' or 'alarm'")
    check_rate(alarm.false_alarm_rate, False, types, context.at("alarm", "false_alarm_rate"))
    check_rate(alarm.detection, True, types, context.at("alarm", "detection"))
    if len(context.faults) > faults:
        return sensor
    rates = {
        kind.name: rate_for(alarm.detection if kind.threat else alarm.false_alarm_rate, kind.name)
        for kind in types
    }
    rows = {name: (1 - rate, rate) for name, rate in rates.items()}
    return replace(sensor, labels=ALARM_LABELS, probabilities=rows)


def _law(law: Law, context: Context) -> Law:
    if not isinstance(law, Mixture):
        return law
    total = context.at("mixture").total((weight for weight, _ in law.parts), "the weights")
    return Mixture(tuple((weight / total, part) for weight, part in law.parts))


def _check_roc(sensor: Sensor, types: Sequence[CargoType], context: Context) -> None:
    for field in ("labels", "thresholds"):
        if getattr(sensor, field) is not None:
            context.at(field).refuse("does not go with roc; give each point its own 'threshold'")
    if {(kind.name, kind.threat) for kind in types} != {("good", False), ("bad", True)}:
        context.at("roc").refuse(
            "needs the default types, 'good' and 'bad'; give probabilities for each type instead"
        )
    points = sensor.roc or ()
    bare = [n for n, p in enumerate(points) if p.threshold is None and (p.fpr, p.tpr) not in ENDS]
    if bare and any(point.threshold is not None for point in points):
        context.at("roc", bare[0], "threshold").refuse(
            "is required, since other points have one; only (0, 0) and (1, 1) may go without"
        )
        return
    try:
        roc_cells(points)
    except InputError as error:
        context.at("roc").refuse(str(error))
