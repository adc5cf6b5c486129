"""The states of the default and the local detector, from what release a9ec202 stored of them.

They keep their models, floors, weights and faults. The plain tests are learnt from the remembered
readings. The votes had another form, so their record begins anew.
"""

import numpy as np

from cssense._base.storing import Stored, as_plain, from_plain
from cssense._base.types import FloatArray
from cssense.blind.fusion.ears import Ears, listen
from cssense.blind.fusion.message import N_CONSTANTS, NOISE_GAIN, Constants, Heard, Votes
from cssense.blind.fusion.profile import Profile
from cssense.blind.fusion.readings import Scale, clean
from cssense.blind.fusion.screening import Agreement
from cssense.blind.fusion.sensors import Sensors
from cssense.blind.local import Local
from cssense.blind.robust import last_slots
from cssense.blind.series.limits import Falls
from cssense.blind.series.refit import Learnt
from cssense.blind.series.tracking import SeriesModel

# The `record` that each dict of a model's fields stood for.
_RECORDS = {
    "fit": "Fit",
    "given": "Given",
    "idle": "Idle",
    "neighbourhood": "Neighbourhood",
    "rule": "Rule",
    "scale": "Scale",
    "survey": "Survey",
    "voting": "Voting",
}
_N_OLD_CONSTANTS = 6
# A rise was the height of a burst, and is now the signal's deviation, which is up to half of that.
_RISE_NOW = 0.5


def series_from(stored: Stored) -> SeriesModel:
    """That of either detector."""
    fields = _with_records(stored, options="SeriesOptions")
    unknown = np.full(len(fields["last"]), np.nan)
    fields["since_common"] = np.full(len(unknown), np.inf)
    fields["last"] = np.column_stack([fields["last"], unknown])
    fields.pop("may_hide_signal", None)
    learnt = Learnt(*map(fields.pop, Learnt._fields))
    return SeriesModel(
        learnt=learnt,
        falls=Falls.none(len(unknown)),
        limits=learnt.limits(fields["options"]),
        **fields,
    )


def sensors_from(stored: Stored, series: SeriesModel) -> Sensors:
    """Those of the default detector."""
    old = _with_records(stored, options="SensorOptions")
    options = old["options"]._replace(reach_db=series.options.reach_db)
    new = Sensors.at_first(old["floor"].shape, len(series.last), old["memory"], options)
    kept = "idle", "weight", "floor", "given_floor", "moved", "n_slots", "n_new", "own"
    fields = {name: old[name] for name in kept}
    fields["scale"] = _scale(old["scale"])
    fields["profile"] = _profile(old)
    if old["own"]:
        idle = old["idle"]
        hidden = Ears(idle.mean, idle.spread, idle.n_slots > 0)
        energies = last_slots(old["own"], old["memory"])
        fields["ears"] = _ears(energies, fields["scale"], hidden, old["memory"])
        fields["votes"] = (np.zeros((len(Votes._fields), new.floor.size, energies.shape[-1])),)
        fields["heard"] = (_heard(old),)
    return Sensors(**vars(new) | fields).ready()


def local_from(stored: Stored) -> Local:
    """The whole state."""
    old = _with_records({name: stored[name] for name in ("scale", "neighbourhood", "past")})
    scale = _scale(old["scale"])
    new = Local.at_first(series_from(stored["series"]), np.full(scale.step.shape, np.nan))
    new = new._replace(
        scale=scale, neighbourhood=old["neighbourhood"], past=old["past"], n_slots=stored["n_slots"]
    )
    if new.neighbourhood is None:
        return new
    memory = new.series.memory
    energies = last_slots([part[0] for part in new.past], memory)
    return new._replace(
        ears=_ears(energies, scale, new.ears, memory),
        heard_falls=Falls.none(new.neighbourhood.floor[1:].size),
    )


def _scale(old: Scale) -> Scale:
    return old._replace(clamp=Scale.plain(old.step.shape).clamp)


def _ears(energies: FloatArray, scale: Scale, last: Ears, memory: int) -> Ears:
    return listen(np.cbrt(clean(energies, scale, 0)), last, memory, np.array(False))


def _profile(old: Stored) -> Profile:
    agreement = old["agreement"]
    constants = old["constants"]
    rise = _RISE_NOW * constants["rise"]
    zeros = np.zeros(rise.shape)
    return Profile(
        noise=old["noise"],
        rise=_RISE_NOW * old["rise"],
        voting=old["voting"],
        agreement=Agreement(
            hears=constants["agrees"] != 0,
            is_suspect=agreement["is_suspect"],
            is_inverted=agreement["is_inverted"],
            is_stranger=agreement["is_unconfirmed"],
            since_proof=zeros,
        ),
        fault=old["fault"],
        constants=_constants(list(constants.values())),
        is_settled=zeros > 0,
    )


def _constants(old: list[FloatArray]) -> Constants:
    takes_part, log_noise, rise, _, agrees, noise_gain = old
    square = takes_part * (_RISE_NOW * rise / np.maximum(takes_part, 1e-9)) ** 2
    none = 0 * rise
    return Constants(
        takes_part, log_noise, _RISE_NOW * rise, square, agrees, takes_part * noise_gain, none, none
    )


def _heard(old: Stored) -> FloatArray:
    """There were fewer constants, so each slot now carries another."""
    roots, variances, _, _, received = last_slots(old["heard"], old["memory"])
    slots = old["n_slots"] + np.arange(-roots.shape[-1], 0)
    is_new = slots >= old["n_slots"] - max(old["n_new"], _N_OLD_CONSTANTS)
    means = []
    for turn in range(_N_OLD_CONSTANTS):
        values = received[..., is_new & (slots % _N_OLD_CONSTANTS == turn)]
        power = 2 if turn == NOISE_GAIN else 1
        means.append((np.sum(values**power, axis=-1) / max(values.shape[-1], 1)) ** (1 / power))
    constants = np.stack(_constants(means), axis=-1)[..., slots % N_CONSTANTS]
    zeros = np.zeros(roots.shape)
    return np.array(Heard(roots, variances, zeros + 1, zeros, zeros, constants, zeros, zeros))


def _with_records(fields: Stored, **records: str) -> Stored:
    """With the named tuple for each dict among the fields that still is one."""
    kinds = _RECORDS | records

    def restored(name: str, value: object) -> object:
        if type(value) is not dict:
            return from_plain(as_plain(value))
        if name in kinds:
            return from_plain({"record": kinds[name], **value})
        return {key: from_plain(field) for key, field in value.items()}

    return {name: restored(name, value) for name, value in fields.items()}
